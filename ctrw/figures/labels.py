"""The words and numbers on axes."""

from ctrw.model import Model

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def labelled(words: str, model: Model, *, length: int = 0, time: int = 0) -> str:
    """The name of a quantity with these powers of length and time, and its unit if it is named."""
    units = model.units
    used = [(unit, power) for unit, power in ((units.length, length), (units.time, time)) if power]
    if not used or not all(unit for unit, _ in used):
        return words
    # A power applies to the whole of a unit such as "pore volumes".
    parts = (
        unit if power == 1 else (unit if unit.isalpha() else f"({unit})") + _superscript(power)
        for unit, power in used
    )
    return f"{words} ({' '.join(parts)})"


def tick_label(value: float, _position: int | None = None) -> str:
    """A number as it stands at a tick, with a power of ten if it is very large or small."""
    text = f"{value:g}"
    if value != 0 and not 0.01 <= abs(value) < 10_000:
        mantissa, exponent = f"{value:.2e}".split("e")
        factor = {1.0: "", -1.0: "-"}.get(float(mantissa), f"{float(mantissa):g}·")
        text = f"{factor}10{_superscript(int(exponent))}"
    return text.replace("-", "\N{MINUS SIGN}")


def _superscript(power: int) -> str:
    return str(power).translate(_SUPERSCRIPTS)

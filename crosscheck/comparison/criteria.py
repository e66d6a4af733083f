"""What a verdict demands."""

from dataclasses import dataclass

from crosscheck.statistics import Mode
from ctrw.model import InputError, check_positive, suggest

ALPHA = 1e-3
TOLERANCE = 0.01
_MODES = ("equal", "close")


def check_fraction(name: str, value: float) -> float:
    """A rate or a distance, strictly between 0 and 1."""
    if check_positive(name, value) >= 1:
        raise InputError(f"{name} = {value!r} is out of range. Give a number below 1, as in 0.01.")
    return float(value)


@dataclass(frozen=True)
class Criteria:
    """The false-alarm rate, the distance that a pass must rule out, and the question asked."""

    alpha: float = ALPHA
    tolerance: float = TOLERANCE
    mode: Mode = "equal"

    def __post_init__(self) -> None:
        for name in ("alpha", "tolerance"):
            object.__setattr__(self, name, check_fraction(name, getattr(self, name)))
        if self.mode not in _MODES:
            raise InputError(f"mode = {self.mode!r} is not known. {suggest(self.mode, _MODES)}")

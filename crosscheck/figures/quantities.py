"""What the observed quantities are called in figures, with their units and their meaning."""

from typing import NamedTuple

from ctrw.figures.labels import labelled
from ctrw.model import Model


class Quantity(NamedTuple):
    """`length` and `time` are the powers in its unit. A `signed` one has no logarithmic axis."""

    label: str
    meaning: str
    length: int = 0
    time: int = 0
    signed: bool = False


_GONE = "Walkers that are gone, or not yet released, count as 0."
QUANTITIES = {
    "mean": Quantity("mean position", _GONE, length=1, signed=True),
    "msd": Quantity("mean squared displacement", f"From each walker's start. {_GONE}", length=2),
    "exponent": Quantity(
        "local exponent of the MSD",
        "The slope of the mean squared displacement on logarithmic axes: 1 for plain diffusion.",
        signed=True,
    ),
    "kurtosis": Quantity("kurtosis", "Of the positions of live walkers: 3 for a Gaussian."),
    "mobile": Quantity("mobile fraction", "The share of all walkers that are not waiting."),
    "unmoved": Quantity("share not yet moved", "The share still in the wait that they started in."),
    "survival": Quantity("survival", "The share of all walkers that are alive."),
    "flux_left": Quantity(
        "first-passage density, left wall",
        "The share absorbed on the left per unit of time.",
        time=-1,
    ),
    "flux_right": Quantity(
        "first-passage density, right wall",
        "The share absorbed on the right per unit of time.",
        time=-1,
    ),
    "covariance": Quantity(
        "two-time covariance",
        "With the position at the reference time, among walkers alive at both.",
        length=2,
    ),
    "absorbed": Quantity("share absorbed", "The share of all walkers that a wall has removed."),
    "decayed": Quantity("share decayed", "The share that decay and loss have removed."),
    "outflow": Quantity("concentration in the outflow", "In the units of the inlet."),
    "resident": Quantity("resident concentration", "Of all walkers, in the units of the inlet."),
    "mobile_resident": Quantity(
        "mobile concentration", "Of the walkers that are not waiting, in the units of the inlet."
    ),
    "tamsd": Quantity(
        "time-averaged MSD",
        "The squared displacement over a lag, averaged along each path up to the time t, and then "
        "over the paths.",
        length=2,
    ),
    "ergodicity_breaking": Quantity(
        "ergodicity-breaking parameter",
        "The variance of the time average between paths over its squared mean. Its error reaches "
        "to the value for a vanishing lag.",
    ),
}

LABELS = {name: quantity.label for name, quantity in QUANTITIES.items()}
"""Each quantity in words."""

_COLUMNS = {
    **{name: (quantity.length, quantity.time) for name, quantity in QUANTITIES.items()},
    **dict.fromkeys(("time", "lag", "age", "age_low", "age_high"), (0, 1)),
    **dict.fromkeys(("x", "x_low", "x_high"), (1, 0)),
}


def column_label(name: str, model: Model | None) -> str:
    """The heading of a table's column, with its unit if it has one and the model names it."""
    length, time = _COLUMNS.get(name.lower().removesuffix("_error"), (0, 0))
    return name if model is None else labelled(name, model, length=length, time=time)


def quantity_label(name: str, model: Model) -> str:
    """The quantity in words, with its unit where the model names one."""
    quantity = QUANTITIES[name]
    return labelled(quantity.label, model, length=quantity.length, time=quantity.time)

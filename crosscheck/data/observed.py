"""The other side of a comparison, in one form whoever made it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from crosscheck.data.rebinning import covers_everything
from ctrw.law import Law
from ctrw.model import Array, Feature, Model
from montecarlo import Tally

Counts = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Data:
    """Counts or probabilities in the bins of a law. Every array has time as its first axis.

    Attributes:
        source: As in `Comparison`.
        cells: Counts, or probabilities if `particles` is None.
        has_ages: Otherwise there is one age bin.
        masses: Counts of the events that `law_mass` names.
        untested: Those of `masses` that are only shown.
        impossible: Counts of what the model rules out, by a phrase that describes it.
        power_sums: Sums of (x − origin)**k over live particles, for k = 0 to 8.
        bias: A bound on the data's numerical error, in any box of cells.
        doubt: Why these data cannot earn a pass, if they cannot.
        squares: Sums of the displacement to the powers 2 and 4, where each start is known.
        step: The step of the particles, if they take steps.
        unresolved: What those steps missed. Such data can neither pass nor fail.
        hints: Mistakes that the raw data suggest, to be offered on a fail.
    """

    source: str
    cells: Array | Counts
    particles: int | None
    has_ages: bool
    masses: Mapping[str, Counts] = field(default_factory=dict)
    untested: tuple[str, ...] = ()
    impossible: Mapping[str, Counts] = field(default_factory=dict)
    power_sums: Array | None = None
    bias: float = 0.0
    doubt: str | None = None
    hints: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    squares: Array | None = None
    step: float | None = None
    unresolved: str = ""
    seed: int | None = None
    model: Model | None = None


def law_mass(law: Law, name: str) -> Array:
    """The probability of a named event at each time."""
    if name.endswith(" or outside"):
        return np.clip(law_mass(law, name.removesuffix(" or outside")) + law.outside, 0.0, 1.0)
    if name == "not alive":
        return np.clip(law.absorbed + law.decayed + law.unreleased, 0.0, 1.0)
    return np.clip(getattr(law, name.replace(" ", "_")), 0.0, 1.0)


def absorbing_sides(model: Model) -> list[str]:
    """The sides, "left" or "right", at which mass is lost or was lost before the start."""
    sides = zip(("left", "right"), model.start.absorbed, strict=True)
    return [
        side
        for side, earlier in sides
        if earlier or getattr(getattr(model.walls, side), "kind", None) == "absorbing"
    ]


def decays(model: Model) -> bool:
    """Whether walkers are removed by decay or loss, or were before the start."""
    return bool(model.features & (Feature.DECAY | Feature.LOSS))


def missing_event(model: Model) -> str:
    """What it means for a walker to be missing from a user's data, as `law_mass` names it."""
    return "not alive" if decays(model) or model.inlet else "absorbed"


def may_vanish(model: Model) -> bool:
    """Whether a walker can be without a position: absorbed, decayed or not yet released."""
    return bool(absorbing_sides(model)) or missing_event(model) != "absorbed"


def tally_data(tally: Tally, model: Model) -> Data:
    """The counts of one of our engines, to be held against a law of `model`."""
    masses, impossible = {"mobile": tally.mobile, "unmoved": tally.unmoved}, {}
    for side, counts in (("left", tally.absorbed_left), ("right", tally.absorbed_right)):
        if side in absorbing_sides(model):
            masses[f"absorbed {side}"] = counts
        else:
            impossible[f"absorbed on the {side}, where no wall absorbs"] = counts
    possible = {"decayed": decays(model), "unreleased": model.inlet is not None}
    for name, can_happen in possible.items():
        if can_happen:
            masses[name] = getattr(tally, name)
        else:
            impossible[f"{name}, which this model rules out"] = getattr(tally, name)
    if covers_everything(tally.bins):
        impossible["without a valid position and age"] = tally.outside
    else:
        masses["outside"] = tally.outside
    bias = tally.bias
    return Data(
        source="particles",
        cells=tally.counts,
        particles=tally.particles,
        has_ages=True,
        masses=masses,
        impossible=impossible,
        # Sums about another origin say nothing about the law's moments.
        power_sums=tally.power_sums if tally.model.start.origin == model.start.origin else None,
        bias=bias.distance if bias else 0.0,
        squares=tally.displacement_sums,
        step=bias.step if bias else None,
        unresolved=bias.unresolved if bias else "",
        seed=tally.seed,
        model=None if tally.model == model else tally.model,
    )

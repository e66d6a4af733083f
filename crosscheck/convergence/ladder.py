"""Which lattices to solve, and how to hold each against the limit.

A lattice rounds the model: its clock to whole steps, its walls to sites, its ages to ticks. Those
roundings jump about as n grows and would drown the smooth error whose order is wanted. So each
rung is compared at one of its own times, with the limit of the model that it really stands for.
"""

import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from crosscheck.checks.scale import scale_for
from crosscheck.convergence.order import predicted_order
from ctrw.lattice import check_feasible
from ctrw.law import LatticeInfo, Law
from ctrw.model import Bins, LimitError, Limits, Model, ModelError, PreparedAge

RUNGS = 6
"""The default ladder has this many rungs, each with twice the n of the one below."""

MOST_JUMPS = {"matched": 1600, "gill-straka": 25600}
"""At the top rung a walker jumps about this often, unless that takes too much work."""

BUDGET = Limits(seconds=5, memory=1e9)
"""What the master equation may take at the top rung, by its own estimate."""

_SLOW, _LONG_RATIO = 0.5, 8  # a slow order gets wider rungs, where the solver needs no steps
_LEAST_SPAN = 4  # from the bottom rung to the top one
_FEWEST_TICKS = 4  # below a maximum age
_AGE_CELLS = 16
_MOST_X_CELLS = 240
_SLACK = 1e-9


@dataclass(frozen=True)
class Window:
    """Where the law lives: its range in x, and the age up to which ages are told apart."""

    low: float
    high: float
    oldest: float

    @classmethod
    def around(cls, *laws: Law) -> "Window":
        """From laws on their default bins, at their latest time. The first is the limit."""
        edges = np.concatenate([law.bins.x[np.isfinite(law.bins.x)] for law in laws])
        limit, model = laws[0], laws[0].model
        latest = int(limit.times.argmax())
        older = np.cumsum(limit.age_marginal[latest, ::-1])[::-1]
        rare = limit.bins.age[1:-1][older[1:] < 1e-4]
        ends = [limit.times[latest] - model.start.time, *rare]
        if model.max_age:
            ends.append(model.max_age.at)
        return cls(float(edges.min()), float(edges.max()), float(min(ends)))


def default_ladder(
    model: Model, time: float, scheme: str, limits: Limits, *, lowest: float = 0
) -> list[float]:
    """The finest ladder that `BUDGET` and the limits allow, with no rung below `lowest`."""
    medium, width = model.medium, model.walls.high - model.walls.low
    a, rate = medium.largest_a(time).value, scale_for(model, time, 1)
    if model.max_age:
        s = _FEWEST_TICKS / model.max_age.at
        clocks = medium.kinds_of_clock
        lowest = max(lowest, *(k.drift * s + float(np.real(k.waiting.exponent(s))) for k in clocks))
    top = max(scale_for(model, time, MOST_JUMPS[scheme]), MOST_JUMPS[scheme] * a / width**2)
    top = max(top, 2 ** (RUNGS - 1) * lowest)
    top, ratio = 100 * 2.0 ** round(math.log2(top / 100)), 2
    slow = predicted_order(model, scheme) < _SLOW
    if slow and affordable(model, time, scheme, top * _LONG_RATIO**3, limits):
        top, ratio = top * _LONG_RATIO**3, _LONG_RATIO
    while top > max(lowest, rate) and not affordable(model, time, scheme, top, limits):
        top /= math.sqrt(2)
    bottom = max(top / ratio ** (RUNGS - 1), min(2 * rate, top / _LEAST_SPAN), lowest)
    ladder = np.geomspace(bottom, max(top, _LEAST_SPAN * bottom), RUNGS)
    return sorted({straddling(model, time, float(f"{n:.4g}")) for n in ladder})


def straddling(model: Model, time: float, n: float) -> float:
    """The next n that has the interface nearest to the start midway between two sites."""
    apart = np.abs(model.medium.jumps() - model.start.origin)
    if not (apart > 0).any():
        return n
    a, distance = model.medium.largest_a(time).value, apart[apart > 0].min()
    sites = math.ceil(distance * math.sqrt(n / a) - 0.5 - _SLACK) + 0.5
    return float(a * (sites / distance) ** 2)


def affordable(model: Model, time: float, scheme: str, n: float, limits: Limits) -> bool:
    """Whether this lattice is within both `BUDGET` and the limits."""
    budget = Limits(*map(min, astuple(BUDGET), astuple(limits)))
    try:
        check_feasible(model, [time], n=n, scheme=scheme, limits=budget)
    except LimitError:
        return False
    return True


def lattice_time(model: Model, time: float, tau: float) -> float:
    """The time of the step nearest to `time`, at least one step after the start."""
    return tau * max(round(time / tau), math.floor(model.start.time / tau + _SLACK) + 1)


def rung_bins(window: Window, lattice: LatticeInfo) -> Bins:
    """Edges midway between sites, and midway between ticks near fixed fractions of the ages."""
    low = max(window.low, -math.inf if lattice.left_wall is None else lattice.left_wall)
    high = min(window.high, math.inf if lattice.right_wall is None else lattice.right_wall)
    first = math.ceil((low - lattice.origin) / lattice.chi - 0.25)
    last = math.floor((high - lattice.origin) / lattice.chi - 0.75)
    gaps = np.arange(first, last + 1)  # gap i lies between the sites i and i + 1
    stride = math.ceil(max(gaps.size, 1) / _MOST_X_CELLS)
    # The law has a cusp at the origin, so the gaps on both sides of it are always read.
    gaps = gaps[np.where(gaps >= 0, gaps, -1 - gaps) % stride == 0]
    ticks = np.unique(np.floor(window.oldest / lattice.tau * np.arange(1, _AGE_CELLS) / _AGE_CELLS))
    ticks = ticks[(ticks >= 1) & ((ticks + 1.5) * lattice.tau < window.oldest)]
    return Bins(
        x=[-math.inf, *(lattice.origin + (gaps + 0.5) * lattice.chi), math.inf],
        age=[0, *((ticks + 0.5) * lattice.tau), math.inf],
    )


def aligned(model: Model, lattice: LatticeInfo) -> Model:
    """The model with its walls, maximum age and starting age where the lattice puts them."""

    def on_tick(time: float) -> float:
        return lattice.tau * math.floor(time / lattice.tau + _SLACK)

    changes: list[dict[str, Any]] = []
    for side, at in (("left", lattice.left_wall), ("right", lattice.right_wall)):
        if at is not None and getattr(model.walls, side):
            changes.append({f"walls.{side}.at": at})
    if isinstance(age := model.start.age, float) and age > 0:
        changes.append({"start.age": on_tick(age)})
    elif isinstance(age, PreparedAge):
        changes.append({"start.age.prepared": on_tick(age.prepared)})
    if model.max_age:
        changes.append({"max_age.at": on_tick(model.max_age.at)})
    for change in changes:
        try:
            model = model.replace(change)
        except ModelError:  # a start that reaches up to a wall holds it in place
            continue
    return model

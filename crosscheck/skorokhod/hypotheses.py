"""The hypotheses of the paper's first theorem, and its lemma, summed for a lattice kernel.

With jumps z and waits w below ε, n times the mean of

- z must tend to b(x, s) (K1), and z² to a (K3);
- w must tend to c + ∫₀^ε w ψ(dw), which tends to c with ε (K2, and the lemma's first statement).

n times the mean of g(z, w) must tend to ∫ g(0, w) ψ(dw), for any bounded continuous g that is 0
near the origin (K4), and for any smooth bump g(w) (the lemma's second statement).

These are sums, with no sampling in them. They are cheap at any n, so the ladder is continued until
they have arrived. They are evaluated at a few points, for a few ε and g.

K3 holds by construction, since sites are √(a/n) apart. It is tabulated, and judged only against a
limit with another a.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.skorokhod.design import Design
from crosscheck.skorokhod.trend import Finding, judge_trend, make_finding, path_order
from ctrw.model import Array, InputError, Model
from montecarlo.paths.scales import inverse_tail
from montecarlo.walker import Lattice

TOLERANCE = 2e-3
MEANINGS = {
    "K1": "the mean jump",
    "K2": "the time spent in short waits",
    "K3": "the variance of the jumps",
    "K4": "the rate of long waits",
    "lemma": "the rate of waits near a given length",
}

_SUM_ERROR = 5e-4  # of the blocked sums, with room for a tail that jumps
_BLOCKS_PER_E_FOLD = 1024
_EXTENSION, _MOST_JUMPS, _MOST_STEPS = 100.0, 1e20, 1e120
_EPSILONS = 0.47 / 4.0 ** np.arange(3)  # as shares of the window, clear of round numbers
_MOMENTS = (0.137, 0.419)
_WAITS_PER_PATH = np.array([1.0, 4.0, 16.0])
_SHORTEST_WAIT = 1e-4  # as a share of the window
_STEPS_PER_WAIT = 100  # a lattice with fewer is not yet converging at its order

Row = tuple[str, str, float, float, float]  # hypothesis, case, value, limit, unit of the error


def check_hypotheses(
    model: Model, scheme: str, ladder: list[float], design: Design, places: Array
) -> tuple[pd.DataFrame, list[Finding]]:
    """Every sum at every n, and a finding for each hypothesis. The force is read at `places`."""
    rows = [row for n in ladder for row in _evaluate(Lattice(model, n, scheme), design, places)]
    n, latest = ladder[-1], [row for row in rows if row["n"] == ladder[-1]]
    while max(row["error"] for row in latest) > TOLERANCE and n * design.span < _MOST_JUMPS:
        n *= _EXTENSION
        try:
            lattice = Lattice(model, n, scheme)
            if design.duration > _MOST_STEPS * lattice.tau:
                break
            rows += (latest := _evaluate(lattice, design, places))
        except InputError:  # floating point, or a user's tail, gives out before this n
            break
    table, order = pd.DataFrame(rows), path_order(model, scheme)
    tau = Lattice(model, float(np.unique(table["n"])[-2]), scheme).tau
    resolved = _STEPS_PER_WAIT * tau <= min(*_wait_sizes(design), design.duration * _EPSILONS[-1])
    groups = table.groupby("hypothesis", sort=False)
    findings = [
        _judge(str(name), part, order, resolved)
        for name, part in groups
        if name != "K3" or model.a != design.limit.a
    ]
    return table.drop(columns="unit"), findings


def _wait_sizes(design: Design) -> Array:
    """Where the test functions sit: at waits that a path has a few of, unless those are tiny."""
    waiting, rates = design.limit.limit_waiting, _WAITS_PER_PATH / design.span
    sizes = inverse_tail(waiting, rates, longest=design.duration)
    return np.maximum(sizes, _SHORTEST_WAIT * min(design.duration, waiting.end) / _WAITS_PER_PATH)


def _judge(name: str, table: pd.DataFrame, order: float, resolved: bool) -> Finding:
    (earlier, coarse), (n, fine) = list(table.groupby("n"))[-2:]
    error = float(fine["error"].max())
    moved = np.abs(fine["value"].to_numpy() - coarse["value"].to_numpy()) / fine["unit"].to_numpy()
    noise = _SUM_ERROR * (n / earlier) ** order / _EXTENSION
    outcome = judge_trend(
        low=error - TOLERANCE,
        high=error,
        moved=float(moved.max()) + noise if resolved else math.inf,
        ratio=n / earlier,
        order=order,
        tolerance=TOLERANCE,
    )
    words = {"reached": "is off the limit's by only", "elsewhere": "has settled off the limit's by"}
    how = words.get(outcome, "converges slowly, and is still off the limit's by")
    why = f"{MEANINGS[name]} {how} {100 * error:.2g}% at n = {n:.3g}"
    return make_finding("hypotheses", name, outcome, error, why)


def _evaluate(lattice: Lattice, design: Design, places: Array) -> list[dict[str, Any]]:
    waits = _Waits(lattice, 2 * design.duration)
    rows = [*_small_jumps(lattice, waits, design, places), *_large_jumps(lattice, waits, design)]
    return [
        {"hypothesis": name, "case": case, "n": lattice.n, "value": value, "limit": limit}
        | {"error": abs(value - limit) / unit, "unit": unit}
        for name, case, value, limit, unit in sorted(rows, key=lambda row: row[0])
    ]


class _Waits:
    """The law of a lattice's wait, in blocks of steps that grow with their distance from 0."""

    def __init__(self, lattice: Lattice, longest: float) -> None:
        last = math.floor(longest / lattice.tau) + 2.0
        count = int(_BLOCKS_PER_E_FOLD * math.log(last)) + 2
        breaks = np.floor(np.array(lattice.model.limit_waiting.breakpoints) / lattice.tau)
        marks = (breaks[:, None] + np.arange(-2, 3)).ravel()
        edges = np.concatenate([[0.0], np.floor(np.geomspace(1, last, count)), marks])
        self.lattice, self.edges = lattice, np.unique(edges[(edges >= 0) & (edges <= last)])

    def mean(self, g: Callable[[Array], Array], upto: float) -> float:
        """The mean of g(min(W, upto)) - g(0), by parts; `upto` is rounded down to a step."""
        stop = np.floor(upto / self.lattice.tau)
        edges = np.append(self.edges[self.edges < stop], stop)
        survival = (self.lattice.h(edges[:-1]) + self.lattice.h(edges[1:] - 1)) / 2
        return float(survival @ np.diff(g(edges * self.lattice.tau)))

    def mean_below(self, g: Callable[[Array], Array], bound: float) -> float:
        """The mean of g(W) over the waits of at most `bound`."""
        stop = np.floor(bound / self.lattice.tau)
        first, last = g(np.array([0.0, stop * self.lattice.tau]))
        return float(first + self.mean(g, bound) - last * self.lattice.h(stop))


def _small_jumps(lattice: Lattice, waits: _Waits, design: Design, places: Array) -> Iterator[Row]:
    limit, waiting, n, chi = design.limit, design.limit.limit_waiting, lattice.n, lattice.chi
    moments = limit.start.time + design.duration * np.array(_MOMENTS)
    speed = design.duration / design.span
    for epsilon in design.duration * _EPSILONS:
        case = f"ε = {epsilon:.3g}"
        small = waiting.integrated_tail(epsilon) - epsilon * waiting.tail(epsilon)
        yield "K2", case, n * waits.mean_below(lambda w: w, epsilon), limit.c + float(small), speed
        yield "K3", case, n * chi**2 * waits.mean_below(np.ones_like, epsilon), limit.a, limit.a
        for x, s in zip(places, moments, strict=True):

            def jump(w: Array, x: float = x, s: float = s) -> Array:
                return chi * (2 * lattice.right_probability(lattice.model.force(x, s + w)) - 1)

            force, where = float(limit.force(x, s)), f"{case}, x = {x:.3g}, s = {s:.3g}"
            unit = max(abs(force), design.spread / design.span)
            yield "K1", where, n * waits.mean_below(jump, epsilon), force, unit


def _large_jumps(lattice: Lattice, waits: _Waits, design: Design) -> Iterator[Row]:
    waiting, n = design.limit.limit_waiting, lattice.n
    far = float(_ramp(np.array(lattice.chi / math.sqrt(design.limit.a * design.span))))
    for size in _wait_sizes(design):
        grid = size * np.geomspace(0.5, 2, 2**14 + 1)
        tail, case = waiting.tail((grid[1:] + grid[:-1]) / 2), f"w near {size:.3g}"
        for name, shape in (("K4", _ramp), ("lemma", _bump)):

            def g(w: Array, shape: Callable[[Array], Array] = shape, size: float = size) -> Array:
                return shape(w / size)

            value = n * waits.mean(g, 2 * size + lattice.tau)
            if name == "K4":  # g is 1 where the jump is far, however short the wait
                value = n * far + (1 - far) * value
            exact = float(tail @ np.diff(g(grid)))
            yield name, case, value, exact, max(exact, 0.1 / design.span)


def _ramp(u: Array) -> Array:
    """0 up to 1/2, 1 from 1 on, and smooth."""
    return np.asarray(np.sin(np.pi / 2 * np.log2(2 * np.clip(u, 0.5, 1))) ** 2)


def _bump(u: Array) -> Array:
    """Smooth, and 0 outside (1/2, 2)."""
    return _ramp(u) - _ramp(u / 2)

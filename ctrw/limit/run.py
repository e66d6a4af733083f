"""All the problems of one solve, and the sum of their shares."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ctrw.densities import Stations
from ctrw.law import Law
from ctrw.limit.adaptive.refinement import Budget, refine
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.marginals import Marginals
from ctrw.limit.problem import Problem
from ctrw.limit.request import Request, split_start, split_times
from ctrw.limit.shares import STATIONS, Share, Totals, empty_totals, scan_spacings
from ctrw.model import Bins, Model, Progress

_FEW_TIMES = 12
# What overflows is refused, since its error estimate is not finite.
_quietly = functools.partial(np.errstate, all="ignore")


class Run:
    """Solves `request` at the distinct times `elapsed`; `order` maps the caller's times to them."""

    def __init__(
        self,
        request: Request,
        elapsed: Array,
        order: np.ndarray,
        budget: Budget,
        progress: Progress | None,
    ) -> None:
        self._request, self._elapsed, self._order, self._budget = request, elapsed, order, budget
        self._report = progress or (lambda label, done, total: None)
        self._marginals = Marginals(order)
        self._notes: list[str] = []
        self._spacings: dict[tuple[str, str], float] = {}

    def shares(self) -> Iterator[tuple[slice, Share]]:
        """Solve each problem in turn. Yield its share, and which of the times it covers."""
        request, elapsed = self._request, self._elapsed
        with _quietly():
            groups = split_start(request.model, request.tol)
        runs = [(begin, part) for begin in groups for part in split_times(request, elapsed, begin)]
        for done, (begin, part) in enumerate(runs):
            tick = functools.partial(self._report, "Solving the limit", done, len(runs))
            tick()
            with _quietly():
                problem = Problem(request, groups[begin], begin, elapsed[part])
                attempt = refine(problem, self._budget, tick) if problem.span else None
                share = Share(problem, attempt)
                if request.densities:
                    self._marginals.add(share, attempt, part)
            self._notes += share.notes
            for key, spacing in (scan_spacings(problem, attempt) if attempt else {}).items():
                self._spacings[key] = max(spacing, self._spacings.get(key, 0.0))
            yield part, share
        self._report("Solving the limit", len(runs), len(runs))

    def law(self, total: Totals, times: Array, bins: Bins, tol: float) -> Law:
        """Return the result, from the sum of the shares."""
        request, model, notes = self._request, self._request.model, self._notes
        start = model.start
        if start.error:
            total["error"] += start.error
            total["moment_error"] += start.error * np.abs(total["moments"])
            total["displacement_error"] += start.error * total["displacement"]
            notes.append(f"The error includes {start.error:.1g} from the state it started from.")
        notes += [
            f"{name} is a Python function, and was scanned at a spacing of {spacing:.2g} in "
            f"{variable}. A narrower feature would be missed; in a formula it would be found."
            for (name, variable), spacing in self._spacings.items()
        ]
        total["absorbed_left"] += start.absorbed[0]
        total["absorbed_right"] += start.absorbed[1]
        total["decayed"] += start.decayed
        if request.release:
            total["unreleased"] = 1 - request.release.released(self._elapsed)
        held = total["probabilities"].sum((1, 2))
        total["outside"] = np.maximum(total["moments"][:, 0] - held, 0.0)
        if np.isinf(bins.x[[0, -1]]).all() and bins.age[0] <= 0 and bins.age[-1] == np.inf:
            total["outside"][:] = 0.0
        fields: dict[str, Any] = {name: values[self._order] for name, values in total.items()}
        stations = Stations(request.stations, *(fields.pop(name) for name in STATIONS))
        fields |= self._marginals.laws() if request.densities else {}
        return Law(
            model=model,
            times=times,
            bins=bins,
            method="limit",
            tol=tol,
            notes=tuple(dict.fromkeys([*model.notes, *notes])),
            stations=stations if request.stations.size else None,
            **fields,
        )


def add_up(shares: Iterable[tuple[slice, Share]], bins: Bins, times: int, stations: int) -> Totals:
    """Return the sum of the shares, with the probabilities of the `bins`."""
    total, names = empty_totals(times, stations), ("probabilities", "unmoved_probabilities")
    total |= {name: np.zeros((times, *bins.shape)) for name in names}
    for part, share in shares:
        with _quietly():
            cells = share.cells(bins, np.arange(part.stop - part.start))
        for name, values in (
            share.totals | dict(zip((*names, "error"), cells, strict=True))
        ).items():
            total[name][part] += share.problem.weight * values
    _clip(total)
    return total


def _clip(total: Totals) -> None:
    """Remove negative probabilities, and charge the error estimate with what that adds."""
    cells = total["probabilities"]
    total["error"] += np.maximum(-cells, 0.0).sum(axis=(1, 2))
    np.clip(cells, 0.0, 1.0, out=cells)
    np.clip(total["unmoved_probabilities"], 0.0, cells, out=total["unmoved_probabilities"])
    for name in ("absorbed_left", "absorbed_right", "mobile", "unmoved", "decayed"):
        np.clip(total[name], 0.0, 1.0, out=total[name])
    for name in ("flux_left", "flux_right", "displacement", "density", "arrivals"):
        np.maximum(total[name], 0.0, out=total[name])
    np.maximum(total["moments"][:, ::2], 0.0, out=total["moments"][:, ::2])
    np.minimum(total["moments"][:, 0], 1.0, out=total["moments"][:, 0])


def few_times(count: int) -> np.ndarray:
    """Return the indices of the times that are looked at to choose bins."""
    return np.unique(np.linspace(0, count - 1, min(count, _FEW_TIMES)).round().astype(int))


def holding(model: Model, shares: list[tuple[slice, Share]], times: int, outside: float) -> Array:
    """Return the ends of an interval that misses at most the mass `outside`.

    It misses no larger a share of the walkers that have moved, however few they are.
    """
    chosen, origin = few_times(times), model.start.origin
    moments, moved, scale = np.zeros((times, 3)), np.zeros(times), np.zeros(times)
    for part, share in shares:
        problem, totals = share.problem, share.totals
        moments[part] += problem.weight * totals["moments"][:, :3]
        moved[part] += problem.weight * (problem.released - totals["unmoved"] - totals["decayed"])
        scale[part] = np.maximum(problem.scale, 1e-280)
    moments, scale = moments[chosen], scale[chosen]
    live, moved = np.maximum(moments[:, 0], 1e-12 * scale), np.maximum(moved[chosen], 1e-12 * scale)
    means = moments[:, 1] / live
    spreads = np.sqrt(np.maximum(moments[:, 2] / live - means**2, 0.0))
    if not spreads.any():
        return np.array([means.min(), means.max()]) + origin
    steps = np.sinh(np.linspace(-16.0, 16.0, 513)) / 2
    ranks = [means.argmin(), means.argmax(), spreads.argmax()]
    edges = origin + means[ranks, None] + spreads[ranks, None] * steps
    edges = np.unique(np.clip(edges, model.walls.low, model.walls.high))
    unmoved, others = np.zeros((2, chosen.size, edges.size + 1))
    for part, share in shares:
        own = (chosen >= part.start) & (chosen < part.stop)
        if own.any():
            with _quietly():
                bins = Bins(x=np.hstack([-np.inf, edges, np.inf]), age=share.problem.request.age)
                cells = share.cells(bins, chosen[own] - part.start)
            every, resting = (masses.sum(axis=2) for masses in cells[:2])
            unmoved[own] += share.problem.weight * resting
            others[own] += share.problem.weight * (every - resting)
    masses = np.vstack([unmoved / scale[:, None], others / moved[:, None]])
    below = np.cumsum(masses, axis=1)[:, :-1].max(axis=0)
    above = np.cumsum(masses[:, ::-1], axis=1)[:, -2::-1].max(axis=0)
    first = max(int(np.sum(below <= outside / 2)) - 1, 0)
    last = min(int(np.sum(above > outside / 2)), edges.size - 1)
    return np.sort(edges[[first, last]])

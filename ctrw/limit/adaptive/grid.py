"""The mesh in time and space on which a problem is being solved."""

from dataclasses import replace

import numpy as np

from ctrw.limit.adaptive.window import first_window
from ctrw.limit.basis.meshes import Resolution, merge, midpoints
from ctrw.limit.basis.polynomials import EPSILON, Array
from ctrw.limit.basis.timeline import (
    BLIND,
    close_in,
    first_panels,
    is_sliver,
    pointwise_growth,
    with_slivers,
)
from ctrw.limit.equation.clocks import Blend
from ctrw.limit.equation.memory import Memory
from ctrw.limit.problem import Problem

_PROBED_EDGES = 8
_FORCE_SHARE = 0.05
"""The share of the tolerance that the fit of the force may use."""
_MOST_GRADED_CORNERS = 8
_DENSE_GROWTH = 0.25
"""How fast panels grow while many outputs are read from inside them."""
_OSCILLATING = 12
"""If a smooth force needs this many more panels, higher degrees in time are the cheaper cure."""
_POINTWISE = 3.0
"""The misfit of a power of t on the first panels, in units of the tolerance."""


class Grid:
    """Time `panels` and a `window` of elements that fit the force, to be split and widened."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._fit_tol = _FORCE_SHARE * problem.tol
        self._misfit = sum(abs(source.weight) * source.ages.error for source in problem.sources)
        self.count = self.degree = 6 if problem.tol > 3e-5 else 8 if problem.tol > 3e-9 else 10
        """The number of polynomials on a panel and the degree in x, for the finer solution."""
        self.blend = Blend([problem.memory])
        self._corners = np.empty(0)
        self.panels = self._first_panels()
        self.window, self._peaks = first_window(problem, self.panels)
        if problem.forcing.varies_in_t:
            plain = self.panels.size
            self._fit_time()
            if self.panels.size > plain + _OSCILLATING and not self._corners.size:
                self.count = min(self.count + 2, 10)
            self.window, self._peaks = first_window(problem, self.panels)
        self._fit_space(self.window.nodes)
        self.edges = _edges(problem, self.window.nodes)
        """The x edges at which solutions are read."""

    @property
    def shared(self) -> float:
        """The error that no comparison of two solutions would show."""
        problem = self._problem
        # A short pulse is known only to the rounding of the time since it began.
        blur = 4 * EPSILON * problem.span * problem.release.peak if problem.release else 0.0
        return float(self._misfit + self.blend.error + blur)

    def split(self, panels: np.ndarray, elements: np.ndarray) -> None:
        """Split the marked panels and elements."""
        panels = panels & ~(is_sliver(self.panels) & self._problem.instant)
        self.panels = _split(self.panels, panels, self.anchors, np.empty(0))
        nodes = _split(self.window.nodes, elements, self._peaks, self._peaks)
        self.window = replace(self.window, nodes=nodes)

    def widen(self, leak: Array) -> None:
        """Move out each end of the window through which mass is lost."""
        for side in (0, 1):
            if leak[side]:
                factor = 2.0 if leak[side] > 1e-3 else 0.25
                self._fit_space(self.window.widened(self._problem, self.panels, side, factor))
        if leak.any() and self._problem.forcing.varies_in_x:
            self._fit_time()

    def _first_panels(self) -> Array:
        problem, memories = self._problem, self.blend.memories
        begin, soonest = problem.begin, problem.times[0] - problem.begin
        pointwise = problem.dense or problem.request.densities
        singular, kinks = _anchors(problem, memories, pointwise)
        self.anchors = np.concatenate([singular, kinks, self._corners])
        """The times at which arrivals are not smooth."""
        outputs, cuts = problem.times[-1:] if problem.dense else problem.times, problem.cuts()
        resolved = problem.request.densities and not all(memory.instant for memory in memories)
        # The less beta is, the steeper the singularity of the arrivals.
        steep = any(0 < memory.waiting.index < 0.55 for memory in memories)
        misfit = _POINTWISE * problem.tol / (4 if steep else 1)
        growth = pointwise_growth(self.count, misfit)
        panels = first_panels(
            *(begin, outputs, cuts, np.append(singular, self._corners)),
            growth=growth if pointwise else 2.0,
            resolved_from=BLIND * soonest / 1.6 if resolved else np.inf,
            late_growth=_DENSE_GROWTH if problem.dense and problem.times.size > 3 else 0.5,
            kinks=kinks,
        )
        if problem.bursts.size and not problem.dense:
            panels = close_in(panels, cuts, problem.bursts)
        if problem.instant and not problem.inlet:
            jumps = any(memory.has_jumps for memory in memories)
            instants = np.concatenate([singular, kinks]) if jumps else np.array([begin])
            shortest = min(memory.breakpoints.min(initial=soonest) for memory in memories)
            panels = np.union1d(with_slivers(panels, instants, shortest), outputs)
        return panels

    def _fit_time(self) -> None:
        problem = self._problem

        def fit(panels: Array) -> Resolution:
            terms = self.degree - 2
            return problem.forcing.fit_time(
                self.window.nodes, panels, problem.memory, self._fit_tol, terms
            )

        found = fit(self.panels)
        if found.corners.size:
            self._corners = np.union1d(self._corners, found.corners)
            self.anchors = np.append(self.anchors, found.corners)
            few = found.corners.size <= _MOST_GRADED_CORNERS
            panels = self._first_panels() if few else self.panels
            found = fit(merge(panels, found.corners, 1e-13 * problem.span))
        self.panels = found.nodes
        self._charge(found.excess, f"t = {found.worst + problem.request.zero:.6g}")

    def _fit_space(self, nodes: Array) -> None:
        problem = self._problem
        known, self.blend = self.blend, problem.clocks.blend(nodes[0], nodes[-1])
        if any(
            memory.marks.size and memory not in known.memories for memory in self.blend.memories
        ):
            self.panels = merge(self._first_panels(), self.panels, 1e-9 * problem.span)
        nodes = merge(nodes, problem.clocks.interfaces(nodes[0], nodes[-1]))
        if self.blend.shares:
            nodes = merge(nodes, self.blend.shares.edges, 1e-9 * (nodes[-1] - nodes[0]))
        terms = self.degree - 2 if self.count > self.degree else None
        found = problem.forcing.fit_space(nodes, self.panels, problem.memory, self._fit_tol, terms)
        self.window = replace(self.window, nodes=found.nodes)
        place = round(found.worst + problem.model.start.origin, 11) + 0.0
        self._charge(found.excess, f"x = {place:.6g}")

    def _charge(self, excess: float, where: str) -> None:
        self._misfit += self._fit_tol * excess
        if not self._misfit <= self._problem.tol:
            what = "b or a" if "a" in self._problem.model.medium.varying else "the force"
            raise self._problem.refusal(
                f"{what} is too rough or too singular to fit near {where}",
                "smooth it there, keep walkers away with a wall",
                self._misfit,
            )


def _anchors(problem: Problem, memories: list[Memory], pointwise: bool) -> tuple[Array, Array]:
    """Return the times after which arrivals are singular, and those of weaker kinks."""
    last = problem.times[-1]
    impulses = np.concatenate([source.ages.impulses() for source in problem.sources])
    if impulses.size:
        # A wait that ends within rounding error of an output time ends at that time.
        apart = np.abs(np.subtract.outer(impulses, problem.times))
        longest = max(source.memory.breakpoints.max(initial=0.0) for source in problem.sources)
        on_output = apart.min(axis=1) <= 8 * EPSILON * longest
        impulses = np.where(on_output, problem.times[apart.argmin(axis=1)], impulses)
    firsts = np.union1d(impulses, problem.begin)
    if problem.inlet:
        return np.unique(np.add.outer(firsts, problem.inlet.corners)), np.empty(0)
    firsts = firsts[firsts < last]
    finite = all(memory.waiting.tail_at_zero < np.inf for memory in memories)
    singular, kinks = ([firsts[:1]], [firsts[1:]]) if finite else ([firsts], [firsts[:0]])
    for memory in {memory.breakpoints.tobytes(): memory for memory in memories}.values():
        ringing, early = memory.repeats(firsts, last)
        singular.append(ringing)
        if pointwise or memory.waiting.tail_at_zero < np.inf:
            kinks.append(early)
        if problem.dense:
            # The mass above an age bends where the oldest arrivals reach a kink of the tail.
            reached = np.subtract.outer(memory.breakpoints[:4], problem.grid.ages[1:])
            kinks.append(reached[reached > 0])
    return np.concatenate(singular), np.concatenate(kinks)


def _edges(problem: Problem, nodes: Array) -> Array:
    """Return the user's x edges and some neighbours, so that no single edge is right by luck."""
    index = np.arange(nodes.size)
    if problem.request.x is None:
        return np.interp(index[:-1] + 0.37, index, nodes)
    edges = problem.request.x - problem.model.start.origin
    edges = edges[np.isfinite(edges)]
    inside = edges[(edges > nodes[0]) & (edges < nodes[-1])]
    cells = np.interp(inside[:: 1 + inside.size // _PROBED_EDGES], nodes, index)
    cells = np.add.outer(cells, [-0.83, -0.29, 0.37, 0.71]).ravel()
    if problem.scattered:
        cells = np.round(cells)
    return np.union1d(edges, np.interp(cells, index, nodes))


def _split(nodes: Array, marked: np.ndarray, after: Array, before: Array) -> Array:
    """Halve the marked cells, and halve again next to a singular point."""
    low, width = nodes[:-1], np.diff(nodes)
    extra = [
        midpoints(nodes)[marked],
        (low + width / 4)[marked & np.isin(low, after)],
        (low + 3 * width / 4)[marked & np.isin(nodes[1:], before)],
    ]
    return merge(nodes, np.concatenate(extra))

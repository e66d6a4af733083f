"""The mesh in time and space on which a problem is being solved."""

from dataclasses import replace

import numpy as np

from ctrw.limit.meshes import Resolution, merge, midpoints
from ctrw.limit.polynomials import EPSILON, Array
from ctrw.limit.problem import Problem
from ctrw.limit.timeline import close_in, first_panels
from ctrw.limit.window import first_window

_PROBED_EDGES = 8
_FORCE_SHARE = 0.05
"""The share of the tolerance that the fit of the force may use."""
_MOST_GRADED_CORNERS = 8


class Grid:
    """Time `panels` and a `window` of elements that fit the force, to be split and widened."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._fit_tol = _FORCE_SHARE * problem.tol
        self.shared = sum(source.weight * source.ages.error for source in problem.sources)
        """The error that no comparison of two solutions would show."""
        self._anchors = _anchors(problem)
        self.panels = self._first_panels()
        self.window, self._peaks = first_window(problem, self.panels)
        if problem.forcing.varies_in_t:
            self._fit_time()
            self.window, self._peaks = first_window(problem, self.panels)
        self._fit_space(self.window.nodes)
        self.edges = _edges(problem, self.window.nodes)
        """The x edges at which solutions are read."""

    def split(self, panels: np.ndarray, elements: np.ndarray) -> None:
        """Split the marked panels and elements."""
        self.panels = _split(self.panels, panels, self._anchors, np.empty(0))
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
        problem = self._problem
        panels = first_panels(problem.begin, problem.times, problem.cuts(), self._anchors)
        return close_in(panels, problem.cuts(), problem.bursts) if problem.bursts.size else panels

    def _fit_time(self) -> None:
        problem = self._problem

        def fit(panels: Array) -> Resolution:
            return problem.forcing.fit_time(
                self.window.nodes, panels, problem.memory, self._fit_tol
            )

        found = fit(self.panels)
        if found.corners.size:
            self._anchors = np.append(self._anchors, found.corners)
            few = found.corners.size <= _MOST_GRADED_CORNERS
            panels = self._first_panels() if few else self.panels
            found = fit(merge(panels, found.corners, 1e-13 * problem.span))
        self.panels = found.nodes
        self._charge(found.excess, f"t = {found.worst + problem.model.start.time:.6g}")

    def _fit_space(self, nodes: Array) -> None:
        problem = self._problem
        found = problem.forcing.fit_space(nodes, self.panels, problem.memory, self._fit_tol)
        self.window = replace(self.window, nodes=found.nodes)
        place = round(found.worst + problem.model.start.origin, 11) + 0.0
        self._charge(found.excess, f"x = {place:.6g}")

    def _charge(self, excess: float, where: str) -> None:
        self.shared += self._fit_tol * excess
        if not self.shared <= self._problem.tol:
            raise self._problem.refusal(
                f"the force is too rough or too singular to fit near {where}",
                "smooth the force there, keep walkers away with a wall",
                self.shared,
            )


def _anchors(problem: Problem) -> Array:
    """Return the times after which arrivals are singular."""
    impulses = np.concatenate([source.ages.impulses() for source in problem.sources])
    if impulses.size:
        # A wait that ends within rounding error of an output time ends at that time.
        apart = np.abs(np.subtract.outer(impulses, problem.times))
        on_output = apart.min(axis=1) <= 8 * EPSILON * problem.memory.breakpoints.max()
        impulses = np.where(on_output, problem.times[apart.argmin(axis=1)], impulses)
    firsts = np.union1d(impulses[impulses < problem.times[-1]], problem.begin)
    return np.concatenate(
        [
            first + np.append(0.0, problem.memory.echoes(problem.times[-1] - first))
            for first in firsts
        ]
    )


def _edges(problem: Problem, nodes: Array) -> Array:
    """Return the user's x edges and some neighbours, so that no single edge is right by luck."""
    edges = problem.bins.x - problem.model.start.origin
    edges, index = edges[np.isfinite(edges)], np.arange(nodes.size)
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

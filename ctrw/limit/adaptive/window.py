"""The window in x and the first mesh on it.

On an open side the window ends in an absorbing boundary, and the mass that reaches it
is reported as lost. Its place is guessed from a large-deviation bound: walkers get to x
by time T with a probability below exp(-S), where

    S(x) = max over s of  [ integral of kappa dx  -  s T ],   a kappa^2 / 2 + b kappa = phi(s).

The same action S sets the size of the elements in the tails. The guess is never
trusted: the window is widened for as long as the lost mass matters.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctrw.limit.basis.meshes import bisect, merge, midpoints
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.equation.elements import MOMENTS
from ctrw.limit.problem import Problem
from ctrw.model import AccuracyError, InputError

_PER_OCTAVE = 8
_ACTION_PER_ELEMENT = 6.0
_GRADED_INTERFACES = 4
_WIDENING = 0.7
"""How fast elements grow with their distance from a start, a wall or a well."""
_MANY_PANELS = 100
_FARTHEST = 1e30
_FAR = 10.0
"""In diffusion lengths."""


@dataclass(frozen=True)
class Window:
    """A mesh, the walls, and the `fences` that it may be widened to.

    A fence stands short of the wall where a coefficient leaves its range.
    """

    nodes: Array
    walls: tuple[float, float]
    fences: tuple[float, float]
    reflecting: tuple[bool, bool]

    @property
    def is_open(self) -> np.ndarray:
        """Whether each end stops short of a wall."""
        return np.asarray(self.nodes[[0, -1]] != self.walls)

    @property
    def is_fenced(self) -> np.ndarray:
        """Whether each end is open, and yet cannot move out."""
        return np.asarray(self.is_open & (self.nodes[[0, -1]] == self.fences))

    @property
    def absorbing(self) -> tuple[bool, bool]:
        """Whether each end takes mass out, as lost or as absorbed."""
        left, right = self.is_open | np.logical_not(self.reflecting)
        return bool(left), bool(right)

    def widened(self, problem: Problem, panels: Array, side: int, factor: float) -> Array:
        """Return the nodes with one end moved out by `factor` times the width of the window.

        Against a force it moves less far: wide elements would let mass tunnel through.
        """
        nodes, direction = self.nodes, 2 * side - 1
        end, step = nodes[-side], factor * (nodes[-1] - nodes[0])
        ladder = np.append(0.0, min(step, abs(self.fences[side] - end)) * np.geomspace(1e-3, 1, 60))
        force = problem.forcing.force(
            end + direction * midpoints(ladder)[:, None], problem.forcing.instants(panels)
        )
        climb = (
            np.cumsum(-2 * (direction * force).max(axis=1) * np.diff(ladder)) / problem.forcing.a
        )
        step = np.min(ladder[1:], initial=step, where=climb > 4 * _ACTION_PER_ELEMENT)
        target = end + direction * step
        if direction * (self.fences[side] - target) < step / 4:
            target = self.fences[side]
        return np.union1d(nodes, np.linspace(end, target, 5))


def first_window(problem: Problem, panels: Array) -> tuple[Window, Array]:
    """Return a window graded towards the start and the walls, and the points graded to."""
    model, origin = problem.model, problem.model.start.origin
    walls = (model.walls.low - origin, model.walls.high - origin)
    left, right = (
        wall is not None and wall.kind == "reflecting"
        for wall in (model.walls.left, model.walls.right)
    )
    positions = [source.positions for source in problem.sources]
    home, valid = model.medium.home - origin, np.array(model.medium.valid) - origin
    low, high = np.where(valid == walls, valid, home + (1 - 1e-4) * (valid - home))
    span = np.clip(
        [min(p.span[0] for p in positions), max(p.span[1] for p in positions)], low, high
    )
    times = problem.forcing.instants(panels)
    below, below_action = _reach(problem, times, span[0], low, -1)
    above, above_action = _reach(problem, times, span[1], high, 1)
    places = np.concatenate([below[::-1], above])
    action = np.concatenate([-below_action[::-1], above_action])
    ends = places[[0, -1]]

    length = float(problem.forcing.length(problem.memory, problem.times[0] - problem.begin))
    length = min(length, float(ends[1] - ends[0]))
    peaks = np.clip(np.concatenate([p.peaks for p in positions]), *ends)
    interfaces = problem.clocks.interfaces(*ends)
    nodes = merge(merge(ends, interfaces), peaks, 1e-9 * length)
    nodes = merge(nodes, problem.request.stations - origin, 1e-6 * length)
    nodes = merge(nodes, np.concatenate([p.nodes for p in positions]), 1e-9 * length)
    if problem.scattered and problem.request.x is not None:
        # The dual solution of a bin is then the only thing that the mesh can fit.
        nodes = merge(nodes, problem.request.x - origin, 1e-9 * length)

    wells, well_sizes = _wells(problem, times, merge(ends, np.append(places, nodes)))
    nearest = interfaces[np.argsort(np.abs(interfaces - home))[:_GRADED_INTERFACES]]
    centres = np.concatenate([peaks, ends[ends == walls], nearest, wells])
    beside = np.clip(centres + 1e-6 * length, *_inside(ends))
    speed = np.abs(problem.forcing.force(beside[:, None], times)).max(axis=1)
    sizes = np.minimum(length / 2, 3 * problem.forcing.a / speed)
    sizes[centres.size - wells.size :] = np.maximum(well_sizes / 1.5, 1e-3 * (ends[1] - ends[0]))
    sizes[: peaks.size] /= 2
    if problem.forcing.varies_in_t and panels.size > _MANY_PANELS:
        # An oscillation stirs a layer as thick as walkers diffuse in one of its panels.
        stirred = problem.forcing.length(problem.memory, np.median(np.diff(panels)))
        sizes[: peaks.size] = np.minimum(sizes[: peaks.size], stirred / 2)
    beside_interfaces = sizes[centres.size - wells.size - nearest.size : centres.size - wells.size]
    np.minimum(beside_interfaces, _interface_sizes(problem, nearest, home), out=beside_interfaces)
    if model.medium.clock_varies:
        # Which clock the early arrivals wait under then depends on the mesh.
        sizes[: peaks.size] /= 2

    def too_wide(nodes: Array) -> np.ndarray:
        away = np.maximum(np.maximum(nodes[:-1, None] - centres, centres - nodes[1:, None]), 0.0)
        size = np.min(sizes + _WIDENING * away, axis=1, initial=(ends[1] - ends[0]) / 4)
        steep = np.diff(np.interp(nodes, places, action)) > _ACTION_PER_ELEMENT
        widths = nodes[1:] - nodes[:-1]
        return np.asarray((widths > size) | (steep & (widths > 1e-9 * length)))

    return Window(bisect(nodes, too_wide), walls, (low, high), (left, right)), peaks


def _interface_sizes(problem: Problem, interfaces: Array, home: float) -> Array:
    """Return how far the earliest walkers to reach each interface get into its slower side."""
    if not interfaces.size:
        return interfaces
    sides = np.concatenate(problem.model.medium.sides(interfaces + problem.model.start.origin))
    sides -= problem.model.start.origin
    clocks, index = problem.clocks.classes(sides)
    early = (problem.times[0] - problem.begin) / 500
    renewals = np.array([problem.clocks.memory(clock).renewals(early) for clock in clocks])
    depths = np.sqrt(problem.forcing.diffusivity(sides, np.zeros(1)) * renewals[index])
    return np.maximum(2 * depths.reshape(2, -1).min(axis=0), np.abs(interfaces - home) / 3)


def _inside(ends: Array) -> Array:
    """Step in from the ends, where a force may be singular."""
    return np.asarray(ends + 1e-6 * (ends[::-1] - ends))


def _wells(problem: Problem, times: Array, places: Array) -> tuple[Array, Array]:
    """Return a few stable zeros of the force, and the width of the peak that forms at each."""
    places = midpoints(places)
    force = problem.forcing.force(places, times[:1])
    falls = np.flatnonzero((force[:-1] > 0) & (force[1:] <= 0))[:8]
    slopes = (force[falls] - force[falls + 1]) / np.diff(places)[falls]
    return places[falls] + force[falls] / slopes, 2 * np.sqrt(problem.forcing.a / slopes)


def _reach(
    problem: Problem, times: Array, start: float, wall: float, direction: int
) -> tuple[Array, Array]:
    """Return `_tail`, under the strongest push that acts or else under its mean.

    Walkers that a trap pushes outwards part of the time would get exponentially far if it always
    did. A window that wide would only amplify errors.
    """
    force, length = problem.forcing.force, problem.forcing.length(problem.memory, problem.span)
    if force.in_x and force.in_t:
        far = start + direction * min(_FAR * float(length), abs(wall - start) / 2)
        pushes = direction * force.unchecked(np.array([far]), times)
        if pushes.max() * length > _FAR * problem.forcing.a / 10 and pushes.mean() < 0:
            return _tail(problem, times, start, wall, direction, _mean_push)
    return _tail(problem, times, start, wall, direction, lambda pushes: pushes.max(axis=1))


def _mean_push(pushes: Array) -> Array:
    return np.asarray(np.minimum(pushes.max(axis=1), np.maximum(pushes, 0.0).mean(axis=1)))


def _tail(
    problem: Problem,
    times: Array,
    start: float,
    wall: float,
    direction: int,
    over_time: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """Return points from `start` out to the end of the window, and the action at each."""
    span, room = problem.span, abs(wall - start)
    if room == 0:
        return np.array([start]), np.zeros(1)
    rates = np.exp2(np.arange(-3.0, 24.0, 0.7)) / span
    depth = 9 - np.log(problem.tol)
    nearest = _first_step(problem, times, start, direction, room)
    distances, actions, integral = np.zeros(1), np.zeros(1), np.zeros((rates.size, 1))
    odds, tries = actions, integral
    block = 28 * _PER_OCTAVE
    while distances[-1] < min(room, _FARTHEST):
        steps = np.arange(distances.size, distances.size + block) / _PER_OCTAVE
        further = np.unique(np.append(distances[-1], np.minimum(nearest * np.exp2(steps), room)))
        try:
            places = start + direction * midpoints(further)[:, None]
            force = problem.forcing.force(places, times)
            a = problem.forcing.diffusivity(places, times).max(axis=1)
            killing = problem.clocks.exponents(places[:, 0], rates)
        except InputError:
            if block == 1:
                raise
            block = max(block // 8, 1)
            continue
        push = np.clip(over_time(direction * force), -1e100, 1e100)
        root = np.sqrt(push**2 + 2 * a * killing) + np.abs(push)
        decay = np.where(push > 0, 2 * killing / root, root / a)
        integral = integral[:, -1:] + np.cumsum(decay * np.diff(further), axis=1)
        # Walkers that are held back try again and again.
        tries = np.maximum(tries[:, -1:], np.log1p(np.minimum(push, 0.0) ** 2 / (a * killing)))
        tries = np.maximum.accumulate(tries, axis=1)
        distances = np.append(distances, further[1:])
        actions = np.append(actions, np.max(integral - (rates * span)[:, None], 0, initial=0.0))
        odds = np.append(odds, np.max(integral - tries - (rates * span)[:, None], 0, initial=0.0))
        block = min(block, 4 * _PER_OCTAVE)
        if _far_enough(distances, odds, MOMENTS - 1, depth):
            break
    for order in (MOMENTS - 1, 4, 2, 0):
        last = _far_enough(distances, odds, order, depth)
        if last:
            if room > 1.05 * distances[last]:
                actions = np.minimum(actions, actions[last - 1] + 2 * _ACTION_PER_ELEMENT)
                return start + direction * distances[: last + 1], actions[: last + 1]
            distances, actions = np.append(distances[:last], room), actions[: last + 1]
        if distances[-1] == room:
            places = np.append(start + direction * distances[:-1], wall)
            return places, np.minimum(actions, 4 * depth)
    raise AccuracyError(
        f"The force carries walkers beyond x = {direction * _FARTHEST:g} by the last time, so no "
        "window holds the law. Add a wall on that side, weaken the force, or use earlier times.",
        estimate=float(np.exp(-odds[-1])),
    )


def _first_step(problem: Problem, times: Array, start: float, direction: int, room: float) -> float:
    """Return a distance far below the diffusion length, and below the width of a trap."""
    step = min(float(problem.forcing.length(problem.memory, problem.span)), room) * 2.0**-24
    steps = step * np.exp2(-4.0 * np.arange(40))
    pull = -direction * problem.forcing.force(start + direction * steps[:, None], times)
    return float(steps[np.argmax(pull.min(axis=1) * steps < 1e-3 * problem.forcing.a)])


def _far_enough(distances: Array, actions: Array, order: int, depth: float) -> int:
    """Return the first index where the moment of this order has died away, or 0."""
    share = order * np.log(distances[1:]) - actions[1:]
    beyond = share < np.maximum.accumulate(share) - depth
    return int(beyond.argmax()) + 1 if beyond.any() else 0

"""The search for the least of several minima. It draws no random numbers, so it can be repeated.

Descents begin at the given starts, and then at the best of evenly scattered trial points round
those starts and round the best minimum so far. A number that has slid so near a bound that it has
no effect feels no pull back, so each number is finally tried across its range.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from crosscheck.fitting.estimation.free import Values
from crosscheck.fitting.estimation.objective import Point, Surface
from ctrw.model import Array, InputError, Progress

_WIDTHS = (1.5, 3.0, 6.0)  # of the scatter, in steps of the coordinates
_SAME = 0.05  # minima whose totals differ by fewer units count as one
_SCAN = np.array([-16, -12, -9, -6.5, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 6.5, 9, 12, 16])


def search(
    surface: Surface,
    starts: Sequence[Values],
    progress: Progress | None = None,
    *,
    brief: bool = False,
) -> list[Point]:
    """The minima found, best first.

    Args:
        surface: What to minimise.
        starts: Values to start from, such as the user's guess. The last is the most typical.
        progress: Called with a label, the descents done and the most that there may be.
        brief: Whether a few descents will do, because one of the starts is known to be good.
    """
    count, costly = len(surface.free), surface.objective.costly
    centres = [
        {free.name: free.inside(start[free.name]) for free in surface.free} for start in starts
    ]
    if not count:
        return _or_refusal(surface, [surface.at({})])
    fewest, most = (2, 2 + count) if costly or brief else (2 + 2 * count, 4 + 6 * count)
    minima: list[Point] = []
    for start in itertools.islice(_starts(surface, centres, minima), most):
        if progress:
            progress("searching for the best fit", len(minima), most)
        minima.append(surface.descend(start, tolerance=1e-2, steps=15 if costly else 40))
        minima.sort(key=lambda point: point.total)
        level = minima[0].total + _SAME * surface.unit(minima[0])
        if len(minima) >= fewest and sum(m.total <= level for m in minima) >= min(fewest, 3):
            break
    best = _or_refusal(surface, minima)[0]
    best = surface.descend(best, tolerance=1e-3, steps=40) if brief else polish(surface, best)
    best = _released(surface, best, centres[-1])
    if progress:
        progress("searching for the best fit", most, most)
    return [best, *minima[1:]]


def polish(surface: Surface, point: Point) -> Point:
    """The minimum below `point`, to full accuracy."""
    costly = surface.objective.costly
    return surface.descend(point, tolerance=1e-4 if costly else 1e-7, steps=40 if costly else 200)


def _or_refusal(surface: Surface, minima: list[Point]) -> list[Point]:
    if not minima or minima[0].total == math.inf:
        raise surface.refusal or InputError(
            "The model gives no finite misfit at the guess or near it. Give a better guess."
        )
    return minima


def _starts(
    surface: Surface, centres: list[dict[str, float]], minima: list[Point]
) -> Iterator[Point]:
    """Points to descend from. `minima` is the caller's growing list, best first."""
    distinct = [centre for index, centre in enumerate(centres) if centre not in centres[:index]]
    points = sorted(map(surface.at, distinct), key=lambda point: point.total)
    first_refusal = surface.refusal
    yield from (point for point in points if point.total < math.inf)
    count, costly = len(surface.free), surface.objective.costly
    offsets = _scatter(count)
    for turn in range(12 + 6 * count):
        around = [centres[-1], minima[0].values if minima else centres[0], centres[-1], centres[0]]
        centre, width = around[turn % len(around)], _WIDTHS[turn % len(_WIDTHS)]
        width = width / 2 if costly else width  # far out, one solve can take a minute
        trials = [
            surface.at(_scattered(surface, centre, width * next(offsets)))
            for _ in range(1 + count if costly else 2 + 2 * count)
        ]
        if (best := min(trials, key=lambda point: point.total)).total < math.inf:
            yield best
        elif not minima and turn >= (1 if costly else 5):
            surface.refusal = first_refusal  # that of the guess says most
            return


def _scatter(count: int) -> Iterator[Array]:
    """Points that fill the cube from -1 to 1 evenly: multiples of irrational numbers, modulo 1."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (count + 1))
    return (
        2 * ((0.5 + k * root ** -np.arange(1.0, count + 1)) % 1) - 1 for k in itertools.count(1)
    )


def _scattered(surface: Surface, centre: Values, steps: Array) -> dict[str, float]:
    """Like a shift, but a signed number mostly keeps its sign, and a bounded one is not stuck."""
    values = {}
    for free, step in zip(surface.free, steps.tolist(), strict=True):
        value = centre[free.name]
        if free.signed:
            sign = -1 if (1000 * step) % 1 < 0.15 else 1
            values[free.name] = sign * value * math.exp(step / 2) or free.typical * step
        else:
            stuck = abs(free.step_to(free.inside(free.typical), value)) > 12
            narrow = 2 if math.isfinite(free.high - free.low) else 1
            values[free.name] = free.moved(
                free.inside(free.typical) if stuck else value, step / narrow
            )
    return values


def _released(surface: Surface, best: Point, centre: Values) -> Point:
    """`best`, or a lower minimum that is reached by moving one number far from a bound."""
    for free in surface.free:
        away = free.step_to(centre[free.name], best.values[free.name])
        if free.signed or abs(away) < 5:
            continue
        steps = [step for step in _SCAN if 0 <= step / away < 1]
        trials = [
            surface.at(best.values | {free.name: free.moved(centre[free.name], step)})
            for step in steps[:: 2 if surface.objective.costly else 1]
        ]
        lowest = min(trials, key=lambda point: point.total)
        if lowest.total < best.total - 1e-3 * surface.unit(best):
            best = polish(surface, lowest)
    return best

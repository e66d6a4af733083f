"""Draw particles from a model's start.

Each particle picks a component of the start by its weight, then a position and an age from that
component. An equilibrium or prepared age depends on the engine's own clock, so it is left as NaN
for the engine to fill in. Particles are independent: any subset of them is a fair sample.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Atoms, Continuous, InputError, Prepared, Start
from montecarlo.running.seeds import open_uniform


class Draw(NamedTuple):
    """Where and how old each particle starts.

    Attributes:
        component: Index into ``start.components``; -1 for a particle that is already gone.
        x: Position; NaN if already gone.
        age: Age; NaN if already gone, or if the age is equilibrium or prepared.
        exit_side: -1 or 1 for a particle absorbed in the run that this start continues, else 0.
        decayed: Whether it decayed in that run.
    """

    component: NDArray[np.intp]
    x: NDArray[np.float64]
    age: NDArray[np.float64]
    exit_side: NDArray[np.int8]
    decayed: NDArray[np.bool_]


class StartSampler:
    """Draws from one start repeatedly, without summing a long table of weights each time."""

    def __init__(self, start: Start) -> None:
        self.components = start.components
        weights = [*(c.weight for c in self.components), *start.absorbed, start.decayed]
        self._choice = cumulate(np.array(weights))
        self._rows = [
            [cumulate(law.weights) if isinstance(law, Atoms) else None for law in pair]
            for pair in ((c.position, c.age) for c in self.components)
        ]

    def draw(self, count: int, generator: np.random.Generator) -> Draw:
        """Draw ``count`` independent particles."""
        live = len(self.components)
        component = pick(self._choice, count, generator)
        exit_side = np.array([0] * live + [-1, 1, 0], dtype=np.int8)[component]
        decayed = component == live + 2
        component[component >= live] = -1
        x, age = np.full(count, np.nan), np.full(count, np.nan)
        for index in range(live):
            members = component == index
            if size := int(np.count_nonzero(members)):
                where = slice(None) if size == count else members
                x[where], age[where] = self._draw_component(index, size, generator)
        return Draw(component, x, age, exit_side, decayed)

    def _draw_component(
        self, index: int, count: int, generator: np.random.Generator
    ) -> list[NDArray[np.float64]]:
        component = self.components[index]
        drawn, rows = [], None
        laws = (component.position, component.age)
        for name, law, cumulative in zip(("x", "age"), laws, self._rows[index], strict=True):
            if isinstance(law, Atoms) and cumulative is not None:
                if rows is None or not component.paired:
                    rows = pick(cumulative, count, generator)
                drawn.append(law.values[rows])
            elif isinstance(law, Continuous):
                drawn.append(_draw_continuous(name, law, count, generator))
            else:
                drawn.append(np.full(count, np.nan))
        return drawn


def draw(start: Start, count: int, generator: np.random.Generator) -> Draw:
    """Draw ``count`` independent particles from ``start``."""
    return StartSampler(start).draw(count, generator)


def is_spread(start: Start) -> bool:
    """Whether displacements count from each particle's own position, and not from the origin.

    A run that continues an earlier one goes on counting from that run's origin.
    """
    return start.state is None and any(
        not isinstance(part.position, Atoms)
        or (part.position.values != start.origin).any()
        or (isinstance(part.age, Prepared) and part.age.keep_position)
        for part in start.components
    )


def cumulate(weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """Running sums of ``weights``, scaled to end at exactly 1."""
    sums = np.cumsum(weights, dtype=float)
    scaled: NDArray[np.float64] = sums / sums[-1]
    return scaled


def pick(
    cumulative: NDArray[np.float64], count: int, generator: np.random.Generator
) -> NDArray[np.intp]:
    """Draw indices with the given cumulative weights. A weight of 0 is never picked."""
    if cumulative[0] == 1.0:
        return np.zeros(count, dtype=np.intp)
    return np.searchsorted(cumulative, generator.random(count), side="right")


def _draw_continuous(
    name: str, law: Continuous, count: int, generator: np.random.Generator
) -> NDArray[np.float64]:
    """Invert the law from the nearer end, so that both tails are equally well resolved."""
    level = open_uniform(generator, count)
    upper = level > 0.5
    values = np.empty(count)
    with np.errstate(over="ignore", under="ignore"):
        if upper.any():
            values[upper] = law.isf(1.0 - level[upper])
        if not upper.all():
            values[~upper] = law.ppf(level[~upper])
    if not np.isfinite(values).all():
        first = int(np.argmin(np.isfinite(values)))
        raise InputError(
            f"start.{name} must have finite quantiles, but its {level[first]:.6g} quantile is "
            f"{values[first]}. Use a distribution with lighter tails, or truncate it."
        )
    return values

"""What is asked of the solver, and how that is split into problems.

The equation is linear, so a start may be split. Walkers that were prepared with their
position kept have a past of their own, and each such past is a problem by itself.
Output times are split too, since a mesh that served fifteen decades would be large and
ill-conditioned.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctrw.limit.basis.polynomials import Array
from ctrw.limit.equation.stopwatch import Stopwatch
from ctrw.limit.start.positions import AtomPositions, ContinuousPositions, Positions
from ctrw.limit.start.release import Release
from ctrw.model import (
    Atoms,
    Component,
    Model,
    Prepared,
    UnsupportedError,
)

Parts = list[tuple[Component, Positions]]

_FEW_TIMES = 12


@dataclass(frozen=True)
class Request:
    """What a caller wants of `model`, whatever the times.

    `x` holds the edges of the bins, or None if they are to be chosen from the answer. A `rough`
    answer needs neither high moments nor fluxes.
    """

    model: Model
    x: Array | None
    age: Array
    tol: float
    watch: Stopwatch
    stations: Array
    densities: bool = False
    rough: bool = False

    @cached_property
    def release(self) -> Release | None:
        """The law of the time of release."""
        return Release(self.model.inlet) if self.model.inlet else None

    @property
    def zero(self) -> float:
        """When the clock starts."""
        return self.model.inlet.begin if self.model.inlet else self.model.start.time

    @property
    def is_steady(self) -> bool:
        """Whether no coefficient depends on t."""
        return not (self.model.force.depends_on_t or self.model.medium.a.depends_on_t)

    def reads_between(self, times: int, begin: float) -> bool:
        """Whether so many times are best read from inside the panels, and get no nodes."""
        if not self.is_steady or begin < 0:
            return False
        if self.release or times <= max(_FEW_TIMES, 4 * self.age.size):
            return self.release is not None
        clocks = self.model.medium.kinds_of_clock
        return all(clock.limit_waiting.mixture() is not None for clock in clocks) or (
            times > 100 and all(clock.limit_waiting.end == np.inf for clock in clocks)
        )


def split_start(model: Model, tol: float) -> dict[float, Parts]:
    """Group the components of the start by the time at which their walkers begin to move."""
    groups: dict[float, Parts] = {}
    made: dict[int, Positions] = {}
    for component in model.start.components:
        if component.weight <= 0:
            continue
        law, age, origin = component.position, component.age, model.start.origin
        if id(law) not in made:
            made[id(law)] = (
                AtomPositions(law, origin)
                if isinstance(law, Atoms)
                else ContinuousPositions(law, origin, model.walls, tol)
            )
        begin = -age.time if isinstance(age, Prepared) and age.keep_position else 0.0
        if begin < 0 and model.inlet:
            raise UnsupportedError(
                'The limit solver cannot handle an inlet together with position = "kept" in '
                "start.age. Leave the position out, so that walkers enter at start.x."
            )
        groups.setdefault(begin + 0.0, []).append((component, made[id(law)]))
    return groups


def split_times(request: Request, times: Array, begin: float) -> Iterator[slice]:
    """Split rising times into runs of similar scale. A time equal to `begin` stands alone."""
    spans, first = times - begin, 0
    while first < times.size:
        for ratio, most in ((1000.0, 500), (100.0, 40)):
            stop = min(int(np.searchsorted(spans, ratio * spans[first], "right")), first + most)
            if request.reads_between(stop - first, begin):
                break
        yield slice(first, stop)
        first = stop

"""The conditions that tie a start to the walls and the medium."""

import math
from collections.abc import Iterator

import numpy as np

from ctrw.errors import ModelError
from ctrw.model.formulas.landmarks import inside
from ctrw.model.medium import Medium
from ctrw.model.start import Atoms, Component, Continuous, Equilibrium, Start
from ctrw.model.start.ages import NO_EQUILIBRIUM
from ctrw.model.start.components import AgeLaw
from ctrw.model.waiting import Capped, Waiting
from ctrw.model.walls import Wall, Walls

#: The mass of a continuous start that may lie where no walker can be.
NEGLIGIBLE = 1e-12
#: Below this, a tail that is not held as a logarithm loses its digits to underflow.
SMALLEST_TAIL = 1e-280


def check_parts(start: Start, walls: Walls, medium: Medium) -> None:
    """Refuse a start, walls and a medium that do not go together."""
    for component in start.components:
        for side, wall in (("left", walls.left), ("right", walls.right)):
            if wall is not None:
                _check_inside(component.position, side, wall)
    if medium.varying:
        _check_ranges(start, walls, medium)
    for clock in medium.kinds_of_clock:
        if isinstance(waiting := clock.limit_waiting, Capped) and not waiting.rate > 0:
            raise ModelError(
                f"= {waiting.at:g} is where the tail is flat, so no wait would end. Move it.",
                "max_age.at",
            )
    for component in start.components:
        for place, waiting, age in _local_ages(component, medium):
            try:
                _check_age(age, waiting, resumed=start.state is not None)
            except ModelError as error:
                raise ModelError(f"{place}{error.problem}", "start.age") from None


def extent(position: Atoms | Continuous) -> tuple[float, float]:
    """The least and the greatest starting position that matter."""
    if isinstance(position, Atoms):
        return float(position.values.min()), float(position.values.max())
    return float(position.ppf(NEGLIGIBLE)), float(position.isf(NEGLIGIBLE))


def _check_ranges(start: Start, walls: Walls, medium: Medium) -> None:
    """Walkers are sure to be where they start, and to go everywhere between two walls."""
    for coefficient in medium.coefficients:
        coefficient(np.clip(medium.home, *inside(walls.low, walls.high)), start.time)
    ends = [end for component in start.components for end in extent(component.position)]
    ends = [walls.low, walls.high] if walls.left and walls.right else ends
    if max(min(ends), walls.low) < medium.valid[0]:
        raise medium.refusal("left")
    if min(max(ends), walls.high) > medium.valid[1]:
        raise medium.refusal("right")


def _local_ages(component: Component, medium: Medium) -> Iterator[tuple[str, Waiting, AgeLaw]]:
    """The waiting laws under which a component's ages are read, each with words for its place."""
    position, age = component.position, component.age
    if not medium.numbers:
        yield "", medium.kinds_of_clock[0].limit_waiting, age
        return
    if isinstance(position, Atoms):
        x = position.values
    else:
        low, high = inside(*extent(position))
        x = np.append(medium.survey[(medium.survey > low) & (medium.survey < high)], medium.home)
        x = np.append(x.clip(low, high)[position.pdf(x) > 0], position.ppf(0.5))
    x = x.clip(*inside(*medium.valid))
    if not (component.paired and isinstance(age, Atoms)):
        for row in medium.telling(x):
            yield f"at x = {x[row]:g} ", medium.at(x[row]).limit_waiting, age
    elif (aged := np.flatnonzero(age.values > 0)).size:
        with np.errstate(divide="ignore", over="ignore"):
            strained = np.argmax(age.values[aged, None] / medium.columns(x[aged]), axis=0)
        for row in aged[np.append(medium.telling(x[aged]), strained)]:
            law = medium.at(x[row]).limit_waiting
            yield f"at x = {x[row]:g} ", law, Atoms.point(age.values[row])


def _check_age(age: AgeLaw, waiting: Waiting, *, resumed: bool) -> None:
    if isinstance(age, Equilibrium) and waiting.mean == math.inf:
        raise ModelError(f"= 'equilibrium' {NO_EQUILIBRIUM.format(waiting.describe())}")
    # A lattice may leave ages a little past the end. Such walkers jump at once.
    if isinstance(age, Atoms | Continuous) and not resumed:
        _check_reachable(age, waiting)


def _check_inside(position: Atoms | Continuous, side: str, wall: Wall) -> None:
    named = f"the {wall.kind} wall at walls.{side}.at = {wall.at:g}"
    if isinstance(position, Continuous):
        beyond = float(position.cdf(wall.at) if side == "left" else position.sf(wall.at))
        if beyond > NEGLIGIBLE:
            key = "low" if side == "left" else "high"
            raise ModelError(
                f"has a mass of {beyond:.2g} beyond {named}. "
                f"Cut the law off with {key} = {wall.at:g}, or move the wall.",
                "start.x",
            )
        return
    x = float(position.values.min() if side == "left" else position.values.max())
    depth = x - wall.at if side == "left" else wall.at - x
    on_wall = abs(depth) <= 1e-14 * max(abs(wall.at), float(np.abs(position.values).max()))
    if (on_wall and wall.kind == "absorbing") or (depth < 0 and not on_wall):
        raise ModelError(
            f"= {x:g} is {'on' if on_wall else 'outside'} {named}. "
            "Start between the walls, or move the wall.",
            "start.x",
        )


def _check_reachable(age: Atoms | Continuous, waiting: Waiting) -> None:
    oldest = float(age.values.max() if isinstance(age, Atoms) else age.isf(NEGLIGIBLE))
    if isinstance(age, Continuous):
        oldest *= 1 - 1e-9
    if oldest > 0 and waiting.end == 0:
        raise ModelError(
            f"reaches {oldest:g}, but with beta = 1 no walker ever waits, so every age is 0. "
            "Leave the age out, or give a beta below 1.",
            "start.age",
        )
    if oldest > 0 and waiting.log_tail(oldest) == -math.inf:
        longest = f"no wait lasts {waiting.end:g}" if waiting.end < math.inf else "the tail is 0"
        raise ModelError(
            f"reaches {oldest:g}, where {longest}. Give younger ages, or allow longer waits.",
            "start.age",
        )
    given = waiting.base if isinstance(waiting, Capped) else waiting
    read_at = min(oldest, waiting.at) if isinstance(waiting, Capped) else oldest
    tail = 1.0 if oldest == 0 or given.in_logarithms else float(given.tail(read_at))
    if tail < SMALLEST_TAIL:
        raise ModelError(
            f"reaches {oldest:g}, where the tail is {tail:.1g}: too small to compute with. Give "
            "younger ages, or a built-in waiting law, which takes any age.",
            "start.age",
        )

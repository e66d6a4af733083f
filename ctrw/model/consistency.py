"""The conditions that tie a start to the walls and the waiting law."""

import math

import numpy as np

from ctrw.errors import ModelError
from ctrw.model.start import Atoms, Continuous, Equilibrium, Start
from ctrw.model.start.ages import NO_EQUILIBRIUM
from ctrw.model.waiting import Capped, Waiting
from ctrw.model.walls import Wall, Walls

#: The mass of a continuous start that may lie where no walker can be.
NEGLIGIBLE = 1e-12
#: Below this, a tail that is not held as a logarithm loses its digits to underflow.
SMALLEST_TAIL = 1e-280


def check_start(start: Start, walls: Walls, waiting: Waiting) -> None:
    for component in start.components:
        for side, wall in (("left", walls.left), ("right", walls.right)):
            if wall is not None:
                _check_inside(component.position, side, wall)
        if isinstance(component.age, Equilibrium) and waiting.mean == math.inf:
            problem = NO_EQUILIBRIUM.format(waiting.describe())
            raise ModelError(f"= 'equilibrium' {problem}", "start.age")
        # A lattice may leave ages a little past the end. Such walkers jump at once.
        if isinstance(component.age, Atoms | Continuous) and start.state is None:
            _check_reachable(component.age, waiting)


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

"""Boundaries in space and in age."""

import math
from typing import Literal, Self

from pydantic import model_validator

from ctrw.errors import ModelError
from ctrw.model.spec import Positive, Real, Spec, Word


class Wall(Spec):
    """One end of the line.

    Args:
        at: Its position.
        kind: "reflecting" or "absorbing".
    """

    at: Real
    kind: Word[Literal["reflecting", "absorbing"]]


class Walls(Spec):
    """The ends of the line. A side left out is open.

    Args:
        left: A `Wall`, or its table.
        right: The same.
    """

    left: Wall | None = None
    right: Wall | None = None

    @property
    def low(self) -> float:
        return self.left.at if self.left else -math.inf

    @property
    def high(self) -> float:
        return self.right.at if self.right else math.inf

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low >= self.high:
            raise ModelError(
                f"= {self.low:g} is not below right.at = {self.high:g}. Swap or move the walls.",
                "left.at",
            )
        return self


class MaxAge(Spec):
    """A greatest age.

    Args:
        at: That age.
        kind: With "cutoff" a walker must jump there. With "crossover" it stops ageing.
    """

    at: Positive
    kind: Word[Literal["cutoff", "crossover"]]

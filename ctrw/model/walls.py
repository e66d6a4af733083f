"""Boundaries in space and in age."""

import math
from typing import Literal, Self

from pydantic import model_validator

from ctrw.errors import ModelError
from ctrw.model.spec import Positive, Real, Spec, Word


class Wall(Spec):
    at: Real
    kind: Word[Literal["reflecting", "absorbing"]]


class Walls(Spec):
    """A side left out is open."""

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
    """At age `at` a walker must jump ("cutoff"), or stops ageing ("crossover")."""

    at: Positive
    kind: Word[Literal["cutoff", "crossover"]]

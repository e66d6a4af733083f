"""The clock of a walker at one place: all that decides how long it stays, and whether it lasts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model.features import Feature
from ctrw.model.waiting import Capped, Stable, StableSum, Waiting
from ctrw.model.walls import MaxAge


@dataclass(frozen=True)
class Local:
    """The values of these fields of a model at one place."""

    c: float
    decay: float
    loss: float
    waiting: Waiting
    max_age: MaxAge | None

    @cached_property
    def limit_waiting(self) -> Waiting:
        """The waiting law of the limit process, which a maximum age changes."""
        if self.max_age is None or self.max_age.at >= self.waiting.end:
            return self.waiting
        return Capped(base=self.waiting, at=self.max_age.at, kind=self.max_age.kind)

    @property
    def drift(self) -> float:
        """The drift of the subordinator: c, and the weight of waits with β = 1."""
        return self.c + self.waiting.added_drift

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        """φ(s), the Laplace exponent of the subordinator, for Re s > 0."""
        return self.drift * np.asarray(s) + self.limit_waiting.exponent(s)

    @property
    def features(self) -> Feature:
        """The optional features that are in use here."""
        waiting, laws = self.waiting, self.waiting.summands
        all_stable = all(type(law) is Stable for law in laws)
        uses = {
            Feature.WEIGHT: waiting.is_built_in() and getattr(waiting, "weight", 1) != 1,
            Feature.PLAIN_DIFFUSION: waiting.added_drift > 0,
            Feature.FINITE_WAITS: any(0 < law.tail_at_zero < math.inf for law in laws),
            Feature.INSTANT_MOVES: self.drift == 0 and waiting.tail_at_zero < math.inf,
            Feature.MIXED_SUM: isinstance(waiting, StableSum) and not all_stable,
            Feature.DECAY: self.decay > 0,
            Feature.LOSS: self.loss > 0,
        }
        return Feature(sum(feature.value for feature, used in uses.items() if used))

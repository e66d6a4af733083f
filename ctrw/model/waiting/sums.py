"""Several kinds of trap at once: tails add, and so do exponents."""

from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PlainValidator

from ctrw.model.spec import Array, Positive
from ctrw.model.waiting.base import OneRate, Rates, Waiting, check_waiting
from ctrw.model.waiting.general import Tail
from ctrw.model.waiting.tempered import Stable, Tempered


class StableSum(Tempered):
    """A sum of waiting laws of any kinds, also called `Sum`.

    Stable parts give distributed order, and exponential parts multi-rate mass transfer.

    Args:
        parts: The laws, or their tables. Each has a weight of its own.
        weight: A factor on the whole sum.
    """

    kind: Literal["sum"] = "sum"
    parts: Annotated[
        tuple[Annotated[Waiting, PlainValidator(check_waiting)], ...],
        Field(min_length=1, max_length=100),
    ]
    weight: Positive = 1.0

    def _stored(self) -> Any:
        parts = [
            part.model_dump(exclude={"kind"}) if type(part) is Stable else part
            for part in self.parts
        ]
        return super()._stored() | {"parts": parts}

    @property
    def available(self) -> bool:
        return all(part.available for part in self.parts)

    @cached_property
    def summands(self) -> tuple[Waiting, ...]:
        return tuple(_scaled(law, self.weight) for part in self.parts for law in part.summands)

    @property
    def _tempering(self) -> float:
        return min((law._tempering for law in self.summands if law.end > 0), default=0.0)

    @property
    def in_logarithms(self) -> bool:
        return all(law.in_logarithms for law in self.summands if law.end == self.end)

    def _log_untempered(self, w: Array) -> Array:
        terms = [
            law._log_untempered(w) - max(law._tempering - self._tempering, 0.0) * w
            for law in self.summands
        ]
        return np.logaddexp.reduce(terms)

    def density(self, w: ArrayLike) -> Array:
        return np.sum([law.density(w) for law in self.summands], axis=0)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        return np.sum([law.exponent(s) for law in self.summands], axis=0)

    def integrated_tail(self, w: ArrayLike) -> Array:
        return np.sum([law.integrated_tail(w) for law in self.summands], axis=0)

    def mixture(self) -> tuple[Rates | OneRate, ...] | None:
        mixtures = [law.mixture() for law in self.summands]
        return None if None in mixtures else tuple(r for rates in mixtures for r in rates or ())

    @property
    def mean(self) -> float:
        return sum(law.mean for law in self.summands)

    @property
    def end(self) -> float:
        return max(law.end for law in self.summands)

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return tuple(sorted({w for law in self.summands for w in law.breakpoints}))

    @property
    def index(self) -> float:
        return max(law.index for law in self.summands)

    @property
    def tail_at_zero(self) -> float:
        return sum(law.tail_at_zero for law in self.summands)

    @property
    def added_drift(self) -> float:
        return sum(law.added_drift for law in self.summands)

    def describe(self) -> str:
        parts = " + ".join(f"({part.describe()})" for part in self.parts)
        return parts if self.weight == 1 else f"{self.weight:g} × ({parts})"


def _scaled(law: Any, factor: float) -> Waiting:
    if factor == 1:
        return law
    if law.is_built_in():
        return law.model_copy(update={"weight": factor * law.weight})
    return Tail(source=law.tail, weight=factor)

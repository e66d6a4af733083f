"""The waiting laws that are no known mixture of exponentials: truncated, capped, a user's own."""

import math
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PlainValidator

from ctrw.errors import ModelError
from ctrw.model.formulas.formula import Formula
from ctrw.model.functions import MissingFunction, call_on_arrays, function_name, restore_function
from ctrw.model.spec import Array, Positive, Spec
from ctrw.model.waiting.base import Waiting, weighted
from ctrw.model.waiting.profile import TailProfile
from ctrw.model.waiting.tempered import Beta, Stable


class TruncatedStable(Waiting):
    """Stable waits with none beyond a cutoff: Ψ(w) = weight · (w^(−β) − cutoff^(−β)) / Γ(1−β).

    Args:
        beta: The power β, above 0 and at most 1. At 1 this is plain diffusion, as for `Stable`.
        cutoff: The longest wait.
        weight: A factor on the tail.
    """

    kind: Literal["truncated"] = "truncated"
    beta: Beta
    cutoff: Annotated[Positive, Field(ge=1e-30, le=1e30)]
    weight: Positive = 1.0

    valid_by_construction = True

    @cached_property
    def _whole(self) -> Stable:
        return Stable(beta=self.beta, weight=self.weight)

    @property
    def _divisor(self) -> float:
        return math.gamma(1 - self.beta) / self.weight

    def tail(self, w: ArrayLike) -> Array:
        if self.beta == 1:
            return np.zeros(np.shape(w))
        with np.errstate(divide="ignore", over="ignore"):
            excess = np.expm1(-self.beta * np.log(np.minimum(w, self.cutoff) / self.cutoff))
        return abs(excess) * self.cutoff**-self.beta / self._divisor

    def density(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        if self.beta == 1:
            return np.zeros(w.shape)
        with np.errstate(divide="ignore", over="ignore"):
            stable = self.beta * w ** (-1 - self.beta) / self._divisor
        return np.where(w < self.cutoff, stable, 0.0)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        return self._whole.exponent(s) if self.beta == 1 else super().exponent(s)

    def integrated_tail(self, w: ArrayLike) -> Array:
        w, beta = np.minimum(w, self.cutoff), self.beta
        if beta == 1:
            return np.zeros(w.shape)
        return (w ** (1 - beta) / (1 - beta) - w * self.cutoff**-beta) / self._divisor

    def mixture(self) -> tuple[()] | None:
        return () if self.beta == 1 else None

    @property
    def mean(self) -> float:
        return float(self.integrated_tail(self.cutoff))

    @property
    def end(self) -> float:
        return min(self.cutoff, self._whole.end)

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return (self.cutoff,) if self.beta < 1 else ()

    @property
    def index(self) -> float:
        return self._whole.index

    @property
    def tail_at_zero(self) -> float:
        return self._whole.tail_at_zero

    @property
    def added_drift(self) -> float:
        return self._whole.added_drift

    def describe(self) -> str:
        return weighted(f"beta = {self.beta:g}, truncated at {self.cutoff:g}", self.weight)


@lru_cache(maxsize=16)
def _formula_profile(text: str) -> TailProfile:
    """Kept, because a fit builds the same tail again whenever another parameter moves."""
    return TailProfile(Formula(text, ("w",)))


def _check_source(value: Any) -> Any:
    value = restore_function(value)
    if not (isinstance(value, str) or callable(value)):
        raise ModelError(f"= {value!r} is no tail. Give a formula in w, or a function.")
    return value


class Tail(Waiting):
    """A user's own Ψ, which may be finite or infinite at 0.

    Args:
        tail: Ψ(w), the rate of waits longer than w: a formula in w, or a function.
        weight: A factor on the tail.
    """

    kind: Literal["tail"] = "tail"
    source: Annotated[Any, PlainValidator(_check_source)]
    weight: Positive = 1.0

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ModelError as error:
            if error.field not in ("", "source"):
                raise
            raise ModelError(error.problem, "tail") from None

    @classmethod
    def _expand(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return {"source" if key == "tail" else key: value for key, value in fields.items()}

    def _stored(self) -> Any:
        stored = Spec._stored(self)
        return {"tail" if key == "source" else key: value for key, value in stored.items()}

    @property
    def available(self) -> bool:
        return not isinstance(self.source, MissingFunction)

    @cached_property
    def _formula(self) -> Formula:
        return Formula(self.source, ("w",))

    def _values(self, w: Array) -> Array:
        return call_on_arrays(self.source, w) if callable(self.source) else self._formula(w)

    @cached_property
    def _profile(self) -> TailProfile:
        """That of the tail without its weight."""
        return TailProfile(self._values) if callable(self.source) else _formula_profile(self.source)

    def tail(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        inner = (w > 0) & (w < self.end)
        values = np.fmax(self._values(np.where(inner, w, min(self.end / 2, 1.0))), 0.0)
        return np.where(inner, self.weight * values, np.where(w > 0, 0.0, self.tail_at_zero))

    def density(self, w: ArrayLike) -> Array:
        return self.weight * super().density(w)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        return self.weight * super().exponent(s)

    def integrated_tail(self, w: ArrayLike) -> Array:
        return self.weight * super().integrated_tail(w)

    @property
    def mean(self) -> float:
        return self.weight * super().mean

    @property
    def tail_at_zero(self) -> float:
        return self.weight * super().tail_at_zero

    def describe(self) -> str:
        source = function_name(self.source) if callable(self.source) else self.source
        return weighted(f"tail {source}", self.weight)


class Capped(Waiting):
    """The limit of a lattice with a maximum age.

    Under "cutoff" every longer wait ends at `at`. Under "crossover" the tail goes on from there
    as an exponential, at the rate ψ/Ψ that it had reached.
    """

    base: Waiting
    at: Positive
    kind: Literal["cutoff", "crossover"]

    valid_by_construction = True

    @property
    def available(self) -> bool:
        return self.base.available

    @cached_property
    def rate(self) -> float:
        """The rate at which waits end once they are `at` old."""
        if self.kind == "cutoff":
            return math.inf
        if self._height > 1e-250:
            return float(self.base.density(self.at)) / self._height
        step = 1e-6 * self.at  # the tail has underflowed, and is nearly exponential
        return -float(self.base.log_survival(self.at - step, 2 * step)) / (2 * step)

    @cached_property
    def _height(self) -> float:
        return float(self.base.tail(self.at))

    def log_tail(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        before = self.base.log_tail(np.minimum(w, self.at))
        if self.kind == "cutoff":
            return np.where(w < self.at, before, -np.inf)
        return before - self.rate * np.maximum(w - self.at, 0.0)

    def tail(self, w: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_tail(w))

    def density(self, w: ArrayLike) -> Array:
        after = 0.0 if self.kind == "cutoff" else self.rate * self.tail(np.maximum(w, self.at))
        return np.where(np.less(w, self.at), self.base.density(w), after)

    def integrated_tail(self, w: ArrayLike) -> Array:
        before = self.base.integrated_tail(np.minimum(w, self.at))
        if self.kind == "cutoff":
            return before
        excess = np.maximum(np.subtract(w, self.at), 0.0)
        return before - self._height * np.expm1(-self.rate * excess) / self.rate

    @property
    def mean(self) -> float:
        return float(self.integrated_tail(math.inf))

    @property
    def end(self) -> float:
        return self.at if self.kind == "cutoff" else math.inf

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return (*(w for w in self.base.breakpoints if w < self.at), self.at)

    @property
    def index(self) -> float:
        return self.base.index

    @property
    def tail_at_zero(self) -> float:
        return self.base.tail_at_zero

    @property
    def added_drift(self) -> float:
        return self.base.added_drift

    def describe(self) -> str:
        return f"{self.base.describe()}, {self.kind} at age {self.at:g}"

"""What a waiting law is: the tail Ψ(w) of a subordinator's Lévy measure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import model_validator

from ctrw.model.spec import Array, Spec
from ctrw.model.waiting.profile import TailProfile

#: The waiting laws that a model file can name, by `kind`.
KINDS: dict[str, type["Waiting"]] = {}


@dataclass(frozen=True)
class Rates:
    """The measure `weight` · (λ − edge)^power / λ dλ on the rates λ > edge."""

    edge: float
    power: float
    weight: float

    def density(self, excess: ArrayLike) -> Array:
        """The density at λ = edge + excess."""
        excess = np.asarray(excess, dtype=float)
        return self.weight * excess**self.power / (self.edge + excess)


class Waiting(Spec):
    """A waiting law. A subclass needs its parameters as fields and the method `tail`.

    All else is then worked out numerically, and the tail is checked on construction. Override a
    method where a closed form is known. None of them includes the drift c. A `kind` field with
    a default lets model files name the class.
    """

    #: Whether the parameters' ranges alone make the tail valid.
    valid_by_construction: ClassVar[bool] = False

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if "kind" in cls.model_fields and isinstance(cls.model_fields["kind"].default, str):
            KINDS.setdefault(cls.model_fields["kind"].default, cls)

    @model_validator(mode="after")
    def _check_tail(self) -> Self:
        if self.available and not self.valid_by_construction:
            _ = self._profile
        return self

    @property
    def available(self) -> bool:
        """False for a law from Python that was reopened from a result, by name alone."""
        return True

    def _stored(self) -> Any:
        if type(self).__module__.startswith("ctrw."):
            return super()._stored()
        return {"kind": "tail", "tail": {"python": repr(self)}}

    @cached_property
    def _profile(self) -> TailProfile:
        return TailProfile(self.tail)

    def tail(self, w: ArrayLike) -> Array:
        """Ψ(w), the rate of jumps longer than w."""
        raise NotImplementedError(f"{type(self).__name__} must define tail(self, w).")

    def log_tail(self, w: ArrayLike) -> Array:
        """log Ψ(w), which is −∞ past the end."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(self.tail(np.asarray(w, dtype=float)))

    def log_survival(self, age: ArrayLike, w: ArrayLike) -> Array:
        """log Ψ(age + w)/Ψ(age), for age > 0: the chance that a wait lasts w longer."""
        with np.errstate(invalid="ignore"):
            ratio = self.log_tail(np.add(age, w)) - self.log_tail(age)
        return np.where(np.isnan(ratio), -np.inf, ratio)

    def density(self, w: ArrayLike) -> Array:
        """ψ(w) = −Ψ′(w), without the atoms at jumps of the tail."""
        return self._profile.density(np.asarray(w, dtype=float))

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        """sΨ̂(s), for Re s > 0; on the whole cut plane if the law has a `mixture`."""
        s = np.asarray(s)
        values = self._profile.exponent(s.astype(complex).ravel()).reshape(s.shape)
        return values if np.iscomplexobj(s) else values.real

    def integrated_tail(self, w: ArrayLike) -> Array:
        """The integral of Ψ from 0 to w."""
        return self._profile.integral(np.asarray(w, dtype=float))

    def mixture(self) -> tuple[Rates, ...] | None:
        """The parts of m in Ψ(w) = ∫ exp(−λw) m(dλ), or None if no such m is known."""
        return None

    @property
    def mean(self) -> float:
        """g, the integral of Ψ. An equilibrium exists if it is finite."""
        return self._profile.mean

    @property
    def end(self) -> float:
        """The longest wait: Ψ is 0 from here on."""
        return self._profile.end

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """Where Ψ jumps or has a kink, its end included."""
        return self._profile.breakpoints

    @property
    def index(self) -> float:
        """The β for which Ψ(w) grows like w^(−β) as w → 0."""
        return self._profile.index

    def describe(self) -> str:
        return repr(self)

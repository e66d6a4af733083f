"""What a waiting law is: the tail Ψ(w) of a subordinator's Lévy measure."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import model_validator

from ctrw.errors import ModelError
from ctrw.model.spec import Array, Spec, lower_keys, suggest
from ctrw.model.waiting.profile import TailProfile

#: The waiting laws that a model file can name, by `kind`.
KINDS: dict[str, type["Waiting"]] = {}
#: Built-in kinds that give way to a user's class of the same name, as programs may have one.
_YIELDING_KINDS = ("exponential", "pareto")
#: Keys that only one kind has, and which therefore name it.
_TELLING_KEYS = {"tail": "tail", "parts": "sum", "cutoff": "truncated"}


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


@dataclass(frozen=True)
class OneRate:
    """The mass `weight` at the one rate λ = edge, which adds weight · exp(−edge · w) to Ψ."""

    edge: float
    weight: float


class Waiting(Spec):
    """A waiting law. A subclass needs its parameters as fields and the method `tail`.

    All else is then worked out numerically, and the tail is checked on construction. Override a
    method where a closed form is known. None of them includes a drift. A `kind` field with
    a default lets model files name the class.
    """

    #: Whether the parameters' ranges alone make the tail valid.
    valid_by_construction: ClassVar[bool] = False
    misplaced: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("a", "b", "c", "decay", "loss", "convention"),
        "Put it at the top of the file, above [waiting].",
    )
    unstated: ClassVar = ("weight",)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if "kind" in cls.model_fields and isinstance(cls.model_fields["kind"].default, str):
            kind = cls.model_fields["kind"].default
            if kind not in KINDS or (kind in _YIELDING_KINDS and "kind" in cls.__annotations__):
                KINDS[kind] = cls

    @model_validator(mode="after")
    def _check_tail(self) -> Self:
        if self.available and not self.valid_by_construction:
            _ = self._profile
        return self

    @property
    def available(self) -> bool:
        """False for a law from Python that was reopened from a result, by name alone."""
        return True

    @classmethod
    def is_built_in(cls) -> bool:
        """Whether this is one of the package's own laws, which a file can hold."""
        return cls.__module__.startswith("ctrw.")

    @property
    def in_logarithms(self) -> bool:
        """Whether `log_tail` keeps its digits where the tail itself underflows."""
        return type(self).log_tail is not Waiting.log_tail

    @property
    def _tempering(self) -> float:
        """A rate γ at which the tail is known to fall exponentially."""
        return 0.0

    def _log_untempered(self, w: Array) -> Array:
        """log Ψ(w) + γw, for a flat array of finite w."""
        return self.log_tail(w)

    def _stored(self) -> Any:
        if self.is_built_in():
            return super()._stored()
        return {"kind": "tail", "tail": {"python": repr(self)}}

    @cached_property
    def _profile(self) -> TailProfile:
        return TailProfile(self.tail)

    def tail(self, w: ArrayLike) -> Array:
        """Ψ(w), the rate of jumps longer than w.

        Args:
            w: Lengths of waits.
        """
        raise NotImplementedError(f"{type(self).__name__} must define tail(self, w).")

    def log_tail(self, w: ArrayLike) -> Array:
        """log Ψ(w), which is −∞ past the end.

        Args:
            w: Lengths of waits.
        """
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(self.tail(np.asarray(w, dtype=float)))

    def log_survival(self, age: ArrayLike, w: ArrayLike) -> Array:
        """log Ψ(age + w)/Ψ(age), for age > 0: the chance that a wait lasts w longer.

        Args:
            age: How long it has lasted.
            w: The further time.
        """
        with np.errstate(invalid="ignore"):
            ratio = self.log_tail(np.add(age, w)) - self.log_tail(age)
        return np.where(np.isnan(ratio), -np.inf, ratio)

    def density(self, w: ArrayLike) -> Array:
        """ψ(w) = −Ψ′(w), without the atoms at jumps of the tail.

        Args:
            w: Lengths of waits.
        """
        return self._profile.density(np.asarray(w, dtype=float))

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        """sΨ̂(s), for Re s > 0; on the whole cut plane if the law has a `mixture`.

        Args:
            s: Real or complex numbers.
        """
        s = np.asarray(s)
        values = self._profile.exponent(s.astype(complex).ravel()).reshape(s.shape)
        return values if np.iscomplexobj(s) else values.real

    def integrated_tail(self, w: ArrayLike) -> Array:
        """The integral of Ψ from 0 to w.

        Args:
            w: Lengths of waits.
        """
        return self._profile.integral(np.asarray(w, dtype=float))

    def mixture(self) -> tuple[Rates | OneRate, ...] | None:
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

    @property
    def tail_at_zero(self) -> float:
        """Ψ(0), the rate of waits of any length: infinite, finite, or 0 for plain diffusion."""
        return self._profile.at_zero

    @property
    def added_drift(self) -> float:
        """What the law adds to the drift c: the weight of its parts with β = 1."""
        return 0.0

    @property
    def summands(self) -> tuple["Waiting", ...]:
        """The simple laws whose tails add up to this one."""
        return (self,)

    def describe(self) -> str:
        """The law in a few words."""
        return repr(self)


def weighted(description: str, weight: float) -> str:
    """The description of a law, with its weight unless that is 1."""
    return description if weight == 1 else f"{description}, weight = {weight:g}"


def kind_of(table: Mapping[str, Any]) -> type[Waiting]:
    """The class that the table of a waiting law names."""
    default = next((kind for key, kind in _TELLING_KEYS.items() if key in table), "stable")
    kind = str(table.get("kind", default)).strip().lower()
    if kind not in KINDS:
        raise ModelError(f"= {kind!r} is not known. {suggest(kind, KINDS)}", "kind")
    return KINDS[kind]


def check_waiting(value: Any) -> Waiting:
    """A waiting law from itself or from its table in a model file."""
    if isinstance(value, Waiting):
        return value
    if not isinstance(value, Mapping):
        raise ModelError(f"= {value!r} is no waiting law. Give a table such as {{ beta = 0.7 }}.")
    fields = lower_keys(value)
    return kind_of(fields)(**{key: item for key, item in fields.items() if key != "kind"})

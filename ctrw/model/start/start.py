"""The law μ(dx, dv) of position and age when the clock starts."""

import dataclasses
import math
import numbers
import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, model_validator

from ctrw.errors import InputError, ModelError
from ctrw.model.spec import Array, NonNegative, Spec, lower_keys, suggest
from ctrw.model.start.ages import EquilibriumOf, PreparedAge
from ctrw.model.start.components import AgeLaw, Atoms, Component, Equilibrium
from ctrw.model.start.from_files import ColumnFile, JointFile, locate
from ctrw.model.start.joint import EndState, JointTable
from ctrw.model.start.marginals import Marginal, check_marginal

Position = float | Marginal
Age = float | Literal["equilibrium"] | PreparedAge | EquilibriumOf | Marginal


def _number_or_law(value: Any, what: str, other_keys: tuple[str, ...] = ()) -> Position:
    if isinstance(value, str | numbers.Real):
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            words = f" {suggest(value, ['equilibrium'])}" if "eq" in str(value).lower() else ""
            raise ModelError(
                f"= {value!r} is not a finite number.{words or ' Give one, or a law.'}"
            )
        return number
    if isinstance(value, Mapping) and "file" in lower_keys(value):
        return ColumnFile(**value).read(what)
    return check_marginal(value, ("file", *other_keys))


def _check_position(value: Any) -> Position:
    return _number_or_law(value, "x")


def _check_age(value: Any) -> Age:
    if isinstance(value, PreparedAge | EquilibriumOf):
        return value
    if isinstance(value, str) and value.strip().lower() == "equilibrium":
        return "equilibrium"
    if isinstance(value, Mapping) and "prepared" in lower_keys(value):
        return PreparedAge(**value)
    if isinstance(value, Mapping) and "equilibrium" in lower_keys(value):
        return EquilibriumOf(**value)
    age = _number_or_law(value, "age", ("prepared", "equilibrium"))
    if isinstance(age, float) and age < 0:
        raise ModelError(f"= {age:g} is out of range. Give an age of at least 0.")
    if isinstance(age, Marginal) and age.available:
        lowest = age.law.values.min() if isinstance(age.law, Atoms) else age.law.support[0]
        if lowest < 0:
            raise ModelError(
                f"reaches down to {lowest:g}. Give ages of at least 0; low = 0 cuts a law off."
            )
    return age


def _check_table(value: Any) -> JointTable | None:
    if value is None or isinstance(value, JointTable):
        return value
    if isinstance(value, str | os.PathLike):
        value = {"file": value}
    if not hasattr(value, "items"):
        raise ModelError("is no table. Give a file name, or the columns x, age and weight.")
    fields = lower_keys(value)
    return JointFile(**fields).read() if "file" in fields else JointTable(**fields)


def _check_state(value: Any) -> EndState | None:
    if isinstance(value, str | os.PathLike):
        return EndState.load(locate(value))
    if isinstance(value, Mapping):
        return EndState(**value)
    if value is None or isinstance(value, EndState):
        return value
    raise ModelError(f"= {value!r} is no end state. Give the name of its .npz file.")


class Start(Spec):
    """Where walkers start, and at what age.

    Give `x` and `age`, which are independent, or one of `table`, `mixture` and `state`.

    Args:
        x: A number, a list of values, a SciPy distribution, or a law such as `Normal`.
        age: The same, or "equilibrium", a `PreparedAge` or an `EquilibriumOf`.
        table: A file, or a dict, with the columns x, age and perhaps weight.
        mixture: Several starts, each a `Share`.
        state: The end state of an earlier run, or its file.
    """

    x: Annotated[Position, PlainValidator(_check_position)] = 0.0
    age: Annotated[Age, PlainValidator(_check_age)] = 0.0
    table: Annotated[JointTable | None, PlainValidator(_check_table)] = None
    mixture: Annotated[tuple["Share", ...], Field(min_length=1, max_length=1000)] | None = None
    state: Annotated[EndState | None, PlainValidator(_check_state)] = None

    if TYPE_CHECKING:  # the constructor takes shorthands and dicts as well as fields

        def __init__(self, /, **fields: Any) -> None: ...

    @property
    def _joint_forms(self) -> list[str]:
        return [name for name in ("table", "mixture", "state") if getattr(self, name) is not None]

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        given = self._joint_forms + [name for name in ("x", "age") if getattr(self, name) != 0.0]
        if self._joint_forms and len(given) > 1:
            raise ModelError(f"cannot stand beside {given[1]}. Keep one of them.", given[0])
        if self.mixture and not any(share.weight for share in self.mixture):
            raise ModelError("has only weights of 0. Give one a positive weight.", "mixture")
        if any(share.state for share in self.mixture or ()):
            raise ModelError("holds an end state, which has its own clock. Use a table.", "mixture")
        return self

    def _stored(self) -> Any:
        hidden = ("x", "age") if self._joint_forms else ()
        return {name: value for name, value in super()._stored().items() if name not in hidden}

    @classmethod
    def from_state(
        cls,
        x: ArrayLike,
        age: ArrayLike,
        weight: ArrayLike,
        *,
        time: float,
        origin: float,
        absorbed: tuple[float, float] = (0.0, 0.0),
        error: float = 0.0,
        decayed: float = 0.0,
    ) -> "Start":
        """The start that goes on from where a run stood.

        Args:
            x: The positions of the live walkers.
            age: Their ages.
            weight: Their masses, up to a factor.
            time: When the run ended.
            origin: A site of the run's lattice.
            absorbed: The mass absorbed by then at the left and the right wall.
            error: The run's error estimate.
            decayed: The mass removed by then through decay and loss.
        """
        rows = {"x": x, "age": age, "weight": weight, "decayed": decayed}
        return Start(state=dict(rows, time=time, origin=origin, absorbed=absorbed, error=error))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an end state as a new file, for `state = "path"` in a model file.

        Args:
            path: The .npz file, which must not exist.
        """
        if self.state is None:
            raise InputError("Only an end state is saved so. Use dump_model for other starts.")
        self.state.save(path)

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The live walkers. The weights sum to 1, less what was removed before `time`."""
        if rows := self.state or self.table:
            return (
                dataclasses.replace(rows.component, weight=1 - sum(self.absorbed) - self.decayed),
            )
        if self.mixture:
            total = sum(share.weight for share in self.mixture)
            return tuple(
                dataclasses.replace(part, weight=part.weight * share.weight / total)
                for share in self.mixture
                for part in share.components
                if share.weight
            )
        position = Atoms.point(self.x) if isinstance(self.x, float) else self.x.law
        return tuple(Component(weight, position, age) for weight, age in self._ages())

    def _ages(self) -> list[tuple[float, AgeLaw]]:
        if isinstance(self.age, PreparedAge | EquilibriumOf):
            return self.age.parts
        if isinstance(self.age, Marginal):
            return [(1.0, self.age.law)]
        return [(1.0, Equilibrium() if isinstance(self.age, str) else Atoms.point(self.age))]

    @cached_property
    def origin(self) -> float:
        """The point that all walkers start from, or else 0. Lattices have a site there."""
        if self.state:
            return self.state.origin
        points = self._points()
        return float(points[0]) if np.ptp(points) == 0 else 0.0

    def _points(self) -> Array:
        """The starting points, with NaN for a law that is spread out."""
        if self.mixture:
            return np.concatenate([share._points() for share in self.mixture if share.weight])
        if self.table:
            return self.table.x
        return np.array([self.x if isinstance(self.x, float) else np.nan])

    @property
    def time(self) -> float:
        """When the clock starts: 0, or the end of the earlier run."""
        return self.state.time if self.state else 0.0

    @property
    def absorbed(self) -> tuple[float, float]:
        """The mass that an earlier run lost at the left and the right wall."""
        return self.state.absorbed if self.state else (0.0, 0.0)

    @property
    def decayed(self) -> float:
        """The mass that decay and loss removed in an earlier run."""
        return self.state.decayed if self.state else 0.0

    @property
    def error(self) -> float:
        """The error estimate of an earlier run's end state."""
        return self.state.error if self.state else 0.0

    def describe(self) -> str:
        """The start in a few words."""
        if self.state:
            return f"from an earlier run at t = {self.time:g}"
        if self.table:
            return f"from a table of {self.table.x.size:,} rows"
        if self.mixture:
            return f"from a mixture of {len(self.mixture)} starts"
        return f"x {_words(self.x)}, age {_words(self.age)}"


def _words(law: Age) -> str:
    if isinstance(law, Spec):
        return law.describe()
    return "in equilibrium" if isinstance(law, str) else f"= {law:g}"


class Share(Start):
    """One start in a mixture, with the arguments of `Start`.

    Args:
        weight: Its share. The weights need not sum to 1.
    """

    weight: NonNegative = 1.0

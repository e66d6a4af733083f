"""The model: the one object that all engines share."""

import hashlib
from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PlainValidator, PrivateAttr, WrapValidator, model_validator

from ctrw.errors import InputError, ModelError, UnsupportedError
from ctrw.files.identity import content_digest
from ctrw.model.consistency import check_parts
from ctrw.model.features import REFUSALS, Feature
from ctrw.model.formulas.coefficient import Force, Source, check_force, check_variation
from ctrw.model.functions import MissingFunction, restore_function, source_in_words
from ctrw.model.inlet import Inlet
from ctrw.model.local import Local
from ctrw.model.medium import COEFFICIENTS, Medium
from ctrw.model.names import SHORTHANDS, field_path, number_at, with_value
from ctrw.model.parameters import Parameter, Path, Resolution
from ctrw.model.spec import NonNegative, Positive, Spec, Word, lower_keys, plain, suggest
from ctrw.model.start import Density, Start
from ctrw.model.start.continuous import scan_note
from ctrw.model.waiting import Waiting
from ctrw.model.waiting.varying import Varying, check_local_waiting
from ctrw.model.walls import MaxAge, Walls


def _number_or_varying(value: Any, as_number: Any, *, in_time: bool) -> Any:
    value = restore_function(value)
    if not (isinstance(value, str) or callable(value)):
        return as_number(value)
    check_variation(value, in_time=in_time)
    return value


if TYPE_CHECKING:  # a float, unless the medium varies
    _Diffusivity: TypeAlias = Any
    _Rate: TypeAlias = Any
else:
    _Diffusivity = Annotated[Positive, WrapValidator(partial(_number_or_varying, in_time=True))]
    _Rate = Annotated[NonNegative, WrapValidator(partial(_number_or_varying, in_time=False))]


class Units(Spec):
    """Labels for axes and tables. No number is converted.

    Args:
        length: The unit of x, such as "cm".
        time: The unit of t and of ages, such as "h".
    """

    length: Annotated[str, Field(max_length=30)] = ""
    time: Annotated[str, Field(max_length=30)] = ""


class Model(Spec):
    """A CTRW limit X(t) = A(E(t)).

    A has the generator (a/2) d²/dx² + b d/dx, and E is the inverse of a subordinator with drift
    `c` and the jumps of `waiting`. Every part may be given as the dict that a model file would
    hold. Any number in such a dict may be a formula in the parameters.

    In a medium that varies, `a`, `c`, `decay`, `loss` and the numbers of `waiting` are formulas in
    x or functions of x, and `a` may depend on t too.

    Args:
        title: A name for reports.
        a: The variance of A per unit of operational time. It is 2D, twice the diffusivity.
        b: The force or velocity: a number, a formula in x and t, or a function b(x) or b(x, t).
        c: The time that a walker spends moving, per unit of operational time.
        decay: The rate of removal per unit of time, whether a walker waits or moves.
        loss: The rate of removal per unit of operational time.
        convention: Where `a` varies, "ito" has the flux −(a u)′/2 and "fick" has −a u′/2.
        waiting: The waiting law, such as `Stable` or `Exponential`.
        beta: Short for `waiting={"beta": beta}`. 1 is plain diffusion.
        gamma: The tempering rate that goes with `beta`.
        walls: The `Walls`. By default the line is open.
        max_age: A `MaxAge`.
        start: The `Start`. By default it is x = 0 with age 0.
        inlet: An `Inlet`, if walkers enter over time and not all at once.
        parameters: Names for formulas, each with a number, a formula or a `Parameter`.
        units: The `Units` of length and time.
    """

    title: Annotated[str, Field(max_length=500)] = ""
    a: _Diffusivity = 1.0
    b: Annotated[Source, PlainValidator(check_force)] = 0.0
    c: _Rate = 0.0
    decay: _Rate = 0.0
    loss: _Rate = 0.0
    convention: Word[Literal["ito", "fick"]] = "ito"
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    units: Units = Units()
    waiting: Annotated[Waiting, PlainValidator(check_local_waiting)]
    walls: Walls = Field(default_factory=Walls)
    max_age: MaxAge | None = None
    start: Start = Field(default_factory=Start)
    inlet: Inlet | None = None

    #: The formulas that name a parameter, as they were written.
    _written: dict[Path, str] = PrivateAttr(default_factory=dict)

    unstated: ClassVar = ("decay", "loss", "convention", "parameters", "units")
    misplaced: ClassVar = {
        **dict.fromkeys(("x", "age"), "Put it under [start]."),
        **dict.fromkeys(("left", "right"), "Put it under [walls]."),
        **dict.fromkeys(("kind", "weight", "rate", "tail"), "Put it under [waiting]."),
        **dict.fromkeys(("concentration", "until"), "Put it under [inlet]."),
        **dict.fromkeys(("times", "n", "particles", "seed"), "Put it under [run]."),
        "d": "Give a, which is 2D, or put D under [parameters].",
    }

    def __init__(self, /, **fields: Any) -> None:
        fields = lower_keys(fields)
        if short := {key: fields.pop(key) for key in SHORTHANDS if key in fields}:
            if "waiting" in fields:
                raise ModelError("stands beside waiting. Put it under [waiting].", min(short))
            fields["waiting"] = short
        resolution = Resolution(fields)
        super().__init__(**resolution.fields)
        self._written = resolution.written
        for name in resolution.unused:
            problem = "is not used. Name it in a formula, or remove it."
            raise ModelError(problem, f"parameters.{name}")
        for name in self.parameters:
            self._check_name(name)

    def _check_name(self, name: str) -> None:
        """Refuse a parameter that `replace` could not tell from a field."""
        path = field_path(name)
        owner = self.waiting if name in SHORTHANDS else self
        if name in type(owner).model_fields and self._written.get(path, "").strip() != name:
            raise ModelError(
                f"has the name of the field {'.'.join(path)}, but is not its value. "
                f"Call it {name}_0, say.",
                f"parameters.{name}",
            )

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if any(isinstance(part, MissingFunction) for part in self._parts()):
            return self  # it was checked before it was stored
        if self.inlet and self.start.state:
            raise ModelError(
                "cannot stand beside start.state, since an end state holds walkers that have "
                "entered already. Run the inlet from t = 0.",
                "inlet",
            )
        check_parts(self.start, self.walls, self.medium)
        return self

    @cached_property
    def force(self) -> Force:
        """b, as a function on arrays."""
        return Force(self.b)

    @cached_property
    def medium(self) -> Medium:
        """a, c, decay, loss and the waiting law, as functions of the position."""
        sources = {name: getattr(self, name) for name in COEFFICIENTS}
        return Medium(sources, self.waiting, self.max_age, self.walls, self.start)

    @property
    def _clock(self) -> Local:
        if self.medium.clock_varies:
            raise UnsupportedError(
                f"This needs a uniform medium, but {' and '.join(self.medium.varying)} can differ "
                "between places. Give plain numbers, or take model.medium.at(x)."
            )
        return self.medium.kinds_of_clock[0]

    @cached_property
    def limit_waiting(self) -> Waiting:
        """The waiting law of the limit process, which a maximum age changes."""
        if isinstance(self.waiting, Varying):
            return self.waiting
        return Local(0.0, 0.0, 0.0, self.waiting, self.max_age).limit_waiting

    @property
    def drift(self) -> float:
        """The drift of the subordinator: c, and the weight of waits with β = 1."""
        return self._clock.drift

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        """φ(s), the Laplace exponent of the subordinator. It holds neither decay nor loss.

        Args:
            s: Real or complex numbers, with Re s > 0.
        """
        return self._clock.exponent(s)

    @cached_property
    def features(self) -> Feature:
        """The optional features that this model uses anywhere."""
        found = Feature.INLET if self.inlet else Feature.NONE
        found |= Feature.VARYING if self.medium.varying else Feature.NONE
        found |= Feature.DECAY if self.start.decayed else Feature.NONE
        for clock in self.medium.kinds_of_clock:
            found |= clock.features
        return found

    def require(
        self, who: str, honoured: Feature, error: type[InputError] = UnsupportedError
    ) -> None:
        """Refuse this model, by name, if it uses a feature that an engine does not have.

        Args:
            who: The engine or command, as the subject of a sentence.
            honoured: The features that it has.
            error: The class of the refusal.
        """
        if lacking := [REFUSALS[feature] for feature in self.features & ~honoured]:
            names, remedies = zip(*lacking, strict=True)
            named = ", or ".join(names).format(", ".join(self.medium.varying))
            raise error(f"{who} cannot handle {named}. {'. '.join(remedies)}.")

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know about how the model was read, for every result to show."""
        densities = [
            scan_note("A density of the start", part.high - part.low)
            for part in self.start._parts()
            if isinstance(part, Density) and callable(part.density)
        ]
        files = [part.reading for part in self._parts() if getattr(part, "reading", None)]
        inlet = self.inlet.notes if self.inlet else ()
        return tuple(
            dict.fromkeys([*files, *self.force.notes, *self.medium.notes, *densities, *inlet])
        )

    @property
    def portable(self) -> bool:
        """Whether a file can hold the whole model, which Python functions prevent."""
        return '{"python":' not in self._digest()

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Model":
        """The inverse of `to_dict`.

        Args:
            fields: What a model file would hold.
        """
        return cls(**fields)

    def _stored(self) -> Any:
        stored = super()._stored()
        return self._as_written(plain(stored, np.asarray)) if self._written else stored

    def _as_written(self, tree: Any) -> Any:
        for path, text in self._written.items():
            tree = with_value(tree, path, text)
        return tree

    def _path(self, name: str) -> Path:
        return ("parameters", name, "value") if name in self.parameters else field_path(name)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **fields: Any) -> "Model":
        """A copy with other values. Formulas follow the parameters that they name.

        A parameter is dropped if the changes replace every formula that named it.

        Args:
            changes: New values by name. A name is a parameter or a field, and dotted names reach
                inside: `{"walls.left.at": -2}`.
            **fields: The same, as keywords.
        """
        paths = {self._path(name): value for name, value in {**(changes or {}), **fields}.items()}
        if not paths:
            return self
        tree = self._as_written(self._fields())
        for path, value in paths.items():
            if path[0] not in tree:
                advice = self.misplaced.get(path[0]) or suggest(path[0], [*self.parameters, *tree])
                raise ModelError(f"is not a known key. {advice}", path[0])
            tree = with_value(tree, path, value)
        if any(old[: len(path)] == path for old in self._written for path in paths):
            unused = set(Resolution(tree).unused) & set(self.parameters)
            unused -= {path[1] for path in paths if path[0] == "parameters" and path[1:]}
            tree["parameters"] = {k: v for k, v in tree["parameters"].items() if k not in unused}
        return Model(**tree)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Any:
        """A changed copy, as from `replace`.

        Args:
            update: New values of fields, by name.
            deep: Without effect, since a model cannot be changed.
        """
        return self.replace(update)

    def value(self, name: str) -> float:
        """The number that a name stands for.

        Args:
            name: A parameter or a field, as for `replace`.
        """
        return number_at(self, self._path(name), name, self.parameters)[0]

    def bounds(self, name: str) -> tuple[float, float]:
        """The ends of the range of a number, which may be infinite or not allowed themselves.

        Args:
            name: A parameter or a field, as for `replace`.
        """
        return number_at(self, self._path(name), name, self.parameters)[1]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model) and super().__eq__(other) and self._written == other._written
        )

    __hash__ = Spec.__hash__

    def fingerprint(self) -> str:
        """A hash that tells models apart. A Python function enters with all that it is made of."""
        digest = hashlib.sha256(self._digest().encode())
        if not self.portable:
            digest.update(content_digest(self).encode())
        return digest.hexdigest()

    def describe(self) -> str:
        """The model in one line."""
        parts = [self.waiting.describe()]
        for name in ("a", "b", "c", "decay", "loss"):
            if callable(source := getattr(self, name)) or source != 0:
                parts.append(f"{name} = {source_in_words(source)}")
        if not isinstance(self.a, float):
            parts.append(f"{self.convention} convention")
        walls = (self.walls.left, self.walls.right)
        parts += [f"{wall.kind} wall at {wall.at:g}" for wall in walls if wall]
        if self.max_age:
            parts.append(f"{self.max_age.kind} at age {self.max_age.at:g}")
        inlet = f"; inlet: {self.inlet.describe()}" if self.inlet else ""
        return f"{', '.join(parts)}; start: {self.start.describe()}{inlet}"

    def __str__(self) -> str:
        return self.describe()

"""The model: the one object that all engines share."""

import hashlib
import json
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, PlainValidator, PrivateAttr, model_validator

from ctrw.errors import InputError, ModelError, UnsupportedError
from ctrw.model.consistency import check_start
from ctrw.model.features import REFUSALS, Feature
from ctrw.model.force import Force, ForceSource, check_force
from ctrw.model.functions import MissingFunction, function_name
from ctrw.model.inlet import Inlet
from ctrw.model.names import SHORTHANDS, field_path, number_at, with_value
from ctrw.model.parameters import Parameter, Path, Resolution
from ctrw.model.spec import NonNegative, Positive, Spec, lower_keys, plain, suggest
from ctrw.model.start import Atoms, Continuous, Density, Start
from ctrw.model.start.continuous import scan_note
from ctrw.model.waiting import Capped, Stable, StableSum, Waiting, check_waiting
from ctrw.model.walls import MaxAge, Walls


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

    Args:
        title: A name for reports.
        a: The variance of A per unit of operational time. It is 2D, twice the diffusivity.
        b: The force or velocity: a number, a formula in x and t, or a function b(x) or b(x, t).
        c: The time that a walker spends moving, per unit of operational time.
        decay: The rate of removal per unit of time, whether a walker waits or moves.
        loss: The rate of removal per unit of operational time.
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
    a: Positive = 1.0
    b: Annotated[ForceSource, PlainValidator(check_force)] = 0.0
    c: NonNegative = 0.0
    decay: NonNegative = 0.0
    loss: NonNegative = 0.0
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    units: Units = Units()
    waiting: Annotated[Waiting, PlainValidator(check_waiting)]
    walls: Walls = Field(default_factory=Walls)
    max_age: MaxAge | None = None
    start: Start = Field(default_factory=Start)
    inlet: Inlet | None = None

    #: The formulas that name a parameter, as they were written.
    _written: dict[Path, str] = PrivateAttr(default_factory=dict)

    unstated: ClassVar = ("decay", "loss", "parameters", "units")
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
        waiting = self.limit_waiting
        if isinstance(waiting, Capped) and not waiting.rate > 0:
            raise ModelError(
                f"= {waiting.at:g} is where the tail is flat, so no wait would end. Move it.",
                "max_age.at",
            )
        check_start(self.start, self.walls, waiting)
        return self

    @cached_property
    def force(self) -> Force:
        return Force(self.b)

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
        """φ(s), the Laplace exponent of the subordinator. It holds neither decay nor loss.

        Args:
            s: Real or complex numbers, with Re s > 0.
        """
        return self.drift * np.asarray(s) + self.limit_waiting.exponent(s)

    @cached_property
    def features(self) -> Feature:
        """The optional features that this model uses."""
        laws = self.waiting.summands
        uses = {
            Feature.WEIGHT: self.waiting.is_built_in() and getattr(self.waiting, "weight", 1) != 1,
            Feature.PLAIN_DIFFUSION: self.waiting.added_drift > 0,
            Feature.FINITE_WAITS: any(0 < law.tail_at_zero < math.inf for law in laws),
            Feature.INSTANT_MOVES: self.drift == 0 and self.waiting.tail_at_zero < math.inf,
            Feature.MIXED_SUM: isinstance(self.waiting, StableSum)
            and not all(type(law) is Stable for law in laws),
            Feature.DECAY: self.decay > 0 or self.start.decayed > 0,
            Feature.LOSS: self.loss > 0,
            Feature.INLET: self.inlet is not None,
        }
        return Feature(sum(feature.value for feature, used in uses.items() if used))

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
            raise error(f"{who} cannot handle {', or '.join(names)}. {'. '.join(remedies)}.")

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
        return tuple(dict.fromkeys([*files, *self.force.notes, *densities, *inlet]))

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
        """A hash that tells models apart. Python functions enter by their values on a grid."""
        digest = hashlib.sha256(self._digest().encode())
        if not self.portable:
            digest.update(json.dumps(self._probe()).encode())
        return digest.hexdigest()

    def _probe(self) -> list[list[float]]:
        scales = np.geomspace(1.37e-3, 1.37e2, 41)
        x = np.clip(self.start.origin + np.append(-scales, scales), self.walls.low, self.walls.high)
        values = [self.force.unchecked(x[:, None], scales), self.waiting.log_tail(scales)]
        if self.inlet:
            values.append(self.inlet.at(self.inlet.ppf(np.linspace(0.01, 0.99, 41))))
        for component in self.start.components:
            for law in (component.position, component.age):
                if isinstance(law, Atoms):
                    values += [law.values, law.weights]
                elif isinstance(law, Continuous):
                    values.append(law.ppf(np.linspace(0.01, 0.99, 41)))
        return [part.ravel().tolist() for part in values]

    def describe(self) -> str:
        """The model in one line."""
        parts = [self.waiting.describe(), f"a = {self.a:g}"]
        if callable(self.b):
            parts.append(f"b = {function_name(self.b)}")
        elif self.b != 0:
            parts.append(f"b = {self.b if isinstance(self.b, str) else format(self.b, 'g')}")
        numbers = {"c": self.c, "decay": self.decay, "loss": self.loss}
        parts += [f"{name} = {number:g}" for name, number in numbers.items() if number]
        walls = (self.walls.left, self.walls.right)
        parts += [f"{wall.kind} wall at {wall.at:g}" for wall in walls if wall]
        if self.max_age:
            parts.append(f"{self.max_age.kind} at age {self.max_age.at:g}")
        inlet = f"; inlet: {self.inlet.describe()}" if self.inlet else ""
        return f"{', '.join(parts)}; start: {self.start.describe()}{inlet}"

    def __str__(self) -> str:
        return self.describe()

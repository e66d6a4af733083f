"""The model: the one object that all engines share."""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from ctrw.errors import ModelError
from ctrw.model.consistency import check_start
from ctrw.model.force import Force, ForceSource, check_force
from ctrw.model.functions import MissingFunction, function_name
from ctrw.model.spec import NonNegative, Positive, Spec, lower_keys
from ctrw.model.start import Atoms, Continuous, Start
from ctrw.model.waiting import Capped, Waiting, check_waiting
from ctrw.model.walls import MaxAge, Walls

_SHORTHANDS = ("beta", "gamma")


class Model(Spec):
    """A CTRW limit X(t) = A(E(t)).

    A has the generator (a/2) d²/dx² + b d/dx, and E is the inverse of a subordinator with drift
    `c` and the jumps of `waiting`. Every part may be given as the dict that a model file would
    hold, and `Model(beta=0.7, gamma=2)` is short for a stable or tempered waiting law.
    """

    title: Annotated[str, Field(max_length=500)] = ""
    a: Positive = 1.0
    b: Annotated[ForceSource, PlainValidator(check_force)] = 0.0
    c: NonNegative = 0.0
    waiting: Annotated[Waiting, PlainValidator(check_waiting)]
    walls: Walls = Field(default_factory=Walls)
    max_age: MaxAge | None = None
    start: Start = Field(default_factory=Start)

    misplaced: ClassVar = {
        **dict.fromkeys(("x", "age"), "Put it under [start]."),
        **dict.fromkeys(("left", "right"), "Put it under [walls]."),
        **dict.fromkeys(("times", "n", "particles", "seed"), "Put it under [run]."),
    }

    if TYPE_CHECKING:  # the constructor takes shorthands and dicts as well as fields

        def __init__(self, /, **fields: Any) -> None: ...

    @classmethod
    def _expand(cls, fields: dict[str, Any]) -> dict[str, Any]:
        short = {key: fields.pop(key) for key in _SHORTHANDS if key in fields}
        if short and "waiting" in fields:
            raise ModelError("stands beside waiting. Put it under [waiting].", next(iter(short)))
        return {**fields, "waiting": short} if short else fields

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if any(isinstance(part, MissingFunction) for part in self._leaves()):
            return self  # it was checked before it was stored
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
    def portable(self) -> bool:
        """Whether a file can hold the whole model, which Python functions prevent."""
        return '{"python":' not in self._digest()

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Model":
        return cls(**fields)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **fields: Any) -> "Model":
        """A copy with other values. Dotted names reach inside: `{"walls.left.at": -2}`."""
        tree: Any = self
        for name, value in lower_keys({**(changes or {}), **fields}).items():
            path = ["waiting", name] if name in _SHORTHANDS else name.split(".")
            tree = _with(tree, path, value, name)
        return self if tree is self else Model(**tree)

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
        if self.c:
            parts.append(f"c = {self.c:g}")
        walls = (self.walls.left, self.walls.right)
        parts += [f"{wall.kind} wall at {wall.at:g}" for wall in walls if wall]
        if self.max_age:
            parts.append(f"{self.max_age.kind} at age {self.max_age.at:g}")
        return f"{', '.join(parts)}; start: {self.start.describe()}"

    def __str__(self) -> str:
        return self.describe()


def _with(tree: Any, path: list[str], value: Any, name: str) -> Any:
    """`tree` as plain containers, with `value` at `path`. Items of a list count from 1."""
    if not path:
        return value
    key, rest = path[0], path[1:]
    if isinstance(tree, tuple | list):
        if not (key.isdigit() and 1 <= int(key) <= len(tree)):
            raise ModelError(f"has no item '{key}'. Give a number from 1 to {len(tree)}.", name)
        items = list(tree)
        items[int(key) - 1] = _with(items[int(key) - 1], rest, value, name)
        return items
    if isinstance(tree, Waiting) and not type(tree).__module__.startswith("ctrw."):
        return tree.model_copy(update={key: _with(getattr(tree, key, None), rest, value, name)})
    if isinstance(tree, Spec):
        tree = tree._fields()
    fields = dict(tree) if isinstance(tree, Mapping) else {}
    fields[key] = _with(fields.get(key), rest, value, name)
    return fields

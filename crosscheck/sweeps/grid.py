"""The points of a sweep: every combination of the values given for some fields."""

from __future__ import annotations

import json
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ctrw.model import InputError, Model, check_positive, check_scheme

COLUMNS = ("time", "quantity", "value", "error", "bias")
MOST_POINTS = 100_000
SETTINGS = ("n", "scheme", "at")
"""These can be varied too, though they belong to the run and not to the model."""

_ALIASES = {"beta": "waiting.beta", "gamma": "waiting.gamma"}
_LONGEST_LABEL = 80


class Grid:
    """Points are numbered from 0, with the last field changing fastest."""

    def __init__(self, model: Model, vary: Mapping[str, Iterable[Any]]) -> None:
        if not (isinstance(vary, Mapping) and vary):
            raise InputError(f"vary = {vary!r} names no field. Give {{'beta': [0.5, 0.7]}}, say.")
        self._model = model
        names, own = [str(name).strip() for name in vary], model.parameters
        self.fields = tuple(name if name in own else name.lower() for name in names)
        self._paths = [name if name in own else _ALIASES.get(name, name) for name in self.fields]
        self.settings = tuple(name for name in SETTINGS if name in self.fields and name not in own)
        if clash := set(self.fields) & {*COLUMNS, "status", "message"}:
            raise InputError(
                f"vary names {min(clash)}, which is a column of the sweep's own tables. Give that "
                "parameter another name."
            )
        if len(set(self._paths)) < len(self._paths):
            raise InputError(f"vary names a field twice in {', '.join(self.fields)}. Keep one.")
        self._values = [_listed(*pair) for pair in zip(self.fields, vary.values(), strict=True)]
        self.size = math.prod(map(len, self._values))
        if self.size > MOST_POINTS:
            raise InputError(
                f"vary makes {self.size:,} points, and a sweep takes at most {MOST_POINTS:,}. "
                "Use fewer values, or split the sweep."
            )
        self.axes = dict(zip(self.fields, map(_labels, self._values), strict=True))
        """How each value is shown: as a number if all of that field are, and otherwise as text."""

    def _places(self, point: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(point, [len(axis) for axis in self._values])))

    def labels(self, point: int) -> list[float | str]:
        """The point's value of each field, as shown."""
        return [axis[i] for axis, i in zip(self.axes.values(), self._places(point), strict=True)]

    def build(self, point: int) -> tuple[Model, dict[str, Any]]:
        """The point's model and settings. Raises `InputError` if they are not valid."""
        values = (axis[i] for axis, i in zip(self._values, self._places(point), strict=True))
        # A whole part is replaced before a field within it.
        changes = dict(sorted(zip(self._paths, values, strict=True), key=lambda item: item[0]))
        settings = {name: changes.pop(name) for name in self.settings}
        if settings.get("n") is not None:
            check_positive("n", settings["n"])
        check_scheme(settings.get("scheme"))
        return self._model.replace(changes), settings


def _listed(name: str, values: Any) -> list[Any]:
    """The values of one field, without repeated numbers or words."""
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary['{name}'] = {values!r} is no list. Give the values as [a, b, ...].")
    listed: dict[Any, Any] = {}
    for count, value in enumerate(values):
        if count == MOST_POINTS:
            raise InputError(f"vary['{name}'] has over {MOST_POINTS:,} values. Use fewer.")
        value = value.item() if isinstance(value, np.generic) else value
        listed.setdefault(value if isinstance(value, str | int | float) else (count,), value)
    if not listed:
        raise InputError(f"vary['{name}'] is empty. Give at least one value.")
    return list(listed.values())


def _labels(values: list[Any]) -> list[Any]:
    if all(_is_number(value) for value in values):
        return [float(value) for value in values]
    texts = [_text(value)[:_LONGEST_LABEL] for value in values]
    if len(set(texts)) < len(texts):
        return [f"{number}: {text}" for number, text in enumerate(texts, start=1)]
    return texts


def _is_number(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and bool(abs(value) < 1e308)


def _text(value: Any) -> str:
    """Words for any value, which are the same in every process."""
    if _is_number(value):
        return f"{value:.15g}"
    if value is None or isinstance(value, str | numbers.Real):
        return "none" if value is None else str(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_text, value[:_LONGEST_LABEL])) + "]"
    if hasattr(value, "describe") and hasattr(value, "to_dict") and not hasattr(value, "shape"):
        return str(value.describe())
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
        return f"{value.dist.name} {json.dumps([*value.args, *value.kwds.values()], default=str)}"
    return str(getattr(value, "__name__", type(value).__name__))

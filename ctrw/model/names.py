"""Dotted names such as `walls.left.at`, which reach one value inside a model."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ctrw.errors import ModelError
from ctrw.model.parameters import Parameter, Path
from ctrw.model.spec import Spec, suggest
from ctrw.model.start import Distribution
from ctrw.model.waiting import Stable, TruncatedStable, Waiting
from ctrw.model.waiting.varying import NUMBERS, Varying

SHORTHANDS = ("beta", "gamma")
_NOT_NEGATIVE = {
    *("a", "c", "decay", "loss", "concentration", "until", "age", "prepared", "sd"),
    *NUMBERS,
}


def field_path(name: str) -> Path:
    """The keys in a dotted name. Only the name of a parameter keeps its capitals."""
    keys = [key.strip() for key in str(name).split(".")]
    path = tuple(key.lower() for key in keys)
    if path[0] == "parameters" and len(path) > 1:
        return ("parameters", keys[1], *(path[2:] or ["value"]))
    return ("waiting", *path) if path[0] in SHORTHANDS else path


def with_value(tree: Any, path: Path, value: Any, depth: int = 0) -> Any:
    """`tree` as plain containers, with `value` at `path`."""
    if depth == len(path):
        return value
    key = path[depth]
    if isinstance(tree, tuple | list | np.ndarray):
        items, place = list(tree), _item(tree, path, depth)
        items[place] = with_value(items[place], path, value, depth + 1)
        return items
    if isinstance(tree, Waiting) and not tree.is_built_in():
        inner = with_value(getattr(tree, key, None), path, value, depth + 1)
        return tree.model_copy(update={key: inner})
    if isinstance(tree, Spec):
        tree = tree._fields()
    fields = dict(tree) if isinstance(tree, Mapping) else {}
    fields[key] = with_value(fields.get(key), path, value, depth + 1)
    return fields


def number_at(
    model: Spec, path: Path, name: str, parameters: Iterable[str]
) -> tuple[float, tuple[float, float]]:
    """The number at `path`, and the ends of its range."""
    owner: Any = None
    found: Any = model
    for depth, key in enumerate(path):
        owner = found
        if isinstance(owner, Varying) and ".".join(path) not in owner.numbers:
            owner = owner.template
        if isinstance(owner, tuple | np.ndarray):
            found = owner[_item(owner, path, depth)]
            continue
        fields = owner._fields() if isinstance(owner, Spec) else owner
        fields = {**fields, **owner.parameters} if isinstance(owner, Distribution) else fields
        if not isinstance(fields, Mapping):
            raise ModelError(f"is not in this model. Give {'.'.join(path[:depth])} that key.", name)
        if key not in fields:
            advice = suggest(key, [*(() if depth else parameters), *fields])
            raise ModelError(f"is not in this model. {advice}", name)
        found = fields[key]
    if isinstance(found, bool) or not isinstance(found, int | float):
        raise ModelError("is not one number. Write it with a parameter, and name that.", name)
    if isinstance(owner, Parameter):
        return float(found), owner.bounds
    low = 0.0 if path[-1] in _NOT_NEGATIVE or path[0] == "max_age" else -math.inf
    stable = isinstance(owner, Stable | TruncatedStable)
    return float(found), (low, 1.0 if stable and path[-1] == "beta" else math.inf)


def _item(items: Any, path: Path, depth: int) -> int:
    key = path[depth]
    if not (key.isdigit() and 1 <= int(key) <= len(items)):
        problem = f"has no item '{key}'. Give a number from 1 to {len(items)}."
        raise ModelError(problem, ".".join(path))
    return int(key) - 1

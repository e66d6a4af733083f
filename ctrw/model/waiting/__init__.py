"""Waiting laws: the jumps of the subordinator that is the walk's clock."""

from collections.abc import Mapping
from typing import Any

from ctrw.errors import ModelError
from ctrw.model.spec import lower_keys, suggest
from ctrw.model.waiting.base import KINDS, Rates, Waiting
from ctrw.model.waiting.general import Capped, Tail, TruncatedStable
from ctrw.model.waiting.tempered import Gamma, Part, Stable, StableSum

__all__ = [
    "Capped",
    "Gamma",
    "Part",
    "Rates",
    "Stable",
    "StableSum",
    "Tail",
    "TruncatedStable",
    "Waiting",
    "check_waiting",
]

#: Keys that only one kind has, and which therefore name it.
_TELLING_KEYS = {"tail": "tail", "parts": "sum", "cutoff": "truncated"}


def check_waiting(value: Any) -> Waiting:
    """A waiting law from itself or from its table in a model file."""
    if isinstance(value, Waiting):
        return value
    if not isinstance(value, Mapping):
        raise ModelError(f"= {value!r} is no waiting law. Give a table such as {{ beta = 0.7 }}.")
    fields = lower_keys(value)
    default = next((kind for key, kind in _TELLING_KEYS.items() if key in fields), "stable")
    kind = str(fields.pop("kind", default)).strip().lower()
    if kind not in KINDS:
        raise ModelError(f"= {kind!r} is not known. {suggest(kind, KINDS)}", "kind")
    return KINDS[kind](**fields)

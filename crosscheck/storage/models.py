"""The model of a stored result as a model file, to repeat the run with.

A Python function is stored by its name, which is enough to draw the report; such a model gets no
model file.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from crosscheck.result import Result
from crosscheck.storage.notation import Encoder
from crosscheck.storage.provenance import Provenance
from ctrw.model import Model, ModelError, Run, dump_model

MODEL_FILE = "model.toml"


def model_of(result: Result) -> Model | None:
    """The model that a result is about, if it is about one."""
    model = getattr(result, "model", None)
    return model if isinstance(model, Model) else None


def holds_long_tables(model: Model) -> bool:
    """Whether the model has lists of numbers too long to show, such as measured ages."""
    encoder = Encoder()
    encoder.encode(model)
    return bool(encoder.arrays)


def run_of(result: Result, provenance: Provenance) -> Run:
    """The `[run]` table that repeats a result: from its own fields and from the command."""
    settings = {name: getattr(result, name, None) for name in Run.model_fields}
    if len(schemes := getattr(result, "schemes", ())) == 1:
        settings["scheme"] = next(iter(schemes))
    if provenance.command is not None:
        settings |= provenance.command.settings
    kept: dict[str, Any] = {}
    for name in Run.model_fields:
        value = settings[name]
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        try:
            Run(**{name: value})
        except ModelError:  # the same name with another meaning, such as a whole ladder of n
            continue
        kept[name] = value
    return Run(**kept)


def model_files(
    result: Result, provenance: Provenance, place: Callable[[str], str]
) -> dict[str, bytes]:
    """The model file with its `[run]` table, if the model allows one. `place` names it."""
    model = model_of(result)
    if model is None or not model.portable:
        return {}
    text = dump_model(model, run_of(result, provenance))
    return {place(MODEL_FILE): text.encode("utf-8", "replace")}

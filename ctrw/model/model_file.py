"""Model files: a model in TOML, with default settings for its runs under [run]."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import tomli_w
from pydantic import BeforeValidator, Field

from ctrw.errors import InputError, ModelError
from ctrw.model.formulas.typos import advice_on_escaped_path, advice_on_toml
from ctrw.model.model import Model
from ctrw.model.spec import NonNegative, Positive, Spec, Word, lower_keys, refuse_booleans
from ctrw.model.start.from_files import relative_to
from ctrw.tables.text import read_text

Whole = Annotated[int, BeforeValidator(refuse_booleans)]
Fraction = Annotated[Positive, Field(lt=1)]


def _as_list(value: Any) -> Any:
    if value == []:
        raise ModelError("= [] is empty. Give at least one time.")
    return value if isinstance(value, list | tuple) else [value]


class Run(Spec):
    """Defaults for the command line. None means that the file is silent."""

    times: Annotated[tuple[NonNegative, ...], BeforeValidator(_as_list)] | None = None
    n: Positive | None = None
    particles: Annotated[Whole, Field(ge=1)] | None = None
    seed: Annotated[Whole, Field(ge=0)] | None = None
    scheme: Word[Literal["gill-straka", "matched"]] | None = None
    tol: Fraction | None = None
    tolerance: Fraction | None = None
    limit_tolerance: Fraction | None = None

    misplaced: ClassVar = dict.fromkeys("abc", "Put it at the top of the file, above all tables.")


class _File(Spec):
    run: Run = Field(default_factory=Run)


def load_model(path: str | os.PathLike[str]) -> Model:
    """The model in a file.

    Args:
        path: The TOML file. Paths in it are relative to its folder.
    """
    with _reading(Path(path)) as (fields, _):
        if not {"waiting", "beta"} & set(fields) and set(fields) <= set(Model.model_fields):
            raise ModelError("is missing. Add a table [waiting] with beta = 0.7, say.", "waiting")
        return Model(**fields)


def load_run(path: str | os.PathLike[str]) -> Run:
    """The settings under [run] in a model file.

    Args:
        path: The TOML file.
    """
    with _reading(Path(path)) as (_, run):
        return run


def dump_model(model: Model, run: Run | None = None) -> str:
    """The text of a model file that holds `model` whole, tables of numbers included.

    Args:
        model: The model. It must hold no Python function.
        run: Settings to write under [run].
    """
    if not model.portable:
        raise InputError("This model holds Python objects, which a file cannot. Use formulas.")
    fields = {key: value for key, value in model.to_dict().items() if value not in ("", {})}
    return tomli_w.dumps(fields | ({"run": run.to_dict()} if run else {}))


@contextmanager
def _reading(path: Path) -> Iterator[tuple[dict[str, Any], Run]]:
    text = read_text(path, "model file")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = advice_on_toml(text, str(error))
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from None
    if advice := advice_on_escaped_path(text):
        raise InputError(f"{path}: {advice}")
    try:
        fields = lower_keys(document)
        run = _File(run=fields.pop("run", {})).run
        with relative_to(path.parent):
            yield fields, run
    except ModelError as error:
        raise ModelError(error.problem, error.field, file=str(path)) from None

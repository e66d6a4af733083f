"""`ctrw sweep`: observables over a grid of models."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.groups import Observing
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: flag.ModelFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="FIELD=LIST",
            help="A field or parameter and its values: beta=0.5,0.7 or D=log:0.1:10:5 or "
            "start.age=0,equilibrium. Repeat it for a grid.",
        ),
    ],
    observing: Observing,
) -> Result:
    """Vary fields or parameters over a grid, and tabulate the observables at every point.

    A point that fails is listed, and the rest go on. With --out, an interrupted sweep resumes when
    the same command is repeated.
    """
    grid = _read_grid(vary)
    request = observing.read(session, model_file, varied=[name.lower() for name in grid])
    from crosscheck.sweeps import sweep

    return sweep(vary=grid, **request, checkpoint=session.checkpoint(), **session.options())


def _read_grid(texts: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        if not (name and listed):
            raise _bad(f"{text!r} is not FIELD=LIST. Write it like beta=0.5,0.7.")
        values = [value for part in _split(listed) for value in _read_values(part.strip())]
        grid.setdefault(name, []).extend(values)
    return grid


def _split(text: str) -> Iterator[str]:
    """The parts between commas that stand outside all brackets and quotes."""
    depth, quote, start = 0, "", 0
    for position, character in enumerate(text):
        if quote or character in "\"'":
            quote = "" if character == quote else quote or character
        elif character == "," and depth == 0:
            yield text[start:position]
            start = position + 1
        else:
            depth += (character in "([{") - (character in ")]}")
    yield text[start:]


def _read_values(text: str) -> list[Any]:
    """A range, a number, a TOML value, nothing, or else a word or formula as it stands."""
    if not text:
        raise _bad("a list has an empty value. Remove the stray comma.")
    if text.startswith(("lin:", "log:")):
        return flag.parse_numbers([text], "--vary") or []
    if text.lower() in ("none", "limit"):
        return [None]
    if text[0] in "{[\"'":
        try:
            return [tomllib.loads(f"value = {text}")["value"]]
        except (ValueError, RecursionError) as error:
            raise _bad(f"{text!r} is not TOML ({error}). Write it as in a model file.") from None
    try:
        return [float(text)]
    except ValueError:
        return [text]


def _bad(problem: str) -> typer.BadParameter:
    return typer.BadParameter(problem, param_hint="'--vary'")

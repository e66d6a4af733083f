"""`ctrw sweep`: observables over a grid of models."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from crosscheck.cli.options import (
    Limit,
    ModelFile,
    N,
    Scheme,
    Seed,
    Step,
    Times,
    Tol,
    count_option,
    list_option,
    parse_number,
    parse_numbers,
)
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: ModelFile,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="FIELD=LIST",
            help="A field and its values: beta=0.5,0.7 or gamma=log:0.1:10:5 or "
            "start.age=0,equilibrium. Repeat it for a grid.",
        ),
    ],
    times: Times = None,
    quantities: Annotated[
        list[str] | None,
        list_option("--quantities", help="As for 'ctrw observe'. Default: all that apply."),
    ] = None,
    n: N = None,
    scheme: Scheme = None,
    limit: Limit = False,
    tol: Tol = None,
    particles: Annotated[
        int | None, count_option("--particles", help="Use so many at each point, and no solver.")
    ] = None,
    seed: Seed = None,
    step: Step = None,
    reference_time: Annotated[
        float | None,
        typer.Option(
            parser=parse_number, metavar="TIME", help="Add the covariance of X(TIME) and X(t)."
        ),
    ] = None,
) -> Result:
    """Vary fields of the model over a grid, and tabulate the observables at every point.

    A point that fails is listed, and the rest go on. With --out, an interrupted sweep resumes when
    the same command is repeated.
    """
    grid = _read_grid(vary)
    n_varies, scheme_varies = "n" in grid, "scheme" in grid
    if limit and n_varies:
        raise typer.BadParameter("n is varied. Put 'limit' among its values.", param_hint="--limit")
    limit = limit or (tol is not None and n is None and scheme is None and not n_varies)
    engine = {"tol": tol} if particles is None else {"seed": seed, "particles": particles}
    job = session.read(model_file, times=times, n=n, scheme=scheme, limit=limit, **engine)
    # What is varied overrides the model file, and the limit takes none of its lattice settings.
    n = n if n_varies else job.n
    names = [name.strip() for text in quantities or () for name in text.split(",")]
    from crosscheck.sweeps import sweep

    return sweep(
        job.model,
        job.times,
        grid,
        quantities=names or None,
        n=n,
        scheme=job.scheme if (n or n_varies) and not scheme_varies else scheme,
        particles=particles,
        tol=job.tol if n is None and particles is None else tol,
        reference_time=reference_time,
        step=step,
        rng=job.seed,
        checkpoint=session.checkpoint(),
        **session.options(),
    )


def _read_grid(texts: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        if not (name and listed):
            raise _bad(f"{text!r} is not FIELD=LIST. Write it like beta=0.5,0.7.")
        values = [value for part in _split(listed) for value in _read_values(part.strip())]
        grid.setdefault(name.lower(), []).extend(values)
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
        return parse_numbers([text], "--vary") or []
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

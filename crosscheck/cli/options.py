"""Flags that several commands share. Use one as an annotation: `n: flag.N = None`.

A flag that is left out is None, and the model file's `[run]` table then supplies the value.
"""

from __future__ import annotations

import math
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

import typer

_LARGEST_COUNT = 2**63 - 1
_LONGEST_RANGE = 100_000


def parse_number(text: str | float) -> float:
    """A number such as `0.5`, `1e-6` or `inf`."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise typer.BadParameter(f"{text!r} is not a number. Write it like 0.5, 100 or 1e-6.")
    return number


def parse_positive(text: str | float) -> float:
    """A number above 0."""
    number = parse_number(text)
    if number <= 0:
        raise typer.BadParameter(f"it must be above 0, but is {text}. Give a positive number.")
    return number


def parse_count(text: str | int) -> int:
    """A whole number of at least 1, such as `1000000`, `1_000_000` or `1e6`."""
    return _parse_whole(text, 1, _LARGEST_COUNT)


def parse_seed(text: str | int) -> int:
    """A whole number of at least 0."""
    return _parse_whole(text, 0, 2**128 - 1)


def _parse_whole(text: str | int, lowest: int, highest: int) -> int:
    try:
        number = Decimal(text)
        if lowest <= number <= highest and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise typer.BadParameter(
        f"it must be a whole number from {lowest} to {highest:.0e}, but is {text}. "
        "Write it like 2, 1_000_000 or 1e6."
    )


def parse_bytes(text: str | float) -> float:
    """An amount of memory, such as `8e9`, `8GB` or `500M`."""
    digits = str(text).strip().upper().removesuffix("B")
    factor = {"K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}.get(digits[-1:])
    try:
        return parse_positive(digits[:-1]) * factor if factor else parse_positive(digits)
    except typer.BadParameter:
        message = f"{text!r} is no amount of memory. Write it like 8GB, 500MB or 8e9."
        raise typer.BadParameter(message) from None


def parse_numbers(texts: list[str] | None, flag: str) -> list[float] | None:
    """The values of a repeatable flag: `0.5,1`, `lin:0:1:11` or `log:1e-3:1e3:25`, or a mix."""
    if not texts:
        return None
    numbers: list[float] = []
    try:
        for part in (part.strip() for text in texts for part in text.split(",")):
            numbers += _parse_range(part) if ":" in part else [parse_number(part)]
    except typer.BadParameter as error:
        raise typer.BadParameter(error.message, param_hint=f"'{flag}'") from None
    return numbers


def _parse_range(text: str) -> list[float]:
    import numpy as np

    spacing, *fields = text.split(":")
    if spacing in ("lin", "log") and len(fields) == 3:
        first, last = parse_number(fields[0]), parse_number(fields[1])
        count = _parse_whole(fields[2], 1, _LONGEST_RANGE)
        if math.isfinite(last - first) and (spacing == "lin" or min(first, last) > 0):
            values = (np.linspace if spacing == "lin" else np.geomspace)(first, last, count)
            return [float(f"{value:.15g}") for value in values]
    raise typer.BadParameter(
        f"{text!r} is no range. Write lin:FIRST:LAST:COUNT, or log:FIRST:LAST:COUNT with both "
        "ends above 0."
    )


def number_option(*names: str, help: str, **more: Any) -> Any:
    """A flag whose value is a positive number."""
    return typer.Option(*names, help=help, parser=parse_positive, metavar="NUMBER", **more)


def count_option(*names: str, help: str, **more: Any) -> Any:
    """A flag whose value is a whole number, for which 1e6 will do."""
    return typer.Option(*names, help=help, parser=parse_count, metavar="COUNT", **more)


def list_option(*names: str, help: str) -> Any:
    """A flag for `list[str] | None` that `parse_numbers` turns into numbers."""
    return typer.Option(*names, help=help, metavar="LIST")


ModelFile = Annotated[
    Path, typer.Argument(metavar="MODEL.toml", help="The model file; 'ctrw init' writes one.")
]
Times = Annotated[
    list[str] | None,
    list_option("--times", "--t", help="Output times: 0.5,1 or log:1e-3:1e3:25. Default: 1."),
]
N = Annotated[
    float | None, number_option("--n", help="Scale of the lattice: its sites are sqrt(a/n) apart.")
]
Scheme = Annotated[
    str | None, typer.Option("--scheme", metavar="NAME", help="Lattice: gill-straka or matched.")
]
Limit = Annotated[
    bool, typer.Option("--limit", help="The limit process, even if the model file sets n.")
]
Particles = Annotated[int | None, count_option("--particles", help="Particles, such as 1e6.")]
Seed = Annotated[
    int | None,
    typer.Option(
        "--seed",
        parser=parse_seed,
        metavar="INTEGER",
        help="Default: a fresh one, which is stored.",
    ),
]
Tol = Annotated[float | None, number_option("--tol", help="Accuracy asked of the limit solver.")]
Alpha = Annotated[
    float | None, number_option("--alpha", help="False-alarm rate of the verdict. Default: 0.001.")
]
Tolerance = Annotated[
    float | None,
    number_option("--tolerance", help="A pass needs the distance below this. Default: 0.01."),
]
Ladder = Annotated[
    list[str] | None,
    list_option("--ladder", "--n", help="Values of n: 100,400,1600. Default: several that fit."),
]
ParticleModel = Annotated[
    Path | None,
    typer.Option(metavar="OTHER.toml", help="A control: give the particles this model."),
]
LimitModel = Annotated[
    Path | None,
    typer.Option(metavar="OTHER.toml", help="A control: take the limit of this model instead."),
]
Json = Annotated[
    bool,
    typer.Option(
        "--json", help="Print one JSON object in place of text.", rich_help_panel="Output"
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Store the result and its report here.",
        rich_help_panel="Output",
    ),
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace a result in DIR.", rich_help_panel="Output")
]
Workers = Annotated[
    int | None,
    count_option("--workers", help="Threads. Default: all cores.", rich_help_panel="Resources"),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on this Dask cluster.",
        rich_help_panel="Resources",
    ),
]
MaxSeconds = Annotated[
    float | None,
    number_option(
        "--max-seconds",
        help="Refuse work estimated to take longer on one core. Default: 3600.",
        rich_help_panel="Resources",
    ),
]
MaxMemory = Annotated[
    float | None,
    typer.Option(
        "--max-memory",
        parser=parse_bytes,
        metavar="BYTES",
        help="Refuse work that needs more memory. Default: 4GB.",
        rich_help_panel="Resources",
    ),
]
MaxSteps = Annotated[
    float | None,
    number_option(
        "--max-steps",
        help="Refuse a lattice with more time steps. Default: 1e8.",
        rich_help_panel="Resources",
    ),
]
Step = Annotated[
    float | None,
    number_option(
        "--step", help="Step of the limit's paths where they take steps. Default: chosen."
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="Say what a column is, by its name or its number from 1. Repeat it for each role.",
    ),
]
DecimalMark = Annotated[
    str | None,
    typer.Option(
        "--decimal", metavar="MARK", help="'.' or ',', for a file in which that is ambiguous."
    ),
]

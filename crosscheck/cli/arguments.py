"""Small changes to a command line: before it is parsed, and to tell how to repeat it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

_LIST_FLAGS = ("--times", "--t", "--x-edges", "--age-edges", "--ladder", "--n", "--lags")

# Flags that decide where results go or where the work runs, but not what the numbers are.
_INCIDENTAL_SWITCHES = ("--force", "--json")
_INCIDENTAL_OPTIONS = ("--out", "--workers", "--scheduler")


def gather_lists(arguments: Sequence[str]) -> list[str]:
    """Let `--times 0.5 1` mean `--times 0.5,1`, which the parser cannot do by itself."""
    gathered: list[str] = []
    for argument in arguments:
        if len(gathered) >= 2 and gathered[-2] in _LIST_FLAGS and _is_number(argument.rstrip(",")):
            gathered[-1] = f"{gathered[-1].rstrip(',')},{argument}"
        else:
            gathered.append(argument)
    return gathered


def essential(arguments: Sequence[str]) -> list[str]:
    """The arguments that the numbers depend on."""
    kept: list[str] = []
    remaining = iter(arguments)
    for argument in remaining:
        if argument in _INCIDENTAL_OPTIONS:
            next(remaining, None)
        elif argument.partition("=")[0] not in _INCIDENTAL_SWITCHES + _INCIDENTAL_OPTIONS:
            kept.append(argument)
    return kept


def relocated(arguments: Sequence[str], places: Mapping[Path, str]) -> list[str]:
    """The arguments with each of these files under its new name. The command stays."""
    moved = list(arguments[:1])
    for argument in arguments[1:]:
        flag, sign, value = argument.partition("=") if argument[:2] == "--" else ("", "", argument)
        moved.append(flag + sign + places.get(Path(value), value))
    return moved


def seen_from(folder: Path, path: Path) -> str:
    """The path of a file for a command that runs in `folder`."""
    try:
        return os.path.relpath(path.resolve(), folder.resolve())
    except ValueError:  # on another drive
        return str(path.resolve())


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True

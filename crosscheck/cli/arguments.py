"""Small changes to a command line: before it is parsed, and to tell how to repeat it."""

from __future__ import annotations

from collections.abc import Sequence

_LIST_FLAGS = ("--times", "--t", "--x-edges", "--age-edges")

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


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True

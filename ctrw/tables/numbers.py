"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps grouped digits."""

import math
import re
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "nan", "-nan", "null", "none", "missing", "-", "--", "?", "."}
_ERROR_CODE = re.compile(r"#(n/a|nv|[a-z/0]+[!?])", re.IGNORECASE)
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?", re.ASCII)


_GROUP_MARK = {".": ",", ",": "."}
_PATTERNS = {decimal: _pattern(decimal, group) for decimal, group in _GROUP_MARK.items()}


def parse_number(cell: str, decimal: str) -> float:
    """The number in `cell` with this decimal mark, or NaN."""
    cell = cell.translate(_SPELLINGS)
    if not _PATTERNS[decimal].fullmatch(cell):
        return math.nan
    for mark in (_GROUP_MARK[decimal], " ", "'"):
        cell = cell.replace(mark, "")
    return float(cell.replace(",", "."))


def parse_infinity(cell: str) -> float | None:
    """The infinity that `cell` spells out, if it does."""
    match = re.fullmatch(r"([-+]?)(inf|infinity|∞)", cell.translate(_SPELLINGS), re.IGNORECASE)
    return float(f"{match[1]}inf") if match else None


def is_number(cell: str) -> bool:
    return any(not math.isnan(parse_number(cell, decimal)) for decimal in _PATTERNS)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or _ERROR_CODE.fullmatch(cell) is not None


def looks_like_value(cell: str) -> bool:
    """Whether `cell` is a number, a damaged one or a gap in the data, rather than a name."""
    damaged = re.fullmatch(r"[-+−<>~]?([.,]?\d\S*( \S{1,3})?|inf|infinity)", cell, re.IGNORECASE)
    return is_number(cell) or damaged is not None or (cell != "" and is_missing(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the first telling cell uses. A cell such as 1,234 does not tell."""
    for cell in cells:
        fits = [mark for mark in _PATTERNS if not math.isnan(parse_number(cell, mark))]
        if len(fits) == 1:
            return fits[0]
    return None

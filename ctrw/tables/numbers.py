"""Numbers that pandas does not read: with grouped digits, odd signs or Fortran's exponents."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

MISSING = ("", "NA", "NaN", "nan", "<NA>")
"""The commonest spellings of a missing value. `is_missing` knows the rest."""

_MISSING = {word.lower() for word in MISSING} | {"n/a", "-nan", "+nan", "-nan(ind)", "null", "none"}
_MISSING |= {"missing", "-", "--", "?", "."}
_ERROR_CODE = re.compile(r"#(n/a|nv|[a-z/0]+[!?])", re.IGNORECASE)
_INFINITY = re.compile(r"([-+]?)(inf|infinity|∞)", re.IGNORECASE)
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "\u202f": " ", "\u2009": " ", "’": "'"})
_GROUP_MARK = {".": ",", ",": "."}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    """Fortran writes D or Q for E, and drops the letter before an exponent of three digits."""
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)"
    digits = rf"(?P<digits>[-+]?({whole}(?P<point>[{decimal}]\d*)?|[{decimal}]\d+))"
    bare = rf"(?=[-+]?\d?[{decimal}]\d+[-+]\d{{3}}$)"
    letter = "(?(bare)|[eEdDqQ])"
    return re.compile(rf"(?P<bare>{bare})?{digits}({letter}(?P<power>[-+]?\d+))?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal, group) for decimal, group in _GROUP_MARK.items()}


def parse_number(cell: str, decimal: str) -> float:
    """The number in `cell` with this decimal mark, or NaN."""
    cell = cell.translate(_SPELLINGS)
    if match := _PATTERNS[decimal].fullmatch(cell):
        digits = re.sub(f"[{_GROUP_MARK[decimal]} ']", "", match["digits"])
        return float(f"{digits.replace(',', '.')}e{match['power'] or 0}")
    infinity = _INFINITY.fullmatch(cell)
    return float(f"{infinity[1]}inf") if infinity else math.nan


def parse_numbers(cells: Sequence[str], decimal: str) -> NDArray[np.float64]:
    """`parse_number` for a whole column, at once where its cells are plain enough."""
    text = "\n".join(cell or "nan" for cell in cells)
    if text.isascii() and _GROUP_MARK[decimal] not in text and "_" not in text:
        try:
            plain = text.translate(str.maketrans(",dD", ".ee")).split("\n")
            return np.array(plain, dtype=float).reshape(len(cells))
        except ValueError:
            pass
    return np.array([parse_number(cell, decimal) for cell in cells])


def is_number(cell: str) -> bool:
    return any(not math.isnan(parse_number(cell, decimal)) for decimal in _PATTERNS)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or _ERROR_CODE.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether `cell` is a number, or says that one is missing."""
    return is_number(cell) or (cell != "" and is_missing(cell))


def looks_like_value(cell: str) -> bool:
    """Whether `cell` is a value, or a damaged one such as '0.5x' or 'about 0.5', and not a name."""
    if is_value(cell) or re.fullmatch(r"[-+−<>~]?[.,]?\d\S*( \S{1,3})?|\*{3,}", cell):
        return True
    return re.fullmatch(r"[^\W\d_]+\.? \d+[.,]\d+", cell) is not None


def decimal_mark(cells: Iterable[str], votes: int = 25) -> str | None:
    """The mark that most of the first telling cells use. A cell such as 1,234 does not tell."""
    found: Counter[str] = Counter()
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark in _PATTERNS if not math.isnan(parse_number(cell, mark))]
            found.update(fits if len(fits) == 1 else ())
            if found.total() == votes:
                break
    return found.most_common(1)[0][0] if found else None

"""The names of columns: how they are compared, their units, and the usual ones."""

import re
from collections.abc import Iterable


def axis_names(axis: str) -> tuple[str, ...]:
    """The usual names of a coordinate.

    Args:
        axis: "x", "y" or "z".
    """
    words = ("position", "pos", "coordinate", "coord")
    return (axis, *(f"{word} {axis}" for word in words), *(f"{axis} {word}" for word in words))


X_NAMES = (*axis_names("x"), "position", "positions", "pos")
AGE_NAMES = ("age", "ages")
TIME_NAMES = ("time", "times", "t", "position t")
FRAME_NAMES = ("frame", "frames", "frame number", "frame no", "slice")
TRACK_NAMES = (
    *("track", "track id", "track no", "trajectory", "trajectory id", "traj", "traj id"),
    *("particle", "particle id", "walker", "walker id"),
)
WEIGHT_NAMES = (
    *("weight", "weights", "wt", "wgt", "count", "counts", "frequency", "frequencies", "freq"),
    *("probability", "probabilities", "prob", "proportion", "fraction", "share", "percent"),
    *("multiplicity", "occurrences"),
)
INDEX_NAMES = ("", "#", "unnamed: 0", "index", "id", "row", "no", "nr")

_ONE_UNIT = (
    r"([fpnuµμmcdk]?(m|s|g|l|mol)|[mµμu]?sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|d|days?|yrs?|years?"
    r"|microns?|(micro|nano|milli|centi)?met(er|re)s?|px|pix|pixels?|frames?|ft|pp[mb]|a\.?u\.?"
    r"|rel|%|1)(\^?-?\d|[²³])?"
)
_UNIT = rf"{_ONE_UNIT}([/_*· .](per[_ ])?{_ONE_UNIT})*"
_BRACKETED = r"[(\[{](?P<unit>.*)[)\]}]"
_WITH_UNIT = (
    re.compile(rf"(?P<name>.+?) ?{_BRACKETED}"),
    re.compile(rf"(?P<name>.+?)([_ ]in[_ ]| ?/ ?|, ?|[_ ]|\.+)(?!1)(?P<unit>{_UNIT})\.?", re.I),
)
_LONGEST_NAME = 200


def plain(name: str) -> str:
    """A name without case, spaces or joining marks: 'Track_ID' and 'track id' are the same."""
    return re.sub(r"[\s_.-]", "", name.casefold().lstrip("#") or name)


def split_unit(name: str) -> tuple[str, str]:
    """The name and the unit in 'x (um)' or 'time_s'. The unit is empty if there is none."""
    for pattern in _WITH_UNIT if len(name) < _LONGEST_NAME else ():
        if match := pattern.fullmatch(name.strip()):
            return match["name"], match["unit"]
    return name, ""


def is_unit(cell: str) -> bool:
    """Whether `cell` is a unit that we know, or anything in brackets."""
    return cell != "1" and re.fullmatch(rf"{_BRACKETED}|{_UNIT}", cell, re.I) is not None


def is_called(name: str, known: Iterable[str]) -> bool:
    """Whether `name`, with or without its unit, is one of those `known`."""
    return not {plain(name), plain(split_unit(name)[0])}.isdisjoint(map(plain, known))


def listed(names: Iterable[str], most: int = 10) -> str:
    """Names in quotes, for a message."""
    quoted = [f"'{name[:40]}'" for name in names]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def counted(number: int, noun: str) -> str:
    """As in '1 row' and '2,000 rows'."""
    return f"{number:,} {noun}{'s' * (number != 1)}"

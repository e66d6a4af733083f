"""Each kind of start as a joint distribution function, read at a few positions and ages."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from crosscheck.verification.definitions.formulas import Names, UndefinedError
from crosscheck.verification.definitions.waits import integral, read_waits
from ctrw.model import Array, Atoms, Continuous, Equilibrium, Prepared, Start

POSITIONS = (-0.77, -0.31, 0.11, 0.37, 0.613, 0.93, 1.9, math.inf)
AGES = (0.0, 0.017, 0.11, 0.35, 0.9, 5.3, math.inf)


def _history(equilibrium: bool = False, prepared: float = 0.0, kept: bool = False) -> Array:
    """Ages that each engine derives for itself have columns of their own, after those of `AGES`."""
    return np.append(np.zeros(len(AGES)), [equilibrium, prepared, kept and prepared > 0])


def as_understood(start: Start) -> Array:
    """[position, age]: P(X <= position, V <= age), from the components that engines get."""
    total = np.zeros((len(POSITIONS), _history().size))
    for part in start.components:
        if part.paired and isinstance(part.position, Atoms) and isinstance(part.age, Atoms):
            total += part.weight * _rows(part.position.values, part.age.values, part.age.weights)
            continue
        if isinstance(part.age, Equilibrium):
            age = _history(equilibrium=True)
        elif isinstance(part.age, Prepared):
            age = _history(prepared=part.age.time, kept=part.age.keep_position)
        else:
            age = np.append(_below(part.age, AGES), [0, 0, 0])
        total += part.weight * np.outer(_below(part.position, POSITIONS), age)
    return total


def _below(law: Atoms | Continuous, levels: tuple[float, ...]) -> Array:
    if isinstance(law, Atoms):
        return np.less_equal.outer(law.values, levels).T @ law.weights
    return law.cdf(levels)


def as_defined(fields: Mapping[str, Any], names: Names) -> Array:
    """The same, from the table `[start]`."""
    if "mixture" in fields:
        weights = np.array([names.read(share.get("weight", 1)) for share in fields["mixture"]])
        parts = [as_defined(share, names) for share in fields["mixture"]]
        return np.tensordot(weights / weights.sum(), parts, 1)
    if rows := fields.get("table", fields.get("state")):
        weights = np.array(rows.get("weight", np.ones(len(rows["x"]))))
        alive = 1 - sum(rows.get("absorbed", ())) - rows.get("decayed", 0)
        return _rows(rows["x"], rows["age"], alive * weights / weights.sum())
    position = _distribution(fields.get("x", 0.0), POSITIONS, names)
    return np.outer(position, _ages(fields.get("age", 0.0), names))


def _rows(x: Any, age: Any, weights: Array) -> Array:
    cells = (np.less_equal.outer(x, POSITIONS).T * weights) @ np.less_equal.outer(age, AGES)
    return np.pad(cells, ((0, 0), (0, 3)))


def _ages(field: Any, names: Names) -> Array:
    table = field if isinstance(field, Mapping) else {}
    if field == "equilibrium":
        return _history(equilibrium=True)
    if time := names.read(table.get("prepared", 0)):
        return _history(prepared=time, kept=table.get("position") == "kept")
    if "equilibrium" in table:
        waits = read_waits(table["equilibrium"], names)
        drift = names.read(table.get("c", 0)) + waits.drift
        below = [(drift + waits.transform(0, age)) / (drift + waits.mean()) for age in AGES]
        return np.append(below, [0, 0, 0])
    return np.append(_distribution(0.0 if "prepared" in table else field, AGES, names), [0, 0, 0])


def _distribution(field: Any, levels: tuple[float, ...], names: Names) -> Array:
    if not isinstance(field, Mapping):
        return np.greater_equal(levels, names.read(field)) * 1.0
    if "values" in field:
        values = [names.read(value) for value in field["values"]]
        weights = [names.read(weight) for weight in field.get("weights", [1] * len(values))]
        return np.less_equal.outer(values, levels).T @ weights / sum(weights)
    low, high = names.read(field.get("low", -math.inf)), names.read(field.get("high", math.inf))
    mass = [_mass_below(field, min(max(x, low), high), low, names) for x in (low, *levels)]
    return (np.array(mass[1:]) - mass[0]) / (mass[-1] - mass[0])


def _mass_below(field: Mapping[str, Any], x: float, low: float, names: Names) -> float:
    """The distribution function before it is cut to `low` and `high`, up to a factor."""
    if field.get("kind") == "uniform":
        return x
    if field.get("kind") == "normal":
        score = (x - names.read(field.get("mean", 0))) / names.read(field["sd"])
        return math.erfc(-score / math.sqrt(2))
    if "density" in field:
        breaks = np.add.outer(POSITIONS, [-0.01, 0, 0.01]).ravel()
        return integral(lambda y: names.at(x=y).read(field["density"]), low, x, breaks)
    from scipy import stats

    family = getattr(stats, str(field.get("distribution")), None)
    if not isinstance(family, stats.rv_continuous):
        raise UndefinedError
    own = {key: value for key, value in field.items() if key not in ("distribution", "low", "high")}
    return float(family.cdf(x, **{key: names.read(value) for key, value in own.items()}))

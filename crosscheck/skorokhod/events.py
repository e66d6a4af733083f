"""The events whose probabilities are compared, for laws at several times and for functionals.

Weak convergence speaks only of sets whose boundary the limit does not charge. So thresholds are
quantiles of a pilot sample that keep a margin from its atoms: the unmoved walkers, the mobile ones,
those at a wall, and so on. Each event says that some variables are all at most their thresholds.
"""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from crosscheck.skorokhod.design import Design
from ctrw.model import Array
from montecarlo.paths import Functionals

Counts = NDArray[np.int64]
Variable = tuple[str, int]

FUNCTIONALS = ("maximum", "first passage", "occupation", "longest wait")

_FINE, _COARSE = np.arange(1, 20) / 20, np.array([0.25, 0.5, 0.75])
_ATOM = 0.004
_MARGIN = 0.1


class Events:
    """Families of events, by name."""

    def __init__(self, pilot: Functionals, design: Design) -> None:
        times = range(len(design.times))
        steps = list(itertools.pairwise(times))
        triples = [tuple(("x", i) for i in times[first : first + 3]) for first in times[:-2]]
        self.families: dict[str, list[tuple[Variable, ...]]] = {
            "position": [(("x", i),) for i in times],
            "age": [(("age", i),) for i in times],
            "increments": [(("increment", i),) for i, _ in steps],
            "joint": [(("x", i), ("age", i), ("x", j), ("age", j)) for i, j in steps] + triples,
            **{name: [((name, 0),)] for name in FUNCTIONALS},
        }
        if pilot.longest_wait is None:
            del self.families["longest wait"]
        self.thresholds = {
            group: [
                _thresholds(pilot, design, one, _COARSE if group[1:] else _FINE) for one in group
            ]
            for groups in self.families.values()
            for group in groups
        }

    def count(self, sample: Functionals) -> dict[str, Counts]:
        """How many paths fall in each event of each family."""
        return {
            name: np.concatenate([self._count(sample, group) for group in groups])
            for name, groups in self.families.items()
        }

    def levels(self, functional: str) -> Array:
        """The thresholds of a functional, in the order of its counts."""
        return self.thresholds[self.families[functional][0]][0]

    def _count(self, sample: Functionals, group: tuple[Variable, ...]) -> Counts:
        edges = self.thresholds[group]
        # NaN and infinity, for a path that was absorbed or never passed, land in the last cell.
        cells = [np.searchsorted(e, _values(sample, v)) for e, v in zip(edges, group, strict=True)]
        shape = [e.size + 1 for e in edges]
        counts = np.bincount(np.ravel_multi_index(cells, shape), minlength=int(np.prod(shape)))
        counts = counts.reshape(shape)
        for axis in range(len(shape)):
            counts = counts.cumsum(axis)
        return counts.ravel()[:-1]


def _values(sample: Functionals, variable: Variable) -> Array:
    name, time = variable
    if name == "increment":
        return np.asarray(sample.x[time + 1] - sample.x[time])
    values = getattr(sample, name.replace(" ", "_"))
    if values is None:  # another model's longest wait may be below this resolution
        return np.zeros(sample.maximum.size)
    return np.asarray(values[time] if values.ndim == 2 else values)


def _thresholds(pilot: Functionals, design: Design, variable: Variable, levels: Array) -> Array:
    name, values = variable[0], _values(pilot, variable)
    values = values[np.isfinite(values)]
    atoms = {"age": [0.0], "longest wait": [0.0], "occupation": [0.0]}.get(name, [])
    if name == "first passage":
        atoms = [design.limit.start.time]
    if name in ("x", "increment", "maximum"):
        margin = _MARGIN * design.spread
    elif name == "age":
        margin = _MARGIN * design.long_wait
    elif name == "longest wait":
        margin = max(_MARGIN * design.long_wait, pilot.time_step)
    else:
        margin = max(_MARGIN * design.long_wait, 8 * design.duration / design.resolution)
    if not values.size:
        return np.array([design.times[-1] if name == "first passage" else margin])
    distinct, counts = np.unique(np.round(values / margin, 6), return_counts=True)
    heavy = np.append(distinct[counts > max(_ATOM * pilot.maximum.size, 1)] * margin, atoms)
    found = np.quantile(values, levels)
    if not heavy.size:
        return np.asarray(np.unique(found))
    # A quantile too near an atom gives way to a threshold on each side of that atom.
    offset = found[:, None] - heavy
    crowded = heavy[(np.abs(offset) < margin).any(axis=0)]
    found = np.concatenate([found, crowded - margin, crowded + margin])
    clear = found[(np.abs(found[:, None] - heavy) > 0.999 * margin).all(axis=1)]
    clear = np.unique(clear if clear.size else heavy.max() + margin)
    return np.asarray(clear[:: -(-clear.size // (2 * levels.size))])

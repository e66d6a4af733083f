"""The densities and atoms of a law as tables, on points that resolve them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pandas import DataFrame

    from ctrw.densities import MarginalLaw
    from ctrw.law import Law
    from ctrw.model import Array

_POINTS_IN_A_CELL = 16
_MOST_ROWS = 200_000
_FEWEST_POINTS = 400


def density_tables(law: Law) -> dict[str, DataFrame]:
    """`density`, `age_density` and `atoms`, as far as the law holds them. Nothing is solved."""
    import pandas as pd

    tables, atoms = {}, []
    for name, of, held in (("density", "x", law.x_law), ("age_density", "age", law.age_law)):
        if held is None:
            continue
        points = _points(held, max(_MOST_ROWS // law.times.size, _FEWEST_POINTS))
        tables[name] = pd.DataFrame(
            {
                "time": np.repeat(law.times, points.size),
                of: np.tile(points, law.times.size),
                "density": held.density(points).ravel(),
                "error": np.repeat(held.error, points.size),
            }
        )
        found = held.atoms
        atoms.append({"time": law.times[found.rows], of: found.places, "mass": found.masses})
    if any(len(columns["mass"]) for columns in atoms):
        listed = pd.concat(map(pd.DataFrame, atoms), ignore_index=True)
        tables["atoms"] = listed.reindex(columns=["time", "x", "age", "mass"])
    return tables


def _points(law: MarginalLaw, most: int) -> Array:
    """Points spread evenly within each of the solver's cells; on a lattice, the cells' centres."""
    curves = [part.curves for part in law.parts]
    meshes = [curve.edges for curve in curves] + [waits.edges() for waits in law.waits]
    edges = np.unique(np.concatenate([np.zeros(0), *meshes]))
    smooth = bool(law.waits) or any(curve.coefficients.shape[2] > 1 for curve in curves)
    count = _POINTS_IN_A_CELL if smooth else 1
    fractions = (np.arange(count) + 0.5) / count
    points = (edges[:-1, None] + np.diff(edges)[:, None] * fractions).ravel()
    return np.asarray(points[:: max(-(-points.size // most), 1)])

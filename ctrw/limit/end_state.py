"""The state at the end of a run, as a table that another run can start from.

The law is solved on fine bins, and each cell becomes one row. The bins follow the
quantiles of both marginals, and every atom of the start gets a sliver of a bin to itself
so that it stays where it is. Moving a cell's mass to one point changes the probability
of a rectangle by no more than the mass in the rows and columns that its sides cut.
"""

import functools

import numpy as np

from ctrw.limit.basis.meshes import merge, midpoints
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.solver import holding_interval, solve_limit
from ctrw.model import Atoms, Bins, Limits, Model, Start, UnsupportedError, check_times

_X_CELLS = 1000
_AGE_CELLS = 400
_MOST_ATOMS = 200


def limit_end_state(model: Model, time: float, *, limits: Limits | None = None) -> Start:
    """Return the start that goes on from the limit law at `time`. `.error` says how well.

    Args:
        model: The model.
        time: When the run ends.
        limits: The time and memory that solving may take.
    """
    times, limits = check_times([time], model), limits or Limits()
    if model.inlet and time < model.inlet.end:
        raise UnsupportedError(
            f"An end state cannot hold walkers that the inlet has yet to release. End the run at "
            f"t = {model.inlet.end:g} or later."
        )
    elapsed, start = time - model.start.time, model.start
    tol = 1e-4 if model.force.depends_on_t or model.medium.a.depends_on_t else 1e-5
    solve = functools.partial(solve_limit, model, times, tol=tol, limits=limits, densities=False)

    places = _heavy([part.position for part in start.components])
    low, high = holding_interval(model, times, 1e-7, limits)
    low, high = places.min(initial=low), places.max(initial=high)
    pad = 1e-3 * (high - low) or 1e-9 * (1 + abs(low))
    x = np.linspace(max(low - pad, model.walls.low), min(high + pad, model.walls.high), 2001)
    x = _by_quantile(x, solve(bins=Bins(x=x)).x_marginal[0], _X_CELLS, x[::8])
    x, x_points, x_slivers = _with_slivers(x, places, 1e-9 * (x[-1] - x[0]))
    x[0], x[-1] = -np.inf, np.inf

    cap = model.max_age.at if model.max_age else np.inf
    fixed = np.minimum(_heavy([part.age for part in start.components]) + elapsed, cap)
    fixed = np.union1d(fixed, [0.0, cap] if cap < np.inf else [0.0])
    longest = max(clock.limit_waiting.end for clock in model.medium.kinds_of_clock) or np.inf
    scale = min(elapsed or 1.0, cap, longest)
    ladder = scale * np.exp2(np.arange(-40.0, 100.0, 0.5))
    age = np.union1d(ladder, (elapsed or scale) * np.linspace(0.0, 1.0, 33))
    age = np.union1d(age, elapsed * (1 - np.exp2(-np.arange(6.0, 30.0, 2.0))))
    masses = solve(bins=Bins(age=age)).age_marginal[0]
    oldest = max(int(np.sum(np.cumsum(masses[::-1]) > 1e-9)), 1)
    age, masses = age[: oldest + 1], masses[:oldest]
    age[-1] = max(min(age[-1], cap, longest), np.nextafter(age[-2], np.inf))
    age = _by_quantile(age, masses, _AGE_CELLS, age)
    age = np.union1d(age, fixed.max() * (1 + 2e-12))
    age, age_points, age_slivers = _with_slivers(age, fixed, np.maximum(1e-12 * fixed, 1e-300))
    age_points[:2] = 0.0
    age[-1] = np.inf

    law = solve(bins=Bins(x=x, age=age))
    cells = law.probabilities[0]
    rows, columns = np.nonzero(cells > 1e-16)
    unmoved = law.unmoved_probabilities[0]
    # In a sliver only the atom is exact. The youngest walkers leave at once in any case.
    across = np.where(x_slivers[:, None], cells - unmoved, cells).sum(axis=1)
    along = np.where(age_slivers, 0.0, cells.sum(axis=0))[2:]
    error = float(law.error[0] + across.max() + along.max(initial=0.0))
    weights = cells[rows, columns]
    if not rows.size:
        rows, columns, weights = np.array([x_points.size // 2]), np.array([0]), np.ones(1)
    return Start.from_state(
        x_points[rows],
        np.minimum(age_points[columns], cap),
        weights,
        time=time,
        origin=start.origin,
        absorbed=(float(law.absorbed_left[0]), float(law.absorbed_right[0])),
        error=error,
        decayed=float(law.decayed[0]),
    )


def _heavy(laws: list[object]) -> Array:
    """Return the values of the heaviest atoms among `laws`."""
    found = [np.empty(0)]
    for law in laws:
        if isinstance(law, Atoms):
            values, index = np.unique(law.values, return_inverse=True)
            found.append(values[np.bincount(index, law.weights) > 0.999 / _MOST_ATOMS])
    return np.unique(np.concatenate(found))


def _by_quantile(edges: Array, masses: Array, cells: int, keep: Array) -> Array:
    """Return `keep`, with edges added that split the masses into about `cells` equal parts."""
    below = np.append(0.0, np.cumsum(masses))
    quantiles = np.interp(np.linspace(0.0, below[-1], cells + 1), below, edges)
    # An atom would draw many edges into its cell, to no purpose.
    crowded = masses > 0.2 * below[-1]
    cell = np.clip(np.searchsorted(edges, quantiles) - 1, 0, masses.size - 1)
    return merge(keep, quantiles[~crowded[cell] | (np.arange(cells + 1) % 4 == 0)])


def _with_slivers(
    edges: Array, atoms: Array, width: Array | float
) -> tuple[Array, Array, np.ndarray]:
    """Return edges with a sliver at each atom, the point for each cell, and which are slivers."""
    edges = np.union1d(edges, np.append(atoms, atoms + np.maximum(width, 1e-13 * np.abs(atoms))))
    slivers = np.isin(edges[:-1], atoms)
    return edges, np.where(slivers, edges[:-1], midpoints(edges)), slivers

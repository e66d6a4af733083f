"""How far a lattice is from the limit. The two laws differ, so this measures and does not test.

Weak convergence speaks only of sets whose boundary the limit does not charge. So the x edges lie
midway between sites, the first age bin spans many steps, and no age edge is near an atom.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from crosscheck.checks.result import Gap, MsdRow
from crosscheck.comparison.criteria import Criteria
from crosscheck.comparison.judging import expected_histograms, marginal_of, observed_histograms
from crosscheck.data.observed import Data, absorbing_sides, decays
from crosscheck.data.rebinning import merged_law, merged_tally
from crosscheck.result import Verdict
from crosscheck.statistics import cumulative, judge, measure_distance, noise_floor
from ctrw.law import LatticeInfo, Law
from ctrw.model import Array, Atoms, Bins
from montecarlo import Tally

STEPS_IN_FIRST_AGE_BIN = 16
LARGE_MSD_GAP = 0.05
_STEPS_FROM_ATOMS = 1.5
_HEAVY_ATOM = 1e-3
_NOT_ALIVE = ("absorbed_left", "absorbed_right", "decayed", "unreleased")
ONE_SIDED = 0.995  # each end of a 99% interval


def gap_bins(law: Law, lattice: LatticeInfo) -> Bins:
    """Bins in which the lattice and the limit can be compared, from the default ones of `law`."""
    age = law.bins.age[np.isfinite(law.bins.age)]
    age = age[age >= STEPS_IN_FIRST_AGE_BIN * lattice.tau]
    from_atoms = np.abs(np.subtract.outer(age, _age_atoms(law))).min(axis=1, initial=np.inf)
    age = age[from_atoms > _STEPS_FROM_ATOMS * lattice.tau]
    return Bins(x=law.bins.x, age=[0.0, *age, np.inf])


def _age_atoms(law: Law) -> Array:
    """The ages of walkers that have not moved from a fixed age, and the maximum age."""
    model = law.model
    starting = [np.zeros(1)] + [
        part.age.values[part.weight * part.age.weights > _HEAVY_ATOM]
        for part in model.start.components
        if isinstance(part.age, Atoms)
    ]
    atoms = np.add.outer(law.times - model.start.time, np.concatenate(starting)).ravel()
    return np.append(atoms, [model.max_age.at] if model.max_age else [])


@dataclass(frozen=True)
class Limit:
    """What is known of the limit, in bins that fit into those of every gap."""

    law: Law | None
    paths: Tally | None


def measure_gap(
    law: Law, lattice: LatticeInfo, limit: Limit, tolerance: float, demanded: Criteria | None
) -> Gap:
    """The gap of a lattice's `law`, in its `gap_bins`. With `demanded` it gets a verdict too."""
    gap = Gap(
        scheme=lattice.scheme,
        n=lattice.n,
        first_age_edge=float(law.bins.age[1]) if law.bins.age.size > 2 else None,
        msd=tuple(_msd_row(law, limit, time) for time in range(law.times.size)),
        verdict=None if demanded is None else "inconclusive",
    )
    if limit.paths is not None and not (limit.paths.bias and limit.paths.bias.unresolved):
        gap = _with_paths(gap, law, merged_tally(limit.paths, law.bins), demanded)
    if limit.law is not None:
        gap = _with_solver(gap, law, merged_law(limit.law, law.bins), demanded)
    distance = gap.distance_low if gap.exact_distance is None else gap.exact_distance
    far = (distance or 0.0) > (tolerance if demanded is None else demanded.tolerance)
    return replace(gap, large=far or any(map(_msd_is_off, gap.msd)))


def _with_paths(gap: Gap, law: Law, paths: Tally, demanded: Criteria | None) -> Gap:
    sides = absorbing_sides(law.model)
    masses = {f"absorbed {side}": getattr(paths, f"absorbed_{side}") for side in sides}
    masses |= {"decayed": paths.decayed} if decays(law.model) else {}
    bias = paths.bias.distance if paths.bias else 0.0
    data = Data("particles", paths.counts, paths.particles, has_ages=True, masses=masses)
    # The paths' bias is an error in what is measured here, so it widens the interval.
    expected = [replace(one, error=one.error + bias) for one in expected_histograms(law, data)]
    observed = observed_histograms(data)
    distance = measure_distance(expected, observed, confidence=ONE_SIDED)
    return replace(
        gap,
        distance=distance.estimate,
        distance_low=distance.low,
        distance_high=distance.high,
        noise_floor=noise_floor(expected, paths.particles),
        x_marginal=marginal_of(law, paths.counts, paths.particles, "x"),
        verdict=None if demanded is None else judge(expected, observed, **vars(demanded)).verdict,
    )


def _with_solver(gap: Gap, law: Law, limit: Law, demanded: Criteria | None) -> Gap:
    corners = np.abs([cumulative(cells) for cells in law.probabilities - limit.probabilities])
    gone = max(np.abs(getattr(law, name) - getattr(limit, name)).max() for name in _NOT_ALIVE)
    distance = float(max(corners.max(), gone))
    error = float((law.error + law.lost + limit.error + limit.lost).max())
    verdict: Verdict | None = None
    if demanded is not None:
        verdict = "fail" if distance > demanded.tolerance else "pass"
        verdict = "inconclusive" if abs(distance - demanded.tolerance) <= error else verdict
    return replace(
        gap,
        exact_distance=distance,
        exact_x_distance=float(max(corners[:, :, -1].max(), gone)),
        exact_error=error,
        verdict=verdict,
    )


def _msd_row(law: Law, limit: Limit, time: int) -> MsdRow:
    def finite(values: Array) -> float | None:
        return float(values[time]) if math.isfinite(values[time]) else None

    solved = None if limit.law is None else finite(limit.law.msd)
    sampled = None if limit.paths is None else finite(limit.paths.msd)
    error = None if limit.paths is None else finite(limit.paths.msd_error)
    lattice, best = float(law.msd[time]), sampled if solved is None else solved
    # Where nearly none is alive, the MSD of the rest is a ratio of rounding errors.
    telling = best and math.isfinite(lattice) and law.moments[time, 0] > 1e-4
    relative = lattice / best - 1 if best and telling else None
    return MsdRow(float(law.times[time]), lattice, solved, sampled, error, relative)


def _msd_is_off(row: MsdRow) -> bool:
    """Against paths alone, only by more than their noise."""
    if row.relative_gap is None:
        return False
    noise = 0.0
    if row.limit is None and row.paths:
        noise = math.inf if row.paths_standard_error is None else 3 * row.paths_standard_error
        noise /= row.paths
    return abs(row.relative_gap) > LARGE_MSD_GAP + noise

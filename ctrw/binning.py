"""Default bins, for a user who gives none."""

import functools
import math

import numpy as np

from ctrw.model import Array, Atoms, Continuous, Equilibrium, Model, Prepared, Waiting
from ctrw.model.start.continuous import StationaryLaw

AGE_CELLS = 16
#: Extra edges, in bin widths from age 0 and from age t, where the density is singular.
GRADING = np.array([1 / 4, 1 / 16, 1 / 64, 1 / 512])


def default_x_edges(
    low: float, high: float, *, origin: float, chi: float | None = None, cells: int = 48
) -> Array:
    """About `cells` equal bins over [low, high], and an unbounded one on each side.

    The origin, where an atom may sit, is the middle of a bin. On a lattice each bin holds the
    same odd number of sites, and the edges lie midway between sites.
    """
    width = (high - low) / cells if high > low else chi or 1.0
    width = chi * (2 * math.floor(width / chi / 2) + 1) if chi else _round(width)
    first = math.floor((low - origin) / width - 0.5)
    last = math.floor((high - origin) / width + 0.5)
    inner = np.unique(origin + (np.arange(first, last + 1) + 0.5) * width)
    return np.concatenate([[-np.inf], inner, [np.inf]])


def default_age_edges(model: Model, times: Array, tau: float | None = None) -> Array:
    """Bins over the ages of walkers that have moved, and a few for those that have not.

    Edges stay off the atoms at age 0 and at a fixed starting age, and on a lattice each bin
    spans whole steps.
    """
    elapsed = np.asarray(times, dtype=float) - model.start.time
    clocks = model.medium.kinds_of_clock
    reach = max(_age_reach(local.limit_waiting, float(elapsed.max())) for local in clocks)
    if model.max_age:
        reach = min(reach, model.max_age.at)
    width = reach / AGE_CELLS
    if tau:
        width = tau * max(round(width / tau), 1)
    edges = width * np.arange(1, max(round(reach / width), 2))
    graded = width * GRADING
    ends = np.unique(elapsed[(elapsed > width) & (elapsed <= reach + width / 2)])[-4:]
    last = edges[-1]
    edges = np.concatenate([edges, graded, np.subtract.outer(ends, graded[:2]).ravel()])
    old = _starting_quantiles(model) + elapsed.max()
    edges = np.union1d(edges, old[old > last + width / 2])
    if tau:
        edges = np.unique(np.ceil(edges / tau - 1e-9) * tau)
    else:
        atoms = np.add.outer(elapsed, _fixed_ages(model)).ravel()
        on_atom = np.isclose(edges[:, None], atoms[atoms > 0], rtol=1e-6, atol=0).any(axis=1)
        edges = np.unique(np.where(on_atom, edges * (1 - 1e-3), edges))
    return np.concatenate([[0.0], edges, [np.inf]])


def _age_reach(waiting: Waiting, elapsed: float) -> float:
    """The age that hardly any walker who has moved exceeds."""
    reach = min(elapsed, waiting.end) or elapsed or 1.0
    if 0 < waiting.mean < math.inf:
        reach = min(reach, max(_rare_age(waiting), 1e-3 * reach))
    return reach


@functools.lru_cache(maxsize=32)
def _rare_age(waiting: Waiting) -> float:
    """The age that one waiting walker in 10,000 exceeds in equilibrium."""
    return float(StationaryLaw(waiting).isf(1e-4))


def _fixed_ages(model: Model) -> list[float]:
    """Starting ages that stay atoms. Age 0 counts, since last jumps crowd just after the start."""
    ages = (component.age for component in model.start.components)
    return [
        v
        for age in ages
        if isinstance(age, Atoms)
        for v in (age.values if age.values.size <= 16 else age.values[age.values == 0][:1])
    ]


def _starting_quantiles(model: Model) -> Array:
    """A few starting ages that split the walkers that have not moved, with 0 if there are any."""
    levels, found = np.array([0.5, 0.75, 0.9]), [np.empty(0)]
    clocks = model.medium.kinds_of_clock
    for component in model.start.components[:4]:
        age = component.age
        if isinstance(age, Equilibrium):
            waiting = max((local.limit_waiting for local in clocks), key=lambda law: law.mean)
            age = StationaryLaw(waiting) if waiting.mean else Atoms.point(0.0)
        if isinstance(age, Continuous):
            found += [np.zeros(1), age.ppf(levels)]
        elif isinstance(age, Prepared):
            found.append(age.time * np.array([0, 0.25, 0.5, 0.75]))
        elif age.values.max() > 0:
            found.append(np.zeros(1))
            if age.values.size > 16:
                found.append(
                    np.quantile(age.values, levels, weights=age.weights, method="inverted_cdf")
                    * (1 - 1e-3)
                )
            else:  # each of a few atoms gets a bin of its own
                values = np.unique(age.values)
                found.append((values[1:] + values[:-1]) / 2)
    quantiles = np.concatenate(found)
    return quantiles[quantiles < (model.max_age.at if model.max_age else np.inf)]


def _round(width: float) -> float:
    """The nearest width with two digits."""
    return float(f"{width:.1e}")

"""Hold data against a law in the same bins, and keep everything behind the verdict."""

import math
from collections.abc import Iterator

import numpy as np

from crosscheck.comparison.criteria import Criteria
from crosscheck.comparison.result import Comparison, Marginal, Mass, Moment, times_in_words
from crosscheck.data.observed import Counts, Data, law_mass
from crosscheck.statistics import (
    Expected,
    Judgement,
    Observed,
    clopper_pearson,
    judge,
    judge_exact,
    noise_floor,
    residuals,
)
from ctrw.law import Law
from ctrw.model import Array, Continuous, Model
from ctrw.solving import LATTICE_NOTE

_BAND_MISS = 0.005  # on each side of a 99% interval
_OUTLIER_POWER = 8
_LATTICE_LEAK = 1e-12  # what a lattice solver may leave in the cells that it reports as empty
_COARSE_SHARE = 0.5
_NOTABLE_SHARE = 0.01


def judge_data(law: Law, data: Data, criteria: Criteria) -> Comparison:
    """The verdict, without a diagnosis."""
    expected, particles = expected_histograms(law, data), data.particles
    if particles is None:
        found = judge_exact(expected, list(data.cells), tolerance=criteria.tolerance)
        noise, scores = 0.0, None
    else:
        found = judge(expected, observed_histograms(data), **vars(criteria))
        noise = noise_floor(expected, particles)
        allowances = np.array([one.allowance for one in expected])[:, None, None]
        scores = residuals(data.cells, particles, law.probabilities, allowances)
    doubt = data.unresolved or (data.doubt if found.verdict == "pass" else None)
    reason = doubt or found.reason
    if found.verdict == "inconclusive" and not (doubt or found.particles_needed) and data.step:
        reason += f" The particles took steps of {data.step:.2g}."
    solver_notes = [note for note in law.notes if note != LATTICE_NOTE]
    return Comparison(
        verdict="inconclusive" if doubt else found.verdict,
        reason=reason,
        mode="close" if particles is None else criteria.mode,
        source=data.source,
        p_value=None if particles is None or data.unresolved else found.p_value,
        alpha=criteria.alpha,
        tolerance=criteria.tolerance,
        particles=particles,
        distance=found.distance.estimate,
        distance_low=found.distance.low,
        distance_bound=found.distance.high,
        noise_floor=noise,
        law_error=max(one.error for one in expected),
        sample_bias=data.bias,
        particles_needed=None if data.unresolved else found.particles_needed,
        tests=found.tests,
        masses=tuple(_masses(law, data)),
        moments=tuple(_moments(law, data)),
        model=law.model,
        times=law.times,
        lattice=law.lattice,
        bins=law.bins,
        expected=law.probabilities,
        observed=data.cells / (particles or 1),
        residuals=scores,
        x_marginal=marginal_of(law, data.cells, particles, "x"),
        age_marginal=marginal_of(law, data.cells, particles, "age") if data.has_ages else None,
        notes=(*data.notes, *solver_notes, *_limitations(law, expected, found, noise)),
        seed=data.seed,
        particle_model=data.model,
    )


def expected_histograms(law: Law, data: Data) -> list[Expected]:
    """What the law expects of these data, at each time."""
    masses = {name: law_mass(law, name) for name in data.masses if name not in data.untested}
    errors = law.error + law.lost
    return [
        Expected(
            law.probabilities[time],
            masses={name: float(mass[time]) for name, mass in masses.items()},
            error=float(error),
            bias=data.bias,
            leak=float(error) + _LATTICE_LEAK if law.lattice and not data.bias else None,
            moment=_outlier_moment(law, time),
        )
        for time, error in enumerate(errors)
    ]


def observed_histograms(data: Data) -> list[Observed]:
    """The counts at each time."""
    particles, sums = data.particles or 0, data.power_sums
    masses = {name: mass for name, mass in data.masses.items() if name not in data.untested}
    return [
        Observed(
            np.asarray(cells, dtype=np.int64),
            particles,
            {name: int(mass[time]) for name, mass in masses.items()},
            impossible=sum(int(counts[time]) for counts in data.impossible.values()),
            moment=None if sums is None else float(sums[time, _OUTLIER_POWER]) / particles,
        )
        for time, cells in enumerate(data.cells)
    ]


def marginal_of(law: Law, cells: Array | Counts, particles: int | None, name: str) -> Marginal:
    """The marginal of "x" or "age", for the law and for the data."""
    other = 2 if name == "x" else 1
    sums = cells.sum(axis=other)
    shares = sums / (particles or 1)
    low, high = clopper_pearson(sums, particles, _BAND_MISS) if particles else (shares, shares)
    expected, atom = law.probabilities.sum(axis=other), law.unmoved_probabilities.sum(axis=other)
    return Marginal(getattr(law.bins, name), expected, shares, low, high, atom)


def _outlier_moment(law: Law, time: int) -> float | None:
    """A bound on the moment that exposes wild particles, where the solver can vouch for one."""
    moment = float(law.moments[time, _OUTLIER_POWER] + law.moment_error[time, _OUTLIER_POWER])
    return moment if 0 < moment < math.inf and _starts_bounded(law.model) else None


def _starts_bounded(model: Model) -> bool:
    """A solver cuts off an unbounded start, and with it perhaps most of a high moment."""
    positions = (component.position for component in model.start.components)
    return all(np.isfinite(law.support).all() for law in positions if isinstance(law, Continuous))


def _masses(law: Law, data: Data) -> Iterator[Mass]:
    particles = data.particles or 1
    for name, counts in data.masses.items():
        bounds = clopper_pearson(counts, particles, _BAND_MISS)
        for row in zip(law.times, law_mass(law, name), counts / particles, *bounds, strict=True):
            yield Mass(name, *map(float, row))


def _moments(law: Law, data: Data) -> Iterator[Moment]:
    """The standard errors are the law's where it has them, so one particle has them too."""
    if data.power_sums is None or data.particles is None:
        return
    with np.errstate(over="ignore", invalid="ignore"):
        rows = {
            name: (
                law.moments[:, order],
                data.power_sums[:, order] / data.particles,
                law.moments[:, 2 * order] - law.moments[:, order] ** 2,
            )
            for name, order in (("mean", 1), ("msd", 2))
        }
        if law.displacement is not None:  # the start is spread out
            about_origin = rows.pop("msd")
            if data.squares is None:
                rows["second moment"] = about_origin
            else:
                second, fourth = data.squares.T / data.particles
                rows["msd"] = law.msd, second, fourth - second**2
    for name, (expected, observed, variance) in rows.items():
        error = np.sqrt(np.maximum(variance, 0.0) / data.particles)
        for row in zip(law.times, expected, observed, error, strict=True):
            if np.isfinite(row).all():
                yield Moment(name, *map(float, row))


def _limitations(
    law: Law, expected: list[Expected], found: Judgement, noise: float
) -> Iterator[str]:
    """What a verdict other than a fail should not be taken to say."""
    if found.verdict == "fail":
        return
    moved = (law.probabilities - law.unmoved_probabilities).sum(axis=2)
    total = moved.sum(axis=1)
    blurred = (moved.max(axis=1) > _COARSE_SHARE * total) & (total > _NOTABLE_SHARE)
    if blurred.any():
        yield (
            f"At t = {times_in_words(law.times[blurred])} one x bin holds most of the walkers that "
            "have moved, and the tests see nothing inside a bin."
        )
    if law.outside.max() > _NOTABLE_SHARE:
        yield (
            f"Up to {100 * law.outside.max():.2g}% of the law lies outside the bins, where its "
            "shape is not tested."
        )
    if law.unmoved.min() > 1 - _NOTABLE_SHARE:
        yield (
            "Hardly any walker has moved yet, so this says little about how walkers move. Use a "
            "later time for that."
        )
    allowance = max(one.allowance for one in expected)
    if allowance > max(noise, 1e-6) and noise > 0:
        yield (
            f"The engines' numerical error ({allowance:.1g}) is above the sampling noise "
            f"({noise:.1g}), so it sets what the tests can see. Lower tol or step to see more."
        )

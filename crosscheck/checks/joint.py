"""Laws at several times: a test against the walker's paths, and distances to the limit's."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.checks.gaps import ONE_SIDED
from crosscheck.checks.joint_results import JointComparison, JointLadder, JointRung
from crosscheck.checks.pair import PARTICLES
from crosscheck.comparison.criteria import ALPHA, TOLERANCE, Criteria
from crosscheck.data.observed import absorbing_sides
from crosscheck.data.resolution import between_sites
from crosscheck.data.samples import Samples, snapped
from crosscheck.statistics import (
    Expected,
    Mode,
    Observed,
    cumulative,
    judge,
    marginal,
    measure_distance,
    noise_floor,
)
from ctrw.lattice import JointLaw, joint_law
from ctrw.model import (
    SCHEMES,
    Array,
    Bins,
    InputError,
    Limits,
    Model,
    Progress,
    check_edges,
    check_positive,
    check_scheme,
    check_times,
)
from ctrw.solving import solve
from montecarlo import simulate
from montecarlo.running.seeds import RandomSource

_LEVELS = np.array([0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98])
_LEAK = 1e-12


def compare_joint(
    law: JointLaw,
    *,
    x: ArrayLike,
    mode: Mode = "equal",
    alpha: float = ALPHA,
    tolerance: float = TOLERANCE,
) -> JointComparison:
    """Test paths against the law of the position at several times, from `ctrw.joint_law`.

    The null hypothesis is that the columns of `x` are independent paths with this law. Unlike
    `compare`, this sees how the times depend on each other. It sees nothing inside a bin, and ages
    only through their effect on later positions.

    Args:
        law: The result of `ctrw.joint_law`.
        x: Positions [time, particle], one path to a column, NaN once absorbed.
        mode: "equal" tests for the same law, and "close" for a distance within the tolerance.
        alpha: A bound on the chance of failing a correct sampler.
        tolerance: A pass needs the 99% upper bound on the distance below this.
    """
    if not isinstance(law, JointLaw):
        raise InputError(f"law is a {type(law).__name__}. Give the result of ctrw.joint_law.")
    criteria, paths = Criteria(alpha, tolerance, mode), Samples.checked(x, None, law.times, None)
    positions, on_site = snapped(paths.x, law.lattice.origin, law.lattice.chi)
    ruled_out = ~on_site if mode == "equal" else np.zeros_like(on_site)
    ruled_out[np.isnan(paths.x)] = not absorbing_sides(law.model)
    expected = _expected(law)
    observed = replace(_observed(law, positions), impossible=int(ruled_out.any(axis=0).sum()))
    found = judge([expected], [observed], **vars(criteria))
    failed = found.verdict == "fail"
    return JointComparison(
        verdict=found.verdict,
        reason=found.reason,
        mode=mode,
        p_value=found.p_value,
        alpha=criteria.alpha,
        tolerance=criteria.tolerance,
        particles=paths.particles,
        distance=found.distance.estimate,
        distance_low=found.distance.low,
        distance_bound=found.distance.high,
        noise_floor=noise_floor([expected], paths.particles),
        particles_needed=found.particles_needed,
        tests=found.tests,
        differences=tuple(_differences(law, expected, observed, criteria)) if failed else (),
        model=law.model,
        times=law.times,
        lattice=law.lattice,
        x_edges=law.x_edges,
        expected=expected.cells,
        observed=observed.cells / paths.particles,
    )


def joint_ladder(
    model: Model,
    times: ArrayLike,
    *,
    ladder: ArrayLike = (25, 100, 400),
    scheme: str | None = None,
    x_edges: ArrayLike | None = None,
    particles: int = PARTICLES,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> JointLadder:
    """Measure the distance from the lattices' joint laws to subordinator paths, as n grows.

    Args:
        model: The model.
        times: The times whose joint law is compared.
        ladder: The values of n.
        scheme: One lattice in place of both.
        x_edges: By default, nine quantiles of the law. On each lattice an edge moves to the
            nearest point midway between two sites.
        particles: How many paths of the limit to simulate.
        rng: A seed, a generator, or None for a fresh seed.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor`, in place of threads.
        limits: The most time, memory and steps that the job may need.
        progress: Called with a label, the work done and the work in all.
    """
    times = check_times(times, model)
    scales = sorted({check_positive("ladder", n) for n in np.ravel(ladder).tolist()})
    if not scales:
        raise InputError("ladder is empty. Give values of n, as in [25, 100, 400].")
    schemes = SCHEMES if scheme is None else (check_scheme(scheme),)
    if x_edges is None:
        x_edges = _quantile_edges(model, times, scales[0], schemes[-1], limits)
    edges, laws = check_edges("x_edges", x_edges), []
    largest_a = model.medium.largest_a(float(times.max())).value
    for name in schemes:
        for n in scales:
            inner = between_sites(edges, model.start.origin, np.sqrt(largest_a / n))
            aligned = np.union1d(inner, [-np.inf, np.inf])
            laws.append(
                joint_law(
                    model,
                    times,
                    x_edges=aligned,
                    n=n,
                    scheme=name,
                    limits=limits,
                    progress=progress,
                )
            )
    paths = simulate(
        model,
        times,
        particles=particles,
        rng=rng,
        workers=workers,
        executor=executor,
        limits=limits,
        progress=progress,
    )
    # The bias is stated for one time. A corner of the joint grid is given it once for each.
    bias = times.size * paths.bias.distance if paths.bias else 0.0
    rungs = tuple(_rung(law, paths.x, bias) for law in laws)
    return JointLadder(rungs, model, times, np.array(edges), paths.particles, paths.seed)


def _expected(law: JointLaw) -> Expected:
    axes = tuple(f"x({time:g})" for time in law.times)
    return Expected(law.cells, axes, error=law.error, leak=law.error + _LEAK)


def _observed(law: JointLaw, x: Array) -> Observed:
    """An index of −1, for absorbed or in no bin, wraps round to the last cell of its axis."""
    index = Bins(x=law.x_edges).x_index(x, slack=1e-9 * law.lattice.chi)
    cell = np.ravel_multi_index(tuple(index), law.cells.shape, mode="wrap")
    counts = np.bincount(cell, minlength=law.cells.size)
    return Observed(counts.reshape(law.cells.shape), x.shape[1])


def _differences(
    law: JointLaw, expected: Expected, observed: Observed, criteria: Criteria
) -> Iterator[str]:
    if observed.impossible:
        yield f"{observed.impossible:,} paths are off the lattice's sites, or absorbed by no wall."
    wrong = []
    for axis, time in enumerate(law.times):
        alone = replace(expected, cells=marginal(expected.cells, axis), leak=None)
        counts = Observed(marginal(observed.cells, axis), observed.particles)
        if judge([alone], [counts], **vars(criteria)).verdict == "fail":
            wrong.append(f"{time:g}")
    if wrong:
        yield f"The law of the position alone differs at t = {', '.join(wrong)}."
    elif not observed.impossible:
        yield (
            "No single time shows a difference, so it lies in how the times depend on each other. "
            "Is each column one path?"
        )
    data, exact = cumulative(observed.cells) / observed.particles, cumulative(expected.cells)
    corner = np.unravel_index(np.abs(data - exact).argmax(), data.shape)
    limited = [
        f"{name} < {law.x_edges[index + 1]:.4g}"
        for name, index in zip(expected.axes, corner, strict=True)
        if index + 1 < law.x_edges.size
    ]
    if limited:
        yield (
            f"P({', '.join(limited)}) is {data[corner]:.4g} in the paths and {exact[corner]:.4g} "
            "in the law."
        )


def _quantile_edges(
    model: Model, times: Array, n: float, scheme: str, limits: Limits | None
) -> Array:
    """Quantiles of the position over all times, on the coarsest lattice."""
    law = solve(model, times, n=n, scheme=scheme, limits=limits)
    below = law.x_marginal.sum(axis=0).cumsum()
    inner = law.bins.x[1:][np.searchsorted(below, _LEVELS * below[-1])]
    return np.union1d(inner, [-np.inf, np.inf])


def _rung(law: JointLaw, x: Array, bias: float) -> JointRung:
    expected, observed = replace(_expected(law), error=law.error + bias), _observed(law, x)
    found = measure_distance([expected], [observed], confidence=ONE_SIDED)
    noise = noise_floor([expected], observed.particles)
    lattice = law.lattice
    return JointRung(lattice.scheme, lattice.n, found.estimate, found.low, found.high, noise)

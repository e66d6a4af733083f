"""An assertion for a user's own test suite."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.checks.user_data import as_reference, compare
from crosscheck.comparison.criteria import TOLERANCE, Criteria
from crosscheck.comparison.result import Comparison
from crosscheck.statistics import Mode, retest
from ctrw.law import Law
from ctrw.model import InputError, Limits, Model, check_count
from montecarlo.running.seeds import RandomSource, child_seed, resolve_seed

_GROWTH = 4
_ATTEMPTS = 3


def assert_matches(
    simulator: Callable[[int, np.random.Generator], Any],
    law: Law | Model,
    *,
    times: ArrayLike | None = None,
    n: float | None = None,
    scheme: str | None = None,
    mode: Mode = "equal",
    particles: int = 100_000,
    max_particles: int | None = None,
    alpha: float = 1e-5,
    tolerance: float = TOLERANCE,
    rng: RandomSource = None,
    limits: Limits | None = None,
) -> Comparison:
    """Raise `AssertionError` unless `simulator` is shown to have the law. See `compare`.

    A borderline or inconclusive sample is followed by a fresh, larger one, three samples at most.
    A correct simulator is rejected with probability at most `alpha`. A result that is still
    inconclusive raises too, as nothing has been shown.

    Args:
        simulator: Called as `simulator(particles, generator)`. It returns the positions, a tuple
            of positions and ages, or an object with `x` and `age`.
        law: A solved law, or a model to solve.
        times: The times of the samples, if `law` is a model.
        n: The scale of a lattice. Without it, the limit.
        scheme: The lattice: "gill-straka" (the default) or "matched".
        mode: "equal" tests for the same law, and "close" for a distance within the tolerance.
        particles: The size of the first sample.
        max_particles: No sample is larger; by default 16 times the first.
        alpha: A bound on the chance of failing a correct sampler.
        tolerance: A pass needs the 99% upper bound on the distance below this.
        rng: Seeds the generators. The error gives the seed that repeats a run.
        limits: The most time, memory and steps that the job may need.

    Returns:
        The comparison that passed.
    """
    __tracebackhide__ = True  # pytest then points at the user's line
    if not callable(simulator):
        raise InputError(
            "simulator must be a function of (particles, generator), so that it can be run again. "
            "Judge finished samples with crosscheck.compare."
        )
    as_reference(law, times, n, scheme, limits, None)
    criteria, seed = Criteria(alpha, tolerance, mode), resolve_seed(rng)
    particles = check_count("particles", particles)
    largest = particles * _GROWTH ** (_ATTEMPTS - 1)
    if max_particles is not None:
        largest = check_count("max_particles", max_particles)

    def attempt(size: int, index: int, level: float) -> Comparison:
        x, age = _positions_and_ages(
            simulator(size, np.random.default_rng(child_seed(seed, index)))
        )
        return compare(
            law,
            x=x,
            age=age,
            particles=size,
            times=times,
            n=n,
            scheme=scheme,
            mode=mode,
            alpha=level,
            tolerance=tolerance,
            limits=limits,
        )

    found = retest(
        attempt,
        min(particles, largest),
        alpha=criteria.alpha,
        attempts=_ATTEMPTS,
        growth=_GROWTH,
        max_particles=largest,
    )
    if found.verdict == "pass":
        return found.last
    opening = "The simulator does not match the law."
    if found.verdict == "inconclusive":
        opening = "The simulator was neither confirmed nor rejected. Allow it more particles."
    sizes = ", ".join(f"{size:,}" for size in found.particles)
    closing = f"Samples drawn: {sizes}. Repeat them with rng={seed}."
    raise AssertionError("\n".join([opening, *found.last.summary(), closing]))


def _positions_and_ages(output: Any) -> tuple[ArrayLike, ArrayLike | None]:
    if isinstance(output, tuple) and len(output) == 2:
        return output[0], output[1]
    if hasattr(output, "x"):
        return output.x, getattr(output, "age", None)
    return output, None

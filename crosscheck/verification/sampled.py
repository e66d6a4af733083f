"""The checks with particles: a test of equal laws, retested until it is settled."""

import zlib

import montecarlo
from crosscheck.checks import Comparison, compare
from crosscheck.statistics import retest
from crosscheck.verification.case import SAMPLED
from crosscheck.verification.outcomes import Outcome
from crosscheck.verification.trial import Trial
from montecarlo.running.seeds import child_seed

ATTEMPTS = 3
GROWTH = 4


def check_particles(
    trial: Trial, check: str, *, particles: int, alpha: float, tolerance: float, seed: int
) -> Outcome:
    """Particles against the solver of the same process. Correct engines fail at most at `alpha`.

    The streams depend on the seed and the names alone, not on which other cases run.
    """
    law, key = trial.law(check), (zlib.crc32(trial.case.name.encode()), SAMPLED.index(check))

    def attempt(size: int, index: int, level: float) -> Comparison:
        tally = montecarlo.tally(
            trial.model,
            law.times,
            bins=law.bins,
            particles=size,
            n=None if check == "limit" else trial.case.n,
            scheme=None if check == "limit" else check,
            rng=child_seed(seed, *key, index),
            workers=trial.workers,
            limits=trial.limits,
        )
        return compare(law, tally=tally, alpha=level, tolerance=tolerance, diagnose=False)

    found = retest(
        attempt,
        particles,
        alpha=alpha,
        attempts=ATTEMPTS,
        growth=GROWTH,
        max_particles=particles * GROWTH ** (ATTEMPTS - 1),
    )
    last = found.last
    reason = " ".join([last.reason, *last.differences[:2]])
    if found.verdict == "inconclusive" and last.verdict != "inconclusive":
        reason = f"The last sample is borderline (p = {last.p_value:.2g}). Use more particles."
    return Outcome(
        verdict=found.verdict,
        reason=reason,
        distance=last.distance_bound,
        allowed=tolerance,
        particles=found.particles,
        p_values=tuple(1.0 if one.p_value is None else one.p_value for one in found.attempts),
    )

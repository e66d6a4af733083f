"""The bound of sequential retesting, with p-values that are exactly uniform."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from crosscheck.statistics import retest


@dataclass
class Outcome:
    verdict: str
    p_value: float | None
    particles_needed: int | None = None


def scripted(*p_values, otherwise="pass", needed=None):
    def attempt(_particles, index, level):
        p_value = p_values[index]
        return Outcome("fail" if p_value <= level else otherwise, p_value, needed)

    return attempt


@pytest.mark.parametrize("otherwise", ["pass", "inconclusive"])
def test_false_alarms_stay_below_alpha(otherwise):
    repeats, alpha = 20_000, 0.05
    rows = np.random.default_rng(1).uniform(size=(repeats, 3))
    runs = [retest(scripted(*row, otherwise=otherwise), 10, alpha=alpha) for row in rows]
    assert sum(run.verdict == "fail" for run in runs) <= stats.binom.isf(1e-6, repeats, alpha)


@pytest.mark.parametrize(
    ("p_values", "verdict", "particles"),
    [
        ((0.5,), "pass", (10,)),
        ((1e-7,), "fail", (10,)),
        ((1e-4, 0.3), "pass", (10, 40)),
        ((1e-3, 1e-5), "fail", (10, 40)),
        ((1e-3, 1e-3, 1e-3), "fail", (10, 40, 160)),
    ],
)
def test_borderline_results_are_retested_on_more_particles(p_values, verdict, particles):
    run = retest(scripted(*p_values), 10)
    assert (run.verdict, run.particles) == (verdict, particles)


def test_inconclusive_attempts_grow_as_asked_up_to_the_cap():
    run = retest(scripted(0.5, 0.5, 0.5, otherwise="inconclusive", needed=700), 10)
    assert (run.verdict, run.particles) == ("inconclusive", (10, 700, 1000))


def test_a_fail_without_chance_is_final():
    assert retest(lambda *_: Outcome("fail", None), 10).particles == (10,)

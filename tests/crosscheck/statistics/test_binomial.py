"""Binomial tails against sums of the probability function in high precision."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from crosscheck.statistics import binomial_p_value, clopper_pearson, holm, residuals


@pytest.mark.parametrize(
    ("count", "trials", "probability"),
    [(9, 10, 0.2), (0, 1000, 0.02), (3, 10**9, 1e-12), (0, 10**12, 5e-11), (480, 10**9, 1e-6)],
)
def test_tail_is_the_sum_of_its_terms(count, trials, probability):
    with mpmath.workdps(60):
        p = mpmath.mpf(probability)
        terms = [
            mpmath.binomial(trials, k) * p**k * (1 - p) ** (trials - k) for k in range(count + 1)
        ]
        tail = min(sum(terms), 1 - sum(terms[:-1]))
    assert binomial_p_value(count, trials, probability) == pytest.approx(
        2 * float(tail), rel=1e-6, abs=0
    )


@pytest.mark.parametrize("trials", [1, 7, 100, 5000])
@pytest.mark.parametrize("truth", [1e-4, 0.03, 0.5, 0.999])
@pytest.mark.parametrize("shift", [0.0, -0.01, 0.01])
def test_false_alarms_never_exceed_any_level(trials, truth, shift):
    counts = np.arange(trials + 1)
    chance = stats.binom.pmf(counts, trials, truth)
    p_values = binomial_p_value(counts, trials, np.clip(truth + shift, 0, 1), abs(shift))
    for level in (0.5, 0.05, 1e-3, 1e-6, 1e-12):
        assert chance[p_values <= level].sum() <= level * (1 + 1e-9)


@pytest.mark.parametrize("trials", [10**9, 10**12])
def test_huge_samples_follow_the_normal_law(trials):
    scores = np.array([-7.0, -1.0, 2.0, 6.0])
    counts = np.round(0.3 * trials + scores * np.sqrt(0.21 * trials))
    assert residuals(counts, trials, 0.3) == pytest.approx(scores, abs=1e-3)


@pytest.mark.parametrize("count", [0, 3, 50])
def test_interval_is_clopper_and_pearsons(count):
    interval = stats.binomtest(count, 50).proportion_ci(0.99)
    assert np.array(clopper_pearson(count, 50, 0.005)) == pytest.approx(tuple(interval))


def test_holm_by_hand():
    assert holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])
    with pytest.raises(ValueError, match="p_values"):
        holm([0.1, np.nan])

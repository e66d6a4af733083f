"""False alarms and coverage with the real engines. `benchmarks.calibration` prints the rates."""

import pytest
from scipy import stats

from benchmarks.calibration import LEVELS, REPEATS, SETTINGS, calibrate

RISK = 1e-5
"""The chance that any one count passes its threshold although the statistics are right."""


@pytest.mark.parametrize(
    ("name", "repeats"),
    [
        ("sparse", 150),
        ("absorbed", 100),
        *(pytest.param(name, REPEATS, marks=pytest.mark.slow) for name in SETTINGS),
    ],
)
def test_rejections_and_misses_stay_within_binomial_error_of_their_level(name, repeats):
    rates = calibrate(SETTINGS[name], repeats)
    for level, verdict, single in zip(LEVELS, rates.verdict, rates.single, strict=True):
        assert verdict <= stats.binom.isf(RISK, repeats, level)
        assert single <= stats.binom.isf(RISK / rates.tests, repeats, level)
    assert rates.single[0] > 0  # tests that never reject would meet every bound above
    assert max(rates.below, rates.above, rates.masses) <= stats.binom.isf(RISK, repeats, 0.01)

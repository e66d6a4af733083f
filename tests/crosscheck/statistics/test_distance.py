"""Coverage of the bounds on the distance."""

import numpy as np
import pytest
from scipy import stats

from crosscheck.statistics import (
    Expected,
    Observed,
    clopper_pearson,
    largest_difference,
    measure_distance,
    noise_floor,
)


@pytest.mark.parametrize("particles", [30, 10**4])
@pytest.mark.parametrize("truth", [[0.3, 0.2, 0.25, 0.25], [0.2, 0.25, 0.25, 0.3]])
def test_bounds_cover(particles, truth):
    repeats, law = 500, [Expected(np.full(4, 0.25))]
    found = [
        measure_distance(law, [Observed(counts, particles)], confidence=0.9)
        for counts in np.random.default_rng(1).multinomial(particles, truth, size=repeats)
    ]
    most = stats.binom.isf(1e-6, repeats, 0.1)
    assert sum(distance.high < 0.05 for distance in found) <= most
    assert sum(distance.low > 0.05 for distance in found) <= most


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("size", "off"), [(500, 0.03), (10**6, 7e-4)])
def test_skipping_sets_changes_no_bound(seed, size, off):
    generator = np.random.default_rng(seed)
    known = generator.uniform(size=40) ** 4
    counts = generator.binomial(size, np.clip(known + generator.normal(0, off, 40), 0, 1))
    found = largest_difference(counts, size, known)
    low, high = clopper_pearson(counts, size, 0.01)
    assert found.high == pytest.approx(np.maximum(high - known, known - low).max())
    low, high = clopper_pearson(counts, size, 0.01 / 80)
    assert found.low == pytest.approx(max(0, np.maximum(low - known, known - high).max()))


def test_noise_floor_is_the_median_of_kolmogorovs_law():
    floor = noise_floor([Expected(np.full(2000, 1 / 2000))], 10**6)
    assert floor * 1000 == pytest.approx(stats.kstwobign.median(), abs=0.15)

"""The chi-square test by conditional cuts."""

import itertools

import numpy as np
import pytest
from scipy import stats

from crosscheck.statistics.partition import FEWEST_EXPECTED, partition


def test_counts_of_boxes_are_sums_of_cells_in_three_dimensions():
    generator = np.random.default_rng(1)
    law = generator.dirichlet(np.full(60, 0.3)).reshape(5, 3, 4)
    counts = generator.multinomial(5000, law.ravel()).reshape(law.shape)
    cuts = partition(law, 5000)
    boxes = [tuple(slice(*span) for span in box) for box in cuts.boxes.reshape(-1, 3, 2)]
    assert list(cuts.count(counts).ravel()) == [counts[box].sum() for box in boxes]
    assert cuts.masses.ravel() == pytest.approx([law[box].sum() for box in boxes])
    assert cuts.masses.min() * 5000 >= FEWEST_EXPECTED


def test_statistic_is_pearsons_for_well_filled_cells():
    generator = np.random.default_rng(2)
    law = generator.dirichlet(np.full(24, 5.0)).reshape(6, 4)
    counts = generator.multinomial(10**9, law.ravel())
    scores = partition(law, 10**9).scores(counts.reshape(6, 4), 0.0)
    pearson = stats.chisquare(counts, 1e9 * law.ravel()).statistic
    assert scores.size == 23
    assert np.sum(scores**2) == pytest.approx(pearson, rel=2e-3)


def test_every_outcome_enumerated_keeps_levels_where_pearson_does_not():
    law, particles = np.array([0.1, 0.1, 0.8]), 101
    pairs = [p for p in itertools.product(range(particles + 1), repeat=2) if sum(p) <= particles]
    outcomes = np.array([(*pair, particles - sum(pair)) for pair in pairs])
    chance = stats.multinomial.pmf(outcomes, particles, law)
    cuts = partition(law, particles)
    ours = np.array([cuts.test(counts, 0.0)[2] for counts in outcomes])
    pearson = stats.chisquare(outcomes, particles * law, axis=1).pvalue
    assert len(cuts) == 2
    for level in (0.05, 1e-3, 1e-5, 1e-8, 1e-12):
        assert chance[ours <= level].sum() <= level
    assert chance[pearson <= 1e-8].sum() > 10 * 1e-8

"""The distances of a convergence study, against SciPy and known answers."""

from math import inf

import numpy as np
import pytest
from scipy import stats

from crosscheck.convergence.distances import distances, sampled_distances, whole_law
from ctrw import Bins

BINS = Bins(x=[-inf, -0.5, 0, 0.5, 1, inf], age=[0, 0.2, 0.4, 0.6, inf])
X, AGE = np.array([-0.75, -0.25, 0.25, 0.75, 1.25]), np.array([0.1, 0.3, 0.5, 0.7])


def random_law(seed):
    return np.random.default_rng(seed).dirichlet(np.ones(20)).reshape(5, 4)


@pytest.mark.parametrize("seed", range(3))
def test_marginal_wasserstein_distances_agree_with_scipy(seed):
    one, other = random_law(seed), random_law(seed + 10)
    found = distances(one - other, BINS)
    in_x = stats.wasserstein_distance(X, X, one.sum(axis=1), other.sum(axis=1))
    in_age = stats.wasserstein_distance(AGE, AGE, one.sum(axis=0), other.sum(axis=0))
    assert [found["x_wasserstein"], found["age_wasserstein"]] == pytest.approx([in_x, in_age])


def test_joint_distances_see_a_dependence_that_the_marginals_hide():
    """Half the mass swaps ages across the x range. The cheapest way back is along the age axis."""
    difference = np.zeros((5, 4))
    difference[[0, 4], [0, 3]], difference[[0, 4], [3, 0]] = 0.5, -0.5
    assert distances(difference, BINS) == pytest.approx(
        {
            **dict.fromkeys(["x_kolmogorov", "age_kolmogorov"], 0),
            **dict.fromkeys(["x_wasserstein", "age_wasserstein"], 0),
            "joint_kolmogorov": 0.5,
            "joint_wasserstein": 0.6,
        }
    )


def test_absorbed_walkers_count_at_their_walls():
    left, right = (whole_law(np.zeros((1, 5, 4)), *masses) for masses in [(1, 0), (0, 1)])
    found = distances(left - right, BINS)
    assert (found["x_kolmogorov"], found["x_wasserstein"]) == pytest.approx((1, 2))


def test_intervals_from_particles_cover_the_true_distances():
    """Nominal coverage is 95%. More than 8 misses in 40 has a chance below 2e-4."""
    law, particles, generator = random_law(0), 2000, np.random.default_rng(1)
    limit = 0.9 * law + 0.1 * random_law(1)
    truth = distances(law - limit, BINS)
    misses = dict.fromkeys(truth, 0)
    for counts in generator.multinomial(particles, law.ravel(), 40):
        shares = counts.reshape(law.shape) / particles
        for name, found in sampled_distances(shares, particles, limit, BINS, generator).items():
            misses[name] += not found.low <= truth[name] <= found.high
    assert max(misses.values()) <= 8

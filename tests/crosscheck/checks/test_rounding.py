"""Ages and waits that lie on an edge or an output time, but for rounding.

At small beta, or with gamma waits, a good share of the mass is within 1e-16 of such places.
"""

import numpy as np
import pytest
from scipy import stats

import crosscheck
import ctrw
import montecarlo
from ctrw import exact

GAMMA = {"kind": "gamma", "shape": 2}
STEP = {"kind": "tail", "tail": "w^-0.08 * (1 + 3*(w < 0.3))"}
TENTHS = ctrw.Bins(x=[-np.inf, 0.1, np.inf], age=np.arange(12) / 10)


@pytest.mark.parametrize("time", [0.3, 0.1 + 0.2, 0.7 - 0.4])
def test_all_ages_of_a_fresh_start_lie_below_the_time(time):
    model, bins = ctrw.Model(beta=0.05), ctrw.Bins(age=[0, 0.15, 0.3, 1])
    young = stats.beta(0.95, 0.05).cdf(0.5)
    expected = [[[young, 1 - young, 0]]]
    np.testing.assert_allclose(
        ctrw.solve(model, time, bins=bins).probabilities, expected, atol=1e-6
    )
    np.testing.assert_allclose(exact.probabilities(model, time, bins=bins), expected, atol=1e-8)
    assert montecarlo.tally(model, time, bins=bins, particles=1000, rng=1).counts[0, 0, 2] == 0


@pytest.mark.parametrize("position", ["reset", "kept"])
@pytest.mark.parametrize("beta", [0.05, 0.9])
def test_prepared_ages_follow_the_arcsine_law_of_the_whole_time(beta, position):
    model = ctrw.Model(beta=beta, start={"age": {"prepared": 0.1, "position": position}})
    times = np.array([0.2, 0.7])
    shares = np.round(TENTHS.age / (times[:, None] + 0.1), 12)
    expected = np.diff(stats.beta(1 - beta, beta).cdf(shares))
    np.testing.assert_allclose(
        ctrw.solve(model, times, bins=TENTHS).age_marginal, expected, atol=1e-6
    )
    closed = exact.probabilities(model, times, bins=TENTHS).sum(axis=1)
    np.testing.assert_allclose(closed, expected, atol=1e-7)


@pytest.mark.parametrize(
    ("fields", "times", "bins"),
    [
        ({"waiting": GAMMA}, [0.3, 0.7, 1], TENTHS),
        ({"waiting": GAMMA, "start": {"mixture": [{"age": 0}, {"age": 0.1}]}}, [0.13], None),
        ({"waiting": GAMMA, "max_age": {"at": 0.8, "kind": "cutoff"}}, [0.8, 0.9, 1, 1.1], TENTHS),
        ({"waiting": STEP, "start": {"age": {"values": [0, 0.1, 0.2]}}}, [0.1, 0.3, 0.5], TENTHS),
        ({"beta": 0.05, "start": {"age": {"prepared": 0.1}}}, [0.2, 0.7], TENTHS),
        (
            {"beta": 0.1, "max_age": {"at": 0.8, "kind": "cutoff"}, "start": {"age": 0.1}},
            [0.7, 1],
            TENTHS,
        ),
        (
            {"beta": 0.1, "max_age": {"at": 0.3, "kind": "cutoff"}, "start": {"age": 0.1}},
            [0.2, 0.5],
            TENTHS,
        ),
    ],
)
def test_paths_and_solver_put_such_mass_on_the_same_side(fields, times, bins):
    found = crosscheck.check_pair(
        ctrw.Model(**fields), times, bins=bins, particles=100_000, alpha=1e-4, diagnose=False, rng=1
    )
    assert found.verdict == "pass", found.summary()

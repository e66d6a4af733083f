"""The mean squared displacement counts from where each particle began."""

import math

import numpy as np
import pytest

import ctrw
import montecarlo

PARTICLES = 40_000
LATTICE = {"n": 400, "scheme": "matched"}


def renewal(t):
    return t**0.7 / math.gamma(1.7)


@pytest.mark.parametrize("engine", [{}, LATTICE], ids=["limit", "lattice"])
@pytest.mark.parametrize(
    ("start", "msd", "second_moment"),
    [
        ({"x": {"kind": "normal", "mean": 5, "sd": 0.1}}, renewal(1), 25.01 + renewal(1)),
        ({"x": 5}, renewal(1), 25 + renewal(1)),
        ({"age": {"prepared": 2, "position": "kept"}}, renewal(3) - renewal(2), renewal(3)),
    ],
    ids=["spread", "point", "kept"],
)
def test_msd_is_a_displacement(engine, start, msd, second_moment):
    """Five standard errors, and 0.005 for the lattice, whose error is of order 1/n."""
    model, run = ctrw.Model(beta=0.7, start=start), {"particles": PARTICLES, "rng": 1, **engine}
    sample = montecarlo.simulate(model, [1.0], **run)
    counted = montecarlo.tally(model, [1.0], bins=ctrw.Bins(), **run)
    assert counted.msd_error[0] < 2.5 * msd / math.sqrt(PARTICLES)
    assert counted.msd[0] == pytest.approx(msd, abs=5 * counted.msd_error[0] + 0.005)
    np.testing.assert_allclose([sample.msd, sample.tally(ctrw.Bins()).msd], [counted.msd] * 2)
    error = np.std(sample.x**2) / math.sqrt(PARTICLES)
    assert counted.moment(2)[0] == pytest.approx(second_moment, abs=5 * error + 0.005)


def test_each_missing_particle_is_counted_once_by_its_cause():
    nan, inf = np.nan, np.inf
    x = np.array([[1.0, 2.0, 2.0, nan, nan], [3.0, nan, nan, nan, nan]])
    sample = montecarlo.Sample(
        ctrw.Model(beta=0.7),
        np.array([1.0, 2.0]),
        x,
        0 * x,
        np.zeros(x.shape, bool),
        np.array([0, -1, 0, 1, 0], np.int8),
        np.array([inf, 1.5, inf, 1.8, inf]),
        None,
        0,
        None,
        decay_time=np.array([inf, inf, 1.2, inf, inf]),
        release_time=np.array([0.1, 0.2, 0.3, 1.5, 7.0]),
    )
    counted = sample.tally(ctrw.Bins())
    for name, counts in {"absorbed": [0, 2], "decayed": [0, 1], "unreleased": [2, 1]}.items():
        assert getattr(counted, name).tolist() == counts
        assert (5 * getattr(sample, name)).tolist() == counts
    assert counted.power_sums[:, 0].tolist() == [3, 1]
    np.testing.assert_allclose([counted.msd, sample.msd], 9 / 5)

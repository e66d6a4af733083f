"""The MSD of the limit is E[(X(t) − X(0))², alive], wherever walkers start."""

from math import gamma

import numpy as np
import pytest
from scipy import integrate, special, stats

import ctrw
from ctrw.model import Bins, Model


def msd(times, **fields):
    law = ctrw.solve(Model(**fields), times, bins=Bins())
    assert np.all(law.msd_error <= 1e-6 * np.maximum(law.msd, 0.1))
    return law.msd


def relaxed(rate, t):
    """What is left of a mode of this rate, for beta = 1/2."""
    return special.erfcx(rate * np.sqrt(t))


def test_a_normal_start_far_from_the_origin():
    found = msd([0, 1, 10], beta=0.7, start={"x": stats.norm(5, 0.1)})
    np.testing.assert_allclose(found, np.array([0, 1, 10]) ** 0.7 / gamma(1.7), rtol=1e-6)


def test_in_a_trap():
    square = 0.3**2 + 1
    expected = 0.25 + (square - 0.25) * relaxed(4, 1) + square * (1 - 2 * relaxed(2, 1))
    found = msd([1], beta=0.5, b="-2*x", start={"x": stats.norm(1, 0.3)})
    assert found == pytest.approx(expected, rel=1e-6)


def test_in_a_box_that_is_evenly_filled():
    walls = {"left": {"at": 0, "kind": "reflecting"}, "right": {"at": 1, "kind": "reflecting"}}
    waves, times = np.pi * np.arange(1, 400, 2), np.array([0.01, 1e8])
    expected = 1 / 6 - relaxed(waves**2 / 2, times[:, None]) @ (16 / waves**4)
    found = msd(times, beta=0.5, walls=walls, start={"x": stats.uniform()})
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_only_survivors_count_beside_an_absorbing_wall():
    def survivors(start):
        def integrand(x):
            return (x - start) ** 2 * (stats.norm.pdf(x - start) - stats.norm.pdf(x + start))

        return integrate.quad(integrand, 0, 12)[0]

    walls = {"left": {"at": 0, "kind": "absorbing"}}
    found = msd([1], beta=1, walls=walls, start={"x": [0.3, 2]})
    assert found == pytest.approx((survivors(0.3) + survivors(2)) / 2, rel=1e-6)


def test_a_kept_position_is_where_the_displacement_begins():
    start = {"age": {"prepared": 2, "position": "kept"}}
    expected = np.array([0, 3**0.7 - 2**0.7]) / gamma(1.7) * np.exp(-4)
    np.testing.assert_allclose(msd([0, 1], beta=0.7, decay=4, start=start), expected, rtol=1e-6)
    before = (1 - np.exp(-4)) / 2
    expected = (before * (1 - np.exp(-1)) ** 2 + (1 - np.exp(-2)) / 2) * np.exp(-0.5)
    assert msd([1], beta=1, b="-x", loss=0.5, start=start) == pytest.approx(expected, rel=1e-6)


def test_rounding_is_owned_up_to_when_the_start_is_very_wide():
    law = ctrw.solve(Model(beta=0.7, start={"x": [-1e6, 1e6]}), [1], bins=Bins())
    assert abs(law.msd - 1 / gamma(1.7)) <= law.msd_error
    assert any("msd_error" in note for note in law.notes)

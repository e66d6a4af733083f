"""What is drawn is the law: atoms with their true masses, and densities without them."""

import math

import numpy as np
import pytest

import ctrw
from crosscheck.report.histograms import chosen_times
from crosscheck.report.marginals import marginal_plots
from crosscheck.report.pages.solve import histograms_of


def drawn(times=1.0, n=None, **fields):
    return histograms_of(ctrw.solve(ctrw.Model(**fields), times, n=n))


def curve(plot):
    return plot.drawing.lines[0].get_data()


def test_walkers_that_have_not_moved_are_an_atom_in_both_marginals():
    histograms = drawn(beta=0.7, start={"x": 0.3, "age": 2})
    mass = pytest.approx((3 / 2) ** -0.7, abs=1e-6)
    for axis, place in (("x", 0.3), ("age", 3)):
        (atom,) = histograms.atoms(axis, 0)
        assert (atom.name, atom.at, atom.mass) == ("not yet moved", place, mass)


def test_the_density_and_the_atom_together_hold_all_the_mass():
    x, height = curve(marginal_plots(drawn(beta=0.7, start={"age": 2}), [0])[0])
    assert np.trapezoid(height, x) == pytest.approx(1 - (3 / 2) ** -0.7, abs=1e-3)


def test_mobile_walkers_are_an_atom_and_spread_ages_are_none():
    histograms = drawn(beta=0.5, gamma=1, c=0.5, start={"age": "equilibrium"})
    (atom,) = histograms.atoms("age", 0)
    assert (atom.name, atom.at, atom.mass) == ("mobile", 0, pytest.approx(0.5, abs=1e-6))


@pytest.mark.parametrize("n", [None, 9])
def test_a_fresh_start_without_drift_has_no_atom_of_mobile_walkers(n):
    assert "mobile" not in [atom.name for atom in drawn(beta=0.7, n=n).atoms("age", 0)]


@pytest.mark.parametrize("n", [None, 9])
def test_at_time_zero_everything_is_one_atom(n):
    histograms = drawn(0.0, n, beta=0.7, c=1)
    for axis in ("x", "age"):
        assert [(atom.at, atom.mass) for atom in histograms.atoms(axis, 0)] == [(0, 1)]


def test_a_uniform_law_is_drawn_flat_up_to_its_walls():
    places = {"left": -1, "right": math.e}
    walls = {side: {"at": at, "kind": "reflecting"} for side, at in places.items()}
    start = {"x": {"kind": "uniform", "low": -1, "high": math.e}}
    x, height = curve(marginal_plots(drawn(beta=0.7, walls=walls, start=start), [0])[0])
    assert (x.min(), x.max()) == (-1, math.e)
    np.testing.assert_allclose(height[np.isfinite(height)], 1 / (1 + math.e), atol=1e-3)


def test_the_times_drawn_are_distinct_and_sorted_and_include_the_telling_one():
    times = np.array([5.0, 0, 1, 5, 2, 3, 4])
    assert times[chosen_times(times, 3)].tolist() == [1, 3, 5]
    assert times[chosen_times(times, 3, including=6)].tolist() == [1, 4, 5]

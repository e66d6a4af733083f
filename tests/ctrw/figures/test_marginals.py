"""What is drawn is the law: atoms with their true masses, and densities without them."""

import math

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import ctrw
import montecarlo
from ctrw.figures.laws import chosen_times

AGED = {"beta": 0.7, "start": {"x": 0.3, "age": 2}}
UNMOVED = (3 / 2) ** -0.7


def drawn(result, panel, **style):
    return result.plot(panel, ax=Figure().subplots(), **style)


def solved(times=1.0, n=None, **fields):
    return ctrw.solve(ctrw.Model(**fields), times, n=n)


def curves(axes):
    return [line for line in axes.lines if line.get_gid() == "curve"]


def stems(axes, marker="D"):
    return [tuple(line.get_xydata()[-1]) for line in axes.lines if line.get_marker() == marker]


def area(line):
    x, height = line.get_data()
    return np.trapezoid(np.nan_to_num(height[np.isfinite(x)]), x[np.isfinite(x)])


@pytest.fixture(scope="module")
def aged():
    return solved(**AGED)


def test_walkers_that_have_not_moved_are_an_atom_in_both_marginals(aged):
    for axis, place in (("x", 0.3), ("age", 3)):
        assert stems(drawn(aged, axis)) == [pytest.approx((place, UNMOVED), abs=1e-6)]


def test_the_density_and_the_atom_together_hold_all_the_mass(aged):
    assert area(*curves(drawn(aged, "x"))) == pytest.approx(1 - UNMOVED, abs=2e-3)


def test_the_limit_is_drawn_from_its_density_whatever_the_bins():
    law = ctrw.solve(ctrw.Model(beta=0.5), 1, bins=ctrw.Bins())
    v, density = curves(drawn(law, "age"))[0].get_data()
    inner = (v > 0.01) & (v < 0.99)
    assert inner.sum() > 30  # the arcsine law
    np.testing.assert_allclose(density[inner], 1 / np.pi / np.sqrt(v * (1 - v))[inner], rtol=1e-3)
    cusp = np.nanmax(curves(drawn(law, "x"))[0].get_ydata())
    assert cusp == pytest.approx(1 / math.sqrt(2) / math.gamma(0.75), rel=1e-4)


def test_a_map_has_true_axes_and_holds_the_mass_that_has_moved(aged):
    (mesh,) = drawn(aged, "joint").collections
    corners = np.asarray(mesh.get_coordinates())
    areas = np.outer(np.diff(corners[:, 0, 1]), np.diff(corners[0, :, 0]))
    # Values at the centres of cells miss a few per cent, near the pole at age 0.
    assert 0.85 < (mesh.get_array() * areas).sum() / (1 - UNMOVED) <= 1


def test_particles_are_drawn_like_the_law(aged):
    sample = montecarlo.simulate(aged.model, 1, particles=20_000, rng=1)
    five_errors = 5 * 0.5 / math.sqrt(20_000)
    for result in (sample, sample.tally(aged.bins)):
        axes = drawn(result, "x")
        assert stems(axes) == [pytest.approx((0.3, UNMOVED), abs=five_errors)]
        assert area(*curves(axes)) == pytest.approx(1 - UNMOVED, abs=five_errors)


def test_mobile_walkers_are_an_atom_and_spread_ages_are_none():
    axes = drawn(solved(beta=0.5, gamma=1, c=0.5, start={"age": "equilibrium"}), "age")
    assert stems(axes, "^") == [pytest.approx((0, 0.5), abs=1e-6)]
    assert not stems(axes)


@pytest.mark.parametrize("n", [None, 9])
def test_a_fresh_start_without_drift_has_no_atom_of_mobile_walkers(n):
    assert not stems(drawn(solved(beta=0.7, n=n), "age"), "^")


@pytest.mark.parametrize("n", [None, 9])
def test_at_time_zero_everything_is_one_atom(n):
    law = solved(0.0, n, beta=0.7, c=1)
    for axis in ("x", "age"):
        assert stems(drawn(law, axis)) == [pytest.approx((0, 1))]


def test_a_uniform_law_is_drawn_flat_up_to_its_walls():
    places = {"left": -1, "right": math.e}
    walls = {side: {"at": at, "kind": "reflecting"} for side, at in places.items()}
    start = {"x": {"kind": "uniform", "low": -1, "high": math.e}}
    x, height = curves(drawn(solved(beta=0.7, walls=walls, start=start), "x"))[0].get_data()
    known = np.isfinite(height)
    assert (x[known].min(), x[known].max()) == pytest.approx((-1, math.e), abs=0.05)
    np.testing.assert_allclose(height[known], 1 / (1 + math.e), atol=1e-3)


def test_laws_share_axes_under_the_users_labels_and_leave_the_settings_alone(aged):
    before, axes = matplotlib.rcParams.copy(), Figure().subplots()
    assert solved(beta=0.7, a=9).plot("x", ax=axes, label="$t_a = 0$") is axes
    widest = axes.get_xlim()
    aged.plot("x", ax=axes, label="aged", c="red", linewidth=3)
    first, second = curves(axes)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["$t_a = 0$", "aged"]
    assert (second.get_color(), second.get_linewidth()) == ("red", 3)
    assert first.get_linestyle() != second.get_linestyle()
    assert axes.get_xlim() == widest and axes.get_ylim()[0] == 0
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_a_time_can_be_chosen_and_a_wrong_name_or_time_is_refused():
    law = solved([0.5, 1, 2], beta=0.7)
    assert [line.get_label() for line in curves(drawn(law, "x", time=1))] == ["t = 1"]
    assert drawn(law, "joint", time=0.5).get_title() == "t = 0.5"
    with pytest.raises(ctrw.InputError, match="'x', 'age', 'joint'"):
        law.plot("position")
    with pytest.raises(ctrw.InputError, match=r"0\.5, 1, 2"):
        drawn(law, "x", time=3)


def test_the_times_drawn_are_distinct_and_sorted_and_include_the_telling_one():
    times = np.array([5.0, 0, 1, 5, 2, 3, 4])
    assert times[chosen_times(times, 3)].tolist() == [1, 3, 5]
    assert times[chosen_times(times, 3, including=6)].tolist() == [1, 4, 5]

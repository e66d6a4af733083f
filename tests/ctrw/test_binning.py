import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctrw import Model
from ctrw.binning import default_age_edges, default_x_edges


@given(
    origin=st.floats(-5, 5),
    left=st.floats(0, 30),
    right=st.floats(0, 30),
    chi=st.floats(1e-3, 1),
)
def test_lattice_bins_cover_the_range_and_hold_equal_odd_numbers_of_sites(origin, left, right, chi):
    edges = default_x_edges(origin - left, origin + right, origin=origin, chi=chi)
    inner = (edges[1:-1] - origin) / chi
    assert (edges[0], edges[-1]) == (-np.inf, np.inf)
    assert inner[0] <= -left / chi + 1e-9
    assert inner[-1] >= right / chi - 1e-9
    np.testing.assert_allclose(inner % 1, 0.5, atol=1e-6)
    (sites,) = set(np.diff(inner).round())
    assert sites % 2 == 1


def test_the_origin_is_the_middle_of_a_bin_in_the_limit():
    edges = default_x_edges(-1.0, 4.0, origin=0.3)
    above = np.searchsorted(edges, 0.3)
    assert (edges[above - 1] + edges[above]) / 2 == pytest.approx(0.3)


@pytest.mark.parametrize("age", [0.0, 0.25, 0.5, 1e6])
def test_age_edges_stay_off_the_atom_of_unmoved_walkers(age):
    times = np.array([0.25, 0.5, 1.0])
    edges = default_age_edges(Model(beta=0.7, start={"age": age}), times)
    assert (edges[0], edges[-1]) == (0, np.inf)
    assert np.all(np.diff(edges) > 0)
    if age:
        assert not np.isclose(edges[:, None], age + times, rtol=1e-7, atol=0).any()


def test_age_bins_on_a_lattice_span_whole_steps():
    edges = default_age_edges(Model(beta=0.7, gamma=2), np.array([0.0, 1.0]), tau=0.013)
    steps = edges[:-1] / 0.013
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)


def test_age_bins_follow_a_strong_tempering():
    edges = default_age_edges(Model(beta=0.7, gamma=1000), np.array([1.0]))
    assert edges[-2] < 20 / 1000

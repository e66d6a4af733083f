"""`solve` and the `Law` that it returns, on a lattice and in the limit."""

import math
import pickle

import numpy as np
import pytest

import ctrw

AGED = ctrw.Model(title="<b>$x$</b>", beta=0.5, start={"x": 2.0, "age": 3.0})
ENGINES = [{}, {"n": 25, "scheme": "matched"}]


@pytest.fixture(scope="module", params=ENGINES, ids=["limit", "lattice"])
def law(request):
    return ctrw.solve(AGED, [1.0, 0.0, 1.0], **request.param)


def test_all_mass_is_accounted_for(law):
    total = law.probabilities.sum(axis=(1, 2)) + law.outside + law.absorbed + law.lost
    np.testing.assert_allclose(total, 1, atol=1e-6)


def test_raw_moments_are_about_zero_and_the_msd_about_the_start(law):
    np.testing.assert_allclose(law.moment(1), 2, atol=1e-6)
    np.testing.assert_allclose(law.moment(2), 4 + law.msd, atol=1e-6)
    assert law.msd[1] == 0


def test_the_table_has_every_cell_under_its_edges(law):
    frame = law.to_frame()
    holds_atom = frame.query("time == 1 and x_low <= 2 < x_high and age_low <= 4 < age_high")
    assert len(frame) == law.probabilities.size
    assert holds_atom.unmoved.tolist() == pytest.approx([math.sqrt(3 / 4)] * 2, abs=1e-3)


def test_the_plot_draws_the_atom_as_a_stem(law):
    position, age = law.plot().axes
    assert "  atom 0.866" in [text.get_text() for text in position.texts]
    assert (4.0, 4.0) in [tuple(line.get_xdata()) for line in age.lines]


def test_a_law_describes_itself_and_survives_pickling(law):
    copy = pickle.loads(pickle.dumps(law))
    assert repr(copy) == repr(law)
    assert "unmoved" in repr(law)
    assert "<table" in law._repr_html_()
    assert "<b>" not in law._repr_html_()


@pytest.mark.parametrize("order", [-1, 1.5, "2"])
def test_a_bad_order_is_refused(law, order):
    with pytest.raises(ValueError, match="order"):
        law.moment(order)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scheme": "matched"}, "needs a lattice"),
        ({"method": "plain"}, "needs a lattice"),
        ({"n": 25, "tol": 1e-6}, "Leave n out"),
        ({"n": 25, "scheme": "gill-stracka"}, "gill-straka"),
        ({"n": 25, "method": "plane"}, "plain"),
        ({"n": 0}, "n = 0"),
        ({"tol": math.nan}, "tol = nan"),
        ({"bins": [0, 1]}, "ctrw.Bins"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        ctrw.solve(AGED, [1.0], **options)

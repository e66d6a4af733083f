"""Whole paths, alone and coupled."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import crosscheck
import ctrw
from montecarlo.paths import couple, couple_many, trace, trace_many

WALLS = {"left": {"at": -0.7, "kind": "reflecting"}, "right": {"at": 1.0, "kind": "absorbing"}}
FREE = ctrw.Model(beta=0.7)
BUSY = ctrw.Model(beta=0.7, gamma=1, c=0.2, b="-x + sin(3*t)", walls=WALLS, start={"age": 0.1})
TIMES = np.array([0.37, 0.93])


def assert_has_the_law(paths, model, **lattice):
    states = np.array([path.state(TIMES) for path in paths])
    states[np.array([path.exit_time for path in paths])[:, None] <= TIMES] = np.nan
    # A coupled limit path resolves its youngest ages only to its own finest wait.
    bins = ctrw.Bins(x=np.arange(-3.1, 3.2, 0.4), age=[0, 0.05, 0.2, 0.5, np.inf])
    law = ctrw.solve(model, TIMES, bins=bins, **lattice)
    x, age = states.transpose(2, 1, 0)
    result = crosscheck.compare(law, x=x, age=age, tolerance=0.1, alpha=1e-4)
    assert result.verdict == "pass", result.summary()


@pytest.mark.parametrize("lattice", [{}, {"n": 25}, {"n": 25, "scheme": "matched"}], ids=str)
def test_traced_paths_have_the_law_of_the_solver(lattice):
    paths = list(trace_many(BUSY, 1.0, paths=3000, resolution=200, rng=1, **lattice))
    assert_has_the_law(paths, BUSY, **lattice)


@pytest.mark.parametrize("families", [800, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("model", "scheme"), [(FREE, "gill-straka"), (BUSY, "matched")])
def test_each_coupled_path_keeps_its_own_law(model, scheme, families):
    made = list(couple_many(model, 1.0, ladder=[9, 25], families=families, scheme=scheme, rng=2))
    assert_has_the_law([family.limit for family in made], model)
    for rung, n in enumerate([9, 25]):
        assert_has_the_law([family.walks[rung] for family in made], model, n=n, scheme=scheme)


@pytest.mark.slow
def test_a_weight_slows_every_kind_of_path():
    model = ctrw.Model(waiting={"beta": 0.7, "gamma": 1, "weight": 2.5})
    assert_has_the_law(list(trace_many(model, 1.0, paths=1000, resolution=50, rng=4)), model)
    made = list(couple_many(model, 1.0, ladder=[25], families=800, rng=4))
    assert_has_the_law([family.limit for family in made], model)
    assert_has_the_law([family.walks[0] for family in made], model, n=25)


def test_a_coarse_lattice_is_refused_with_the_least_n_that_works():
    with pytest.raises(ctrw.CoarseLatticeError, match="n >= 64,"):
        trace(FREE.replace(b=8), 1.0, n=25, rng=1)


@pytest.mark.parametrize("lattice", [{}, {"n": 100}], ids=str)
def test_position_and_age_follow_from_the_clock(lattice):
    path = trace(FREE, 1.0, rng=3, **lattice)
    long = np.flatnonzero((path.departures - path.arrivals > 1e-3) & (path.spans > 0))
    inside = (path.arrivals + np.minimum(path.departures, 1.0))[long] / 2
    spent = path.E(inside)
    assert long.size > 0
    np.testing.assert_allclose(path.x(inside), path.A(spent), atol=1e-12)
    np.testing.assert_allclose(path.age(inside), inside - path.D.left_limit(spent), atol=1e-12)
    assert np.all(path.D(spent) > inside)


def test_coupled_paths_draw_together():
    """At the rate n^(-1/4) the factor 256 in n is 4 in distance. Independent paths would give 1."""
    made = couple_many(FREE, 1.0, ladder=[9, 2304], families=30, scheme="matched", rng=4)
    ends = [[walk.x(1.0) - family.limit.x(1.0) for walk in family.walks] for family in made]
    coarse, fine = np.sqrt(np.mean(np.square(ends), axis=0))
    assert fine < coarse / 2


def test_a_path_shows_itself():
    path = trace(BUSY, 1.0, n=25, rng=5)
    frame, figure = path.to_frame(), path.plot()
    assert frame.iloc[0]["time"] == frame.iloc[0]["x"] == 0 and frame.iloc[-1]["time"] == 1
    assert {axes.get_ylabel() for axes in figure.axes} == {"X(t)", "V(t)", "E(t)", "A(r)", "D(r)"}
    plt.close(figure)


def test_a_start_that_the_coupling_does_not_cover_is_refused():
    model = ctrw.Model(beta=0.7, gamma=1, start={"age": "equilibrium"})
    with pytest.raises(ctrw.InputError, match="own equilibrium"):
        couple(model, 1.0, ladder=[25])

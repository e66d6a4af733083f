"""Models without closed forms, against the matched lattice and against particles."""

from math import inf

import numpy as np
import pytest

import ctrw
import montecarlo
from benchmarks.limit_sweep import rectangle_error
from ctrw.lattice import make_lattice
from ctrw.model import Bins, Model

# With n = 25, 225 and 2025, odd multiples of 0.1 lie midway between sites and 1.2 on a site.
WALLS = {"left": {"at": -0.9, "kind": "reflecting"}, "right": {"at": 1.2, "kind": "absorbing"}}
EDGES = [-inf, -0.3, 0.1, 0.7, inf]
MODELS = {
    "double well": {"beta": 0.8, "b": "2*x - 3*x^3"},
    "travelling wave": {"beta": 0.8, "gamma": 1, "c": 0.5, "b": "2 * sin(3*x - 4*t)"},
    "gamma waits": {"waiting": {"kind": "gamma", "shape": 2}, "c": 0.5, "b": "-x * (1 + t)"},
    "equilibrium": {"beta": 0.8, "gamma": 2, "b": "cos(2*x + t)", "start": {"age": "equilibrium"}},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_matched_lattice_extrapolates_to_the_limit(name):
    model, bins, gaps = Model(walls=WALLS, **MODELS[name]), Bins(x=EDGES), []
    for n in (225, 2025):
        tau = make_lattice(model, n, "matched").tau
        times = [tau * round(1 / tau)]
        lattice = ctrw.solve(model, times, bins=bins, n=n, scheme="matched")
        limit = ctrw.solve(model, times, bins=bins, tol=1e-6)
        gaps.append(lattice.probabilities - limit.probabilities)
    # The gap falls like 1/n. The next term, tau, is of the order n^-1.25 at most: 7e-5.
    assert rectangle_error((9 * gaps[1] - gaps[0]) / 8) < 7e-5 < rectangle_error(gaps[0])


@pytest.mark.parametrize("particles", [20_000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "fields",
    [
        {"beta": 0.3, "b": "-2 * sign(x - t/2)", "start": {"age": 0.1}},
        {"beta": 0.6, "c": 0.3, "b": "-x^3", "max_age": {"at": 0.3, "kind": "cutoff"}},
        {"beta": 0.6, "b": "sin(3*t)", "start": {"age": {"prepared": 1, "position": "kept"}}},
    ],
)
def test_subordinator_paths_have_the_same_law(fields, particles):
    model, bins = Model(walls=WALLS, **fields), Bins(x=EDGES, age=[0, 0.01, 0.2, 1.05, inf])
    cells = ctrw.solve(model, [1], bins=bins).probabilities[0]
    sample = montecarlo.simulate(model, [1], particles=particles, rng=1)
    live = np.isfinite(sample.x[0])
    counts = np.histogram2d(sample.x[0, live], sample.age[0, live], [bins.x, bins.age])[0]
    # Five standard errors in each of 16 cells raise a false alarm once in 100,000 runs.
    assert np.all(abs(counts / particles - cells) <= 5 * np.sqrt(cells / particles) + 1e-4)

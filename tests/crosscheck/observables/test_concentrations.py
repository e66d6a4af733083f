"""Concentrations, and the displacement from a spread start, in all four engines."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special

import crosscheck
import ctrw
from ctrw import Model

#: The values below come from Laplace inversion at 30 digits.
COLUMN = Model(
    a=0.1,
    b=2.0,
    c=0.5,
    waiting={"kind": "exponential", "weight": 2.0, "rate": 1.5},
    inlet={"concentration": 1.0, "until": 0.6},
)
OUTLET = COLUMN.replace({"walls.right": {"at": 1.5, "kind": "absorbing"}})
INLET = COLUMN.replace({"walls.left": {"at": 0.0, "kind": "reflecting"}})
LATTICE = {"n": 4000, "scheme": "matched", "measure_distance": False}
#: Each engine, with the relative error that its lattice may add. Sites are at most 0.016 apart,
#: and no curve here changes by 3% from one to the next.
ENGINES = {
    "limit solver": ({}, 0),
    "master equation": (LATTICE, 0.03),
    "subordinator paths": ({"particles": 200_000, "rng": 1}, 0),
    "walker": ({**LATTICE, "particles": 30_000, "rng": 1}, 0.03),
}


def assert_observed(model, name, expected, engine, **options):
    settings, lattice_error = ENGINES[engine]
    row = crosscheck.observe(model, [1.0], quantities=name, **settings, **options).table.iloc[0]
    margin = 4 * row["error"] + row["bias"] + lattice_error * expected + 1e-8
    assert abs(row["value"] - expected) <= margin
    assert margin < (1e-4 if engine == "limit solver" else 0.6 * expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_outflow_of_a_pulse(engine):
    assert_observed(OUTLET, "outflow", 0.3013229894, engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_resident_concentration_of_a_pulse(engine):
    assert_observed(INLET, "resident", 0.5303815197, engine, at=0.7)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_mobile_phase_of_plain_diffusion(engine):
    """With φ = 2s, the arrivals of one walker are half its normal density."""
    model = Model(beta=1, c=1, a=0.1, b=1, inlet={"concentration": 3, "until": 2})

    def density(t):
        return math.exp(-((0.3 - t / 2) ** 2) / (0.1 * t)) / math.sqrt(0.1 * math.pi * t)

    assert_observed(
        model, "mobile_resident", 1.5 * integrate.quad(density, 0, 1)[0], engine, at=0.3
    )


def test_the_walker_counts_arrivals_at_the_scale_of_their_site():
    """Behind a long step u is C/b in every layer, and the probed one has 4 times the scale."""
    walls = {"left": {"at": 0, "kind": "reflecting"}, "right": {"at": 2, "kind": "absorbing"}}
    inlet = {"concentration": 1, "until": 1}
    model = Model(beta=1, c="3*(x < 0.2)", a=1, b=10, inlet=inlet, walls=walls)
    options = {**LATTICE, "n": 200, "particles": 100_000, "rng": 1, "at": 1}
    row = crosscheck.observe(model, [1.0], quantities="mobile_resident", **options).table.iloc[0]
    assert abs(row["value"] - 1) < 4 * row["error"] < 0.25


def test_particles_find_the_arrivals_where_no_walker_is_mobile():
    """For a step, Cb/s times exp(x(b − r)/a)/r with r = √(b² + 2a√s), by Talbot's method."""

    def transform(s):
        root = mpmath.sqrt(1 + 2 * mpmath.sqrt(s))
        return mpmath.exp(0.5 * (1 - root)) / root / s

    model = Model(beta=0.5, b=1, inlet={"concentration": 1, "until": 1.2})
    expected = float(mpmath.invertlaplace(transform, 1))
    for engine in ("limit solver", "subordinator paths"):
        assert_observed(model, "mobile_resident", expected, engine, at=0.5)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_msd_of_a_spread_start_is_a_displacement(engine):
    model = Model(beta=0.7, start={"x": {"kind": "normal", "mean": 5, "sd": 0.1}})
    assert_observed(model, "msd", 1 / special.gamma(1.7), engine)
    if engine == "limit solver":
        assert_observed(model, "exponent", 0.7, engine)


@pytest.mark.parametrize("engine", ["limit solver", "subordinator paths"])
def test_the_share_decayed(engine):
    assert_observed(Model(beta=0.7, decay=0.4), "decayed", -math.expm1(-0.4), engine)


def test_the_bias_of_a_flux_covers_a_front_that_is_sharper_than_its_window():
    """The first passage of plain diffusion over 1 has the inverse Gaussian density."""
    model = Model(beta=1, a=0.004, b=1, walls={"right": {"at": 1, "kind": "absorbing"}})
    t = np.array([0.8, 0.9, 1.0, 1.1, 1.25])
    exact = np.exp(-((1 - t) ** 2) / (0.008 * t)) / np.sqrt(0.008 * np.pi * t**3)
    found = crosscheck.observe(model, t, quantities="flux_right", particles=20_000, rng=1).table
    assert (abs(found["value"] - exact) <= 4 * found["error"] + found["bias"]).all()


def test_a_sweep_varies_parameters_and_the_probe():
    """Far behind the front of a step, the concentration is the inlet's."""
    step = {"concentration": "C", "until": 60}
    model = Model(beta=1, a=0.1, b=1, inlet=step, parameters={"C": 1.0})
    table = crosscheck.sweep(model, [50], {"C": [1, 3], "at": [1, 2]}, quantities="resident").table
    np.testing.assert_allclose(table["value"], table["C"], atol=1e-4)


def test_a_lattice_says_how_far_it_is_from_the_limit():
    model = Model(beta=0.9)
    assert "+119%" in str(crosscheck.observe(model, [1.0], n=25))
    swept = crosscheck.sweep(model, [1.0], {"beta": [0.9]}, n=25, quantities="msd")
    assert "+119%" in swept.notes[0]


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (Model(beta=0.7), {"quantities": "outflow"}, "no inlet"),
        (INLET, {"quantities": "outflow"}, "absorbing wall"),
        (INLET, {"quantities": "resident"}, "Give at"),
        (INLET, {"at": -1}, "from 0 to inf"),
        (INLET, {"quantities": "msd", "at": 1}, "leave at out"),
        (INLET.replace(b=0), {"at": 1}, "b is 0"),
        (INLET, {"quantities": "covariance"}, "inlet"),
    ],
)
def test_what_the_model_lacks_is_refused(model, options, words):
    with pytest.raises(ctrw.InputError, match=words):
        crosscheck.observe(model, [1.0], **options)

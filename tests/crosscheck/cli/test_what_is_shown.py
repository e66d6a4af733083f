"""Densities, units, masses and concentrations on the command line."""

import math

import numpy as np
import pandas as pd
import pytest

import ctrw as solvers


def test_solve_writes_the_densities_with_their_units_and_lists_the_atoms(ctrw, no_pictures):
    """At beta = 1/2 and a = 1 the density at 0 is 1 / (sqrt(2) Gamma(3/4)), and the MSD 1.128."""
    model = "waiting.beta = 0.5\nunits = {length = 'm', time = 's'}\n"
    assert "msd (m²)" in ctrw("solve model.toml --out out", model).out
    table = pd.read_csv("out/density.csv")
    x, density = table["x (m)"].to_numpy(), table["density (m⁻¹)"].to_numpy()
    assert density.max() == pytest.approx(1 / (2**0.5 * math.gamma(0.75)), rel=0.03)
    assert np.trapezoid(x**2 * density, x) == pytest.approx(1 / math.gamma(1.5), rel=0.01)
    ages = pd.read_csv("out/age_density.csv")
    age = ages["age (s)"].to_numpy()
    inner = (age > 0.01) & (age < 0.99)
    arcsine = 1 / (np.pi * np.sqrt(age[inner] * (1 - age[inner])))
    np.testing.assert_allclose(ages["density (s⁻¹)"][inner], arcsine, rtol=1e-4)

    # A wait that is 3 old outlasts another 1 with the chance sqrt(3/4).
    ctrw("solve model.toml --out aged", "waiting.beta = 0.5\nstart = {x = 2, age = 3}")
    atoms = pd.read_csv("aged/atoms.csv").fillna(-1).to_numpy()
    np.testing.assert_allclose(atoms, [[1, 2, -1, 0.75**0.5], [1, -1, 4, 0.75**0.5]], rtol=1e-6)


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_a_lattice_says_how_far_it_is_from_the_limit(ctrw, command):
    from crosscheck.checks import distance_to_limit

    outcome = ctrw(
        f"{command} model.toml",
        "waiting.beta = 0.7\nrun = {times = 2, n = 9, scheme = 'matched', particles = 500}",
    )
    sentence = distance_to_limit(solvers.Model(beta=0.7), [2], n=9, scheme="matched")
    assert sentence in outcome.out
    assert outcome.out.count("the limit") == sentence.count("the limit")


@pytest.mark.parametrize(("command", "table"), [("solve", "masses"), ("simulate", "counts")])
def test_decayed_and_unreleased_mass_are_shown(ctrw, no_pictures, command, table):
    """By t = 1 half of the walkers have entered, and (1 - 1/e) / 2 of all are left."""
    model = "decay = 1\nwaiting.beta = 0.7\ninlet = {concentration = 1, until = 2}\n"
    outcome = ctrw(f"{command} model.toml --out out", model + "run = {particles = 10000, seed = 1}")
    assert "decayed" in outcome.out
    assert "unreleased" in outcome.out
    found = pd.read_csv(f"out/{table}.csv").loc[0, ["decayed", "unreleased"]]
    scale, margin = (1, 1e-6) if command == "solve" else (10_000, 4 * 0.005)
    np.testing.assert_allclose(found / scale, [0.5 / math.e, 0.5], atol=margin)


def test_a_named_parameter_is_swept(ctrw):
    model = "a = '2*D'\nwaiting.beta = 0.5\nparameters.D = 1"
    document = ctrw("sweep model.toml --vary D=1,3 --quantities msd --json", model).json
    expected = np.array([2, 6]) / math.gamma(1.5)
    np.testing.assert_allclose(document["table"]["columns"]["value"], expected, rtol=1e-5)


@pytest.mark.parametrize("command", ["observe model.toml", "sweep model.toml --vary a=1"])
def test_a_concentration_is_taken_at_a_place(ctrw, command):
    """Far downstream of an inlet that has long been open, plain diffusion has its concentration."""
    model = "b = 4\nwaiting.beta = 1\ninlet = {concentration = 3, until = 20}"
    document = ctrw(f"{command} --quantities resident --at 2 --times 10 --json", model).json
    assert document["table"]["columns"]["value"] == [pytest.approx(3, rel=1e-4)]

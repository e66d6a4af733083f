"""Densities and displacements, and forces in the form that the kernel takes."""

import numpy as np
import pytest
from scipy import stats

import ctrw
from ctrw.lattice import make_lattice
from ctrw.model import Formula


@pytest.mark.parametrize("method", ["stepping", "generating"])
def test_msd_is_a_displacement_from_a_spread_start(method):
    point = ctrw.solve(ctrw.Model(beta=0.7, b=1), [0, 1], n=100)
    model = ctrw.Model(beta=0.7, b=1, start={"x": ctrw.Normal(mean=5, sd=0.1)})
    law = ctrw.solve(model, [0, 1], n=100, method=method)
    assert np.all(np.abs(law.msd - point.msd) <= law.msd_error) and law.msd_error.max() < 1e-9


def test_the_density_of_x_is_mass_over_chi_with_the_unmoved_apart():
    law = ctrw.solve(ctrw.Model(beta=0.5, start={"x": 2.0}), [2 / 16], n=4, scheme="matched")
    # Two steps, with chi = 1/2 and h = 1, 1/2, 3/8.
    assert law.pdf([1, 1.5, 1.7, 2, 3, 4])[0] == pytest.approx(np.array([1, 3, 3, 2, 1, 0]) / 8)
    assert law.atoms("x").to_numpy() == pytest.approx(np.array([[2 / 16, 2, 3 / 8]]))
    assert law.age_pdf([0.01, 0.07, 0.2])[0] == pytest.approx(16 * np.array([3 / 8, 1 / 4, 0]))
    assert law.atoms("age").to_numpy() == pytest.approx(np.array([[2 / 16, 2 / 16, 3 / 8]]))


@pytest.mark.parametrize("method", ["stepping", "generating"])
def test_the_density_of_many_ages_is_close_to_mass_over_tau(method):
    model = ctrw.Model(beta=0.6)
    lattice = make_lattice(model, 400, "matched")
    steps = lattice.steps(1.0)
    j = np.unique(np.geomspace(1, 0.98 * steps, 200).astype(int))
    law = ctrw.solve(model, [1.0], n=400, scheme="matched", method=method)
    exact = stats.betabinom.pmf(j, steps, 0.4, 0.6) / lattice.tau
    assert law.age_pdf((j + 0.5) * lattice.tau)[0] == pytest.approx(exact, rel=5e-3)


def test_mobile_walkers_and_a_cross_over_are_atoms_of_age():
    model = ctrw.Model(beta=0.7, c=1, max_age={"at": 0.3, "kind": "crossover"})
    law = ctrw.solve(model, [1.0], n=50, scheme="matched")
    cap = make_lattice(model, 50, "matched").index(0.3) * law.lattice.tau
    old = ctrw.solve(model, [1.0], bins=ctrw.Bins(age=[cap, 9]), n=50, scheme="matched")
    assert law.atoms("age").mass.tolist() == pytest.approx([law.mobile[0], old.probabilities.sum()])


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("-x + sin(3*t)", 2),
        ("-cos(2*x - t^2 + 1)/(2 + t) - x*(1 + t)", 3),
        ("(x - t)*(x + t)/exp(x)", 4),
        ("sin(x*t)", 0),
        ("1/(x + t)", 0),
        ("abs(x - t)", 0),
    ],
)
def test_a_force_as_a_sum_of_products(text, count):
    formula, x, t = Formula(text, ("x", "t")), np.linspace(-2, 3, 7), np.linspace(0, 4, 5)[:, None]
    assert len(formula.products) == count
    total = sum(f(x, 0.0) * g(0.0, t) for f, g in formula.products)
    assert not count or total == pytest.approx(formula(x, t), abs=1e-13)

"""The densities and atoms of a law in the limit, against closed forms."""

from dataclasses import replace
from math import gamma, inf

import numpy as np
import pytest
from scipy import integrate, special, stats

import ctrw
from ctrw import exact
from ctrw.limit import solve_limit
from ctrw.model import Bins, InputError, Model

X = np.linspace(-3, 3, 61)
AGES = np.concatenate([np.geomspace(1e-30, 0.01, 8), np.linspace(0.02, 0.999, 400)])


def close(values, expected, tol=1e-5):
    """Within ten times the default tolerance, relative to the peak at each time."""
    peak = np.max(expected, axis=-1, keepdims=True)
    return np.all(np.abs(values - expected) <= tol * peak)


def test_the_density_of_x_for_beta_one_half():
    def mixed(x):  # the operational time at t = 1 is half normal
        def integrand(root):
            return 2 * root * stats.halfnorm.pdf(root**2, 0, 2**0.5) * stats.norm.pdf(x, 0, root)

        return integrate.quad(integrand, 0, 4, epsabs=1e-9)[0]

    law, x = ctrw.solve(Model(beta=0.5), [1], bins=Bins()), [0, 0.3, -1, 2.5]
    assert close(law.pdf(x)[0], [mixed(point) for point in x])
    assert law.atoms().empty


@pytest.mark.parametrize("beta", [0.2, 0.5, 0.95])
def test_the_age_has_the_arcsine_density(beta):
    law = ctrw.solve(Model(beta=beta), [3], bins=Bins())
    expected = stats.beta(1 - beta, beta).pdf(AGES) / 3
    np.testing.assert_allclose(law.age_pdf(3 * AGES)[0], expected, rtol=1e-5)
    assert law.age_pdf([-1, 0, 3.1, inf])[0].tolist() == [0, inf, 0, 0]


@pytest.mark.parametrize(
    "fields",
    [
        {"b": 2, "c": 0.3, "gamma": 1, "walls": {"right": {"at": 1, "kind": "absorbing"}}},
        {"start": {"age": {"prepared": 2}}, "decay": 0.5},
    ],
)
def test_densities_at_unsorted_times(fields):
    model, times = Model(beta=0.7).replace(fields), [1, 0.01, 1]
    law = ctrw.solve(model, times, bins=Bins())
    assert close(law.pdf(X), exact.density(model, times, X))
    assert np.all(law.x_law.error + 1e-8 >= np.abs(law.pdf(X) - exact.density(model, times, X)).T)


def test_walkers_that_have_not_moved_are_atoms():
    law = ctrw.solve(Model(beta=0.7, c=0.5, start={"x": 2, "age": 0.5}), [0, 1], bins=Bins())
    unmoved = 3**-0.7
    np.testing.assert_allclose(law.atoms("x"), [[0, 2, 1], [1, 2, unmoved]])
    mobile = exact.mobile_fraction(law.model, [1])[0]
    expected = [[0, 0.5, 1], [1, 0, mobile], [1, 1.5, unmoved]]
    np.testing.assert_allclose(law.atoms("age"), expected, atol=1e-6)
    halves = [0, (1 - unmoved) / 2, (1 + unmoved) / 2, 1]
    np.testing.assert_allclose(law.cdf([-inf, 2 - 1e-12, 2, inf])[1], halves, atol=1e-6)


def test_a_prepared_age_is_that_of_a_longer_run():
    for position in ("reset", "kept"):
        start = {"age": {"prepared": 2, "position": position}}
        law = ctrw.solve(Model(beta=0.6, decay=0.3, start=start), [1], bins=Bins())
        expected = stats.beta(0.4, 0.6).pdf(AGES) / 3 * np.exp(-0.3)
        np.testing.assert_allclose(law.age_pdf(3 * AGES)[0], expected, rtol=1e-5)


def test_the_equilibrium_age_stays_put():
    law = ctrw.solve(Model(beta=0.5, gamma=1, c=0.5, start={"age": "equilibrium"}), [1])
    v = np.linspace(0.013, 5, 50)
    assert close(law.age_pdf(v)[0], np.exp(-v) / np.sqrt(np.pi * v) - special.erfc(np.sqrt(v)))
    np.testing.assert_allclose(law.atoms("age"), [[1, 0, 0.5]], atol=1e-6)


def test_unmoved_walkers_keep_the_densities_of_their_start():
    start = {"x": stats.norm(0, 2), "age": stats.uniform(1, 2)}
    law = ctrw.solve(Model(beta=0.5, a=1e-12, start=start), [1], bins=Bins())
    assert close(law.pdf(X)[0], stats.norm(0, 2).pdf(X))
    v = np.array([1.5, 2.1, 3.9, 4.1])
    assert close(law.age_pdf(v)[0], np.array([0, 0.5, 0.5, 0]) * np.sqrt((v - 1) / v))


def test_a_cross_over_piles_old_walkers_on_its_age():
    model = Model(beta=0.7, max_age={"at": 0.3, "kind": "crossover"})
    law = ctrw.solve(model, [1], bins=Bins(age=[0, 0.1, 0.3, inf]))
    np.testing.assert_allclose(law.atoms("age"), [[1, 0.3, law.age_marginal[0, 2]]], atol=1e-9)
    between = integrate.quad(lambda v: law.age_pdf(v).item(), 0.1, 0.5, points=[0.3])[0]
    assert between == pytest.approx(law.age_marginal[0, 1], abs=1e-5)


def test_the_joint_density_for_beta_one_half():
    law, x, v = ctrw.solve(Model(beta=0.5), [1]), np.array([0.0, 0.5]), np.array([0.2, 0.6])
    rate = integrate.quad_vec(  # of arrivals at x, from the density of the clock
        lambda r: stats.norm.pdf(x[:, None], 0, r**0.5) * stats.levy.pdf(1 - v, 0, r**2 / 2),
        1e-9,
        9,
    )[0]
    np.testing.assert_allclose(law.joint_pdf(x, v)[0], rate / np.sqrt(v) / gamma(0.5), rtol=0.01)


def test_densities_need_no_second_solve_unless_they_were_not_kept(monkeypatch):
    law = ctrw.solve(Model(beta=0.7), [1], bins=Bins())
    np.testing.assert_allclose(replace(law, x_law=None).pdf(X), law.pdf(X))
    assert solve_limit(law.model, [1], densities=False).x_law is None
    monkeypatch.setattr(ctrw, "solve", None)
    assert law.pdf(0) > 0 and law.cdf(0) > 0 and law.age_pdf(0.5) > 0


@pytest.mark.parametrize("points", [[[0, 1]], [np.nan], "far"])
def test_bad_points_are_refused(points):
    with pytest.raises(InputError, match="flat list of numbers"):
        ctrw.solve(Model(beta=0.7), [0], bins=Bins()).pdf(points)

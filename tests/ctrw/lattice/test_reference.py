"""The master equation against values that were worked out without it."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import ctrw
from ctrw.lattice import make_lattice
from ctrw.model import SCHEMES

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def renewals(h, steps):
    """The chance of a jump at each step, from the renewal equation written out."""
    waits, u = -np.diff(h[: steps + 1]), np.ones(steps + 1)
    for k in range(1, steps + 1):
        u[k] = waits[:k] @ u[k - 1 :: -1]
    return u


def test_reference_table(lattice_reference):
    for row in lattice_reference.itertuples():
        model = ctrw.Model(beta=row.beta, gamma=row.gamma, c=row.c, a=row.a)
        lattice = make_lattice(model, row.n, row.scheme)
        law = ctrw.solve(model, [row.t], n=row.n, scheme=row.scheme)
        assert lattice.steps(row.t) == row.steps
        found = [lattice.tau, *lattice.h([1, 10]), law.moment(2)[0]]
        assert found == pytest.approx([row.tau, row.h1, row.h10, row.msd], rel=1e-8)


@pytest.mark.parametrize("beta", [0.3, 0.8, 0.999])
def test_matched_stable_waits_are_sibuya(beta):
    j = np.array([1.0, 2, 17, 1000, 1e6])
    sibuya = special.poch(j + 1, -beta) / math.gamma(1 - beta)
    assert make_lattice(ctrw.Model(beta=beta), 7, "matched").h(j) == pytest.approx(sibuya, rel=1e-9)


def test_matched_waits_of_a_truncated_law():
    model = ctrw.Model(waiting={"kind": "truncated", "beta": 0.7, "cutoff": 0.3})
    lattice = make_lattice(model, 100, "matched")
    for j in (1, 5, 40, 200, 250):

        def integrand(g, j=j):
            return model.waiting.tail(lattice.tau * g) * stats.gamma.pdf(g, j + 1) / 100

        expected, _ = integrate.quad(integrand, 0, 0.3 / lattice.tau, epsabs=0, epsrel=1e-11)
        assert lattice.h(j) == pytest.approx(expected, rel=1e-8)


@each_scheme
@pytest.mark.parametrize(
    "fields",
    [
        {"beta": 0.8},
        {"waiting": {"kind": "tail", "tail": "w^(-0.8) * where(w < 0.4, 1, 0.5)"}},
        {"waiting": {"kind": "truncated", "beta": 0.8, "cutoff": 0.1}},
        {"beta": 0.8, "max_age": {"at": 0.1, "kind": "cutoff"}},
        {"beta": 0.8, "max_age": {"at": 0.1, "kind": "crossover"}},
    ],
    ids=["modes", "history", "truncated", "cutoff", "crossover"],
)
def test_long_runs_follow_the_renewal_equation(fields, scheme):
    """6000 steps, with maximum ages of 600: long enough for every use of the FFT."""
    model = ctrw.Model(b="cos(5*t)", **fields)
    sizes = np.geomspace(50, 8000, 12)
    ticks = [0.1 / make_lattice(model, n, scheme).tau for n in sizes]
    n = float(np.exp(np.interp(np.log(600), np.log(ticks), np.log(sizes))))
    lattice, steps = make_lattice(model, n, scheme), 6000
    h = lattice.h(np.arange(steps + 1))
    u = renewals(h, steps)
    edges = np.array([0, 1, 7, 100, 590])
    bins = ctrw.Bins(age=np.append(edges * lattice.tau, np.inf))
    law = ctrw.solve(model, [steps * lattice.tau], bins=bins, n=n, scheme=scheme)
    mean = u[1:] @ np.cos(5 * lattice.tau * np.arange(1, steps + 1)) / n
    assert law.moment(1)[0] == pytest.approx(mean, abs=1e-10)
    assert law.age_marginal[0] == pytest.approx(np.add.reduceat(u[::-1] * h, edges), abs=1e-10)
    assert law.mobile[0] == pytest.approx(u[-1], abs=1e-10)
    assert law.unmoved[0] == pytest.approx(h[-1], abs=1e-12)
    assert law.lost[0] < 1e-12


@pytest.mark.parametrize("method", ["fast", "plain"])
def test_two_steps_by_hand(method):
    """β = 1/2 and n = 4: τ = 1/16, χ = 1/2, h = 1, 1/2, 3/8. Only the sites 0 and 1/2 are live."""
    walls = {"left": {"at": -0.25, "kind": "reflecting"}, "right": {"at": 1, "kind": "absorbing"}}
    model = ctrw.Model(beta=0.5, b="8*t + x", walls=walls)
    bins = ctrw.Bins(x=[0, 0.5, 1], age=np.arange(4) / 16)
    law = ctrw.solve(model, [2 / 16], bins=bins, n=4, scheme="matched", method=method)
    # The chance to go right is 5/8 at step 1; at step 2 it is 3/4 from 0, and 7/8 from 1/2.
    bounced, moved = 3 / 16, 5 / 16
    leaving = np.array([1 / 8 + bounced / 2, moved / 2])
    expected = [
        [leaving[0] / 4 + leaving[1] / 8, bounced / 2, 3 / 8],
        [leaving[0] * 3 / 4, moved / 2, 0],
    ]
    assert law.probabilities[0] == pytest.approx(np.array(expected), abs=1e-14)
    assert law.absorbed_right[0] == pytest.approx(leaving[1] * 7 / 8)
    assert law.flux_right[0] == pytest.approx(16 * leaving[1] * 7 / 8)
    assert (law.lattice.left_wall, law.lattice.right_wall) == (-0.25, 1.0)


def test_walls_absorb_in_the_ratio_of_the_gamblers_ruin():
    walls = {"left": {"at": -0.6, "kind": "absorbing"}, "right": {"at": 1, "kind": "absorbing"}}
    law = ctrw.solve(ctrw.Model(beta=0.9, gamma=5, b=1, walls=walls), [30], n=25, scheme="matched")
    odds = 0.4 / 0.6
    assert law.absorbed_right[0] == pytest.approx((1 - odds**3) / (1 - odds**8), abs=1e-11)


@each_scheme
@pytest.mark.parametrize(
    "fields",
    [
        {"beta": 0.7, "gamma": 2, "c": 0.5},
        {"beta": 0.9, "gamma": 1e-3},
        {"waiting": {"kind": "gamma", "shape": 8}},
        {"waiting": {"kind": "truncated", "beta": 0.7, "cutoff": 0.5}},
        {"beta": 0.7, "max_age": {"at": 0.5, "kind": "cutoff"}},
        {"beta": 0.7, "max_age": {"at": 0.5, "kind": "crossover"}},
    ],
)
def test_equilibrium_stays_put(fields, scheme):
    model = ctrw.Model(start={"age": "equilibrium"}, **fields)
    tau = make_lattice(model, 30, scheme).tau
    steps = np.array([0, 1, 50, 700])
    bins = ctrw.Bins(age=np.append(tau * np.array([0, 1, 3, 10, 100, 1e4]), np.inf))
    law = ctrw.solve(model, tau * steps, bins=bins, n=30, scheme=scheme)
    assert np.ptp(law.age_marginal, axis=0).max() < 1e-9
    assert law.msd == pytest.approx(steps * law.mobile[0] / 30, rel=1e-9)


@each_scheme
@pytest.mark.parametrize("waiting", [{"beta": 0.7}, {"kind": "tail", "tail": "w^(-0.7)"}])
def test_prepared_starts_continue_a_fresh_walk(waiting, scheme):
    fresh = ctrw.Model(waiting=waiting)
    lattice = make_lattice(fresh, 30, scheme)
    h = lattice.h(np.arange(1301))
    u = renewals(h, 1300)
    for position, first in (("reset", 1001), ("kept", 1)):
        age = {"prepared": 1000 * lattice.tau, "position": position}
        law = ctrw.solve(fresh.replace(start={"age": age}), 300 * lattice.tau, n=30, scheme=scheme)
        assert law.moment(2)[0] == pytest.approx(u[first:].sum() / 30, rel=1e-9)
        assert law.msd[0] == pytest.approx(u[1001:].sum() / 30, rel=1e-9)
        assert law.unmoved[0] == pytest.approx(u[:1001] @ h[:299:-1], rel=1e-9)


@pytest.mark.parametrize("waiting", [{"beta": 0.7}, {"kind": "tail", "tail": "w^(-0.7)"}])
@pytest.mark.parametrize("rows", [1, 30_000])
def test_unmoved_share_of_a_table_of_ages(waiting, rows):
    ages = np.exp(np.random.default_rng(0).uniform(-8, 14, rows))
    model = ctrw.Model(waiting=waiting, start={"age": ctrw.Values(values=ages)})
    lattice = make_lattice(model, 20)
    j = np.floor(ages / lattice.tau)
    law = ctrw.solve(model, [200 * lattice.tau], n=20)
    assert law.unmoved[0] == pytest.approx(np.mean(((j + 1) / (j + 201)) ** 0.7), abs=1e-11)
    assert law.probabilities.sum() == pytest.approx(1, abs=1e-10)


def test_scipy_laws_of_age_and_position():
    model = ctrw.Model(beta=0.7, start={"x": stats.norm(0.3, 0.5), "age": stats.expon(scale=20)})
    lattice = make_lattice(model, 25)
    bins = ctrw.Bins(x=[-np.inf, 0.1, np.inf], age=[0, 3000 * lattice.tau, np.inf])
    law = ctrw.solve(model, [0, 200 * lattice.tau], bins=bins, n=25)
    young = stats.expon.cdf(3000 * lattice.tau, scale=20)
    assert law.probabilities[0, 0, 0] == pytest.approx(stats.norm.cdf(-0.4) * young, abs=1e-11)
    j = np.arange(int(800 / lattice.tau))
    weights = -np.diff(np.exp(-np.append(j, j.size) * lattice.tau / 20))
    assert law.unmoved[1] == pytest.approx(weights @ ((j + 1) / (j + 201)) ** 0.7, abs=1e-11)

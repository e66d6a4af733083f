"""The walker's own lattice: its constants, its waits and its starting ages."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from ctrw.model import SCHEMES, InputError, Model
from montecarlo.walker import Lattice
from montecarlo.walker.waits.ages import EquilibriumAges, PreparedAges
from montecarlo.walker.waits.alias import CELL_BITS, CELLS, alias_table
from montecarlo.walker.waits.renewal import Renewals, exact_renewals
from montecarlo.walker.waits.sums import octave_edges, summation_rule

LEVEL = 1e-6


def sibuya(beta, j):
    """h of the matched lattice without tempering or drift."""
    return special.poch(j + 1.0, -beta) / special.gamma(1 - beta)


def assert_follows(draws, edges, beyond):
    """A chi-squared test, given the chance of a draw of at least each edge."""
    counts = np.histogram(draws, [*edges, np.inf])[0]
    assert counts.sum() == draws.size
    assert stats.chisquare(counts, -np.diff([*beyond, 0]) * draws.size).pvalue > LEVEL


def test_constants_match_the_reference(lattice_reference):
    for row in lattice_reference.itertuples():
        lattice = Lattice(
            Model(beta=row.beta, gamma=row.gamma, c=row.c, a=row.a), row.n, row.scheme
        )
        assert lattice.steps(row.t) == row.steps
        found = [lattice.tau, *lattice.h([1, 10])]
        assert found == pytest.approx([row.tau, row.h1, row.h10], rel=1e-8)


@pytest.mark.parametrize("beta", [0.05, 0.5, 0.999])
def test_stable_survival_has_its_closed_form_at_every_scale(beta):
    j = np.unique(np.floor(np.geomspace(1, 1e15, 400)))
    paper, matched = (Lattice(Model(beta=beta), 3, scheme) for scheme in SCHEMES)
    np.testing.assert_allclose(paper.h(j), (1 + j) ** -beta, rtol=1e-10)
    np.testing.assert_allclose(matched.h(j), sibuya(beta, j), rtol=1e-10)


def test_matched_survival_has_the_generating_function_of_its_definition():
    lattice = Lattice(Model(beta=0.6, gamma=3, c=0.4), 12, "matched")

    def phi(s):
        return 0.4 * s + (s + 3) ** 0.6 - 3**0.6

    assert phi(1 / lattice.tau) == pytest.approx(12, rel=1e-13)
    j = np.arange(2000)
    for z in (0.3, -0.8, 0.99, 0.6 + 0.7j):
        expected = phi((1 - z) / lattice.tau) / 12 / (1 - z)
        assert lattice.h(j) @ z**j == pytest.approx(expected, rel=1e-11)


def test_matched_survival_of_a_truncated_tail_matches_quadrature():
    lattice = Lattice(Model(waiting={"beta": 0.5, "cutoff": 0.3}), 10, "matched")
    end = 0.3 / lattice.tau
    for j in (1, round(end), round(1.5 * end)):

        def integrand(g, j=j):
            tail = ((lattice.tau * g) ** -0.5 - 0.3**-0.5) / mpmath.gamma(0.5)
            return tail * g**j * mpmath.exp(-g) / mpmath.factorial(j)

        expected = mpmath.quad(integrand, np.linspace(0, end, 13).tolist()) / 10
        assert lattice.h(j) == pytest.approx(float(expected), rel=1e-9)


def test_a_tail_that_underflows_is_fitted_up_to_there():
    lattice = Lattice(Model(waiting={"tail": "exp(-w) / sqrt(w)"}), 25, "matched")
    j, tau = np.floor(np.array([1, 600]) / lattice.tau), lattice.tau
    expected = np.log(special.poch(j + 1, -0.5) / math.sqrt(tau) / 25) - (j + 0.5) * np.log1p(tau)
    assert lattice.h(np.floor(2000 / tau)) == 0
    np.testing.assert_allclose(lattice.log_h(j), expected, rtol=1e-10)


def test_the_alias_table_holds_exactly_the_law_of_the_waits():
    h = sibuya(0.8, np.arange(CELLS))
    masses, full = [0] * CELLS, 2 ** (64 - CELL_BITS)
    for cell, entry in enumerate(alias_table(h).tolist()):
        masses[cell] += entry >> CELL_BITS
        masses[entry % CELLS] += full - (entry >> CELL_BITS)
    expected = [h[-1], *-np.diff(h)]
    np.testing.assert_allclose(np.array(masses, float) / 2.0**64, expected, rtol=0, atol=3e-16)


@pytest.mark.parametrize("age", [0, 7, 10**6])
def test_inversion_returns_the_first_index_below_the_level(age):
    levels = np.random.default_rng(1).random(2000) ** 3
    waits = Lattice(Model(beta=0.8), 5).inverse_h(levels, horizon=1e8, age=age)
    expected = np.ceil((1 + age) * np.expm1(-np.log(levels) / 0.8))
    np.testing.assert_array_equal(waits, np.where(expected > 1e8, np.inf, expected))


@pytest.mark.parametrize("age", [1e6, 1e15, 1e100])
def test_very_old_tempered_walkers_leave_at_the_tempering_rate(age):
    lattice = Lattice(Model(beta=0.7, gamma=2), 25)
    waits = lattice.draw_waits(20_000, np.random.default_rng(2), horizon=1e6, age=age / lattice.tau)
    edges = np.array([1, 50, 100, 200, 400, 800])
    assert_follows(waits, edges, np.exp(-2 * lattice.tau * (edges - 1)))


def test_maximum_age_cuts_off_or_goes_on_geometrically():
    free = Lattice(Model(beta=0.5), 4)
    caps = ({"at": 5.5 * free.tau, "kind": kind} for kind in ("cutoff", "crossover"))
    cutoff, crossover = (Lattice(Model(beta=0.5, max_age=cap), 4) for cap in caps)
    assert cutoff.h([5, 6, 99]) == pytest.approx([6**-0.5, 0, 0])
    assert crossover.h([5, 6, 99]) == pytest.approx(6**-0.5 * (6 / 7) ** (np.array([0, 1, 94]) / 2))


@pytest.mark.parametrize(
    ("kind", "at", "last", "effective"),
    [
        ("reflecting", 0.3, 3, 0.35),
        ("reflecting", 0.35, 3, 0.35),
        ("absorbing", 0.3, 2, 0.3),
        ("absorbing", 0.31, 3, 0.4),
    ],
)
def test_live_sites_and_effective_walls(kind, at, last, effective):
    walls = {"left": {"at": 1 - at, "kind": kind}, "right": {"at": 1 + at, "kind": kind}}
    lattice = Lattice(Model(beta=0.5, walls=walls, start={"x": 1.0}), 100)
    info = lattice.info()
    assert (lattice.low, lattice.high) == (-last, last)
    assert (info.left_wall, info.right_wall) == pytest.approx((1 - effective, 1 + effective))
    assert lattice.nearest_site(np.array([0.85, 1.04, 1.05, 9])).tolist() == [-1, 0, 1, last]


def test_the_summation_rule_gives_a_partial_zeta_sum():
    j, weights = summation_rule(octave_edges(1e12))
    expected = special.zeta(1.1, 1) - special.zeta(1.1, 1e12 + 1)
    assert weights @ (j + 1) ** -1.1 == pytest.approx(expected, rel=1e-13)


def test_equilibrium_ages_follow_h_even_with_a_heavy_tail():
    # Beyond w = 1 this tail is w**-1.5, so the sums of h are Hurwitz zeta functions.
    lattice = Lattice(Model(waiting={"tail": "min(w**-0.5, w**-1.5)"}), 0.5)
    ages = EquilibriumAges(lattice).draw(100_000, np.random.default_rng(3))
    edges = np.array([0, 1, 2, 5, 17, 18, 100, 1e4, 1e6])
    assert_follows(ages, edges, special.zeta(1.5, edges + 1) / special.zeta(1.5))


def test_an_equilibrium_beyond_floating_point_is_refused():
    model = Model(waiting={"tail": "w**-0.5 / (1 + w)**0.52"})
    with pytest.raises(InputError, match="falls so slowly"):
        EquilibriumAges(Lattice(model, 20))


def test_renewal_chances_of_the_sibuya_law():
    lattice = Lattice(Model(beta=0.7), 10, "matched")
    k = np.append(np.arange(50), np.floor(np.geomspace(50, 1e13, 300)))
    found = Renewals(lattice, exact_renewals(lattice, 4096), 1e13)(k)
    np.testing.assert_allclose(found, special.poch(k + 1, -0.3) / special.gamma(0.7), rtol=1e-8)


@pytest.mark.parametrize("steps", [1000, 10**5, 10**12])
def test_prepared_ages_follow_the_discrete_arcsine_law(steps):
    lattice = Lattice(Model(beta=0.7), 10, "matched")
    ages = PreparedAges(lattice, steps).draw(100_000, np.random.default_rng(4))
    edges = np.floor(steps * np.array([0, 0.001, 0.01, 0.1, 0.3, 0.5, 0.9, 0.99, 0.999]))
    exact = stats.betabinom(steps, 0.3, 0.7).sf(edges - 1) if steps < 1e6 else None
    assert_follows(ages, edges, stats.beta(0.3, 0.7).sf(edges / steps) if exact is None else exact)


def test_prepared_ages_are_right_where_the_inversion_is_not():
    # A cut-off echoes in u. The recursion over ages, step by step, is the reference.
    tau, cap, steps = Lattice(Model(beta=0.2), 1).tau, 12_000, 20_000
    model = Model(beta=0.2, max_age={"at": cap * tau, "kind": "cutoff"})
    h, u = (1.0 + np.arange(cap + 1)) ** -0.2, np.ones(steps + 1)
    waits = -np.diff(h, append=0)
    for k in range(1, steps + 1):
        u[k] = u[max(k - cap - 1, 0) : k] @ waits[:k][::-1]
    sampler = PreparedAges(Lattice(model, 1), steps)
    found = np.exp(sampler.log_weight(np.arange(cap + 1.0)))
    assert np.abs(found - u[::-1][: cap + 1] * h).sum() < 1e-7

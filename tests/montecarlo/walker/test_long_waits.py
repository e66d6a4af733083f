"""The table of long waits, against the Sibuya law and against the search that it replaces."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from ctrw.model import Model
from montecarlo.walker import Walker
from montecarlo.walker.lattice import Lattice
from montecarlo.walker.waits.alias import CELLS
from montecarlo.walker.waits.quantiles import quantile, quantile_table


@numba.njit
def read(table, uniform):
    return np.array([quantile(table, one) for one in uniform])


@pytest.mark.parametrize(
    "waiting",
    [
        {"beta": 0.2},
        {"beta": 0.33, "gamma": 20},
        {"kind": "truncated", "beta": 0.4, "cutoff": 0.01},
        {"tail": "where(w < 1e-3, 2, 1)*w^-0.4"},
    ],
)
def test_the_table_gives_the_wait_that_the_search_finds_or_none(waiting):
    lattice = Lattice(Model(waiting=waiting), 1000, "gill-straka")
    curve, level = lattice.curve(1e9), float(lattice.log_h(CELLS - 1))
    uniform = np.random.default_rng(1).random(20_000)
    waits = read(quantile_table(curve, level), uniform)
    found = lattice.inverse_h(np.exp(level) * uniform, horizon=curve.edges[-1] - 2)
    known = ~np.isnan(waits)
    assert known.mean() > 0.5
    np.testing.assert_allclose(waits[known], found[known], rtol=1e-8)  # equal below 1e8 steps


def test_walkers_that_use_the_table_have_the_age_law_of_sibuya_waits():
    """A jump at step k has the chance (beta)_k/k!, and h(j) = (1 - beta)_j/j!."""
    beta, steps, count = 0.3, 10**6, 100_000
    walker = Walker(Model(beta=beta), np.ones(1), n=steps**beta, scheme="matched", particles=10**8)
    assert walker.plan.long_waits
    batch, j = walker.run(count, np.random.SeedSequence(2)), np.arange(steps + 1)
    renewals, h = (
        np.exp(special.gammaln(j + s) - special.gammaln(j + 1)) / special.gamma(s)
        for s in (beta, 1 - beta)
    )
    edges = np.array(
        [0, 100, CELLS, 2 * CELLS, 10**5, steps // 2, steps - 10**4, steps - CELLS, steps + 1]
    )
    expected = np.add.reduceat(h * renewals[::-1], edges[:-1])
    seen = np.histogram(np.rint(batch.age[0] * steps), edges)[0]
    assert stats.chisquare(seen, count * expected / expected.sum()).pvalue > 1e-6
    squares = batch.x[0] ** 2 * steps**beta
    assert squares.mean() == pytest.approx(renewals[1:].sum(), abs=4.9 * squares.std() / count**0.5)

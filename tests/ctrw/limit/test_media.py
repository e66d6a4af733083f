"""The limit in media that vary in space, against transfer matrices and closed forms."""

from dataclasses import replace
from math import gamma, inf

import numpy as np
import pytest
from scipy import special, stats

import ctrw
from benchmarks import layered_sweep
from benchmarks.layered_sweep import RESOLUTION, Layers
from ctrw.model import Bins, Model, ModelError, UnsupportedError

NUMBERS = {"a": [1, 0.4], "b": [0.3, 0.3], "c": [0, 0.5], "decay": [0.1, 0], "loss": [0, 0.2]}
NUMBERS |= {"beta": [0.5, 0.9], "gamma": [0, 0.5], "weight": [1, 2]}
TWO = Layers(np.array([-1, 0.2, 1.5]), {name: np.array(pair) for name, pair in NUMBERS.items()})
X = np.array([-0.9, -0.3, 0.2 - 1e-9, 0.2 + 1e-9, 0.7, 1.4])
QUICK = (0, 1)


@pytest.mark.parametrize(
    "seed",
    [s if s in QUICK else pytest.param(s, marks=pytest.mark.slow) for s in range(60)],
)
def test_no_error_of_a_random_medium_exceeds_its_estimate(seed):
    error, estimate, density, _ = layered_sweep.measure(seed)
    assert error <= max(estimate, RESOLUTION) <= 1e-6 and density <= 1e-5


@pytest.mark.parametrize("convention", ["ito", "fick"])
def test_the_density_jumps_at_an_interface(convention):
    layers = replace(TWO, convention=convention, age=0.7)
    law, density = ctrw.solve(layers.model(), [1], bins=Bins()), layers.moved(1, X)[1]
    np.testing.assert_allclose(law.pdf(X)[0], density, atol=1e-5 * density.max())
    assert abs(density[3] / density[2] - 1) > 0.1


def test_a_starting_age_is_read_under_the_local_law():
    start = {"x": stats.uniform(-1, 2), "age": 1}
    for beta in ("where(x < 0.5, 0.3, 0.8)", "0.5 + 0.3*x"):
        box = {side: {"at": at, "kind": "reflecting"} for side, at in (("left", -1), ("right", 1))}
        law = ctrw.solve(Model(beta=beta, start=start, walls=box), [1], bins=Bins(x=[-1, 0, 1]))
        right = (
            (2**-0.3 + 2**-0.8) / 4 if "where" in beta else (2**-0.5 - 2**-0.8) / 0.6 / np.log(2)
        )
        assert law.unmoved_probabilities[0, 1, 0] == pytest.approx(right, abs=1e-6)
        assert law.probabilities.sum() == pytest.approx(1, abs=1e-6)


def test_a_graded_equilibrium_stays_put():
    """With u even in x, each place holds the mass c + g = 1 + x and its own law of ages."""
    box = {side: {"at": at, "kind": "reflecting"} for side, at in (("left", 0), ("right", 1))}
    start = {"x": {"density": "1 + x", "low": 0, "high": 1}, "age": "equilibrium"}
    waiting = {"kind": "exponential", "rate": "1/(0.5 + x)"}
    law = ctrw.solve(Model(c=0.5, waiting=waiting, walls=box, start=start), [1], bins=Bins())
    x, v = np.linspace(0, 1, 7), np.array([0.3, 2.0])
    np.testing.assert_allclose(law.pdf(x)[0], (1 + x) / 1.5, atol=1e-5)
    older = 1.5 * special.expn(2, v / 1.5) - 0.5 * special.expn(2, v / 0.5)
    np.testing.assert_allclose(law.age_pdf(v)[0], older / 1.5, atol=1e-5)
    assert law.mobile == pytest.approx(1 / 3, abs=1e-6)


@pytest.mark.parametrize(("convention", "rate"), [("ito", 0.05), ("fick", 0.15)])
def test_a_diffusivity_that_grows_outwards(convention, rate):
    law = ctrw.solve(Model(beta=0.5, a="1 + 0.05*x^2", convention=convention), [1], bins=Bins())
    assert law.msd == pytest.approx((special.erfcx(-rate) - 1) / rate, rel=1e-6)


def test_a_diffusivity_that_depends_on_time():
    law = ctrw.solve(Model(beta=0.7, a="1 + 3*(t > 0.5)"), [1], bins=Bins())
    assert law.msd == pytest.approx((4 - 3 * 0.5**0.7) / gamma(1.7), rel=1e-4)


def test_layers_whose_diffusivities_change_with_time_run_on_another_clock():
    numbers = {name: 0 * values for name, values in TWO.numbers.items()}
    numbers |= {"a": TWO.numbers["a"], "beta": np.ones(2), "weight": np.ones(2)}
    layers = replace(TWO, numbers=numbers)
    model = layers.model().replace(a="where(x < 0.2, 1, 0.4) * (1 + t)")
    below = ctrw.solve(model, [1], bins=Bins()).cdf(X)[0]
    np.testing.assert_allclose(below, layers.moved(1.5, X)[0], atol=1e-4)


def test_a_ratio_of_diffusivities_that_changes_moves_the_settled_mass():
    box = {side: {"at": at, "kind": "reflecting"} for side, at in (("left", -1), ("right", 1))}
    model = Model(beta=1, a="1e6*where(x < 0, 1, 1 + 2*t)", walls=box)
    law = ctrw.solve(model, [1], bins=Bins(x=[-inf, 0, inf]))
    assert law.x_marginal[0, 0] == pytest.approx(0.75, abs=1e-4)


def test_a_coefficient_out_of_range_matters_only_where_walkers_go():
    model = Model(beta="0.5 + 0.1*x")
    assert ctrw.solve(model, [1e-5], bins=Bins()).lost < 1e-7
    with pytest.raises(ModelError, match=r"waiting\.beta is .* at x = -?5"):
        ctrw.solve(model, [10], bins=Bins())


def test_a_kink_that_moves_with_x_is_refused_by_name():
    waiting = {"kind": "pareto", "beta": 1.5, "scale": "0.2 + 0.1*tanh(x)"}
    with pytest.raises(UnsupportedError, match="scale"):
        ctrw.solve(Model(c=1, waiting=waiting), [1])

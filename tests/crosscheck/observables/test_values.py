"""Each quantity against a closed form, and the engines against each other."""

import numpy as np
import pytest
from scipy import special

import ctrw
from crosscheck import observe
from ctrw import exact
from ctrw.model import Model

SINKS = {"left": {"at": -1, "kind": "absorbing"}, "right": {"at": 1.5, "kind": "absorbing"}}
THRESHOLD = 4.5


def rows(result, name):
    return result.table[result.table["quantity"] == name]


def assert_covered(table, truth, errors=1.0):
    miss = np.abs(table["value"].to_numpy() - truth)
    assert (miss <= errors * table["error"] + table["bias"] + 1e-8 * np.abs(truth)).all(), table


def test_subdiffusion_over_fifteen_decades():
    beta, times = 0.6, np.geomspace(1e-7, 1e8, 4)
    result = observe(Model(beta=beta), times, reference_time=1.0)
    msd = times**beta / special.gamma(1 + beta)
    assert_covered(rows(result, "msd"), msd)
    assert_covered(rows(result, "exponent"), beta)
    assert_covered(
        rows(result, "kurtosis"), 6 * special.gamma(1 + beta) ** 2 / special.gamma(1 + 2 * beta)
    )
    assert_covered(rows(result, "covariance"), np.minimum(msd, 1 / special.gamma(1 + beta)))
    assert rows(result, "exponent")["error"].max() < 1e-4


@pytest.mark.parametrize(("engine", "errors"), [({}, 1), ({"particles": 50_000}, THRESHOLD)])
def test_an_ageing_exponent_and_share_not_yet_moved(engine, errors):
    beta, times = 0.5, np.array([0.3, 2.0, 30.0])
    model = Model(beta=beta, start={"age": {"prepared": 2}})
    result = observe(model, times, rng=1, **engine)
    exponent = beta * times * (times + 2) ** (beta - 1) / ((times + 2) ** beta - 2**beta)
    assert_covered(rows(result, "exponent"), exponent, errors)
    assert_covered(
        rows(result, "unmoved"), special.betainc(beta, 1 - beta, 2 / (2 + times)), errors
    )


@pytest.mark.parametrize(("engine", "errors"), [({}, 1), ({"particles": 50_000}, THRESHOLD)])
def test_a_breakthrough_curve(engine, errors):
    model = Model(beta=0.7, gamma=2, c=0.5, b=1, walls={"right": SINKS["right"]})
    times = np.array([0.4, 1.0, 3.0])
    result = observe(model, times, rng=2, **engine)
    assert set(result.table["quantity"]) >= {"survival", "flux_right"}
    assert "flux_left" not in set(result.table["quantity"])
    assert_covered(rows(result, "survival"), exact.survival(model, times), errors)
    assert_covered(rows(result, "flux_right"), exact.first_passage_density(model, times), errors)


@pytest.mark.parametrize(("engine", "errors"), [({}, 1), ({"particles": 50_000}, THRESHOLD)])
def test_the_covariance_under_a_drift(engine, errors):
    """With Cov(E(s), E(t)) of the inverse stable subordinator, an incomplete beta function."""
    beta, push, first, times = 0.7, 2.0, 0.5, np.array([0.5, 2.0])
    later = times ** (2 * beta) * special.betainc(beta, beta + 1, first / times)
    product = beta * special.beta(beta, beta + 1) * (first ** (2 * beta) + later)
    clock = (product - (first * times) ** beta) / special.gamma(1 + beta) ** 2
    truth = first**beta / special.gamma(1 + beta) + push**2 * clock
    result = observe(Model(beta=beta, b=push), times, quantities="covariance", rng=3, **engine)
    assert_covered(result.table, truth, errors)
    assert (result.table["error"] < 0.02 * truth).all()


@pytest.mark.parametrize("scheme", ["gill-straka", "matched"])
def test_the_walker_agrees_with_the_master_equation_in_every_quantity(scheme):
    model = Model(
        beta=0.7, gamma=1, c=0.5, b="0.5 - t*x", walls=SINKS, start={"x": 0.2, "age": 0.1}
    )
    request = {"n": 25, "scheme": scheme, "reference_time": 0.6}
    solved = observe(model, [0.3, 0.6, 1.2], **request).table
    sampled = observe(model, [0.3, 0.6, 1.2], particles=100_000, rng=4, **request).table
    assert solved["quantity"].nunique() == 10
    assert sampled[["time", "quantity"]].equals(solved[["time", "quantity"]])
    sampled["bias"] += solved["bias"]
    assert_covered(sampled, solved["value"].to_numpy(), THRESHOLD)


def test_the_lattice_covariance_is_that_of_the_joint_law():
    model, times = Model(beta=0.7, b="-x", start={"x": 0.5}), [0.5, 1.0]
    sites = 0.5 + np.arange(-9, 9) / 4
    box = {
        "left": {"at": sites[0] - 0.1, "kind": "reflecting"},
        "right": {"at": sites[-1] + 0.1, "kind": "reflecting"},
    }
    model = model.replace(walls=box)
    edges = np.append(sites - 1 / 8, sites[-1] + 1 / 8)
    joint = ctrw.joint_law(model, times, x_edges=edges, n=16).probabilities
    truth = sites @ joint @ sites - (joint.sum(1) @ sites) * (joint.sum(0) @ sites)
    result = observe(model, [1.0], quantities="covariance", reference_time=0.5, n=16)
    assert result.table["value"].item() == pytest.approx(truth, abs=1e-9)


def test_a_far_origin_costs_the_kurtosis_no_digits():
    """The mixture has no single starting point, so its moments are held about 0."""
    model = Model(beta=0.5, start={"mixture": [{"x": 1e6}, {"x": 1e6 + 1e-6}]})
    result = observe(model, [1.0], quantities="kurtosis", particles=50_000, rng=5)
    assert_covered(result.table, 1.5 * np.pi, THRESHOLD)
    assert result.table["error"].item() < 0.2


@pytest.mark.parametrize("beta", [0.5, 0.75])
@pytest.mark.parametrize(
    ("particles", "lag"),
    [(20_000, 1 / 200), pytest.param(200_000, 1 / 1000, marks=pytest.mark.slow)],
)
def test_ergodicity_breaking_has_its_closed_form(beta, particles, lag):
    result = observe(
        Model(beta=beta), [1.0], quantities=(), lags=[lag, 10 * lag], particles=particles, rng=6
    )
    table = result.time_averages.set_index("quantity")
    breaking, tamsd = table.loc["ergodicity_breaking"], table.loc["tamsd"]
    truth = 2 * special.gamma(1 + beta) ** 2 / special.gamma(1 + 2 * beta) - 1
    print(breaking, truth)
    # The stated bias is the whole excess, with its sign, and not only a bound.
    shortest = breaking.iloc[0]
    assert abs(shortest["value"] - shortest["bias"] - truth) < THRESHOLD * shortest["error"]
    assert shortest["bias"] < 0.4 * truth
    assert_covered(breaking, truth, THRESHOLD)
    clock = np.arange(round(1 / lag) + 1) ** beta * lag**beta / special.gamma(1 + beta)
    assert_covered(tamsd, np.array([np.mean(clock[k:] - clock[:-k]) for k in (1, 10)]), THRESHOLD)


def test_an_exponent_that_turns_within_its_window_is_left_out():
    model = Model(beta=0.7, gamma=5, b="3*sin(6*t) - 3*x")
    result = observe(model, [4.0], quantities=["msd", "exponent"], n=400, particles=20_000, rng=7)
    assert list(result.table["quantity"]) == ["msd"]
    assert "changing too fast" in result.notes[-1]

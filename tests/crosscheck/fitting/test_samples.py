"""Fits to samples, against estimators that are known in closed form.

Coverage, level and power are measured by benchmarks/fit_calibration.py.
"""

import numpy as np
import pytest
from scipy import optimize, stats

import crosscheck
import montecarlo
from ctrw import InputError, Model

PLAIN = Model(beta=1)
COLUMN = Model(beta=1, b=0.1, walls={"right": {"at": 1.0, "kind": "absorbing"}})


def fit(model, times, free="a", **data):
    return crosscheck.fit_samples(model, times, free=free, confirm=False, **data)


def test_gaussian_positions_give_their_mean_and_variance():
    x = np.random.default_rng(1).normal(3e-7, 2e-7, 2000)
    found = fit(PLAIN, [10], "a,b", x=x)
    errors = np.array([x.var() * np.sqrt(2), x.std()]) / np.sqrt(x.size) / 10
    assert (abs(found.parameters["value"] - [x.var() / 10, x.mean() / 10]) < errors / 5).all()
    assert found.parameters["error"].to_numpy() == pytest.approx(errors, rel=0.02)
    assert found.verdict == "pass"
    assert found.predict([20]).moment(1) == pytest.approx(2 * x.mean(), rel=0.01)


def test_rounding_does_not_inflate_the_variance():
    """Rounding to whole numbers adds 1/12 to the sample's variance: eight standard errors here."""
    found = fit(PLAIN, [1], x=np.random.default_rng(2).normal(size=20_000).round())
    assert found.model.a == pytest.approx(1, abs=0.035) and found.verdict == "pass"


def test_other_tails_fail():
    assert fit(PLAIN, [1], x=np.random.default_rng(3).laplace(size=1000)).verdict == "fail"


def test_a_second_look_at_the_same_walkers_adds_nothing():
    x = np.random.default_rng(4).normal(size=3000)
    once, twice = fit(PLAIN, [1], x=x), fit(PLAIN, [1, 1 + 1e-9], x=[x, x])
    assert twice.parameters.to_numpy() == pytest.approx(once.parameters.to_numpy(), rel=0.1)
    assert np.ptp(twice.parameters[["low", "high"]]) == pytest.approx(
        np.ptp(once.parameters[["low", "high"]]), rel=0.1
    )
    assert twice.p_value == pytest.approx(once.p_value, abs=0.3)
    apart = fit(PLAIN, [1, 1 + 1e-9], x=[x, x], independent=True)
    assert apart.parameters["error"].item() == pytest.approx(
        once.parameters["error"].item() / 2**0.5, rel=0.02
    )


def test_censored_exit_times_give_the_inverse_gaussians_estimate():
    exits = np.random.default_rng(5).wald(2.0, 4.0, 1500)
    seen = exits[exits < 2.5]

    def misfit(values):
        law = stats.invgauss(values[0] / values[1], scale=1 / values[0])
        return -law.logpdf(seen).sum() - (exits.size - seen.size) * law.logsf(2.5)

    best = optimize.minimize(misfit, [0.25, 0.5], method="Nelder-Mead").x
    found = fit(COLUMN, 2.5, "a,b", exit_times=np.where(exits < 2.5, exits, np.inf))
    assert (abs(found.parameters["value"] - best) < found.parameters["error"] / 5).all()
    assert f"{exits.size - seen.size} walkers had not left" in found.notes[0]


def test_the_side_of_exit_gives_the_sign_of_the_drift():
    model = COLUMN.replace({"b": -0.8, "walls.left": {"at": -1.0, "kind": "absorbing"}})
    sample = montecarlo.simulate(model, [3], particles=500, rng=6, workers=1)
    found = fit(model.replace(b=1), 3, "b", exit_times=sample.exit_time, exit_side=sample.exit_side)
    assert found.model.b == pytest.approx(-0.8, abs=4 * found.parameters["error"].item())


@pytest.mark.slow
def test_ages_give_beta_and_the_time_of_preparation():
    model = Model(beta=0.6, start={"age": {"prepared": 2.0}})
    sample = montecarlo.simulate(model, [1], particles=2000, rng=7, workers=1)
    free, guess = "beta,start.age.prepared", {"beta": 0.9, "start.age.prepared": 0}
    found = crosscheck.fit_samples(
        model.replace(guess), [1], x=sample.x, age=sample.age, free=free, rng=1
    )
    assert (abs(found.parameters["value"] - [0.6, 2]) < 4 * found.parameters["error"]).all()
    assert found.verdict == "pass" and found.confirmation.agrees


@pytest.mark.slow
def test_a_trap_goes_through_the_solver():
    x = np.random.default_rng(8).normal(0, 0.5, 2000)
    found = fit(Model(beta=1, b="-k*x", parameters={"k": 0.5}), [20], "k", x=x)
    assert found.method == "limit solver"
    assert found.model.value("k") == pytest.approx(0.5 / (x @ x / x.size), rel=0.006)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (PLAIN, {}, "Give x"),
        (PLAIN, {"x": [1, 2], "exit_times": [1, 2]}, "Give x"),
        (PLAIN, {"x": [1, 2, np.nan]}, "loses none"),
        (PLAIN, {"x": [1, 1, 1]}, "two different"),
        (PLAIN, {"x": [[1, 2], [3, 4]]}, "2 rows"),
        (PLAIN, {"x": [1, 2], "age": [0, -1]}, "at least 0"),
        (PLAIN, {"x": [1, 2], "free": "a,b"}, "cannot determine"),
        (PLAIN, {"x": [1, 2], "free": "amplitude"}, "only curves"),
        (PLAIN, {"exit_times": [0.1, 0.2]}, "no wall absorbs"),
        (COLUMN, {"exit_times": [2, 3]}, "before the end"),
        (COLUMN, {"exit_times": [0.1, 0.2, np.inf], "times": None}, "end of the observation"),
    ],
)
def test_bad_input_is_refused(model, data, message):
    with pytest.raises(InputError, match=message):
        fit(model, **({"times": [1]} | data))

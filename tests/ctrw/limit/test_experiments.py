"""Plain diffusion, finite waits, decay, loss and inlets in the limit."""

import tomllib
from math import gamma, inf
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import ctrw
from ctrw import exact
from ctrw.limit import solve_limit
from ctrw.model import Bins, InputError, Model, UnsupportedError

CASES = tomllib.loads((Path(__file__).parents[2] / "data" / "media.toml").read_text())["case"]
BINS = Bins(x=[-inf, 0.7, inf], age=[0, 0.2, inf])
EXPONENTIAL = {"kind": "exponential", "weight": 2.0, "rate": 1.5}
OUTLET = {"right": {"at": 1.5, "kind": "absorbing"}}
COLUMN = Model(a=0.1, b=2.0, c=0.5, beta=0.6, gamma=0.5, walls=OUTLET)
TABLE = {"time": np.linspace(0.1, 2, 30), "values": np.random.default_rng(1).random(30)}


def total(law):
    held = law.probabilities.sum(axis=(1, 2)) + law.outside + law.lost
    return held + law.absorbed + law.decayed + law.unreleased


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["medium"])
def test_every_reference_medium_is_met(case):
    model = Model(**tomllib.loads(case["model"]))
    law = solve_limit(model, [case["t"]], bins=BINS, at=[0.7], densities=False)
    released = model.inlet.mass if model.inlet else 1.0
    found = {
        "p_x_above_0.7": law.x_marginal[0, 1],
        "p_x_above_0.7_and_age_above_0.2": law.probabilities[0, 1, 1],
        "alive": law.moments[0, 0],
        "mobile": law.mobile[0],
        "absorbed": law.absorbed[0],
        "outflow": released * law.flux_right[0],
        "resident_at_0.7": released * 2.0 * law.stations.density[0, 0],
    }
    for name, value in case["values"].items():
        assert found[name] == pytest.approx(value, abs=1e-6)
    assert total(law) == pytest.approx(1, abs=1e-9)


def test_plain_diffusion_is_the_end_of_the_stable_family():
    x = np.linspace(-3, 4, 15)
    for beta, tol in ((1, 1e-6), (1 - 1e-6, 1e-5)):
        law = ctrw.solve(Model(beta=beta, b=0.5), [1], bins=Bins())
        np.testing.assert_allclose(law.cdf(x)[0], stats.norm.cdf(x, 0.5), atol=tol)


def test_finite_waits_without_drift_move_at_once():
    law = ctrw.solve(Model(waiting=EXPONENTIAL), [0, 1], bins=Bins(age=[0, 0.5, 1, inf]))
    np.testing.assert_allclose(law.msd, [0.5, 0.5 * (1 + 1.5)], rtol=1e-6)
    first = np.exp(-1.5)
    np.testing.assert_allclose(law.age_marginal[:, 2], [0, first], atol=1e-6)
    np.testing.assert_allclose(law.atoms("age"), [[0, 0, 1], [1, 1, first]], atol=1e-6)
    np.testing.assert_allclose(law.age_pdf([0, 0.5])[1], 1.5 * np.exp([0, -0.75]), rtol=1e-5)
    np.testing.assert_allclose(law.pdf([0.5])[0], np.exp(-1), rtol=1e-5)


def test_waits_of_one_length_make_moves_at_its_multiples():
    model = Model(waiting={"kind": "tail", "tail": "2*(w < 0.3)"})
    law = ctrw.solve(model, [0.1, 0.3, 0.6, 1.0], bins=Bins(age=[0, 0.05, 0.15, inf]))
    np.testing.assert_allclose(law.msd, [0.5, 1, 1.5, 2], rtol=1e-6)
    np.testing.assert_allclose(law.age_marginal[:, 1], [1, 0, 0, 1], atol=1e-6)


@pytest.mark.parametrize("age", [0.4, {"prepared": 1.0}, "equilibrium"])
def test_decay_and_loss_from_an_aged_start(age):
    model = COLUMN.replace(decay=0.7, loss=0.3, start={"age": age})
    law = solve_limit(model, [0.3, 2], bins=BINS, densities=False)
    expected = exact.probabilities(model, [0.3, 2], bins=BINS)
    np.testing.assert_allclose(law.probabilities, expected, atol=1e-6)
    np.testing.assert_allclose(law.absorbed, exact.absorbed(model, [0.3, 2]), atol=1e-6)


def test_the_last_survivors_of_decay_keep_their_digits():
    law = ctrw.solve(Model(beta=0.7, decay=15), [1], bins=Bins())
    assert law.msd == pytest.approx(np.exp(-15) / gamma(1.7), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "fields",
    [
        {"inlet": {"until": 1e9}},
        {"inlet": {"until": 1e-4}, "decay": 0.2},
        {"inlet": {"concentration": TABLE}, "start": {"age": "equilibrium"}},
        {"inlet": {"until": 0.6}, "waiting": EXPONENTIAL, "c": 0},
    ],
)
def test_concentrations_are_held_to_the_inlets(fields):
    model, times = COLUMN.replace(fields), np.linspace(0, 4, 43)
    law = solve_limit(model, times, bins=Bins(), at=[0, 0.7], densities=False)
    mass, stations = model.inlet.mass, law.stations
    for found, expected in (
        (law.flux_right, exact.outflow(model, times)),
        (2 * stations.density, exact.resident(model, times, [0, 0.7])),
        (2 * stations.arrivals, exact.mobile_resident(model, times, [0, 0.7])),
    ):
        np.testing.assert_allclose(mass * found, expected, atol=1e-6 * model.inlet.peak)
    np.testing.assert_allclose(total(law), 1, atol=1e-7)


def test_a_time_that_rounds_to_the_end_of_a_pulse_is_that_end():
    model = COLUMN.replace(inlet={"until": 0.3}, waiting=EXPONENTIAL, c=0)
    law = solve_limit(model, [0.1 + 0.2], bins=Bins(), densities=False)
    assert 0.3 * law.flux_right == pytest.approx(exact.outflow(model, [0.3 - 1e-8]), abs=1e-6)


def test_an_inlet_given_as_a_formula():
    model = Model(beta=0.7, inlet={"concentration": "t^2", "until": 2})
    law = ctrw.solve(model, [1], bins=Bins())
    assert law.unreleased == pytest.approx(7 / 8)
    assert law.msd == pytest.approx(3 / 8 * 2 / gamma(4.7), rel=1e-6)
    v = np.array([0.01, 0.5, 0.9])
    expected = v**-0.7 / gamma(0.3) * 3 / 8 * 2 * (1 - v) ** 2.7 / gamma(3.7)
    np.testing.assert_allclose(law.age_pdf(v)[0], expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize(
    "start",
    [
        {"age": 0.5},
        {"table": {"x": np.linspace(-1, 1, 40), "age": np.linspace(0.5, 0.5 + 1e-9, 40)}},
    ],
)
def test_aged_walkers_from_an_inlet_wait_from_their_release(start):
    model = Model(beta=0.5, decay=0.3, inlet={"until": 2}, start=start)
    law = ctrw.solve(model, [1], bins=Bins(age=[0, 1.2, inf]), tol=1e-4)

    def waiting(lag):
        return (1 + 2 * lag) ** -0.5 * np.exp(-0.3 * lag) / 2

    assert law.unmoved == pytest.approx(integrate.quad(waiting, 0, 1)[0], abs=1e-7)
    assert law.age_marginal[0, 1] == pytest.approx(integrate.quad(waiting, 0.7, 1)[0], abs=1e-7)
    assert law.age_pdf(1.3) == pytest.approx(waiting(0.8), abs=1e-7)


def test_an_inlet_under_a_force_that_depends_on_time():
    model = Model(beta=0.7, b="t", inlet={"until": 0.6})
    # A walker released at r has the mean r U(t - r) + 0.7 (t - r)^1.7 / (1.7 Gamma(1.7)).
    mean = integrate.quad(lambda r: (1 - r) ** 0.7 * (r + 0.7 * (1 - r) / 1.7), 0, 0.6)[0]
    law = ctrw.solve(model, [1], bins=Bins())
    assert law.moment(1) == pytest.approx(mean / 0.6 / gamma(1.7), rel=1e-4)


@pytest.mark.parametrize("inlet", [{"until": 0.6}, {"concentration": TABLE}])
def test_an_inlet_in_the_source_meets_the_closed_form(inlet):
    model, times = COLUMN.replace(inlet=inlet, decay=0.2, start={"age": 0.1}), [0.05, 1, 1.7]
    law = solve_limit(model.replace(b="2 + 1e-20*t"), times, bins=Bins(), densities=False)
    outflow = model.inlet.mass * law.flux_right
    np.testing.assert_allclose(outflow, exact.outflow(model, times), atol=1e-4)
    np.testing.assert_allclose(law.moments[:, 0], exact.survival(model, times), atol=1e-4)


def test_many_times_are_read_from_inside_the_panels():
    times = np.linspace(0.02, 4, 100)
    law = solve_limit(COLUMN, times, bins=BINS, densities=False)
    expected = exact.probabilities(COLUMN, times[::9], bins=BINS)
    np.testing.assert_allclose(law.probabilities[::9], expected, atol=1e-6)
    flux = exact.first_passage_density(COLUMN, times)
    assert np.all(np.abs(law.flux_right - flux) <= law.flux_error + 1e-9)
    np.testing.assert_allclose(total(law), 1, atol=1e-9)


@pytest.mark.slow
def test_an_end_state_remembers_what_decayed():
    model = Model(waiting=EXPONENTIAL, c=0.5, decay=0.4)
    later = model.replace(start=ctrw.solve(model, [0.5], bins=Bins()).end_state())
    assert ctrw.solve(later, [1], bins=Bins(), tol=1e-3).decayed == pytest.approx(
        1 - np.exp(-0.4), abs=1e-4
    )


def test_what_is_not_built_is_refused_by_name():
    model = Model(beta=0.7, inlet={"until": 2})
    with pytest.raises(UnsupportedError, match="yet to release"):
        ctrw.solve(model, [1], bins=Bins()).end_state()
    with pytest.raises(UnsupportedError, match="kept"):
        ctrw.solve(model.replace(start={"age": {"prepared": 1, "position": "kept"}}), [1])
    with pytest.raises(InputError, match="between the walls"):
        solve_limit(COLUMN, [1], at=[2])

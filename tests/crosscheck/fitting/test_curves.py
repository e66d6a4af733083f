"""Fits to curves, against published fits and curves from formulas in time."""

from math import gamma
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, special, stats

import crosscheck
import ctrw
from ctrw import InputError, Model

EXAMPLES = Path(__file__).parents[3] / "examples"
EXIT = {"right": {"at": 1.0, "kind": "absorbing"}}
PLAIN = Model(beta=1, a=0.1, b=1, walls=EXIT)
slow = pytest.mark.slow


def example(name, guess, data=None, **options):
    model = ctrw.load_model(EXAMPLES / f"{name}.toml").replace(guess)
    options = {"free": list(guess), "confirm": False} | options
    return crosscheck.fit_file(model, EXAMPLES / "data" / f"{data or name}.csv", **options)


def passage(times, length=1.0, a=0.1):
    return stats.invgauss.pdf(times, a / length, scale=length**2 / a)


# Values, standard errors and sums of squares of CXTFIT's Fortran program, from hzhang4/cxtfit.
@pytest.mark.parametrize(
    ("name", "guess", "values", "errors", "total"),
    [
        (
            "tritium",
            {"D": 15, "mobile": 0.6, "omega": 0.8},
            [15.57, 0.8227, 0.8705],
            [4.15, 0.031, 0.264],
            0.00737,
        ),
        pytest.param(
            "boron",
            {"D": 1, "mobile": 0.1, "omega": 10},
            [50.17, 0.6472, 0.461],
            [17.5, 0.038, 0.123],
            0.0628,
            marks=slow,
        ),
    ],
)
def test_published_fits(name, guess, values, errors, total):
    found = example(name, guess)
    assert found.sum_of_squares == pytest.approx(total, rel=2e-3)
    assert (abs(found.parameters["value"] - values) < np.divide(errors, 5)).all()
    assert found.parameters["error"].to_numpy() == pytest.approx(errors, rel=0.15)
    assert "correlated" in found.warnings[-1] and found.verdict is None


def test_boron_with_its_dispersion_fixed():
    found = example("boron", {"D": 15.5, "mobile": 0.2, "omega": 5}, free="mobile,omega")
    assert found.sum_of_squares == pytest.approx(0.0846, rel=2e-3)
    assert (abs(found.parameters["value"] - [0.578, 0.700]) < [0.014 / 5, 0.084 / 5]).all()
    assert found.parameters["error"].to_numpy() == pytest.approx([0.014, 0.084], rel=0.15)


def test_sand_is_confirmed_by_the_solver_and_by_particles():
    options = {"quantity": "resident", "confirm": True, "rng": 1, "workers": 1}
    found = example("sand", {"v": 100, "D": 1e-3}, **options)
    assert found.sum_of_squares == pytest.approx(0.001702, rel=1e-3)
    assert found.parameters["value"].to_numpy() == pytest.approx([2.451, 0.154], abs=5e-4)
    assert found.confirmation.agrees


@slow
def test_kings_creek():
    guess = {"a": 1, "b": 1, "waiting.weight": 1, "waiting.rate": 1}
    found = example("kings-creek", guess, "kings-creek-120m", free=[*guess, "amplitude"])
    assert found.sum_of_squares <= 221 and found.model.b > 0


@pytest.mark.parametrize(("time", "length"), [(1e5, 1e-3), pytest.param(1e-4, 1e3, marks=slow)])
def test_a_power_tail_in_awkward_units_from_a_poor_guess(time, length):
    """At beta = 1/2 the exit time given the operational time r is Levy's law with scale r^2/2."""
    times, clock = np.geomspace(0.1, 1e4, 16), np.linspace(1e-3, 12, 3001)[:, None]
    curve = integrate.simpson(
        passage(clock) * stats.levy.pdf(times, scale=clock**2 / 2), clock, axis=0
    )
    model = Model(beta=0.9, b=1, walls={"right": {"at": length, "kind": "absorbing"}})
    options = {"quantity": "flux_right", "residuals": "log", "confirm": False}
    found = crosscheck.fit_curve(
        model, time * times, 7 * curve, free="a,b,beta,amplitude", **options
    )
    expected = [0.1 * length**2 / time**0.5, length / time**0.5, 0.5, 7 * time]
    assert found.parameters["value"].to_numpy() == pytest.approx(expected, rel=1e-4)
    assert found.predict(time * times[:2]) == pytest.approx(7 * curve[:2], rel=1e-4)


def test_stations_share_parameters_and_stated_errors_give_a_test():
    times, rng = np.linspace(0.2, 4, 20), np.random.default_rng(3)
    values = [passage(times, length) + 0.01 * rng.normal(size=20) for length in (1, 2)]
    options = {"quantity": "flux_right", "at": [1, 2], "free": "a,b", "confirm": False}
    found = crosscheck.fit_curve(PLAIN.replace(a=5), times, values, errors=0.01, **options)
    assert (abs(found.parameters["value"] - [0.1, 1]) < 4 * found.parameters["error"]).all()
    assert found.p_value == pytest.approx(stats.chi2.sf(found.sum_of_squares, 38))
    assert found.verdict == "pass"
    assert found.predict(times, at=1.5) == pytest.approx(passage(times, 1.5), abs=0.02)
    with pytest.raises(InputError, match="Say which"):
        found.predict(times)
    assert crosscheck.fit_curve(PLAIN, times, values, errors=0.003, **options).verdict == "fail"


@pytest.mark.parametrize(("residuals", "kept"), [("plain", 6), ("sqrt", 5), ("log", 3)])
def test_values_that_a_residual_cannot_take_are_counted(residuals, kept):
    times, values = np.array([0, 1, 2, 3, 4, 5, 6, -1]), np.array([1, -1, 0, 5, 9, 11, np.nan, 1])
    found = crosscheck.fit_curve(
        Model(beta=1), times, values, quantity="msd", free="a", residuals=residuals, confirm=False
    )
    used = found.points[found.points["used"]]
    assert len(used) == kept == 8 - sum(int(note.split()[2]) for note in found.notes)
    transform = {"plain": np.array, "sqrt": np.sqrt, "log": np.log}[residuals]
    misses = transform(used["value"]) - transform(found.model.a * used["time"])
    assert found.sum_of_squares == pytest.approx(misses @ misses)


@slow
def test_rivals_find_an_aged_start():
    times = np.geomspace(1e-2, 1e4, 25)
    values = (
        ((times + 3) ** 0.6 - 3**0.6) / gamma(1.6) * np.random.default_rng(4).lognormal(0, 0.01, 25)
    )
    options = {"quantity": "msd", "residuals": "log", "confirm": False}
    found = crosscheck.fit_curve(
        Model(beta=0.5), times, values, free="a,beta", rivals=True, **options
    )
    assert len(found.rivals) == 9 and set(found.rivals["start"][:2]) == {"aged"}
    (own,) = found.rivals[found.rivals["yours"]].itertuples()
    assert (own.waits, own.start) == ("stable", "fresh") and own.delta_aic > 50


def test_a_model_without_a_closed_form_goes_through_the_solver():
    """A start with a density has none. At beta = 1/2 a trap relaxes as erfcx(k sqrt(t))."""
    start = {"x": {"kind": "uniform", "low": 0.5, "high": 1.5}}
    model = Model(beta=0.5, b="-k*x", parameters={"k": 0.7}, start=start)
    times = np.array([0.1, 0.3, 1.0])
    values = special.erfcx(2 * np.sqrt(times))
    found = crosscheck.fit_curve(model, times, values, quantity="mean", free="k", confirm=False)
    assert found.method == "limit solver" and found.model.value("k") == pytest.approx(2, rel=1e-4)


@slow
def test_a_layer_is_found_from_its_exit_times():
    """With b = 0 the mean exit time is the integral of 2 (1 + c(x)) (1 - x) / a."""
    walls = EXIT | {"left": {"at": 0, "kind": "reflecting"}}
    model = Model(beta=1, c="where(x < 0.5, 0, k)", parameters={"k": 2.0}, walls=walls)
    times = np.linspace(0.05, 25, 250)
    values = crosscheck.observe(model, times, quantities="survival").table["value"]
    assert integrate.simpson([1, *values], [0, *times]) == pytest.approx(1.5, rel=1e-3)
    found = crosscheck.fit_curve(
        model.replace(k=0.1), times[::20], values[::20], quantity="survival", free="k,a", rng=1
    )
    assert found.parameters["value"].to_numpy() == pytest.approx([2, 1], rel=1e-3)
    assert found.confirmation.agrees


def test_a_wrong_closed_form_fails_the_cross_check(monkeypatch):
    msd, times = ctrw.exact.msd, np.array([1.0, 2, 3])
    monkeypatch.setattr(ctrw.exact, "msd", lambda *given: 1.001 * msd(*given))
    found = crosscheck.fit_curve(
        Model(beta=1), times, times, quantity="msd", free="a", rng=1, workers=1
    )
    assert found.verdict == "inconclusive" and "do not trust the fit" in str(found)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free": "alpha"}, "not in this model"),
        ({"free": "beta,waiting.beta"}, "twice"),
        ({"free": []}, "nothing to fit"),
        ({"free": "noise"}, "only tracks"),
        ({"free": "a,b,c"}, "cannot determine 3"),
        ({"model": PLAIN.replace(a="2*D", parameters={"D": 1})}, "Free its parameters instead: D"),
        ({"quantity": "outflow"}, "no inlet"),
        ({"quantity": "flux_left"}, "no wall absorbs"),
        ({"quantity": "flux"}, "not known"),
        ({"quantity": None}, "Say what was measured"),
        ({"quantity": "msd", "at": 1}, "not measured at a position"),
        ({"residuals": "cube"}, "not known"),
        ({"values": [1, 2]}, "3 times and 2 values"),
        ({"values": "many"}, "no numbers"),
        ({"errors": [1, 0, 1]}, "above 0"),
    ],
)
def test_bad_input_is_refused(changes, message):
    given = {"model": PLAIN, "times": [1, 2, 3], "values": [3, 2, 1], "free": "a"}
    with pytest.raises(InputError, match=message):
        crosscheck.fit_curve(**(given | {"quantity": "flux_right"} | changes))


@pytest.mark.parametrize(
    ("quantity", "changes", "truth"),
    [
        ("exponent", {}, lambda t: 0.6 + 0 * t),
        ("kurtosis", {}, lambda t: 6 * gamma(1.6) ** 2 / gamma(2.2) + 0 * t),
        ("covariance", {}, lambda t: np.minimum(t, 2) ** 0.6 / gamma(1.6)),
        ("mean", {"b": -2}, lambda t: -2 * t**0.6 / gamma(1.6)),
        ("unmoved", {"start.age": 1.0}, lambda t: (1 + t) ** -0.6),
    ],
)
def test_other_quantities(quantity, changes, truth):
    times, options = np.array([0, 0.5, 3, 8]), {"reference_time": 2, "confirm": False}
    model = Model(beta=0.3).replace(changes)
    found = crosscheck.fit_curve(
        model, times, truth(times), quantity=quantity, free="beta", **options
    )
    assert found.model.value("beta") == pytest.approx(0.6, abs=1e-5)


def test_a_parameter_may_be_called_amplitude():
    model, times = Model(beta=1, a="amplitude", parameters={"amplitude": 1}), np.array([1.0, 2])
    found = crosscheck.fit_curve(
        model, times, 4 * times, quantity="msd", free="amplitude", confirm=False
    )
    assert (found.model.a, found.amplitude) == pytest.approx((4, 1))


def test_the_inlet_of_a_fit_is_drawn_as_far_as_the_data_go():
    model = Model(
        beta=1,
        b=0.1,
        inlet={"concentration": 1, "until": 20},
        walls={"right": {"at": 1, "kind": "absorbing"}},
    )
    times = np.linspace(2, 60, 12)
    values = np.exp(-(((times - 20) / 15) ** 2))
    found = crosscheck.fit_curve(model, times, values, quantity="outflow", free="a", confirm=False)
    axes = Figure().subplots()
    found.panels()["model-inlet"].draw(axes)
    assert axes.lines[0].get_xdata().max() > 20

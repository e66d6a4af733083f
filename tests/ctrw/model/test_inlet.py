import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ctrw.model import Inlet, Model, ModelError, Start, dump_model, load_model

LEVELS = np.array([1e-9, 0.1, 0.5, 0.9, 1 - 1e-9])


@pytest.mark.parametrize(
    "concentration",
    ["3*t", lambda t: 3 * t, ([0, 1, 4], [0, 3, 12]), pd.DataFrame({"c": [0, 6], "t": [0, 2]})],
    ids=type,
)
def test_a_ramp_in_every_form(concentration):
    inlet = Inlet(concentration=concentration, until=2)
    assert (inlet.mass, inlet.peak, inlet.end) == pytest.approx((6, 6, 2))
    assert_allclose(inlet.at([-1, 0.5, 2.5]), [0, 1.5, 0])
    assert_allclose(inlet.cdf([-1, 0.5, 1.5, 3]), [0, 1 / 16, 9 / 16, 1])
    assert_allclose(inlet.ppf(LEVELS) ** 2 / 4, LEVELS, rtol=0, atol=1e-12)


def test_a_pulse():
    inlet = Inlet(concentration=2, until=3)
    assert (inlet.mass, inlet.degree, inlet.breakpoints) == (6, 0, (0, 3))
    assert_allclose(inlet.ppf(LEVELS), 3 * LEVELS)


def test_no_walker_is_released_in_a_pause():
    inlet = Inlet(concentration=([1, 2, 2, 5, 5, 6], [1, 1, 0, 0, 1, 1]))
    assert_allclose(inlet.ppf([0, 0.25, 0.5, 0.75, 1]), [1, 1.5, 2, 5.5, 6])
    assert_allclose(inlet.cdf([0, 2, 3, 5.5]), [0, 0.5, 0.5, 0.75])


def test_a_short_pulse_in_a_formula_is_found():
    inlet = Inlet(concentration="1 + 1e6*(abs(t - 37.3) < 5e-5)", until=100)
    assert inlet.mass == pytest.approx(200, rel=1e-9)
    assert {0, 37.29995, 37.30005, 100} <= set(inlet.breakpoints)


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-7])
def test_a_narrow_peak_of_a_start_keeps_its_mass(width):
    density = f"exp(-x^2/2) + exp(-((x-3.123)/{width})^2/2)/{width}"
    law = Start(x={"density": density, "low": -10, "high": 10}).x.law
    assert law.mass == pytest.approx(2 * math.sqrt(2 * math.pi), rel=1e-8)
    assert law.cdf(3.123) == pytest.approx(0.75 - math.erfc(3.123 / math.sqrt(2)) / 4, abs=1e-8)
    assert law.ppf(0.75) == pytest.approx(3.123, abs=width / 100)


def test_a_python_density_is_scanned_and_says_so():
    def density(x):
        return np.exp(-(x**2) / 2) + np.exp(-(((x - 3.123) / 1e-4) ** 2) / 2) / 1e-4

    model = Model(beta=0.5, start={"x": {"density": density, "low": -10, "high": 10}})
    assert model.start.x.law.mass == pytest.approx(2 * math.sqrt(2 * math.pi), rel=1e-8)
    assert "spacing of 7.6e-05" in model.notes[0]


def test_rounding_below_zero_is_forgiven():
    law = Start(x={"density": "1 - ((x - 0.1)/0.05)^2", "low": 0.05, "high": 0.15}).x.law
    assert law.mass == pytest.approx(0.2 / 3)


def test_a_measured_inlet_is_kept_in_the_model_with_its_note(tmp_path):
    (tmp_path / "up.csv").write_text("t,down,c\n0,9,-0.01\n1,9,2\n3,9,0\n")
    (tmp_path / "m.toml").write_text(
        'beta = 1\n[inlet]\nconcentration = { file = "up.csv", time = "t", column = "c" }'
    )
    model = load_model(tmp_path / "m.toml")
    (tmp_path / "up.csv").unlink()
    (tmp_path / "m.toml").write_text(dump_model(model))
    assert load_model(tmp_path / "m.toml") == model
    assert (model.inlet.mass, model.replace({"inlet.until": 2}).inlet.mass) == (3, 2.5)
    assert any("1 of the inlet's 3 readings were below 0" in note for note in model.notes)


@pytest.mark.parametrize(
    ("inlet", "message"),
    [
        ({"concentration": 1}, "inlet.until is missing"),
        ({"concentration": 0, "until": 1}, "inlet.concentration = 0 .* above 0"),
        ({"concentration": "sin(t)", "until": 4}, "inlet.concentration is -.* at 3.14"),
        ({"concentration": "x", "until": 4}, "cannot depend on x"),
        ({"concentration": ([0, 1], [1, -1])}, "too far below 0"),
        ({"concentration": ([1, 0], [1, 1])}, "Sort the rows"),
        ({"concentration": ([-1, 0], [1, 1])}, "begins at t = -1"),
        ({"concentration": ([0], [1])}, "has the integral 0"),
        ({"concentration": ([2, 3], [1, 1]), "until": 1}, "has the integral 0"),
    ],
)
def test_bad_inlets(inlet, message):
    with pytest.raises(ModelError, match=message):
        Model(beta=0.5, inlet=inlet)

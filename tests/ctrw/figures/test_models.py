"""The pictures of a model show what it says, however narrow a feature is."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import ctrw
from ctrw.figures.models import model_panels


def drawn(name, **fields):
    axes = Figure().subplots()
    model_panels(ctrw.Model(**fields), 1.0)[f"model-{name}"].draw(axes)
    return axes


@pytest.mark.parametrize("b", ["500*(abs(x-.5003)<1e-6)", "500*(abs(t-.5003)<1e-6)"])
def test_a_narrow_force_shows(b):
    at, force = drawn("force", beta=0.7, b=b).lines[0].get_data()
    inside = at[force == 500]
    assert (inside.min(), inside.max()) == pytest.approx((0.5003 - 1e-6, 0.5003 + 1e-6), abs=1e-7)


def test_the_tail_is_that_of_the_definition():
    w, tail = drawn("tail", beta=0.7).lines[0].get_data()
    np.testing.assert_allclose(tail, w**-0.7 / math.gamma(0.3))


def test_a_start_shows_its_density_under_the_models_unit():
    start, units = {"x": {"kind": "normal", "mean": 5, "sd": 0.1}}, {"length": "$µm$"}
    axes = drawn("start", beta=0.7, start=start, units=units)
    x, density = axes.lines[0].get_data()
    np.testing.assert_allclose(density, np.exp(-50 * (x - 5) ** 2) / math.sqrt(0.02 * math.pi))
    assert axes.get_xlabel() == r"starting position x (\$µm\$)"


def test_a_pulse_keeps_its_corners():
    axes = drawn("inlet", beta=1, inlet={"concentration": 2, "until": 1e-4})
    assert np.trapezoid(*axes.lines[0].get_data()[::-1]) == pytest.approx(2e-4, rel=1e-6)


def test_layers_show_in_the_medium_and_in_the_tails():
    waiting = {"beta": "where(x < 0.2, 0.6, 0.9)"}
    x, beta = drawn("waiting.beta", waiting=waiting).lines[0].get_data()
    assert (x[beta == 0.6].max(), x[beta == 0.9].min()) == pytest.approx((0.2, 0.2))
    lines = drawn("tail", waiting=waiting).lines
    slopes = [np.polyfit(*np.log(line.get_data()), 1)[0] for line in lines]
    assert slopes == pytest.approx([-0.6, -0.9])


def test_a_function_that_was_stored_by_name_is_said_to_be_missing():
    axes = drawn("force", beta=0.7, b={"python": "spring"})
    assert not axes.lines and "spring" in axes.texts[0].get_text()

import numpy as np
import pytest
from matplotlib.figure import Figure

from ctrw.figures.curves import Series, draw_curves
from ctrw.figures.labels import tick_label


def drawn(*series):
    axes = Figure().subplots()
    draw_curves(axes, series)
    return axes


def test_a_breakthrough_curve_stops_at_its_error():
    t = np.geomspace(1e-2, 1e3, 100)
    flux = np.exp(-1 / t) / t**1.5
    axes = drawn(Series(t, flux, 1e-3))
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    np.testing.assert_array_equal(np.isfinite(axes.lines[0].get_ydata()), flux > 1e-3)
    assert axes.get_ylim()[0] > 1e-5


def test_evenly_spaced_times_get_linear_axes_however_many_they_are():
    t = np.linspace(0, 10, 200)
    axes = drawn(Series(t, np.exp(-t)))
    assert (axes.get_xscale(), axes.get_yscale()) == ("linear", "linear")


def test_the_rounding_of_a_constant_is_not_magnified():
    low, high = drawn(Series([1, 2, 3], [3, 3 + 1e-12, 3 - 1e-12])).get_ylim()
    assert low < 2.98 and high > 3.02


@pytest.mark.parametrize(
    ("value", "label"), [(0, "0"), (-1.5, "−1.5"), (1e-3, "10⁻³"), (2e5, "2·10⁵")]
)
def test_tick_labels_need_no_mathtext(value, label):
    assert tick_label(value) == label

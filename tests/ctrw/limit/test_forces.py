"""Forces that a mesh could get wrong, against laws worked out by hand."""

from math import erf, exp, gamma, inf, pi, sqrt
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from scipy import integrate
from scipy.special import sici

import ctrw
from ctrw.model import AccuracyError, Bins, InputError, Model


def walls(kind, left=-1.0, right=1.0):
    return {"left": {"at": left, "kind": kind}, "right": {"at": right, "kind": kind}}


@pytest.mark.parametrize(
    ("b", "strength"),
    [("-sign(x)", 1), ("-x/abs(x)", 1), ("-300*sign(x)", 300), (lambda x: 5 * np.sign(x), -5)],
)
def test_a_jump_of_the_force_at_the_start(b, strength):
    level = 0.7 / abs(strength)

    def transform(s):
        return mpmath.exp(-level * (strength + mpmath.sqrt(strength**2 + 2 * s**0.7))) / (2 * s)

    law = ctrw.solve(Model(beta=0.7, b=b), [1], bins=Bins(x=[level, inf]))
    expected = float(mpmath.invertlaplace(transform, 1, method="dehoog"))
    assert abs(law.probabilities.item() - expected) <= law.error[0] <= 1e-6


@pytest.mark.parametrize(
    ("b", "integral"),
    [
        ("where(abs(x - 0.31) < 2^-30, 2^28, 0)", 0.5),
        ("2^29 * (0.31 < x < 0.31 + 2^-30)", 0.5),
        ("−1e8 × exp(−((x − 0.31) / 1e-8)^2)", -sqrt(pi)),
        ("1e8 / cosh(min(1e8 * abs(x - 0.31), 300))^2", 2),
    ],
)
def test_a_narrow_feature_splits_the_exits_as_its_potential_says(b, integral):
    # The scale function has the slope 1 below the feature, and exp(-2 integral) above it.
    expected = 1 / (1.31 + 0.69 * exp(-2 * integral))
    law = ctrw.solve(Model(beta=0.7, gamma=1, b=b, walls=walls("absorbing")), [1e3], bins=Bins())
    assert law.absorbed_right == pytest.approx(expected, abs=1e-6)


def test_a_python_function_is_scanned_for_narrow_features():
    model = Model(
        beta=0.7, gamma=1, b=lambda x: 500.0 * (abs(x - 0.31) < 5e-4), walls=walls("absorbing")
    )
    scale = 1.3095 + (1 - exp(-1)) / 1000 + 0.6895 * exp(-1)
    assert ctrw.solve(model, [1e3], bins=Bins()).absorbed_right == pytest.approx(
        1 / scale, abs=1e-6
    )


@pytest.mark.parametrize(
    ("b", "potential"),
    [
        ("x - x^3", lambda x: x**2 / 2 - x**4 / 4),
        ("10 * cos(20*x)", lambda x: mpmath.sin(20 * x) / 2),
        ("sin(x) / x", lambda x: sici(float(x))[0]),
        ("sqrt(x + 1)", lambda x: (x + 1) ** 1.5 / 1.5),
        ("-sign(x - 0.25) * abs(x - 0.25)^-0.25", lambda x: -(abs(x - 0.25) ** 0.75) / 0.75),
    ],
)
def test_a_box_settles_to_the_boltzmann_law(b, potential):
    def mass(*points):
        return mpmath.quad(lambda x: mpmath.exp(2 * potential(x)), points)

    model = Model(beta=0.7, gamma=1, b=b, walls=walls("reflecting"))
    law = ctrw.solve(model, [1e3], bins=Bins(x=[0.5, 1]))
    expected = float(mass(*np.linspace(0.5, 1, 5)) / mass(*np.linspace(-1, 1, 17)))
    assert law.probabilities.item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("t", [1e3, 1e12, 1e18])
def test_a_trap_holds_its_walkers_for_ever(t):
    """At 1e18 it depends on the library's rounding whether the solver answers or refuses."""
    try:
        law = ctrw.solve(Model(beta=0.7, gamma=1, b="-x"), [t], bins=Bins(x=[-0.7, 0.7]))
    except ctrw.AccuracyError as error:
        assert t == 1e18 and "rounding errors" in str(error)
        return
    assert law.probabilities.item() == pytest.approx(erf(0.7), abs=1e-6)
    assert law.msd == pytest.approx(0.5, rel=1e-6)


def test_a_time_at_which_rounding_would_move_mass_between_wells_is_refused():
    model = Model(beta=0.7, gamma=1, a=0.01, b="x - x^3", start={"x": -1})
    with pytest.raises(ctrw.AccuracyError, match="rounding errors"):
        ctrw.solve(model, [exp(50)], bins=Bins(x=[0, inf]))


def test_a_tiny_box_keeps_its_mass():
    law = ctrw.solve(Model(beta=0.7, walls=walls("reflecting", -1e-9, 1e-9)), [1], bins=Bins())
    assert law.msd == pytest.approx(1e-18 / 3, rel=1e-6, abs=0)


def test_the_radius_of_a_walk_in_three_dimensions():
    wall = {"left": {"at": 0, "kind": "reflecting"}}
    law = ctrw.solve(Model(beta=0.7, b="1/x", walls=wall, start={"x": 1}), [1], bins=Bins())
    assert law.moment(2) == pytest.approx(1 + 3 / gamma(1.7), rel=1e-6)


@pytest.mark.parametrize(("height", "width"), [(2, 0.3), (1e3, 1e-5)])
def test_a_pulse_in_time_moves_the_mean(height, width):
    law = ctrw.solve(Model(beta=0.7, b=f"{height} * (0.31 < t < 0.31 + {width})"), [1], bins=Bins())
    expected = height * ((0.31 + width) ** 0.7 - 0.31**0.7) / gamma(1.7)
    assert abs(law.moment(1) - expected) <= law.moment_error[0, 1] + 1e-12 <= 1e-4


def test_a_spot_that_is_narrow_in_both_x_and_t_is_felt():
    # To first order the mean moves by the force times the arrivals in the spot. For beta = 1/2
    # their density has the transform exp(-x sqrt(2) s^(1/4)) / (sqrt(2) s^(1/4)).
    def arrivals(s):
        return mpmath.exp(-0.31 * sqrt(2) * s**0.25) / (sqrt(2) * s**0.25)

    model = Model(beta=0.5, b="2 * (abs(x - 0.31) < 0.005) * (abs(t - 0.42) < 0.005)")
    expected = 2 * 0.01 * 0.01 * float(mpmath.invertlaplace(arrivals, 0.42))
    law = ctrw.solve(model, [1], bins=Bins(), tol=1e-6)
    assert law.moment(1) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"b": "x^3"}, "carries walkers beyond"),
        ({"b": "-1/x", "start": {"x": 1}}, "too singular to fit near x = 0"),
        ({"b": "1/t"}, "too singular to fit near t ="),
    ],
)
def test_a_force_that_leaves_no_law_is_refused(fields, message):
    with pytest.raises(AccuracyError, match=message):
        ctrw.solve(Model(beta=0.7, **fields), [1], bins=Bins())


def test_a_force_with_no_value_where_walkers_go_is_refused():
    with pytest.raises(InputError, match="The force b is nan"):
        ctrw.solve(Model(beta=0.7, b="sqrt(1 + x)"), [1], bins=Bins())


def test_a_barrier_is_crossed_after_very_long_times():
    model = Model(beta=0.7, gamma=1, a=0.02, b="x - x^3", start={"x": -1})
    law = ctrw.solve(model, np.exp(25) * np.array([1e-4, 1]))
    assert 1 - law.cdf(0)[1, 0] == pytest.approx(0.2345264, abs=1e-6)


@pytest.mark.parametrize("bins", [None, Bins()])
def test_a_brief_kick_from_a_python_function_is_found_whatever_the_bins(bins):
    model = Model(beta=0.7, b=lambda x, t: 100.0 * (abs(t - 37.3) < 0.005))
    law = ctrw.solve(model, [100], bins=bins)
    assert law.moment(1) == pytest.approx(100 * (37.305**0.7 - 37.295**0.7) / gamma(1.7), rel=1e-4)
    assert any("spacing of 0.0031 in t" in note for note in law.notes)


def test_a_slow_python_function_is_refused_within_the_time_allowed(monkeypatch):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr("ctrw.limit.equation.stopwatch.time", clock)

    def slow(x):
        clock.now += 0.01 * np.size(x)
        return -x

    model = Model(beta=0.7, b=slow)
    with pytest.raises(AccuracyError, match="function b is too slow"):
        ctrw.solve(model, [1])
    assert clock.now < 65


def test_many_oscillations_are_followed_with_a_grouped_history():
    law = ctrw.solve(Model(beta=0.7, b="sin(2*pi*t)"), [45], bins=Bins(), tol=1e-3)
    waves = integrate.quad(lambda s: s**-0.3, 1e-14, 45, weight="sin", wvar=2 * np.pi, limit=200)
    assert law.moment(1) == pytest.approx(waves[0] / gamma(0.7), abs=1e-6)


@pytest.mark.slow
def test_a_trap_that_is_unstable_part_of_the_time():
    waiting = {"kind": "truncated", "beta": 0.63, "cutoff": 0.3}
    law = ctrw.solve(Model(waiting=waiting, b="-x*(1 + 2*cos(5*t))"), [1])
    assert law.cdf(0) == pytest.approx(0.5, abs=1e-4)

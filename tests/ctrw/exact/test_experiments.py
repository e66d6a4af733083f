"""Plain diffusion, finite waits, decay and inlets, and the relative accuracy of small values."""

from math import gamma, inf

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from ctrw import exact
from ctrw.model import Bins, Model

EXIT = {"right": {"at": 1.0, "kind": "absorbing"}}
TRAPS = {"kind": "exponential", "weight": 2.0, "rate": 1.5}
SPREAD = {"kind": "normal", "mean": 5, "sd": 0.1}


def inverse_gaussian(a):
    """The exit time of plain diffusion with b = 1 from a column of length 1."""
    return stats.invgauss(a, scale=1 / a)


@pytest.mark.parametrize("peclet", [0.5, 50, 5e3, 5e5])
def test_exit_density_keeps_its_digits_on_both_flanks(peclet):
    law = inverse_gaussian(2 / peclet)
    times = np.exp(np.linspace(-1, 1, 41) * np.arccosh(1 + 120 / peclet))  # down to exp(-60)
    model = Model(beta=1, a=2 / peclet, b=1, walls=EXIT)
    found = exact.first_passage_density(model, times)
    floor = 0 if peclet < 1e4 else 1e-15 * found.max()  # there the saddle point would overflow
    assert found == pytest.approx(law.pdf(times), rel=1e-8, abs=floor)


def test_a_pulse_keeps_its_digits_long_after_it_has_passed():
    law, times = inverse_gaussian(0.03), np.array([0.2, 0.5, 1, 3, 3.01, 4, 5, 6, 8])
    model = Model(beta=1, a=0.03, b=1, walls=EXIT, inlet={"concentration": 2, "until": 3})
    expected = 2 * np.where(times < 3, law.cdf(times), law.sf(times - 3) - law.sf(times))
    assert expected.min() < 1e-20
    assert exact.outflow(model, times) == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_far_end_of_a_power_tail():
    """At beta = 1/2 the exit time given the operational time r is Levy's law with scale r^2/2."""
    times = np.geomspace(0.1, 1e10, 12)
    clock = inverse_gaussian(0.1)

    def density(t):
        return integrate.quad(
            lambda r: clock.pdf(r) * stats.levy.pdf(t, scale=r**2 / 2), 0, 12, epsabs=0, points=[1]
        )[0]

    found = exact.first_passage_density(Model(beta=0.5, a=0.1, b=1, walls=EXIT), times)
    assert found == pytest.approx([density(t) for t in times], rel=1e-7, abs=0)


@pytest.mark.parametrize("time", [0.05, 3.0, 40.0])
def test_a_tempered_tail_with_decay_against_many_digits(time):
    model = Model(beta=0.6, gamma=2, c=0.3, a=0.2, b=1, decay=0.2, loss=0.1, walls=EXIT)

    def transform(s):
        rate = 0.3 * (s + 0.2) + (s + 2.2) ** 0.6 - mp.mpf(2) ** 0.6 + 0.1
        return mp.exp((1 - mp.sqrt(1 + 0.4 * rate)) / 0.2)

    with mp.workdps(70):
        expected = float(mp.invertlaplace(transform, time, method="talbot"))
    assert exact.first_passage_density(model, [time])[0] == pytest.approx(expected, rel=1e-8, abs=0)


def test_the_density_of_positions_far_out():
    x, model = np.linspace(-12, 14, 27), Model(beta=1, c=1, a=2, b=2, decay=0.3)
    expected = np.exp(-0.3) * stats.norm.pdf(x, 1, 1)
    assert exact.density(model, [1], x)[0] == pytest.approx(expected, rel=1e-8, abs=0)


def test_survival_in_a_box_far_out():
    box = {**EXIT, "left": {"at": -1.0, "kind": "absorbing"}}
    times = np.array([5.0, 60.0])
    expected = 4 / np.pi * np.exp(-(np.pi**2) * times / 8)
    assert exact.survival(Model(beta=1, walls=box), times) == pytest.approx(
        expected, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("age", [0, 0.4, "equilibrium", {"prepared": 0.7}])
def test_exponential_waits_are_a_chain_of_two_states(age):
    """Mobile walkers are trapped at the rate weight/c, and lost at the rate loss/c."""
    c, decay, loss, times = 0.5, 0.4, 0.25, np.array([0, 0.3, 2.0])
    exchange = np.array([[-2 / c, 2 / c], [1.5, -1.5]])
    waited = {0: 0.0, "equilibrium": 50.0}.get(age) if not isinstance(age, dict) else 0.7
    start = np.array([0.0, 1.0]) if waited is None else linalg.expm(exchange * waited)[0]
    removal = exchange - np.diag([decay + loss / c, decay])
    both = np.block([[removal, np.diag([1 / c, 0])], [np.zeros((2, 2)), removal]])
    states = np.array([start @ linalg.expm(both * t)[:2] for t in times])
    model = Model(waiting=TRAPS, c=c, a=3, decay=decay, loss=loss, start={"age": age})
    assert exact.mobile_fraction(model, times) == pytest.approx(states[:, 0], abs=1e-9)
    assert exact.survival(model, times) == pytest.approx(states[:, :2].sum(axis=1), abs=1e-9)
    assert exact.decayed(model, times) == pytest.approx(1 - states[:, :2].sum(axis=1), abs=1e-9)
    assert exact.msd(model, times) == pytest.approx(3 * states[:, 2:].sum(axis=1), abs=1e-9)
    assert exact.unmoved(model, times[1:]) == pytest.approx(start[1] * np.exp(-1.9 * times[1:]))


@pytest.mark.parametrize("age", [0, "equilibrium", {"prepared": 1.0}])
def test_plain_diffusion_has_no_memory(age):
    model = Model(waiting={"beta": 1, "weight": 1.5}, c=0.5, start={"age": age})
    assert exact.msd(model, [0, 3]) == pytest.approx([0, 1.5])
    assert exact.mobile_fraction(model, [0, 3]) == pytest.approx([1, 1])
    assert exact.age_above(model, [3], 0.1) == pytest.approx([0])
    assert exact.probability_above(model, [2], 1.0)[0] == pytest.approx(stats.norm.sf(1))


@pytest.mark.parametrize(
    "fields",
    [{"beta": 0.3}, {"waiting": TRAPS}, {"beta": 0.7, "start": {"age": 0.2}, "decay": 0.3}],
)
def test_an_inlet_convolves_every_result(fields):
    """The times include corners of the inlet, which the first two models hardly smooth."""
    rows, heights = np.array([0.1, 0.3, 0.3, 0.7, 1.0]), np.array([1.0, 2.0, 0.5, 3.0, 1.0])
    instant = Model(a=1, b=0.5, walls=EXIT, **fields)
    model = instant.replace(inlet={"concentration": (rows, heights)})
    shares, weights = special.roots_legendre(60)
    shares, weights = ((1 + shares) / 2) ** 8, weights * 4 * ((1 + shares) / 2) ** 7
    for function in (exact.absorbed, exact.survival):
        for time in (0.05, 0.3, 0.7, 1.0, 2.5):
            expected = 0.0
            for first, last in zip(rows[:-1], np.minimum(rows[1:], time), strict=True):
                if last > first:
                    lags = time - last + (last - first) * shares
                    density = model.inlet.pdf(np.minimum(time - lags, last - 1e-13))
                    expected += (last - first) * weights @ (density * function(instant, lags))
            assert function(model, [time])[0] == pytest.approx(expected, abs=2e-9)


def test_a_very_short_pulse_is_an_instant_release():
    instant = Model(beta=0.8, a=0.1, b=1, walls=EXIT)
    pulse = instant.replace(inlet={"concentration": 1e12, "until": 1e-12})
    expected = exact.first_passage_density(instant, [0.5, 100])
    assert exact.outflow(pulse, [0.5, 100]) == pytest.approx(expected, rel=1e-9)


def test_resident_concentrations_level_off_at_the_shares_of_the_water():
    inlet, wall = {"concentration": 2, "until": 1e9}, {"left": {"at": 0, "kind": "reflecting"}}
    model = Model(waiting=TRAPS, c=0.5, a=0.1, b=2, inlet=inlet, walls=wall)
    assert exact.mobile_resident(model, [0, 60], 0.7) == pytest.approx([0, 2])
    assert exact.resident(model, [60], [0.7])[0] == pytest.approx([2 * (0.5 + 2 / 1.5)])


def test_cells_with_decay_and_an_inlet_add_up():
    model = Model(beta=0.6, c=0.2, decay=0.5, loss=0.2, inlet={"until": 2.0})
    cells = exact.probabilities(model, [1], bins=Bins(x=[-inf, 0.2, inf], age=[0, 0.3, inf]))
    assert cells.sum() == pytest.approx(exact.survival(model, [1])[0], abs=1e-9)
    old = exact.age_above(model.replace(loss=0), [1], 0.3)[0]
    fresh = Model(beta=0.6, c=0.2)
    lags, weights = special.roots_legendre(40)
    shares = ((1 + lags) / 2) ** 5
    lags, weights = 0.3 + 0.7 * shares, weights * 0.35 * 5 * shares**0.8
    expected = weights @ (np.exp(-0.5 * lags) * exact.age_above(fresh, lags, 0.3)) / 2
    assert old == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("x", [SPREAD, {"values": [1.0, 4.0]}, 5.0])
def test_the_msd_is_a_displacement_from_any_start(x):
    model = Model(beta=0.7, start={"x": x})
    assert exact.msd(model, [1])[0] == pytest.approx(1 / gamma(1.7), rel=1e-9)
    kept = model.replace({"start.age": {"prepared": 2.0, "position": "kept"}})
    assert exact.msd(kept, [1])[0] == pytest.approx((3**0.7 - 2**0.7) / gamma(1.7), rel=1e-9)


def test_the_msd_in_a_trap_from_a_spread_start():
    model = Model(beta=1, a=3, b="2*(1 − x)", start={"x": SPREAD})
    expected = (4**2 + 0.1**2) * np.expm1(-2) ** 2 - 0.75 * np.expm1(-4)
    assert exact.msd(model, [1])[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("function", "changes", "reason"),
    [
        (exact.survival, {"inlet": {"concentration": "1 + t", "until": 1}}, "is a formula"),
        (exact.operational_time, {"decay": 1}, "has decay"),
        (exact.covariance, {"loss": 1}, "has loss"),
        (exact.mean, {"b": "sin(t)", "inlet": {"until": 1}}, "has inlet"),
        (exact.outflow, {"walls": EXIT}, "an inlet"),
        (exact.outflow, {"inlet": {"until": 1}}, "absorbing wall"),
        (exact.msd, {"decay": 1, "start.age": {"prepared": 1, "position": "kept"}}, "has decay"),
        (
            exact.msd,
            {"b": "-x", "start.age": {"prepared": 1, "position": "kept"}},
            "constant force",
        ),
        (exact.msd, {"waiting": TRAPS}, "t > 0"),
    ],
)
def test_what_has_no_closed_form_is_refused_by_name(function, changes, reason):
    with pytest.raises(exact.NoClosedFormError, match=reason):
        function(Model(beta=0.7).replace(changes), [0.0, 1.0])

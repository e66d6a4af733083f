"""The closed forms against laws that are known in the time domain, and their refusals."""

from math import gamma, inf, pi

import numpy as np
import pytest
from scipy import integrate, special

from ctrw import exact
from ctrw.exact.inversion import invert
from ctrw.exact.residuals import Panels, aged_exponentials
from ctrw.model import AccuracyError, Bins, InputError, Model

TEMPERED = Model(beta=0.7, gamma=2, c=0.5)
BINS = Bins(x=[-inf, -0.4, 0.0, 0.3, inf], age=[0, 0.1, 0.5, 1.0, 1.2, inf])


def walls(left, right):
    sides = {"left": (-1.0, left), "right": (1.5, right)}
    return {side: {"at": at, "kind": kind} for side, (at, kind) in sides.items() if kind}


@pytest.mark.parametrize("beta", [0.05, 0.5, 0.99])
@pytest.mark.parametrize("time", [1e-6, 1.0, 1e6])
def test_stable_laws(beta, time):
    model, shares = Model(beta=beta), np.array([1e-9, 0.01, 0.5, 0.999])
    assert exact.msd(model, [time])[0] == pytest.approx(time**beta / gamma(1 + beta), rel=1e-10)
    arcsine = special.betaincc(1 - beta, beta, shares)
    assert exact.age_above(model, [time], shares * time)[0] == pytest.approx(arcsine, abs=1e-9)
    prepared = model.replace({"start.age": {"prepared": 2.0}})
    waiting = special.betaincc(1 - beta, beta, time / (2 + time))
    assert exact.unmoved(prepared, [time])[0] == pytest.approx(waiting, abs=1e-9)
    gain = 2**beta * np.expm1(beta * np.log1p(time / 2)) / gamma(1 + beta)
    assert exact.msd(prepared, [time])[0] == pytest.approx(gain, rel=1e-9)


@pytest.mark.parametrize("left", [None, "reflecting", "absorbing"])
@pytest.mark.parametrize("right", [None, "reflecting", "absorbing"])
def test_walls_and_drift_against_a_chain_of_small_cells(left, right):
    """At beta = 1/2 a mode of rate r relaxes as erfcx(r sqrt(t)), so a matrix gives the law."""
    from scipy.linalg import eigh_tridiagonal

    b, time, level = 0.7, 0.04, 0.25
    low, high = (-1.0 if left else -7.0), (1.5 if right else 8.0)

    def chain(width):
        centres = np.arange(low + width / 2, high, width)
        up, down = (1 + b * width) / (2 * width**2), (1 - b * width) / (2 * width**2)
        diagonal = np.full(centres.size, up + down)
        diagonal[0] += up if left == "absorbing" else -down  # ghost cells: u(-1) = -u(0) or no flux
        diagonal[-1] += down if right == "absorbing" else -up
        rates, modes = eigh_tridiagonal(diagonal, np.full(centres.size - 1, -np.sqrt(up * down)))
        balance = (up / down) ** (centres / width / 2)
        start = (abs(centres) < width) / 2
        law = balance * (modes @ (special.erfcx(rates * time**0.5) * ((start / balance) @ modes)))
        return np.array([law[centres > level].sum(), law.sum()])

    expected = (4 * chain(1 / 40) - chain(1 / 20)) / 3
    model = Model(beta=0.5, b=b, walls=walls(left, right))
    found = [exact.probability_above(model, [time], level)[0], exact.survival(model, [time])[0]]
    assert found == pytest.approx(expected, abs=3e-6)


def test_density_and_flux_integrate_to_the_masses():
    model = TEMPERED.replace(b=-0.6, walls=walls("absorbing", "reflecting"))
    mass, _ = integrate.fixed_quad(lambda x: exact.density(model, [1], x)[0], 0.2, 1.5, n=20)
    assert mass == pytest.approx(exact.probability_above(model, [1], 0.2)[0], abs=1e-10)
    lost, _ = integrate.fixed_quad(lambda t: exact.first_passage_density(model, t), 0.5, 1, n=12)
    assert lost == pytest.approx(np.diff(exact.absorbed(model, [0.5, 1], side="left"))[0], abs=1e-9)
    assert exact.absorbed(model, [1], side="right")[0] == 0


def test_maximum_follows_the_reflection_principle():
    twice = 2 * exact.probability_above(TEMPERED, [1], [0.3, 2.0])
    assert exact.maximum_above(TEMPERED, [1], [0.3, 2.0]) == pytest.approx(twice, abs=1e-10)
    assert exact.maximum_above(TEMPERED, [1], [-inf, 0, inf])[0] == pytest.approx([1, 1, 0])


@pytest.mark.parametrize("cap", [None, "cutoff", "crossover"])
def test_equilibrium_stays_put(cap):
    model = TEMPERED.replace(
        {"start.age": "equilibrium", "max_age": cap and {"at": 0.4, "kind": cap}}
    )
    cycle, ages, times = model.c + model.limit_waiting.mean, [0, 0.05, 0.3, 0.4, 2], [0, 0.13, 3]
    stationary = exact.equilibrium_age_above(model, ages)
    assert exact.age_above(model, times, ages) == pytest.approx(
        np.tile(stationary, (3, 1)), abs=1e-9
    )
    assert exact.mobile_fraction(model, times) == pytest.approx([model.c / cycle] * 3, abs=1e-9)
    assert exact.msd(model, times) == pytest.approx(np.array(times) / cycle, rel=1e-9)


@pytest.mark.parametrize("age", [0, 0.3, "equilibrium", {"prepared": 0.6}])
def test_cells_add_up_to_both_marginals(age):
    model, times = TEMPERED.replace({"start.age": age, "b": 0.4}), [0, 1]
    cells = exact.probabilities(model, times, bins=BINS)
    by_age = -np.diff(exact.age_above(model, times, BINS.age))
    assert cells.sum(axis=1) == pytest.approx(by_age, abs=1e-9)
    assert cells.sum(axis=2) == pytest.approx(
        -np.diff(exact.probability_above(model, times, BINS.x))
    )
    assert cells.sum(axis=(1, 2)) == pytest.approx([1, 1], abs=1e-9)


@pytest.mark.parametrize("beta", [0.05, 0.6, 0.99])
def test_a_prepared_first_wait_gives_the_known_gain(beta):
    """The second moment under a drift goes through the first wait; the plain MSD does not."""
    model = Model(beta=beta, start={"age": {"prepared": 3.0}})
    through_wait = exact.moment(model.replace(b=1e-12), [0.01, 1, 100], 2)
    assert through_wait == pytest.approx(exact.msd(model, [0.01, 1, 100]), rel=1e-8)


def test_keeping_the_position_is_a_later_look_at_a_fresh_walk():
    fresh = TEMPERED.replace(b=0.3, walls=walls("absorbing", None))
    kept = fresh.replace({"start.age": {"prepared": 0.5, "position": "kept"}})
    later = exact.probabilities(fresh, [1.5], bins=BINS)
    assert exact.probabilities(kept, [1], bins=BINS) == pytest.approx(later)
    assert exact.unmoved(kept, [1]) == pytest.approx(exact.age_above(fresh, [1.5], 1.0))


def test_both_routes_to_a_remaining_wait_agree():
    s = 5 + 1j * np.linspace(0, 300, 40)
    waiting = TEMPERED.waiting
    summed, integrated = aged_exponentials(waiting, 1e-3, 4.0), Panels(waiting, 1e-3, 4.0)
    assert integrated.ending(s) == pytest.approx(summed.ending(s), abs=1e-11)
    assert integrated.lasting(s) == pytest.approx(summed.lasting(s), abs=1e-11)


def test_a_truncated_tail_is_a_stable_one_with_a_clock_that_never_jumps_far():
    """Before the cutoff, Psi is the stable tail less a constant k, and U is a power series."""
    model = Model(waiting={"kind": "truncated", "beta": 0.6, "cutoff": 2.0})
    height = float(model.waiting.tail(1e-30)) * 1e-30**0.6 * gamma(0.4)
    k = height / gamma(0.4) - float(model.waiting.tail(1.0))
    series = sum((k / height) ** j / gamma(1 + 0.6 * (j + 1)) for j in range(60)) / height
    assert exact.msd(model, [1.0])[0] == pytest.approx(series, rel=1e-9)


def test_the_papers_series():
    box = {"left": {"at": 0, "kind": "reflecting"}, "right": {"at": 1, "kind": "reflecting"}}
    model, x = Model(beta=0.8, a=2, walls=box, start={"x": 0.5}), np.array([0, 0.2, 0.9])
    first = 1 - 2 * exact.mittag_leffler(0.8, -4 * pi**2 * 0.01**0.8) * np.cos(2 * pi * x)
    assert exact.paper_series(model, [0.01], x, terms=1)[0] == pytest.approx(first, abs=1e-10)
    summed = exact.paper_series(model, [0.01], x)
    assert exact.paper_series(model, [0.01], x, terms=2000) == pytest.approx(summed, abs=1e-6)


def test_trap_reaches_its_stationary_gaussian():
    model = TEMPERED.replace(a=3, b="(1 - x)*4/2")
    found = [exact.moment(model, [200], order, about=1)[0] for order in (1, 2, 4, 8)]
    assert found == pytest.approx([0, 0.75, 3 * 0.75**2, 105 * 0.75**4], abs=1e-8)


def test_two_time_quantities():
    variance = exact.msd(TEMPERED, [2, 1])
    expected = np.array([[variance[0], variance[1]], [variance[1], variance[1]]])
    assert exact.covariance(TEMPERED.replace({"start.x": 3.0}), [2, 1]) == pytest.approx(expected)
    assert exact.ergodicity_breaking(Model(beta=0.5)) == pytest.approx(pi / 2 - 1)


@pytest.mark.parametrize(
    ("function", "changes", "reason"),
    [
        (exact.msd, {"b": "-x**3"}, "b0 - k"),
        (exact.msd, {"b": "-x + exp(-(x - 77)**2)"}, "b0 - k"),
        (exact.msd, {"b": "x"}, "repels"),
        (exact.msd, {"b": "sin(t)"}, "b0 - k"),
        (exact.mean, {"b": "-x*t"}, "b0 - k"),
        (exact.mean, {"b": lambda x, t: -x}, "formula"),
        (exact.mean, {"walls": walls("reflecting", None)}, "open line"),
        (exact.survival, {"b": "-x", "walls": walls("absorbing", None)}, "constant force"),
        (exact.mobile_fraction, {"b": "-x", "walls": walls("absorbing", None)}, "constant force"),
        (exact.covariance, {"b": 1.0}, "b = 0"),
        (exact.mean, {"start.x": {"kind": "uniform", "low": 0, "high": 1}}, "at points"),
        (lambda model, _: exact.ergodicity_breaking(model), {}, "gamma = c = 0"),
        (lambda model, _: exact.equilibrium_age_above(model, 1), {"waiting.gamma": 0}, "finite"),
        (lambda model, times: exact.paper_series(model, times, 0.5), {}, "reflecting walls"),
    ],
)
def test_models_outside_a_formula_are_refused(function, changes, reason):
    with pytest.raises(exact.NoClosedFormError, match=reason):
        function(TEMPERED.replace(changes), [1.0])


@pytest.mark.parametrize(
    "call",
    [
        lambda: exact.msd(TEMPERED, [-1.0]),
        lambda: exact.moment(TEMPERED, [1], 9),
        lambda: exact.probability_above(TEMPERED, [1], np.nan),
        lambda: exact.relaxation(TEMPERED, [1], -1),
        lambda: exact.absorbed(TEMPERED, [1], side="up"),
        lambda: exact.mittag_leffler(0.5, 1.0),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(InputError):
        call()


def test_an_inversion_at_a_kink_says_that_it_failed():
    with pytest.raises(AccuracyError, match="kink"):
        invert(lambda s, _: np.exp(-s) / s**2, np.ones(1), scale=1.0).confirmed(np.ones(1))


def test_a_force_too_fast_to_integrate_is_refused():
    with pytest.raises(AccuracyError, match="too fast"):
        exact.mean(Model(beta=0.5, b="sin(3*t)"), [1e6])


@pytest.mark.parametrize("beta", [0.05, 0.6, 0.99])
@pytest.mark.parametrize("time", [1e-6, 1.0, 1e6])
def test_a_power_tail_given_as_a_formula_has_the_stable_laws(beta, time):
    """Such a tail is not known to be a mixture, so its transform comes from quadrature."""
    model = Model(waiting={"kind": "tail", "tail": f"w^-{beta} / gamma(1 - {beta})"})
    assert exact.msd(model, [time])[0] == pytest.approx(time**beta / gamma(1 + beta), rel=1e-9)
    arcsine = special.betaincc(1 - beta, beta, 0.3)
    assert exact.age_above(model, [time], 0.3 * time)[0] == pytest.approx(arcsine, abs=1e-9)

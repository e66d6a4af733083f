"""What must hold for any model: equal methods, conserved mass, restarts, consistent joint laws."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, reject, settings
from hypothesis import strategies as st
from scipy import stats

import ctrw
from ctrw.lattice import lattice_end_state, make_lattice, product_moments
from ctrw.lattice.stepping.memory import make_memory
from ctrw.model import SCHEMES, UnsupportedError

ROWS = np.random.default_rng(0).random((2, 60))
stable = st.fixed_dictionaries(
    {"beta": st.floats(0.5, 0.99), "gamma": st.sampled_from([0, 2, 1e3])}
)
waitings = stable | st.sampled_from(
    [
        {"kind": "gamma", "shape": 9, "rate": 3},
        {"kind": "sum", "parts": [{"beta": 0.6}, {"beta": 0.7}, {"beta": 0.8, "gamma": 3}]},
        {"kind": "truncated", "beta": 0.7, "cutoff": 0.3},
        {"kind": "tail", "tail": "w^(-0.6) / (1 + w) * where(w < 0.4, 0.4, 0.2)"},
    ]
)
other_waitings = st.sampled_from(
    [
        {"beta": 0.7},
        {"beta": 1},
        {"kind": "exponential", "weight": 3, "rate": 2},
        {"kind": "pareto", "beta": 1.5, "scale": 0.05, "weight": 4},
        {"beta": "where(x < 0.21, 0.7, 0.9)", "gamma": "where(x < -0.3, 1, 4)"},
        {"kind": "truncated", "beta": 0.7, "cutoff": "where(x < 0.21, 0.3, 0.6)"},
    ]
)
forces = st.floats(-3, 3) | st.sampled_from(["-sign(x)", "sin(3*t) - tanh(x)", "2*cos(x*t)"])
starts = st.sampled_from(
    [
        {"x": 0.13},
        {"age": 0.2},
        {"age": 1e6},
        {"age": "equilibrium"},
        {"age": {"prepared": 0.4}},
        {"age": {"prepared": 0.3, "position": "kept"}},
        {"age": {"equilibrium": {"beta": 0.5, "gamma": 1}, "c": 0.3}},
        {"age": stats.expon(scale=0.3), "x": stats.uniform(-0.5, 1)},
        {"table": {"x": ROWS[0] - 0.5, "age": 0.25 * ROWS[1]}},
        {"mixture": [{"x": 0.3, "age": {"prepared": 0.2, "position": "kept"}}, {"age": 0.1}]},
    ]
)


def optional(place, *kinds):
    return st.none() | st.fixed_dictionaries({"at": place, "kind": st.sampled_from(kinds)})


@st.composite
def runs(draw, experiment=False):
    """A model and a lattice on which t = 1 is at most 600 steps away."""
    fields = {"waiting": draw(waitings), "a": draw(st.floats(0.7, 2))}
    if experiment:
        fields = {
            "waiting": draw(other_waitings),
            "a": draw(st.sampled_from([1, "where(x < 0.3, 1.4, 1.2)"])),
            "convention": draw(st.sampled_from(["ito", "fick"])),
            "decay": draw(st.sampled_from([0, 0.8, "0.5*x^2"])),
            "loss": draw(st.sampled_from([0, 0.6])),
            "inlet": draw(st.sampled_from([None, None, {"concentration": "1 + t", "until": 0.5}])),
        }
    try:
        model = ctrw.Model(
            **fields,
            b=draw(forces),
            c=draw(st.sampled_from([0, 0.5])),
            walls={
                "left": draw(optional(st.floats(-1.5, -0.55), "reflecting", "absorbing")),
                "right": draw(optional(st.floats(0.55, 1.5), "reflecting", "absorbing")),
            },
            max_age=draw(optional(st.floats(0.25, 2), "cutoff", "crossover")),
            start=draw(starts),
        )
    except ctrw.ModelError:  # such as an equilibrium that does not exist
        reject()
    lattice = {"n": draw(st.floats(14, 30)), "scheme": draw(st.sampled_from(SCHEMES))}
    try:
        ctrw.lattice.check_feasible(model, [1.0], **lattice)
    except UnsupportedError:  # finite waits with c = 0, or an inlet with a kept position
        reject()
    assume(5 <= make_lattice(model, **lattice).steps(1.0) <= 600)
    return model, lattice


def examples(count):
    return settings(max_examples=count, suppress_health_check=list(HealthCheck))


def masses(law):
    exits = (law.absorbed_left, law.absorbed_right, law.flux_left, law.flux_right)
    cells = law.probabilities.reshape(len(law.times), -1)
    return np.column_stack(
        [cells, *exits, law.decayed, law.mobile, law.outside, law.moments[:, :3]]
    )


def assert_methods_agree(model, lattice):
    fast = ctrw.solve(model, [1, 0, 0.37, 0.37], method="stepping", **lattice)
    plain = ctrw.solve(model, fast.times, bins=fast.bins, method="plain", **lattice)
    assert np.abs(masses(fast) - masses(plain)).max() < 1e-9
    assert np.abs(fast.unmoved_probabilities - plain.unmoved_probabilities).max() < 1e-9
    assert np.all(np.abs(fast.probabilities - plain.probabilities).max(axis=(1, 2)) <= fast.error)
    assert fast.msd == pytest.approx(plain.msd, abs=1e-9)
    laws = [fast, plain]
    with contextlib.suppress(UnsupportedError):
        laws.append(ctrw.solve(model, fast.times, bins=fast.bins, method="generating", **lattice))
        assert np.abs(masses(fast) - masses(laws[-1])).max() < 1e-10
        assert laws[-1].msd == pytest.approx(fast.msd, abs=1e-10)
    for law in laws:
        x = np.linspace(-2, 2, 9)
        assert np.abs(law.pdf(x) - fast.pdf(x)).max() < 1e-9
        for axis in ("x", "age"):
            everyone = law.marginal(axis).below(np.array([1e60]))[:, 0]
            assert everyone == pytest.approx(law.moments[:, 0], abs=1e-9)
        total = law.probabilities.sum(axis=(1, 2)) + law.outside + law.absorbed
        total += law.decayed + law.unreleased
        assert np.abs(total - 1).max() < 1e-10
        assert law.lost.max() < 1e-12
        assert law.probabilities.min() >= 0


@examples(40)
@given(runs())
def test_fast_equals_plain_and_mass_is_conserved(run):
    assert_methods_agree(*run)


@pytest.mark.slow
@examples(600)
@given(runs())
def test_fast_equals_plain_on_many_models(run):
    assert_methods_agree(*run)


@examples(25)
@given(runs(), st.floats(0, 1))
def test_a_restart_equals_a_straight_run(run, pause):
    assert_a_restart_goes_on(*run, pause)


def assert_a_restart_goes_on(model, lattice, pause):
    straight = ctrw.solve(model, [1.3], **lattice)
    restarted = model.replace(start=lattice_end_state(model, pause, **lattice))
    law = ctrw.solve(restarted, [1.3], bins=straight.bins, **lattice)
    assert np.abs(masses(law) - masses(straight)).max() < 1e-9


@examples(15)
@given(runs())
def test_a_joint_law_has_the_laws_at_single_times_as_marginals(run):
    assert_marginals_agree(*run)


def assert_marginals_agree(model, lattice):
    times, edges = [1, 0.2, 0.6], [-0.3, 0.1, np.inf]
    joint = ctrw.joint_law(model, times, x_edges=edges, **lattice)
    single = ctrw.solve(model, times, bins=ctrw.Bins(x=edges), **lattice)
    assert joint.cells.sum() == pytest.approx(1, abs=1e-10)
    for axis, expected in enumerate(single.x_marginal):
        marginal = np.moveaxis(joint.cells, axis, 0).sum(axis=(1, 2))
        assert marginal[:-1] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("count", [5, pytest.param(120, marks=pytest.mark.slow)])
def test_all_this_holds_for_experiments_and_media(count):
    @examples(count)
    @given(runs(experiment=True))
    def holds(run):
        assert_methods_agree(*run)
        if run[0].inlet is None:
            assert_a_restart_goes_on(*run, 0.4)
            assert_marginals_agree(*run)

    holds()


def test_joint_law_against_the_full_transition_matrix():
    """Five sites by 41 ages, as an ordinary Markov chain."""
    walls = {"left": {"at": -0.5, "kind": "reflecting"}, "right": {"at": 0.6, "kind": "absorbing"}}
    model = ctrw.Model(beta=0.7, b="1 - x", walls=walls)
    lattice = make_lattice(model, 25, "matched")
    x, h = 0.2 * np.arange(-2, 3), lattice.h(np.arange(42))
    stay, right = h[1:] / h[:-1], (1 + 0.2 * (1 - x)) / 2
    jump = np.diag(right[:-1], 1) + np.diag(1 - right[1:], -1)
    jump[0, 0] = 1 - right[0]
    step = np.kron(np.eye(5), np.diag(stay[:-1], 1)) + np.kron(
        jump, np.outer(1 - stay, np.eye(41)[0])
    )
    first, second = (np.linalg.matrix_power(step, k) for k in (17, 23))
    expected = (first[2 * 41][:, None] * second).reshape(5, 41, 5, 41).sum(axis=(1, 3))

    times, options = lattice.tau * np.array([17, 40]), {"n": 25, "scheme": "matched"}
    joint = ctrw.joint_law(model, times, x_edges=np.append(x, 0.6), **options)
    assert joint.probabilities == pytest.approx(expected, abs=1e-12)
    assert joint.to_frame()["probability"].sum() == pytest.approx(expected.sum())
    assert "matched lattice" in repr(joint) and "<table" in joint._repr_html_()
    powers = np.array([np.ones(5), x])
    moments = product_moments(model, times[0], times[1:], **options)
    assert moments[0] == pytest.approx(powers @ expected @ powers.T, abs=1e-12)


def test_an_end_state_that_lumps_old_ages_says_how_far_it_may_be_off():
    model = ctrw.Model(beta=0.7, start={"age": stats.pareto(0.5)})
    state = lattice_end_state(model, 0.5, n=16, limits=ctrw.Limits(memory=2e7))
    bins = ctrw.Bins(age=np.geomspace(1, 1e9, 40))
    law = ctrw.solve(model.replace(start=state), [1], bins=bins, n=16)
    straight = ctrw.solve(model, [1], bins=bins, n=16)
    assert np.abs(np.cumsum(law.age_marginal - straight.age_marginal)).max() < law.error[0] < 1e-3


@pytest.mark.parametrize(("scheme", "n"), [("gill-straka", 14), ("matched", 18)])
def test_fast_equals_plain_in_a_run_long_enough_for_slow_modes(scheme, n):
    walls = {"left": {"at": -0.6, "kind": "reflecting"}, "right": {"at": 1, "kind": "absorbing"}}
    model = ctrw.Model(beta=0.3, b="sin(x - 3*t) - 1", walls=walls)
    lattice = make_lattice(model, n, scheme)
    assert len(make_memory(lattice, int(lattice.steps(1.0)), 16, 16).products().slow_feed) > 0
    assert_methods_agree(model, {"n": n, "scheme": scheme})


@pytest.mark.parametrize(
    "max_age", [None, pytest.param({"at": 0.5, "kind": "crossover"}, marks=pytest.mark.slow)]
)
def test_fast_equals_plain_in_layers_whose_long_memory_goes_by_fft(max_age):
    waiting = {"kind": "pareto", "beta": "where(x < 0.2, 0.5, 1.4)", "scale": 0.01, "weight": 5}
    walls = {"left": {"at": -0.6, "kind": "reflecting"}, "right": {"at": 1, "kind": "reflecting"}}
    model = ctrw.Model(waiting=waiting, c=0.006, decay="x^2", walls=walls, max_age=max_age)
    times, options = [0.7, 2.5 if max_age else 1.0], {"n": 9, "scheme": "gill-straka"}
    fast = ctrw.solve(model, times, **options)
    plain = ctrw.solve(model, times, bins=fast.bins, method="plain", **options)
    assert make_lattice(model, **options).steps(0.5) > 512
    assert np.abs(masses(fast) - masses(plain)).max() < 1e-10


def test_decay_with_a_parameter_spares_a_preparation():
    start = {"age": {"prepared": 0.3, "position": "kept"}}
    model = ctrw.Model(beta=0.7, decay="2*k", parameters={"k": 0.4}, start=start)
    law = ctrw.solve(model, [1.0], n=20, method="stepping")
    steps = make_lattice(model, 20).steps(1.0)
    assert law.decayed[0] == pytest.approx(1 - np.exp(-0.8 * steps * law.lattice.tau), abs=1e-11)


def test_an_end_state_at_the_start_of_an_equilibrium_is_that_equilibrium():
    tail = {"kind": "tail", "tail": "w^(-0.6) / (1 + w) * where(w < 0.4, 0.4, 0.2)"}
    model = ctrw.Model(waiting=tail, start={"age": "equilibrium"})
    straight = ctrw.solve(model, [1.0], n=14)
    restarted = model.replace(start=lattice_end_state(model, 0.0, n=14, scheme="gill-straka"))
    law = ctrw.solve(restarted, [1.0], bins=straight.bins, n=14)
    assert np.abs(masses(law) - masses(straight)).max() < 1e-9

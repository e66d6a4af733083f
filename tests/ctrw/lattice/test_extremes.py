"""Valid extremes must work, and the rest must be refused with a way out."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ctrw
from ctrw.lattice import check_feasible, lattice_end_state, make_lattice
from ctrw.model import SCHEMES

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)
FAR = {"left": {"at": -1e300, "kind": "absorbing"}, "right": {"at": 1e9, "kind": "reflecting"}}
LONG_KEPT = {"prepared": 1e9, "position": "kept"}
NARROW = {"left": {"at": -0.01, "kind": "absorbing"}, "right": {"at": 0.01, "kind": "absorbing"}}


@each_scheme
@pytest.mark.parametrize(
    ("fields", "n"),
    [
        ({"beta": 0.999}, 25),
        ({"beta": 0.01, "c": 1}, 25),
        ({"beta": 0.01}, 1.05),
        ({"beta": 0.7, "gamma": 1000}, 25),
        ({"beta": 0.7, "gamma": 1000, "start": {"age": 1e6}}, 25),
        ({"beta": 0.7, "start": {"age": 1e300}}, 25),
        ({"beta": 0.7, "start": {"age": {"prepared": 1e12}}}, 25),
        ({"beta": 0.7, "start": {"x": 1e6}, "walls": FAR}, 25),
        ({"beta": 0.7, "walls": NARROW}, 25),
        ({"beta": 0.7, "b": 5}, 25),  # every jump goes right
        ({"beta": 0.7, "a": 1e-30}, 25),
        ({"beta": 0.7}, 0.01),
    ],
)
def test_valid_extremes(fields, n, scheme):
    law = ctrw.solve(ctrw.Model(**fields), [1, 0, 1e-9, 1], n=n, scheme=scheme)
    for values in vars(law).values():
        assert not isinstance(values, np.ndarray) or np.isfinite(values).all()
    assert law.probabilities.min() >= 0
    assert law.probabilities.sum(axis=(1, 2)) + law.absorbed == pytest.approx(1, abs=1e-10)
    assert (law.unmoved[1], law.msd[1]) == (pytest.approx(1), 0)
    assert np.array_equal(law.probabilities[0], law.probabilities[3])


def test_an_old_walker_under_strong_tempering_leaves_at_the_rate_gamma():
    model = ctrw.Model(beta=0.7, gamma=1000, start={"age": 1e6})
    time = 10 * make_lattice(model, 100).tau
    assert ctrw.solve(model, time, n=100).unmoved[0] == pytest.approx(np.exp(-1000 * time), 1e-8)


def test_mass_on_an_edge_goes_up_and_mass_beyond_the_bins_is_outside():
    model = ctrw.Model(beta=0.5, start={"x": 0.1, "age": 0.03})
    bins = ctrw.Bins(x=[0.1, 0.3, 0.4], age=[0, 0.04, 0.05])
    law = ctrw.solve(model, [0.01], bins=bins, n=10, scheme="matched")  # one step of 0.01
    assert law.probabilities[0] == pytest.approx(np.array([[0, 7 / 8], [0, 0]]))
    assert law.outside[0] == pytest.approx(1 / 8)


def test_memory_does_not_grow_with_steps():
    def peak(time):
        tracemalloc.start()
        ctrw.solve(model, [time], bins=ctrw.Bins(), n=100, method="stepping")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    left, right = ({"at": at, "kind": "reflecting"} for at in (-4, 4))
    model = ctrw.Model(beta=0.8, walls={"left": left, "right": right})
    _, short, long = peak(1), peak(3), peak(300)
    assert long < 1.5 * short


@pytest.mark.parametrize(
    ("fields", "options", "words"),
    [
        (
            {"beta": 0.2},
            {"n": 100, "scheme": "matched", "method": "stepping"},
            "1e\\+10 time steps",
        ),
        ({"beta": 0.01}, {"n": 1e6}, "time steps"),
        ({"beta": 0.9, "b": "sin(t)"}, {"n": 1e6}, "seconds"),
        ({"beta": 0.8}, {"n": 6400, "method": "plain"}, "method = 'fast'"),
        ({"waiting": {"kind": "tail", "tail": "w^-0.5"}}, {"n": 3000}, "memory"),
        ({"beta": 0.8, "start": {"x": ctrw.Normal(mean=0, sd=1e9)}}, {"n": 100}, "memory"),
        ({"beta": 0.8, "b": "sin(t)", "start": {"age": LONG_KEPT}}, {"n": 9}, "steps"),
        ({"beta": 0.8, "b": "t"}, {"n": 100, "limits": ctrw.Limits(steps=1000)}, "--max-steps"),
    ],
)
def test_absurd_jobs_are_refused(fields, options, words):
    for attempt in (ctrw.solve, check_feasible):
        with pytest.raises(ctrw.LimitError, match=words):
            attempt(ctrw.Model(**fields), [1], **options)


def test_absurd_preparations_joint_laws_and_end_states_are_refused():
    own = ctrw.Model(waiting={"kind": "tail", "tail": "w^-0.8"}, start={"age": {"prepared": 1e9}})
    with pytest.raises(ctrw.LimitError, match="shorter preparation"):
        ctrw.solve(own, [1], n=100)
    model = ctrw.Model(beta=0.8)
    with pytest.raises(ctrw.LimitError, match="fewer bins"):
        ctrw.joint_law(model, range(1, 8), x_edges=np.linspace(-3, 3, 50), n=100)
    with pytest.raises(ctrw.LimitError, match="memory"):
        lattice_end_state(model, 1, n=6400)


@pytest.mark.parametrize("method", ["fast", "stepping", "plain"])
@pytest.mark.parametrize("force", [8, "-2.1*x", "sin(3*t) - x", "9*t", "-x^3 + 0.1"])
def test_a_strong_force_is_refused_with_an_n_that_works(force, method):
    model = ctrw.Model(beta=0.8, b=force)
    with pytest.raises(ctrw.CoarseLatticeError, match=r"n = 9 is too coarse.*Use n >=") as caught:
        ctrw.solve(model, [1], n=9, method=method)
    for scheme in SCHEMES:
        assert ctrw.solve(model, [1], n=caught.value.n, scheme=scheme).error[0] < 1e-9
    assert caught.value.n == 64 or force != 8


def test_a_force_may_be_anything_where_no_walker_goes():
    free = ctrw.solve(ctrw.Model(beta=0.8), [0.1], n=100)
    model = ctrw.Model(beta=0.8, b="where(x < 6, 0, log(-x))")
    assert ctrw.solve(model, [0.1], n=100).msd == pytest.approx(free.msd, abs=1e-11)
    with pytest.raises(ctrw.InputError, match="force b is nan at x = 6"):
        ctrw.solve(model, [5], n=100)


def test_a_force_that_no_n_can_follow():
    with pytest.raises(ctrw.CoarseLatticeError, match="No n keeps up"):
        ctrw.solve(ctrw.Model(beta=0.8, b="x^3"), [1], n=25)


def test_progress_runs_to_its_total_and_threads_agree():
    model, calls = ctrw.Model(beta=0.8, b="sin(t)"), []
    law = ctrw.solve(model, [1], n=100, progress=lambda *call: calls.append(call[1:]))
    assert calls == sorted(calls) and calls[-1] == (2125, 2125)
    with ThreadPoolExecutor(3) as pool:
        for other in pool.map(lambda _: ctrw.solve(model, [1], n=100), range(3)):
            assert np.array_equal(other.probabilities, law.probabilities)

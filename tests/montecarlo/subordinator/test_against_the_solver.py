"""Exact motions, starts and other waiting laws, and the stated bias, against the limit solver."""

import numpy as np
import pytest
from scipy import stats

import ctrw
import montecarlo
from ctrw import exact
from ctrw.model import Bins, Model

LEVEL = 1e-5


def walls(low, high, kinds):
    names = {"r": "reflecting", "a": "absorbing"}
    sides = zip(("left", "right"), (low, high), kinds, strict=True)
    return {side: {"at": at, "kind": names[kind]} for side, at, kind in sides if kind in names}


def compare(model, time, particles, step=None):
    """A tally and the true law, in cells that a separate small sample chose."""
    times = [time / 2, time]
    pilot = montecarlo.simulate(model, times, particles=2000, rng=1, step=step)
    x = np.nanquantile(pilot.x[1], np.linspace(0.03, 0.97, 21)) + 1e-7
    age = np.nanquantile(pilot.age[1], [0.3, 0.7]) * 0.999
    bins = Bins(x=np.unique([-np.inf, *x, np.inf]), age=np.unique([0, *age[age > 1e-9], np.inf]))
    tally = montecarlo.tally(model, times, bins=bins, particles=particles, rng=2, step=step)
    return tally, ctrw.solve(model, times, bins=bins, tol=1e-4)


NEARLY_EXACT = {
    "one wall, drift": Model(beta=0.6, b=-2, walls=walls(-0.5, 0, "r-")),
    "narrow box": Model(beta=0.7, b=8, walls=walls(-0.05, 0.1, "rr")),
    "two sinks": Model(beta=0.7, c=0.5, b=1, walls=walls(-0.5, 0.7, "aa")),
    "stiff spring": Model(beta=0.4, b="3 - 500*x", start={"x": 1}),
    "spread start": Model(beta=0.6, gamma=1, start={"x": stats.norm(0, 0.3), "age": stats.expon()}),
    "kept position": Model(
        beta=0.6, walls=walls(-1, 2, "ar"), start={"age": {"prepared": 1, "position": "kept"}}
    ),
    "gamma": Model(waiting={"kind": "gamma"}, c=0.3, start={"age": "equilibrium"}),
    "two parts": Model(
        waiting={"kind": "sum", "parts": [{"beta": 0.3}, {"beta": 0.9, "gamma": 1}]},
        start={"age": 0.5},
    ),
    "own tail": Model(waiting={"kind": "tail", "tail": "w^-0.5 / (1 + w)"}),
    "cut-off": Model(beta=0.4, max_age={"at": 0.3, "kind": "cutoff"}),
    "cross-over": Model(
        beta=0.6, c=0.2, max_age={"at": 0.3, "kind": "crossover"}, start={"age": {"prepared": 2}}
    ),
}


@pytest.mark.parametrize("particles", [30_000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NEARLY_EXACT)
def test_the_joint_law_is_that_of_the_solver(name, particles):
    tally, law = compare(NEARLY_EXACT[name], 1.0, particles)
    assert tally.bias is None or tally.bias.distance < 0.2 / np.sqrt(particles)
    for row in range(2):
        seen = np.append(tally.counts[row], [tally.absorbed_left[row], tally.absorbed_right[row]])
        shares = np.append(
            law.probabilities[row], [law.absorbed_left[row], law.absorbed_right[row]]
        )
        full = shares * particles > 20
        statistic = ((seen - shares * particles)[full] ** 2 / (shares * particles)[full]).sum()
        assert stats.chi2.sf(statistic, full.sum()) > LEVEL
    for name in ("mobile", "unmoved"):
        margin = 2.3 / np.sqrt(particles) + 1e-4  # 4.6 standard errors at most, and the solver's
        assert getattr(tally, name) / particles == pytest.approx(getattr(law, name), abs=margin)


def test_exit_times_have_the_first_passage_law():
    model = Model(beta=0.6, gamma=1, c=0.2, walls=walls(-0.7, 0, "a-"))
    sample = montecarlo.simulate(model, [2.0], particles=50_000, rng=3)
    edges = np.array([0.0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.4, 2.0])
    shares = -np.diff(np.append(exact.survival(model, edges), 0.0))
    seen = np.histogram(np.minimum(sample.exit_time, 3.0), [*edges, 4.0])[0]
    assert sample.bias is None
    assert stats.chisquare(seen, shares * sample.particles).pvalue > LEVEL


#: A model, a time, and a step so long that its error stands well above the sampling noise.
HARD = {
    "jump in x": (Model(beta=0.7, b="-2*sign(x)"), 1.0, 0.04),
    "stiff": (Model(beta=0.7, b="-30*x", walls=walls(-3, 3, "rr")), 0.3, 0.03),
    "narrow box": (Model(beta=0.7, b="40*cos(40*x)", walls=walls(-0.1, 0.1, "rr")), 0.005, 8e-4),
    "against a wall": (Model(beta=0.8, b="-6 + 12*x", walls=walls(-0.2, 0.9, "ra")), 0.4, 0.02),
    "fast in t": (Model(beta=0.6, b="-x + 6*sin(10*t)"), 1.0, 0.25),
    "jump in t": (Model(beta=0.6, gamma=1, c=0.3, b="6*sign(t - 0.4)"), 1.0, 0.3),
}


def largest_rectangle(differences):
    sums = np.pad(differences, [(0, 0), (1, 0), (1, 0)]).cumsum(axis=1).cumsum(axis=2)
    return np.ptp(sums[..., None] - sums[..., None, :], axis=1).max()


def check_stated_bias(name, particles, step):
    model, time, _ = HARD[name]
    tally, law = compare(model, time, particles, step)
    distance = largest_rectangle(tally.probabilities - law.probabilities)
    print(
        f"{name}: step {tally.bias.step:.2g}, seen {distance:.4f}, stated {tally.bias.distance:.4f}"
    )
    # Hoeffding's bound on each of the 2 * 253 * 6 rectangles, at a level of 1e-3 for them all.
    noise = np.sqrt(np.log(2 * 3036 / 1e-3) / (2 * particles))
    assert distance < tally.bias.distance + noise
    assert (np.abs(tally.msd - law.msd) < tally.bias.moments[:, 2] + 4.5 * tally.msd_error).all()
    return distance, tally.bias.distance, noise


@pytest.mark.parametrize("particles", [100_000, pytest.param(2 * 10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", HARD)
def test_the_stated_bias_bounds_that_of_a_coarse_step_and_is_not_far_above(name, particles):
    distance, stated, noise = check_stated_bias(name, particles, HARD[name][2])
    assert stated < 10 * (distance + noise)


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_the_chosen_step_keeps_the_bias_near_the_noise(name):
    _, stated, noise = check_stated_bias(name, 300_000, None)
    assert stated < noise


def test_a_python_function_is_stepped_like_its_formula():
    formula, function = (Model(beta=0.7, b=b) for b in ("t - x", lambda x, t: t - x))
    one, two = (montecarlo.simulate(m, [1], particles=500, rng=4) for m in (formula, function))
    np.testing.assert_array_equal(one.x, two.x)

"""The walker against the master equation, over random models with every feature mixed in.

Each count is binomial with the solver's probability, so each has an exact p-value. A model fails
if any is below 1e-7 divided by their number, so a correct walker fails 2,000 models with a chance
of at most 2e-4. None of this uses ``crosscheck.statistics``.
"""

import numpy as np
import pytest
from scipy import stats

import ctrw
import montecarlo
from ctrw.model import SCHEMES, Bins, Model

LEVEL = 1e-7
SOLVER_ERROR = 1e-9


def choose(random, *options):
    return options[random.integers(len(options))]


def random_waiting(random):
    beta, gamma = random.uniform(0.55, 0.95), random.uniform(0.2, 6)
    return choose(
        random,
        {"beta": beta},
        {"beta": beta},
        {"beta": beta, "gamma": gamma},
        {"beta": beta, "gamma": 100 * gamma},
        {"kind": "gamma", "shape": random.uniform(3, 8), "rate": gamma},
        {"parts": [{"beta": beta}, {"beta": 0.3, "gamma": gamma, "weight": 2.0}]},
        {"kind": "truncated", "beta": beta, "cutoff": random.uniform(0.6, 2)},
        {"tail": f"w**(-{beta:.3f}) / (1 + w**2) * where(w < 0.3, 1, 0.6)"},
    )


def random_start(random, model):
    ages = [0.0, random.uniform(0, 0.4), {"kind": "uniform", "low": 0.0, "high": 0.4}]
    ages += [{"prepared": random.uniform(0, 2), "position": kind} for kind in ("reset", "kept")]
    ages += [{"values": [0.0, 0.1, 0.33], "weights": [1, 2, 3]}]
    if model.limit_waiting.mean < np.inf:
        ages += ["equilibrium"] * 2
    if model.limit_waiting.end == np.inf:
        ages += [1e3, {"distribution": "lomax", "c": 2.0}, {"equilibrium": {"kind": "gamma"}}]
    places = [0.0, random.uniform(-0.3, 0.3), {"kind": "uniform", "low": -0.4, "high": 0.3}]
    one, other = ({"x": choose(random, *places), "age": choose(random, *ages)} for _ in range(2))
    table = {"x": [-0.3, 0.1, 0.35], "age": [0.3, 0.0, 0.05], "weight": [1, 2, 1]}
    return choose(random, one, one, one, {"mixture": [one, other]}, {"table": table})


def random_model(random):
    walls = {
        side: {"at": sign * random.uniform(0.5, 1.5), "kind": kind}
        for side, sign in (("left", -1), ("right", 1))
        if (kind := choose(random, None, "reflecting", "absorbing"))
    }
    cap = {"at": random.uniform(0.42, 0.55), "kind": choose(random, "cutoff", "crossover")}
    forces = (0.0, 0.8, "-2*tanh(x)", "-sign(x)", "2*cos(5*t)", "sin(3*t - 2*x) - tanh(x)")
    model = Model(
        a=random.uniform(0.6, 2),
        b=choose(random, *forces),
        c=choose(random, 0.0, random.uniform(0, 1)),
        waiting=random_waiting(random),
        walls=walls,
        max_age=choose(random, None, None, cap),
    )
    return model.replace(start=random_start(random, model))


def smallest_p_value(law, tally):
    """The least two-sided binomial p-value of any cell, marginal or mass, times their number."""
    names = ("outside", "absorbed_left", "absorbed_right", "mobile", "unmoved")
    pairs = [(getattr(tally, name), getattr(law, name)) for name in names]
    pairs += [(tally.counts, law.probabilities)]
    pairs += [
        (tally.counts.sum(axis).cumsum(1), law.probabilities.sum(axis).cumsum(1)) for axis in (1, 2)
    ]
    counts, shares = (
        np.concatenate([part.ravel() for part in side]) for side in zip(*pairs, strict=True)
    )
    low, high = (np.clip(shares + sign * SOLVER_ERROR, 0, 1) for sign in (-1, 1))
    below = stats.binom.cdf(counts, tally.particles, low)
    above = stats.binom.sf(counts - 1, tally.particles, high)
    return 2 * np.minimum(below, above).min() * counts.size


def compare_random_model(seed, particles):
    random = np.random.default_rng(seed)
    model, times = random_model(random), [1.0, 0.0, *random.uniform(0, 1.5, 2)]
    settings = {"n": random.uniform(10, 30), "scheme": choose(random, *SCHEMES)}
    if model.max_age:  # it must be at least one time step
        settings["n"] += 15
    ages = [0, 0.01, 0.05, 0.15, 0.3, 0.45, 0.7, 1, 1.5, 3, 1e3]
    settings["bins"] = Bins(x=np.linspace(-2, 2, 21), age=ages)
    law = ctrw.solve(model, times, **settings)
    tally = montecarlo.tally(model, times, particles=particles, rng=seed, workers=1, **settings)
    assert smallest_p_value(law, tally) > LEVEL, f"{model}, {settings['scheme']}"


@pytest.mark.parametrize("seed", range(30))
def test_random_models(seed):
    compare_random_model(seed, particles=50_000)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30, 430))
def test_many_random_models(seed):
    compare_random_model(seed, particles=300_000)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_both_engines_go_on_from_the_solvers_end_state(scheme):
    walls = {side: {"at": at, "kind": "absorbing"} for side, at in (("left", -1), ("right", 0.9))}
    model = Model(beta=0.7, c=0.2, b="cos(4*t) - x", walls=walls, start={"x": 0.1})
    settings = {"n": 20, "scheme": scheme, "bins": Bins(np.linspace(-1, 1, 9), [0, 0.1, 0.5, 2])}
    restarted = model.replace(start=ctrw.solve(model, 0.37, **settings).end_state())
    law = ctrw.solve(restarted, [0.37, 1.0], **settings)
    tally = montecarlo.tally(restarted, [0.37, 1.0], particles=100_000, rng=1, **settings)
    assert smallest_p_value(law, tally) > LEVEL


def test_the_comparison_can_fail():
    settings = {"n": 20, "bins": Bins(np.linspace(-2, 2, 21), [0, 0.01, 0.1, 0.5, 2])}
    law = ctrw.solve(Model(beta=0.7), 1.0, **settings)
    tally = montecarlo.tally(Model(beta=0.75), 1.0, particles=50_000, rng=1, **settings)
    assert smallest_p_value(law, tally) < LEVEL

"""`check` passes across waiting laws, starts and extremes.

Each check has a false-alarm rate of 1e-5 here, so that correct engines fail this file less than
once in a thousand seeds.
"""

import pytest

import crosscheck
import ctrw
from ctrw import Model

CASES = {
    "subdiffusion": Model(beta=0.7),
    "tempered": Model(beta=0.7, gamma=2),
    "mobile": Model(beta=0.7, c=0.5),
    "tempered mobile": Model(beta=0.7, gamma=2, c=0.5),
}
STARTS = {
    "fixed age": {"age": 0.4},
    "equilibrium": {"age": "equilibrium"},
    "another equilibrium": {"age": {"equilibrium": {"beta": 0.9, "gamma": 1}, "c": 0.2}},
    "prepared": {"age": {"prepared": 2.0}},
    "prepared, kept": {"age": {"prepared": 2.0, "position": "kept"}},
    "scipy age": {"age": {"distribution": "gamma", "a": 2, "scale": 0.5}},
    "measured ages": {"age": {"values": [0.0, 0.1, 2.0], "weights": [1, 3, 1]}},
    "uniform": {"x": {"kind": "uniform", "low": -1, "high": 0.5}},
    "normal": {"x": {"kind": "normal", "mean": 0.3, "sd": 0.5}},
    "density": {"x": {"density": "1 - x^2", "low": -1, "high": 1}},
    "scipy position": {"x": {"distribution": "laplace", "scale": 0.3}},
    "table": {"table": {"x": [-0.4, 0.3, 0.9], "age": [0.0, 1.5, 0.2]}},
    "mixture": {"mixture": [{"weight": 3, "x": -1}, {"weight": 1, "x": 1, "age": 2}]},
    "end state": None,
}
AGED = ("fixed age", "prepared", "scipy age", "measured ages")


def check(model, times, *, particles=100_000, **options):
    return crosscheck.check(model, times, particles=particles, rng=1, alpha=1e-5, **options)


def assert_passes(result, legs=3):
    assert (result.verdict, len(result.legs)) == ("pass", legs), result.summary()


def start_cases():
    """Every other start runs in one case by default. The rest of the table is slow."""
    for row, start in enumerate(STARTS):
        for column, case in enumerate(CASES):
            if start != "equilibrium" or "tempered" in case:
                quick = row % 2 == 1 and column == (row // 2 + 1) % len(CASES)
                yield pytest.param(case, start, marks=() if quick else pytest.mark.slow)


@pytest.mark.parametrize(("case", "start"), list(start_cases()))
def test_each_start_passes_in_each_case(case, start):
    model = CASES[case]
    begin = STARTS[start] or ctrw.solve(model, [0.25], n=16).end_state()
    assert_passes(check(model.replace(start=begin), [1.0], n=16))


@pytest.mark.slow
@pytest.mark.parametrize("start", AGED)
@pytest.mark.parametrize("case", CASES)
def test_an_aged_start_in_the_particles_alone_fails_each_leg(case, start):
    model = CASES[case]
    result = check(model, [1.0], n=16, particle_model=model.replace(start=STARTS[start]))
    assert [leg.verdict for leg in result.legs.values()] == ["fail"] * 3


@pytest.mark.parametrize(
    ("waiting", "n"),
    [
        ({"kind": "gamma"}, 4),
        ({"kind": "sum", "parts": [{"beta": 0.4}, {"beta": 0.8, "gamma": 1}]}, 16),
        ({"kind": "truncated", "beta": 0.7, "cutoff": 0.4}, 16),
    ],
)
def test_other_subordinators_pass(waiting, n):
    assert_passes(check(Model(waiting=waiting), [1.0], n=n))


@pytest.mark.parametrize(
    ("model", "times", "legs"),
    [
        (Model(beta=0.01), [1.0], 1),
        (Model(beta=0.7, start={"age": 1e6}), [1.0], 3),
        (Model(beta=0.7), [0.0], 3),
        (Model(beta=0.7, c=0.5), [1.0, 0.0, 0.5, 1.0], 3),
        pytest.param(Model(beta=0.999), [1.0], 3, marks=pytest.mark.slow),
        pytest.param(Model(beta=0.7, gamma=1000), [1.0], 3, marks=pytest.mark.slow),
    ],
)
def test_valid_extremes_pass(model, times, legs):
    result = check(model, times, n=16)
    assert_passes(result, legs)
    assert "nan" not in str(result)


@pytest.mark.parametrize("force", [0.5, pytest.param("-x + sin(3*t)", marks=pytest.mark.slow)])
def test_walls_a_force_and_a_maximum_age_pass(force):
    model = CASES["tempered mobile"].replace(
        b=force,
        walls={"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 1.5, "kind": "absorbing"}},
        max_age={"at": 0.3, "kind": "crossover"},
    )
    result = check(model, [0.5, 1.0], n=16)
    assert_passes(result)
    assert "absorbed right" in {test.name for test in result.legs["limit"].tests}

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

from crosscheck.skorokhod import j1_bound, j1_distance, uniform_distance
from ctrw.model import InputError
from montecarlo.paths import Curve


def steps(times, values):
    return Curve.steps([0, *times], values, end=1)


def saw(reset):
    return Curve.linear([0, reset, reset, 1], [0, reset, 0, 1 - reset])


def random_steps(generator, most):
    jumps = generator.integers(most + 1)
    return steps(np.sort(generator.random(jumps)), 0.2 * generator.normal(size=jumps + 1))


def random_slopes(generator):
    times = [0, *np.sort(generator.random(4)), 1]
    return Curve(times, 0.1 * generator.normal(size=(6, 2)), 0.1 * generator.normal(size=(6, 2)))


def by_enumeration(first, second):
    """Try every order in which the jumps of two step functions can fall, ties included."""
    ours, theirs = first.times, second.times

    def best(i, j):
        gap = abs(first.values[i] - second.values[j])
        options = []
        more_ours, more_theirs = i + 2 < len(ours), j + 2 < len(theirs)
        if more_ours:
            shift = max(theirs[j] - ours[i + 1], ours[i + 1] - theirs[j + 1], 0)
            options.append(max(shift, best(i + 1, j)))
        if more_theirs:
            shift = max(ours[i] - theirs[j + 1], theirs[j + 1] - ours[i + 1], 0)
            options.append(max(shift, best(i, j + 1)))
        if more_ours and more_theirs:
            options.append(max(abs(ours[i + 1] - theirs[j + 1]), best(i + 1, j + 1)))
        return max(gap, min(options, default=0))

    return best(0, 0)


KNOWN = {
    "a shifted jump": (steps([0.5], [0, 1]), steps([0.6], [0, 1]), 0.1),
    "a small jump is not worth moving": (steps([0.2], [0, 0.1]), steps([0.8], [0, 0.1]), 0.1),
    "shifted and resized": (steps([0.5], [0, 1]), steps([0.6], [0, 1.25]), 0.25),
    "two half jumps are not one": (steps([0.5], [0, 1]), steps([0.5, 0.5001], [0, 0.5, 1]), 0.5),
    "a steep ramp is not a jump": (
        steps([0.5], [0, 1]),
        Curve.linear([0, 0.499, 0.5, 1], [0, 0, 1, 1]),
        0.5,
    ),
    "a narrow spike": (steps([], [0]), steps([0.5, 0.500001], [0, 1, 0]), 1),
    "a jump at the end cannot move": (steps([1], [0, 1]), steps([0.999], [0, 1]), 1),
    "a jump at the end matches its like": (steps([1], [0, 1]), steps([1], [0, 1.2]), 0.2),
    "nor can the start": (steps([], [1]), steps([0.001], [0, 1]), 1),
    "saw-teeth": (saw(0.5), saw(0.53), 0.03),
    "parallel ramps share the gap between time and space": (
        Curve.linear([0, 0.3, 0.5, 1], [0, 0, 0.6, 0.6]),
        Curve.linear([0, 0.4, 0.6, 1], [0, 0, 0.6, 0.6]),
        brentq(lambda shift: 3 * (0.1 - shift) - shift, 0, 1),
    ),
    "coordinates share one time change": (
        Curve.stack(steps([0.5], [0, 1]), steps([0.5], [0, 1])),
        Curve.stack(steps([0.49], [0, 1]), steps([0.51], [0, 1])),
        1,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_distances(name):
    first, second, expected = KNOWN[name]
    assert j1_distance(first, second) == pytest.approx(expected, abs=2e-9)
    assert j1_distance(second, first) == pytest.approx(expected, abs=2e-9)


def test_step_functions_agree_with_enumeration():
    generator = np.random.default_rng(1)
    for _ in range(300):
        first, second = random_steps(generator, 5), random_steps(generator, 5)
        assert j1_distance(first, second) == pytest.approx(by_enumeration(first, second), abs=2e-9)


def test_it_is_a_metric_below_every_bound():
    generator = np.random.default_rng(2)
    for _ in range(60):
        f, g, h = (random_slopes(generator) for _ in range(3))
        distance = j1_distance(f, g)
        assert j1_distance(f, f) < 1e-9
        assert distance == pytest.approx(j1_distance(g, f), abs=2e-9)
        assert distance <= j1_distance(f, h) + j1_distance(h, g) + 2e-9
        assert distance <= uniform_distance(f, g)
        for i, j in itertools.product(range(1, 5), repeat=2):
            assert (
                distance <= j1_bound(f, g, first_times=f.times[i], second_times=g.times[j]) + 2e-9
            )


def test_slopes_agree_with_fine_staircases():
    generator = np.random.default_rng(3)

    def staircase(curve):
        times = np.union1d(curve.times[:-1], np.linspace(0, 1, 400))
        return Curve.steps(times, curve(times), end=1)

    for _ in range(5):
        f, g = random_slopes(generator), random_slopes(generator)
        error = uniform_distance(f, staircase(f)) + uniform_distance(g, staircase(g))
        coarse = j1_distance(staircase(f), staircase(g), tol=1e-4)
        assert abs(j1_distance(f, g) - coarse) <= error + 1e-4


def test_the_bound_is_sharp_for_the_right_time_change():
    first, second = saw(0.5), saw(0.53)
    assert j1_bound(first, second, first_times=[0.5], second_times=[0.53]) == pytest.approx(0.03)
    assert j1_bound(first, second, first_times=[], second_times=[]) == pytest.approx(0.5)
    assert uniform_distance(first, second) == pytest.approx(0.5)


def test_bad_pairs_are_refused():
    path = saw(0.5)
    with pytest.raises(InputError, match="share one window"):
        j1_distance(path, path.until(0.9))
    with pytest.raises(InputError, match="coordinates"):
        j1_distance(path, Curve.stack(path, path))
    with pytest.raises(InputError, match="must be a Curve"):
        j1_distance(path, [1, 2])
    with pytest.raises(InputError, match="tol"):
        j1_distance(path, path, tol=0)
    with pytest.raises(InputError, match="strictly increasing"):
        j1_bound(path, path, first_times=[0.2, 0.4], second_times=[0.4, 0.2])

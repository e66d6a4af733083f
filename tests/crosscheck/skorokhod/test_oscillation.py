import numpy as np
import pytest

from crosscheck.skorokhod import modulus
from ctrw.model import InputError
from montecarlo.paths import Curve


def steps(times, values):
    return Curve.steps([0, *times], values, end=1)


@pytest.mark.parametrize(
    ("path", "delta", "expected"),
    [
        (steps([], [3]), 0.5, 0),
        (steps([0.5], [0, 1]), 0.4, 0),
        (steps([0.5], [0, 1]), 0.6, 1),
        (steps([0.5, 0.55], [0, 1, 0]), 0.1, 1),
        (steps([0.5, 0.55], [0, 1, 0]), 0.04, 0),
        (steps([0.5, 0.55], [0, 1, 1.3]), 0.1, 0.3),
        (steps([0.05], [0, 1]), 0.1, 1),
        (steps([0.95], [0, 1]), 0.1, 1),
        (steps([1], [0, 1]), 0.1, 0),
        (Curve.stack(steps([0.5], [0, 1]), steps([0.52], [0, 2])), 0.1, 1),
    ],
)
def test_step_functions(path, delta, expected):
    assert modulus(path, delta) == pytest.approx(expected, abs=1e-8)


def test_an_open_end_forgives_a_late_jump():
    assert modulus(steps([0.95], [0, 1]), 0.1, open_end=True) < 1e-8


def test_a_line_is_cut_into_equal_parts():
    # At most three intervals of length 0.3 fit, so the longest has length 1/3.
    assert modulus(Curve.linear([0, 1], [0, 2]), 0.3) == pytest.approx(2 / 3, abs=2e-4)
    assert modulus(Curve.linear([0, 1], [0, 2]), 0.3, open_end=True) == pytest.approx(0.6, abs=2e-4)


@pytest.mark.parametrize("open_end", [False, True])
def test_agrees_with_a_search_over_all_cuts(open_end):
    # With knots and delta on the integers, some best set of cuts lies on the integers too.
    generator = np.random.default_rng(1)
    for _ in range(100):
        length, delta = 24, int(generator.integers(1, 9))
        moves = generator.random(length) < generator.uniform(0.1, 1)
        moves[0] = True
        levels = np.cumsum(generator.normal(size=(length, 2)) * moves[:, None], axis=0)
        best = [0.0] + [np.inf] * length
        for stop in range(1, length + 1):
            shortest = 1 if open_end and stop == length else delta
            for start in range(stop - shortest + 1):
                swing = np.ptp(levels[start:stop], axis=0).max()
                best[stop] = min(best[stop], max(best[start], swing))
        path = Curve.steps(np.flatnonzero(moves), levels[moves], end=length)
        assert modulus(path, delta, open_end=open_end) == pytest.approx(best[-1], abs=1e-7)


def test_bad_requests_are_refused():
    line = Curve.linear([0, 1], [0, 1])
    with pytest.raises(InputError, match="length of the window"):
        modulus(line, 2)
    with pytest.raises(InputError, match="delta"):
        modulus(line, 0)
    with pytest.raises(InputError, match="larger tol"):
        modulus(line, 0.1, tol=1e-12)

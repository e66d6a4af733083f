import numpy as np
import pytest
from matplotlib.figure import Figure

from ctrw.model import InputError
from montecarlo.paths import Curve


def test_a_step_function_is_right_continuous():
    curve = Curve.steps([0, 0.5], [1, 3], end=1)
    assert curve([0, 0.49, 0.5, 1]).tolist() == [1, 1, 3, 3]
    assert curve.left_limit([0, 0.5, 0.51]).tolist() == [1, 1, 3]
    assert curve(0.5).shape == ()


def test_a_repeated_time_is_one_jump():
    curve = Curve.linear([0, 1, 1, 1, 2], [0, 1, 9, 0, 1])
    assert curve.times.tolist() == [0, 1, 2]
    assert (curve.left_limit(1), curve(1), curve(1.25)) == (1, 0, 0.25)


def test_stacking_cutting_and_scaling_keep_the_values():
    steps, line = Curve.steps([0, 0.5], [1, 3], end=1), Curve.linear([0, 0.2, 1], [0, 2, 0])
    both = Curve.stack(steps, line)
    t = np.linspace(0, 0.5, 11)
    np.testing.assert_allclose(both.until(0.5)(t), np.column_stack([steps(t), line(t)]))
    np.testing.assert_allclose(both.coordinate(1)(t), line(t))
    np.testing.assert_allclose(both.scaled(time=2, value=[1, 4])(t / 2), both(t) / [1, 4])
    assert both.until(0.5).left_limit(0.5)[0] == 1


def test_a_jump_is_drawn_upright():
    ax = Curve.steps([0, 0.5], [1, 3], end=1).plot(Figure().subplots())
    corners = ax.lines[0].get_xydata().tolist()
    assert corners[2:4] == [[0.5, 1], [0.5, 3]]


def test_the_callers_arrays_are_left_alone():
    times, values = np.array([0.0, 1.0]), np.array([0.0, 1.0])
    curve = Curve.linear(times, values)
    values[1] = 5
    assert curve(1) == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Curve.linear([0, 2, 1], [0, 0, 0]), "must not decrease"),
        (lambda: Curve.steps([0, 2], [0, 1], end=1), "inside the window"),
        (lambda: Curve.linear([0, 1], [0, np.nan]), "finite"),
        (lambda: Curve.linear([0, 1], [0]), "one value"),
        (lambda: Curve.linear([], []), "list of times"),
        (lambda: Curve.linear([0, 1], [0, 1])(1.5), r"known on \[0, 1\]"),
        (lambda: Curve.stack(Curve.linear([0, 1], [0, 1]), Curve.linear([0, 2], [0, 1])), "share"),
    ],
)
def test_bad_paths_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()

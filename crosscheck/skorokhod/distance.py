"""Skorokhod's J1 distance between two right-continuous paths on one window of time.

    d(f, g) = inf over time changes L of max(sup |L(t) - t|, sup |f(t) - g(L(t))|)

A time change is an increasing bijection of the window. Two paths are close when a small change
of time makes them uniformly close, so their jumps have to match one for one, in size and nearly
in time. With several coordinates, |.| is the largest of them and all share one time change.

`j1_distance` finds the infimum. `j1_bound` evaluates one given time change, which is an upper
bound and takes linear time. `uniform_distance` is the bound that the identity gives.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import InputError, check_positive
from montecarlo.paths import Curve


def uniform_distance(first: Curve, second: Curve) -> float:
    """sup |first(t) - second(t)| over the window and the coordinates.

    Args:
        first: A path.
        second: Another path, on the same window of time.
    """
    _check_pair(first, second)
    return max(_gap_at_knots(first, second), _gap_at_knots(second, first))


def j1_bound(
    first: Curve, second: Curve, *, first_times: ArrayLike, second_times: ArrayLike
) -> float:
    """An upper bound on the J1 distance, from a time change that you know to be good.

    The time change is piecewise linear, and fixes both ends of the window.

    Args:
        first: A path.
        second: Another path, on the same window of time.
        first_times: Increasing times, strictly inside the window.
        second_times: The times that they are taken to, likewise.
    """
    _check_pair(first, second)
    source, target = (
        np.concatenate([[first.start], np.ravel(times), [first.end]])
        for times in (first_times, second_times)
    )
    if len(source) != len(target) or not np.all((np.diff(source) > 0) & (np.diff(target) > 0)):
        raise InputError(
            "first_times and second_times must be equally long, strictly increasing and inside "
            f"({first.start:g}, {first.end:g}). Leave out the ends, which are always matched."
        )
    knots = np.union1d(first.times, source)
    moved = np.clip(np.interp(knots, source, target), first.start, first.end)
    changed = Curve(np.maximum.accumulate(moved), first(knots), first.left_limit(knots))
    return max(float(np.abs(source - target).max()), uniform_distance(changed, second))


def j1_distance(first: Curve, second: Curve, *, tol: float = 1e-9) -> float:
    """The J1 distance d, as a number between d and d + `tol`.

    The cost of each of about log2(1/tol) rounds is the number of pairs of segments that a time
    change could match, at most the product of the numbers of knots. For paths with more than
    some ten thousand knots, raise `tol` or use `j1_bound`.

    Args:
        first: A path.
        second: Another path, on the same window of time.
        tol: The most by which the answer may exceed the distance.
    """
    tol = check_positive("tol", tol)
    high = uniform_distance(first, second)
    from crosscheck.skorokhod.free_space import within

    one, other = _columns(first), _columns(second)
    # A time change fixes both ends, so it cannot help there.
    low = float(
        max(
            np.abs(one[1][0] - other[1][0]).max(),
            np.abs(one[1][-1] - other[1][-1]).max(),
            np.abs(one[2][-1] - other[2][-1]).max(),
        )
    )
    while high - low > tol and low < (middle := (low + high) / 2) < high:
        if within(one, other, middle):
            high = middle
        else:
            low = middle
    return high


def _columns(curve: Curve) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    shape = (len(curve.times), curve.dimension)
    return (
        curve.times.copy(),
        curve.values.reshape(shape).copy(),
        curve.before.reshape(shape).copy(),
    )


def _gap_at_knots(curve: Curve, other: Curve) -> float:
    """Both paths are linear between knots, so the largest gap lies at a knot of one of them."""
    after = curve.values.ravel() - other(curve.times).ravel()
    before = curve.before.ravel() - other.left_limit(curve.times).ravel()
    return float(max(np.abs(after).max(), np.abs(before).max()))


def _check_pair(first: Curve, second: Curve) -> None:
    for curve in (first, second):
        if not isinstance(curve, Curve):
            raise InputError(
                f"A path must be a Curve, got {type(curve).__name__}. Use Curve.steps(...), "
                "Curve.linear(...), or the .x, .age or .state of a simulated path."
            )
    if (first.start, first.end) != (second.start, second.end):
        raise InputError(
            f"The paths must share one window of time, got [{first.start:g}, {first.end:g}] and "
            f"[{second.start:g}, {second.end:g}]. Cut the longer one with .until(end)."
        )
    if first.dimension != second.dimension:
        raise InputError(
            f"The paths must have equally many coordinates, got {first.dimension} and "
            f"{second.dimension}. Pick one with .coordinate(index)."
        )

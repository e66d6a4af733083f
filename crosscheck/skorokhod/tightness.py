"""Tightness, through the Skorokhod modulus w′(δ) of (X, V).

A sequence is tight when w′(δ) becomes small with δ, uniformly in n. That is a double limit, so the
limit process serves as the yardstick: a ladder passes if the modulus of its finest rung is about
that of the limit at every δ, while the limit's own falls. It fails if the modulus stands well above
the limit's at the smallest δ, and falls neither with δ nor with n.

The statistic is the 90% quantile over the paths that move. A fault in fewer than a tenth of them,
or one smaller than the limit's own modulus at the smallest δ, goes unseen.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.stats import binom

from crosscheck.skorokhod.design import Design
from crosscheck.skorokhod.oscillation import modulus
from crosscheck.skorokhod.trend import Finding, Outcome, make_finding
from ctrw.model import Array
from montecarlo.paths import Curve, Path
from montecarlo.paths.scales import time_for_share

QUANTILE = 0.9
LIMIT_RESOLUTION = 2048

_SHARES = 4.0 ** -np.arange(1, 5)  # of the operational time
_SHORTEST = 1e-10
_ACCURACY = 0.01
_EXCESS, _STALLED, _FALLEN = 1.5, 0.8, 0.5
_LEAST_PATHS = 44  # fewer have no upper 99% bound on the quantile


def choose_deltas(design: Design) -> Array:
    """Falling values of δ, as shares of the window. Each about halves the modulus of the limit."""
    deltas = time_for_share(design.limit, design.duration, _SHARES) / design.duration
    floor = min(_SHORTEST * design.times[-1] / design.duration, 1e-3)
    deltas = np.unique(np.maximum(deltas, floor))[::-1]
    return np.asarray(deltas if deltas.size > 1 else np.array([0.1, floor]))


def in_units(path: Path, design: Design) -> Curve:
    """(X, V), with the window as the unit of time and age, and the spread as that of space."""
    return path.state.scaled(time=design.duration, value=[design.spread, design.duration])


def moduli(curve: Curve, deltas: Array) -> list[float]:
    """w′ of one path at each δ."""
    return [modulus(curve, delta, tol=_ACCURACY, open_end=True) for delta in deltas]


def with_spike(curve: Curve, *, at: float, width: float, height: float) -> Curve:
    """The path with X raised by `height` for the time `width`, from the share `at` of the way."""
    begin = curve.start + at * (curve.end - curve.start - 2 * width)
    times = np.union1d(curve.times, [begin, begin + width])
    values, before = curve(times), curve.left_limit(times)
    values[(times >= begin) & (times < begin + width), 0] += height
    before[(times > begin) & (times <= begin + width), 0] += height
    return Curve(times, values, before)


def quantile_bounds(values: Array, miss: float) -> tuple[Array, Array, Array]:
    """The quantile of each column of `values[path, δ]`, between two exact bounds."""
    count, width = values.shape
    ordered = np.vstack([np.zeros(width), np.sort(values, axis=0), np.full(width, np.inf)])
    low, high = int(binom.ppf(miss, count, QUANTILE)), int(binom.isf(miss, count, QUANTILE)) + 1
    return ordered[int(np.ceil(QUANTILE * count))], ordered[low], ordered[high]


def tabulate(samples: Iterable[tuple[float, Array]], deltas: Array) -> pd.DataFrame:
    """The quantile at each n and δ, with 99% bounds."""
    rows = [
        (n, *row)
        for n, values in samples
        if len(values) >= _LEAST_PATHS
        for row in zip(deltas, *quantile_bounds(values, 0.01), strict=True)
    ]
    return pd.DataFrame(rows, columns=["n", "delta", "modulus", "low", "high"], dtype=float)


def judge_tightness(
    coarse: Array, fine: Array, limit: Array, *, alpha: float, settled: bool
) -> Finding:
    """Judge the moduli `[path, δ]` of the last two rungs.

    Only a ladder whose clock has `settled` can fail: a slow clock makes any path look rough.
    """
    if min(len(coarse), len(fine), len(limit)) < _LEAST_PATHS:
        why = "too few of the paths move: more are needed"
        return make_finding("tightness", "modulus", "unresolved", None, why)
    (value, _, high), (target, _, _) = quantile_bounds(fine, 0.01), quantile_bounds(limit, 0.01)
    low, ceiling = quantile_bounds(fine, alpha)[1][-1], quantile_bounds(limit, 0.01)[2][-1]
    earlier = quantile_bounds(coarse, 0.01)[0][-1]
    stalled = value[-1] >= _STALLED * max(value[-2], earlier)
    outcome: Outcome
    if low > _EXCESS * ceiling + _ACCURACY:
        outcome = "elsewhere" if stalled and settled else "slow"
        words = "falls neither with δ nor with n" if outcome == "elsewhere" else "slow convergence"
    elif target[-1] > _FALLEN * target[0]:
        outcome, words = "unresolved", "even the limit's modulus hardly falls over these δ"
    elif (high <= _EXCESS * target + _ACCURACY).all():
        outcome, words = "reached", "falls with δ as in the limit"
    else:
        outcome, words = "unresolved", "may be above the limit's"
    why = f"{words}: {value[-1]:.2g} at the smallest δ, against {target[-1]:.2g} in the limit"
    return make_finding("tightness", "modulus", outcome, float(value[-1]), why)

"""All that engines need of a tail Ψ, worked out from its values alone.

Ψ is fitted on panels that double in length over a hundred decades, and taken for a power law
beyond them. The same values show whether it is a valid tail at all.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ctrw.errors import ModelError
from ctrw.model.formulas.piecewise import DEGREE, fit_piecewise, roundest
from ctrw.model.spec import Array

Complex = NDArray[np.complex128]

# The odd factor keeps edges off round numbers, where a kink would go unseen.
_EDGES = 1.0137 * 2.0 ** np.arange(-200, 131)
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(80)
#: Above this |s| × half-width, a panel is integrated by parts rather than by the Gauss rule.
_OSCILLATING = 80.0
_AT_ONCE = 256  # values of s


class TailProfile:
    """Integrals, slope, transform and breakpoints of a tail. Refuses an invalid one."""

    def __init__(self, tail: Callable[[Array], Array]) -> None:
        def values(w: Array) -> Array:
            with np.errstate(all="ignore"):
                return np.asarray(tail(w), dtype=float)

        def at(w: float) -> float:
            return float(values(np.array([w]))[0])

        noise = 1e-15 * np.nan_to_num(abs(at(1.0)), posinf=0.0)
        grid = np.geomspace(_EDGES[0], _EDGES[-1], 32 * _EDGES.size)
        last = _check_shape(grid, values(grid), noise)
        self.at_zero = _limit_at_zero(at)
        self.index = _power(at, _EDGES[0]) if self.at_zero == math.inf else 0.0
        _check_origin(at, self.index)
        self._onset = _onset(self.at_zero, values(_EDGES))

        self.end, self._far_power = math.inf, math.inf
        if last == grid.size - 1:
            top = _EDGES[-1]
            self._far_power = _power(at, top / 2)
            if self._far_power < 1e-4:
                raise ModelError(
                    f"is not decreasing to 0: it is still {at(top):g} at w = {top:.0e}. "
                    "Subtract its limit, so that every wait ends."
                )
        else:
            before, top = _first_zero(at, grid[last], grid[last + 1])
            if at(top / 2) < 10 * noise and at(top / 2) > 1e-100:  # lost to cancellation
                self._far_power = round(_power(at, top * 1e-6), 4)
            elif at(before * (1 - 1e-3)) > 1e-250:  # a real end, not underflow
                self.end = top = roundest(top * (1 - 1e-14), top * (1 + 1e-14))

        edges = np.append(_EDGES[top * (1 - 1e-3) > _EDGES], top)
        inside = top * (1 - 2e-14)
        self._fit = fit_piecewise(lambda w: values(np.minimum(w, inside)), edges, noise)
        fitted = self._fit.edges[:-1] + self._fit.half_widths
        _check_shape(fitted, values(fitted), noise)
        ends = (self.end,) if self.end < math.inf else ()
        self.breakpoints = (*(w for w in self._fit.breakpoints if w < top * (1 - 1e-9)), *ends)
        self._first, self._top = edges[0], top
        self._head = self._first * at(self._first) / (1 - self.index)
        self._far_value = at(top) if self.end == math.inf else 0.0

    @property
    def mean(self) -> float:
        if self._far_power <= 1 + 1e-6:
            return math.inf
        beyond = self._top * self._far_value / (self._far_power - 1)
        return float(self._head + self._fit.cumulative[-1] + beyond)

    def integral(self, w: Array) -> Array:
        head = self._head * (np.minimum(w, self._first) / self._first) ** (1 - self.index)
        inner = np.where(w > self._first, self._fit.integral(w), 0.0)
        return np.where(np.isinf(w), self.mean, head + inner)

    def density(self, w: Array) -> Array:
        slope = np.where(w < self._top, np.maximum(-self._fit.slope(w), 0.0), 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            if self._onset is None:
                return slope * (np.minimum(w, self._first) / self._first) ** (-1 - self.index)
            edge, drop, power = self._onset
            near = power * drop / edge * (np.minimum(w, edge) / edge) ** (power - 1)
        return np.where(w < edge, near, slope)

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Array]:
        """Gauss nodes and masses [panel, node], and the moments 0 to 2 of Ψ up to each edge."""
        half = self._fit.half_widths[:, None]
        nodes = self._fit.edges[:-1, None] + half * (_GAUSS_NODES + 1)
        masses = half * _GAUSS_WEIGHTS * legendre.legval(_GAUSS_NODES, self._fit.coefficients)
        moments = np.zeros((3, self._fit.edges.size))
        moments[:, 1:] = [np.cumsum((masses * nodes**k).sum(axis=1)) for k in range(3)]
        moments[0] += self._head
        return nodes, masses, moments

    def exponent(self, s: Complex) -> Complex:
        """sΨ̂(s) for Re s ≥ 0, exact for the fitted polynomials however fast exp(−sw) turns."""
        edges, (nodes, masses, moments) = self._fit.edges, self._quadrature
        with np.errstate(divide="ignore"):
            first = np.searchsorted(edges, 1e-5 / abs(s), side="right") - 1
            stop = np.minimum(np.searchsorted(edges, 45 / abs(s.real)), edges.size - 1)
        remote = first < 0  # so large that only the power law at 0 counts
        first, near = np.maximum(first, 0), np.where(remote, 0, s)
        total = moments[0, first] - near * (moments[1, first] - near * moments[2, first] / 2)
        panels = np.arange(first.min(initial=edges.size), stop.max(initial=0))
        for rows in np.array_split(np.flatnonzero(~remote), s.size // _AT_ONCE + 1):
            which, panel = np.nonzero((first[rows, None] <= panels) & (panels < stop[rows, None]))
            row, panel = rows[which], panels[panel]
            fast = abs(s[row]) * self._fit.half_widths[panel] > _OSCILLATING
            for one in np.unique(panel[fast]):
                own = row[fast & (panel == one)]
                total[own] += self._by_parts(one, s[own])
            row, panel = row[~fast], panel[~fast]
            parts = np.exp(-s[row, None] * nodes[panel]) * masses[panel]
            np.add.at(total, row, parts.sum(axis=1))
        power_law = (s[remote] * self._first) ** (self.index - 1)
        total[remote] = self._head * math.gamma(2 - self.index) * power_law
        return s * total

    def _by_parts(self, panel: int, s: Complex) -> Complex:
        series = self._fit.coefficients[:, panel]
        step = 1 / (s * self._fit.half_widths[panel])
        left, right = (np.polyval((side @ series)[::-1], step) for side in _END_DERIVATIVES)
        low, high = self._fit.edges[panel : panel + 2]
        return (left * np.exp(-s * low) - right * np.exp(-s * high)) / s


# The derivatives [side, order, degree] of the Legendre polynomials at -1 and 1.
_END_DERIVATIVES = np.array(
    [
        [legendre.legval(side, legendre.legder(np.eye(DEGREE + 1), k)) for k in range(DEGREE + 1)]
        for side in (-1.0, 1.0)
    ]
)


def _power(at: Callable[[float], float], w: float) -> float:
    """The local β in Ψ ~ w^(−β)."""
    further = at(2 * w)
    return math.log2(at(w) / further) if further > 0 else math.inf


def _limit_at_zero(at: Callable[[float], float]) -> float:
    for near, nearer in ((1e-200, 1e-300), (1e10 * _EDGES[0], _EDGES[0])):
        if 0 < at(near) < math.inf and abs(at(nearer) / at(near) - 1) <= 1e-6:
            return at(nearer)
    return math.inf


def _onset(at_zero: float, values: Array) -> tuple[float, float, float] | None:
    """A finite tail first falls as drop · (w/edge)^power, too little there to show in a slope."""
    if at_zero == math.inf:
        return None
    drops = at_zero - values
    last = max(int(np.argmax(drops > 1e-6 * at_zero)) - 1, 1)
    if drops[last - 1] <= 1e-14 * at_zero:
        return _EDGES[last - 1], 0.0, 1.0
    power = math.log2(drops[last] / drops[last - 1])
    return _EDGES[last], drops[last], round(power) if abs(power - round(power)) < 1e-4 else power


def _first_zero(at: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if at(middle) > 0 else (low, middle)
    return float(low), float(high)


def _check_shape(w: Array, values: Array, noise: float) -> int:
    """Check that the values are positive and decreasing. Returns the last positive one's index."""
    vanished = np.maximum.accumulate(np.append(False, abs(values[:-1]) <= max(noise, 1e-290)))
    values = np.where(vanished & np.isnan(values), 0.0, values)  # such as inf * 0, far out
    if values[0] == math.inf:
        raise ModelError(f"is not integrable at 0: it overflows at w = {w[0]:.0e}. {_SLOWER}")
    wrong = np.flatnonzero(~(np.isfinite(values) & (values >= -max(noise, 1e-290))))
    if wrong.size or values[0] <= 0:
        first = wrong[0] if wrong.size else 0
        raise ModelError(
            f"is not positive: it is {values[first]:g} at w = {w[first]:g}. A tail must be "
            "positive, or 0 from some w on: write max(..., 0) for one that ends."
        )
    rising = np.flatnonzero(np.diff(values) > 1e-10 * abs(values[:-1]) + max(noise, 1e-290))
    if rising.size:
        i = rising[np.argmin(abs(np.log(w[rising])))]
        raise ModelError(
            f"is not decreasing: it rises from {values[i]:g} at w = {w[i]:g} to {values[i + 1]:g} "
            f"at w = {w[i + 1]:g}. Give the rate of jumps longer than w, not their density."
        )
    return int(np.argmin(np.append(values, 0.0) > 0)) - 1


_SLOWER = "It must grow like w^(-beta) with beta < 1, or more slowly."


def _check_origin(at: Callable[[float], float], index: float) -> None:
    first = _EDGES[0]
    if index >= 1 - 1e-6:
        raise ModelError(f"is not integrable at 0: it grows like w^(-{index:.4g}). {_SLOWER}")
    doubt = first * at(first) * abs(index - _power(at, first * 1e10)) / (1 - index) ** 2
    if doubt > 1e-7 * max(w * at(w) for w in 10.0 ** np.arange(-30, 1, 3)):
        raise ModelError(
            f"is not integrable at 0, or too barely so to compute with: at w = {first:.0e} it "
            f"grows like w^(-{index:.4g}), and the power is still changing. {_SLOWER}"
        )

"""Quadrature rules for the coefficient of z^m in a generating function F.

With z = exp(-u), it is the integral of F exp(m u) / (2 pi i) along a period of a vertical line.
The trapezoid rule on that line is the discrete Fourier transform on a circle, and suits small m.

If h is a mixture of geometric sequences, F is singular only for real z with |z| >= 1. The line can
then be bent to the left, into one hyperbola round the positive z and one round the negative, on
which the trapezoid rule converges geometrically for a whole range of m (Weideman and Trefethen,
Math. Comp. 76, 2007). A strong drift makes F huge to the left, so a hyperbola must then stay
steeper, at the price of more nodes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctrw.lattice.arrays import Floats

Complexes = NDArray[Any]

ANGLES = (0.72, 0.3, 0.12, 0.05)  # between a hyperbola and the vertical, in the order tried
DEPTH = 36.0  # the errors of a rule are about exp(-DEPTH)
SPAN = 17.0  # the ratio of the largest to the smallest m that one hyperbola serves


@dataclass(frozen=True, eq=False)
class Contour:
    """Nodes z = ``signs`` exp(-``u``) in one half plane, and their ``weights``.

    ``alternation`` turns the rule into its difference from that on every other node. ``ends``
    marks the nodes past which it was cut off.
    """

    u: Complexes
    signs: Floats
    weights: Complexes
    alternation: Floats
    ends: NDArray[np.bool_]

    def z(self, rate: float = 0.0) -> Complexes:
        """z exp(-rate) at each node."""
        return self.signs * np.exp(-self.u - rate)

    def gaps(self, rates: Floats) -> Complexes:
        """[rate, node]: 1 - z exp(-rate), with all its digits where z is close to 1."""
        less_one, fallen = np.expm1(-self.u), np.exp(-rates)[:, None]
        from_one = np.where(self.signs > 0, -less_one, 2 + less_one)
        return fallen * from_one - np.expm1(-rates)[:, None]

    def rule(self, steps: Floats) -> Complexes:
        """[m, node]: the real part of its product with F is the coefficient of z^m."""
        odd = (steps % 2 == 1)[:, None]
        return np.exp(np.outer(steps, self.u)) * self.weights * np.where(odd, self.signs, 1.0)


def fewest_steps(angle: float) -> float:
    """The least m for which the two hyperbolas do not come close to each other."""
    return 28 / math.tan(angle)


def spans(steps: Floats, angle: float) -> Iterator[tuple[float, float]]:
    """The least and largest of each group of the positive ``steps`` that can share a contour."""
    rest = np.unique(steps[steps > 0])
    while len(rest):
        shortest = fewest_steps(angle)
        floor = max(rest[-1] / SPAN, shortest) if rest[-1] >= shortest else 0.0
        cut = int(np.searchsorted(rest, floor))
        yield float(rest[cut]), float(rest[-1])
        rest = rest[:cut]


def make_contour(least: float, most: float, angle: float, both_signs: bool = False) -> Contour:
    """A contour for ``least <= m <= most``. It goes round z < 0 only with ``both_signs``."""
    if most < fewest_steps(angle):
        count = 8 * int(most)
        index = np.arange(count // 2 + 1)
        u: Complexes = (DEPTH + 2j * np.pi * index) / count
        weights: Complexes = np.where(index % (count // 2) == 0, 1.0, 2.0) / count + 0j
        return Contour(u, np.ones(len(u)), weights, np.where(index % 2, -1.0, 1.0), index < 0)
    reach = 2.5 / (1 - math.sin(angle))  # rounding errors grow by exp(2.5)
    spacing = 2 * np.pi * angle / (DEPTH + reach)
    last = math.acosh((1 + DEPTH * most / (least * reach)) / math.sin(angle))
    index = np.arange(math.ceil(last / spacing) + 1)
    turn = 1j * spacing * index - angle
    u = reach / most * (1 + np.sin(turn))
    weights = reach / most * spacing / np.pi * np.cos(turn) * np.where(index, 1.0, 0.5)
    copies = 1 + both_signs
    signs = np.repeat([1.0, -1.0][:copies], len(u))
    u, weights, index = (np.tile(part, copies) for part in (u, weights, index))
    return Contour(u, signs, weights, np.where(index % 2, -1.0, 1.0), index == index[-1])

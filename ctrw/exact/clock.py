"""The clock of a walk under the Laplace transform, with decay and loss.

With decay k and loss kappa, the Brownian motion A is read at an exponential operational time of
rate phi(s + k) + kappa. Every closed form is a function of that rate, times a factor in s.
"""

from typing import NamedTuple

import numpy as np

from ctrw.exact.inversion import MOST_TERMS, Complex
from ctrw.exact.quadrature import tail_transform
from ctrw.model import Model, Pareto, Waiting

_SEARCH = np.linspace(0, 1, 65)


class Clock(NamedTuple):
    """`shifted` is s + decay, `phi` the Laplace exponent there, and `rate` is phi + loss."""

    s: Complex
    shifted: Complex
    phi: Complex
    rate: Complex
    latest: float

    @property
    def alive(self) -> Complex:
        """The factor that turns E g(A(T)) into the transform of E[g(X(t)), alive]."""
        return self.phi / (self.shifted * self.rate)


def read_clock(model: Model, s: Complex, latest: float) -> Clock:
    """The clock at s, good for inversions up to the time `latest`."""
    shifted = s + model.decay
    phi = exponent(model, shifted, latest)
    return Clock(s, shifted, phi, phi + model.loss, latest)


def exponent(model: Model, s: Complex, latest: float) -> Complex:
    """phi(s), the Laplace exponent of the subordinator, good for inversions up to `latest`."""
    total = model.drift * s
    for part in model.limit_waiting.summands:
        jumps = part.exponent(s) if _is_closed(part) else s * tail_transform(part, s, latest)
        total = total + jumps
    return total


def most_terms(model: Model) -> int:
    """How long a series is affordable: other tails cost a quadrature for every term."""
    return MOST_TERMS if model.limit_waiting.mixture() is not None else 2**14


def abscissa(model: Model, slowest: float, latest: float) -> float:
    """Where transforms begin to converge, if A has no mode that decays slower than `slowest`.

    That is where the clock's rate falls to -slowest, unless the waits themselves decay slower.
    """
    parts, gap = model.limit_waiting.mixture(), slowest + model.loss
    if parts is None or gap == 0:
        return -model.decay
    low = -min([1e6 / latest, *(part.edge for part in parts)]) * (1 - 1e-12)
    high = 0.0
    while (high - low) * latest > 0.1:
        points = low + (high - low) * _SEARCH
        inside = int((exponent(model, points, latest) > -gap).argmax())
        low, high = points[max(inside - 1, 0)], points[inside]
    return float(high) - model.decay


def _is_closed(waiting: Waiting) -> bool:
    return waiting.mixture() is not None or isinstance(waiting, Pareto)

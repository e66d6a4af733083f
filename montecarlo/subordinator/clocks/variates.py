"""Exact random variates of stable and tempered stable subordinators.

Everything rests on Kanter's representation. With

    B(u) = sin u / (sin(beta u)^beta * sin((1 - beta) u)^(1 - beta)),

U uniform on (0, pi) and Z exponential, ``W = B(U) Z^(1 - beta)`` is the time that the stable
subordinator S takes to pass the level 1, and ``S(r) = (r / W)^(1 / beta)``. Powers such as
1/beta reach 1000 at valid parameters, so the work is done in logarithms. Angles are in units of
pi, and beta is the index throughout.
"""

from __future__ import annotations

from math import exp, expm1, log, log1p, pi, sqrt

from numpy.random import Generator

from montecarlo.subordinator.elementary import inner, sin_pi


@inner
def log_kanter(beta: float, angle: float) -> float:
    """log B(pi * angle)."""
    whole = sin_pi(angle)
    first, second = sin_pi(beta * angle), sin_pi((1.0 - beta) * angle)
    return beta * log(whole / first) + (1.0 - beta) * log(whole / second)


def log_kanter_peak(beta: float) -> float:
    """log B(0), the largest value of log B."""
    return -beta * log(beta) - (1.0 - beta) * log1p(-beta)


@inner
def _tilt(beta: float, offset: float) -> tuple[float, float]:
    """f(y) - 1 and f'(y) at y = 1 + offset, where f(y) = (1 - beta) y + beta y^(1 - 1/beta)."""
    power = log1p(offset) * (1.0 - 1.0 / beta)
    value = (1.0 - beta) * offset + beta * expm1(power)
    return value, -(1.0 - beta) * expm1(power - log1p(offset))


@inner
def tempered_increment(beta: float, peak: float, length: float, generator: Generator) -> float:
    """Draw S(length) tilted by exp(-S), at a cost that is bounded for ``length * beta >= 2``.

    Put zeta = B(0)/B(u) and Z = (1 - beta) * length * zeta * y. Then the tilted law of (u, y) has
    density proportional to ``zeta * exp(-length * zeta * f(y))``, with f convex and least at 1.
    As log zeta >= beta (1 - beta) u^2 / 2, a half-normal u and an independent y, under a flat top
    with exponential flanks, dominate it.
    """
    precision = (length - 1.0) * beta * (1.0 - beta) * pi * pi
    right = sqrt(beta / ((1.0 - beta) * length))
    left = min(right, 0.9)
    right_value, right_slope = _tilt(beta, right)
    left_value, left_slope = _tilt(beta, -left)
    right_mass = exp(-length * right_value) / (length * right_slope)
    left_mass = min(exp(-length * left_value) / (-length * left_slope), 1.0)
    if left_mass >= 1.0 - left:  # a flat top all the way down to y = 0 is tighter
        left, left_mass = 1.0, 0.0
    while True:
        if precision > 1.0:
            angle = abs(generator.standard_normal()) / sqrt(precision)
            log_envelope = -0.5 * precision * angle * angle
        else:
            angle, log_envelope = generator.random(), 0.0
        offset = generator.random() * (left_mass + left + right + right_mass) - left - left_mass
        if offset > right or offset < -left:
            depth = generator.standard_exponential()
            if offset > right:
                offset = right + depth / (length * right_slope)
                log_envelope -= length * right_value + depth
            else:
                offset = -left + depth / (length * left_slope)
                log_envelope -= length * left_value + depth
        if angle >= 1.0 or offset <= -1.0:
            continue
        if angle < 1e-4:
            log_zeta = 0.5 * beta * (1.0 - beta) * (pi * angle) ** 2
        else:
            log_zeta = peak - log_kanter(beta, angle)
        value = _tilt(beta, offset)[0]
        log_density = log_zeta - length * (value + expm1(log_zeta) * (1.0 + value))
        if log_envelope - log_density <= generator.standard_exponential():
            return beta * length * exp(log_zeta + log1p(offset) * (1.0 - 1.0 / beta))


@inner
def residual_wait(beta: float, gamma: float, age: float, generator: Generator) -> float:
    """Draw what is left of a wait that has lasted ``age > 0``.

    The whole wait has density proportional to ``w^(-1 - beta) exp(-gamma w)`` beyond the age. It
    is drawn under a power law up to the knee, max(age, 1/gamma), and an exponential after it.
    """
    if gamma == 0.0:
        return age * expm1(generator.standard_exponential() / beta)
    knee = max(age, 1.0 / gamma)
    log_ratio = beta * (log(age) - log(knee))
    near = -expm1(log_ratio) / beta
    far = exp(log_ratio - gamma * (knee - age)) / (gamma * knee)
    while True:
        if generator.random() * (near + far) < near:
            growth = -log1p(-generator.random() * beta * near) / beta
            residual = age * expm1(growth) if growth < 700.0 else exp(log(age) + growth)
            penalty = gamma * residual
        else:
            beyond = generator.standard_exponential() / gamma
            residual = knee - age + beyond
            penalty = (1.0 + beta) * log1p(beyond / knee)
        if penalty <= generator.standard_exponential():
            return residual

"""Close the gap of a stable subordinator with tempering or drift, exactly and in pieces.

- **Drift.** The gap is shared between a level for the jumps and a span for the drift, so that the
  two together cannot pass it before the piece ends. Either a jump clears the gap, or it shrinks.
- **Tempering.** A piece of the untempered process is accepted with its likelihood ratio.
- **Leaps.** Far from the level, a tempered increment covers nearly all of the gap in one draw, so
  the cost stops growing with gamma*t. Its span keeps the chance of passing below 1e-14.
- **The last sliver.** Once the time left is below rounding error, only the age is still open, and
  it is drawn directly. That decides between mobile and immobile without a threshold on the age.
"""

from __future__ import annotations

from math import exp, expm1, inf, log, log1p, sqrt

from numpy.random import Generator

from montecarlo.subordinator.clocks.clock import (
    AT_LIMIT,
    AT_REACH,
    ENOUGH,
    TINY_AGE,
    Array,
)
from montecarlo.subordinator.clocks.passages import (
    Pool,
    next_exponential,
    next_log_w,
    next_passage,
)
from montecarlo.subordinator.clocks.variates import (
    log_passage_time,
    residual_wait,
    tempered_increment,
)
from montecarlo.subordinator.elementary import inlined, inner, pasted, scalar_kernel

LEAP_SAFETY = 32.0  # minus the log of Chernoff's bound on a leap passing the level
_NEGLIGIBLE = 1e-14  # a share of the operational time that rounding would lose anyway
_UNDERFLOW = 1e-280
_NO_JUMP = -1.0
_LOG_AMPLE = log(2.0)  # the span, over level^beta, within which most pieces pass


@inner
def _leap_length(beta: float, drift: float, gap: float, room: float) -> float:
    """The longest safe span that goes no further than ``room`` on average, for gamma = 1."""
    gap *= 1.0 - 1e-6
    odds = sqrt(2.0 * LEAP_SAFETY / ((1.0 - beta) * gap))
    tilt = odds / (1.0 + odds)
    steep = (gap - LEAP_SAFETY) / (1.0 + drift)
    gentle = (tilt * gap - LEAP_SAFETY) / (tilt * drift - expm1(-beta * log1p(odds)))
    return min(max(steep, gentle), room / (beta + drift))


@inlined
def _plan_piece(beta: float, c: float, room: float, longest: float) -> tuple[float, float]:
    """Share ``room`` between a level for the jumps and a span of at most ``longest``."""
    if c == 0.0:
        return room, longest
    log_odds = (1.0 - beta) * log(room) - log(c * (1.0 - 0.3 * beta))
    odds = exp(max(log_odds / beta, -40.0) if log_odds < 0.0 else min(log_odds, 600.0))
    span = room / (c * (1.0 + odds))
    if span > longest:
        return room - c * longest, longest
    return room * (odds / (1.0 + odds)), span


@pasted
def _piece(
    beta: float,
    gamma: float,
    rate: float,
    peak: float,
    level: float,
    span: float,
    quick: bool,
    pool: Pool,
) -> tuple[float, float, float, float]:
    """Run the jumps until they pass ``level`` or ``span`` is over; ``rate`` is gamma^beta.

    Returns the time taken, the value before any passing jump, the distance from there to the
    level, and that jump's excess over the level or ``_NO_JUMP``. If the passage comes too late,
    the value at the end of the span is drawn until it is below the level: on average, once.
    With ``quick``, no passage is drawn that tempering would reject in any case.
    """
    log_scale = beta * log(level)
    log_limit = log(span) - log_scale
    if gamma > 0.0 and log_limit > _LOG_AMPLE:  # a needlessly long span would be rejected more
        log_limit, span = _LOG_AMPLE, exp(_LOG_AMPLE + log_scale)
    while True:
        allowance = next_exponential(pool) if gamma > 0.0 else inf
        hopeless = quick and allowance < gamma * level
        if not hopeless:
            log_time, before, under, growth = next_passage(beta, peak, pool)
            if log_time <= log_limit:
                time, excess = min(exp(log_scale + log_time), span), level * under * growth
                if gamma == 0.0 or gamma * (level + excess) + rate * (span - time) <= allowance:
                    return time, level * before, level * under, excess
                continue
        while True:
            log_share = (log_limit - next_log_w(beta, pool)) / beta
            if log_share < 0.0 or hopeless:
                break
        value = level * exp(min(log_share, 0.0))
        if gamma * value <= allowance:
            rest = level - value if log_share < -0.5 else -level * expm1(log_share)
            return span, value, rest, _NO_JUMP


@inner
def _last_sliver(
    beta: float, gamma: float, c: float, gap: float, generator: Generator
) -> tuple[float, float]:
    """The age and the overshoot over a gap too short for tempering to act before the last jump.

    The age has density Psi(v) P(M > gap - v) / c, where M has the Mittag-Leffler law of index
    1 - beta, and Psi/c is the renewal density of M. So it is the last renewal of M within the gap,
    and the particle is mobile if there is none.
    """
    if c == 0.0:
        return TINY_AGE, 0.0
    if gap <= 0.0:
        return 0.0, 0.0
    while True:
        share, age = 0.0, 0.0
        while age == 0.0 or gap > _UNDERFLOW:
            log_time = log(c * generator.standard_exponential())
            share += exp(
                (log_time - log_passage_time(1.0 - beta, generator)) / (1.0 - beta) - log(gap)
            )
            if share >= 1.0:
                break
            age = max(gap * share, TINY_AGE)
        if age == 0.0:
            return 0.0, 0.0
        excess = age * expm1(min(generator.standard_exponential() / beta, 700.0))
        if gamma * excess <= generator.standard_exponential():
            return age, excess


@scalar_kernel
def fill_legs(
    beta: float,
    gamma: float,
    c: float,
    peak: float,
    quick: bool,
    extras: bool | None,
    orders: Array,
    out: Array,
    first: int,
    last: int,
    pool: Pool,
    generator: Generator,
) -> None:
    """With ``extras`` None, leaps and the last sliver are left out, and so not compiled."""
    rate = gamma**beta
    longest = 1.0 / rate if gamma > 0.0 else inf
    # The sliver takes gap^(1 - beta)/c renewals, so it must not start while that is large.
    sliver = (30.0 * c) ** (1.0 / (1.0 - beta)) if c < 1.0 else inf
    for i in range(first, last):
        gap, reach, limit = orders[0, i], orders[1, i], orders[2, i]
        span = before = after = area = 0.0
        while True:
            if gap <= _UNDERFLOW or gap < min(sliver, _NEGLIGIBLE * c * min(span, longest)):
                if extras is None:
                    gap, overshoot = TINY_AGE, 0.0
                else:
                    gap, overshoot = _last_sliver(beta, gamma, c, gap, generator)
                before = after
                break
            room, left = min(gap, reach - after), limit - span
            length = value = 0.0
            if extras is not None and gamma * gap > LEAP_SAFETY:
                length = _leap_length(beta, c * gamma / rate, gamma * gap, gamma * room)
                length = min(length, left * rate)
                if length * beta >= 2.0:
                    value = tempered_increment(beta, peak, length, generator) / gamma
            if length * beta >= 2.0:
                time = left if length == left * rate else length / rate
                under, spare, excess = gap - value - c * time, 0.0, _NO_JUMP
                if under <= 0.0:
                    continue
            else:
                level, planned = _plan_piece(beta, c, room, min(longest, left))
                time, value, under, excess = _piece(
                    beta, gamma, rate, peak, level, planned, quick, pool
                )
                spare = gap - room + (c * (planned - time) if c > 0.0 else 0.0)
            before = after + value + c * time
            area += 0.5 * time * (after + before)
            span += time
            if excess >= spare:
                gap, overshoot = max(under + spare, TINY_AGE), excess - spare
                after = before + under + excess
                break
            if excess == _NO_JUMP:
                gap, after = under + spare, before
            else:
                gap, after = spare - excess, before + under + excess
            if time >= left or after >= ENOUGH * reach:
                overshoot = AT_LIMIT if time >= left else AT_REACH
                break
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = span, gap, overshoot, before, after
        out[5, i] = area / span if span > 0.0 else 0.0


@scalar_kernel
def fill_waits(beta: float, gamma: float, age: Array, out: Array, generator: Generator) -> None:
    for i in range(age.size):
        out[i] = residual_wait(beta, gamma, age[i], generator)

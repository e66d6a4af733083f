"""Close the gap of a stable subordinator with tempering or drift, exactly and in pieces.

- **Drift.** D passes the gap where its jumps S meet the falling level L = gap - c r. In the units
  r/L^beta and S/L, such a passage has the law of one over a fixed level, times 1/(1 + beta c r/L).
  So one stable passage serves, and with the remaining chance the drift takes D through, at age 0.
- **Tempering.** A piece of the untempered process is accepted with its likelihood ratio,
  exp(gamma^beta r - gamma S), over the largest value that this can have.
- **Leaps.** While gamma^beta r is below gamma L, that ratio is at most 1 at a passage. One trial
  then decides if D passes within a long span, and otherwise one tempered increment covers it. Far
  from the level the span is longer still, and keeps the chance of passing below 1e-14.
"""

from __future__ import annotations

from math import exp, expm1, inf, lgamma, log, log1p, sqrt

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.subordinator.clocks.clock import AT_LIMIT, AT_REACH, ENOUGH, TINY_AGE, Array
from montecarlo.subordinator.clocks.passages import (
    Pool,
    next_exponential,
    next_log_w,
    next_passage,
    renew,
    top_up,
)
from montecarlo.subordinator.clocks.variates import residual_wait, tempered_increment
from montecarlo.subordinator.elementary import inlined, inner, scalar_kernel

#: A leap is worth taking if it covers this many times 1/gamma on average.
SHORTEST_LEAP = 2.0

_LEAP_SAFETY = 32.0  # minus the log of Chernoff's bound on a leap passing the level
_UNDERFLOW = 1e-280
_NO_JUMP = -1.0
_LOG_BRIEF = log(0.8)  # a span, over level^beta, in which it pays to decide first if S passes
_AMPLE = 2.0  # the span, over level^beta, within which most pieces pass

#: The time taken, the value of S before any passing jump, the distance from there to the level, and
#: that jump's excess over the level or ``_NO_JUMP``. The last two are 0 if the drift passed.
Piece = tuple[float, float, float, float]


@inner
def _meet_level(beta: float, log_pull: float) -> float:
    """The root u of exp(u) + exp(log_pull + beta u) = 1, by Halley's method on the logarithm."""
    root, step = min(-log_pull / beta, 0.0), 1.0
    while abs(step) > 1e-5 - 1e-12 * root:  # the next one would be below rounding error
        other = log_pull + beta * root
        ratio = exp(-abs(root - other))
        miss, share = max(root, other) + log1p(ratio), ratio / (1.0 + ratio)
        slope = 1.0 - (1.0 - beta) * share if root > other else beta + (1.0 - beta) * share
        bend = (1.0 - beta) ** 2 * share * (1.0 - share)
        step = miss / max(slope - 0.5 * miss * bend / slope, 0.5 * slope)
        root -= step
    return root


@inner
def _early_passage(beta: float, log_limit: float, pool: Pool) -> Piece:
    """A stable passage over 1 within the time exp(``log_limit``), or an infinite time.

    The proposals of Johnk's method (see ``passages``) that can be so early have the total chance
    limit/Gamma(2 - beta), which the caller has tested. Among them W is not size-biased.
    """
    log_time = log_limit - next_exponential(pool)
    log_first = log_time - next_log_w(pool)
    first = exp(min(log_first, 1.0) / beta)
    second = exp(-next_exponential(pool) / (1.0 - beta))
    total = first + second
    if not 0.0 < total <= 1.0:
        return inf, 0.0, 0.0, 0.0
    growth = expm1(min(next_exponential(pool) / beta, 700.0))
    return log_time - beta * log(total), first / total, second / total, growth


@inlined
def _pass(beta: float, c: float, gap: float, log_gap: float, passage: Piece, pool: Pool) -> Piece:
    """Scale a stable ``passage`` over 1 to one of D over ``gap``."""
    log_time, before, under, growth = passage
    level, fall = gap, 0.0
    if c > 0.0:
        fall = _meet_level(beta, log(c) + log_time - (1.0 - beta) * log_gap)
        level = gap * exp(fall)
    time = exp(log_time + beta * (log_gap + fall))
    if c > 0.0 and exp(-next_exponential(pool)) * (level + beta * c * time) >= level:
        return time, level, 0.0, 0.0
    return time, level * before, max(level * under, TINY_AGE), level * under * growth


@inner
def _leap_lengths(beta: float, drift: float, gap: float) -> tuple[float, float]:
    """For gamma = 1: the longest span that one trial decides, and one that needs no trial."""
    gap *= 1.0 - 1e-6
    odds = sqrt(2.0 * _LEAP_SAFETY / ((1.0 - beta) * gap))
    tilt = odds / (1.0 + odds)
    safe = (tilt * gap - _LEAP_SAFETY) / (tilt * drift - expm1(-beta * log1p(odds)))
    return gap / (1.0 + drift), safe


@inlined
def _piece(
    law: tuple[float, float, float, float, float, float],
    room: float,
    time: float,
    leaps: bool | None,
    length: float,
    decided: bool,
    pool: Pool,
    generator: Generator,
) -> Piece:
    """Run until D passes ``room``, or for ``time`` at most.

    ``law`` is beta, gamma, c, gamma^beta, log B(0) and log Gamma(2 - beta). ``length`` is 0, or for
    a leap gamma^beta times ``time``. A leap is ``decided`` by a trial, or else cannot pass.
    """
    (beta, gamma, c, rate, peak, log_early), log_room = law, log(room)
    if gamma > 0.0 and not length:  # a needlessly long span would be rejected more often
        time = min(time, 1.0 / rate, _AMPLE * exp(beta * log_room))
    if c > 0.0 and time >= room / c:
        time, level, log_limit = room / c, 0.0, inf
    else:
        level = room - c * time if c > 0.0 else room
        log_limit = log(time) - beta * (log(level) if c > 0.0 else log_room)
    late, allowance = False, inf
    while True:
        top_up(beta, peak, pool)
        if not late:
            # A piece stands if its likelihood ratio, relative to that of S = 0 at the end of the
            # span, is at least exp(-allowance).
            allowance = next_exponential(pool) if gamma > 0.0 else inf
            if length:
                allowance = allowance + length if decided else -inf
            late = allowance >= gamma * level  # else no passage could stand, and none is drawn
            passage = inf, 0.0, 0.0, 0.0
            if late and log_limit > _LOG_BRIEF:
                passage = next_passage(pool)
            elif late and next_exponential(pool) > log_early - log_limit:
                passage = _early_passage(beta, log_limit, pool)
            if late and passage[0] <= log_limit:
                taken, value, under, excess = _pass(beta, c, room, log_room, passage, pool)
                height, taken = value + under + excess, min(taken, time)
                if gamma == 0.0 or gamma * height + rate * (time - taken) <= allowance:
                    return taken, value, under, excess
                late = False
                if not length:
                    continue
        if leaps is not None and length:
            value, late = tempered_increment(beta, peak, length, generator) / gamma, True
            if value < level:
                return time, value, level - value, _NO_JUMP
            continue
        # If the passage is known to come late, S is drawn until it is below the level: on average,
        # once. If none was drawn, one S decides.
        log_share = (log_limit - next_log_w(pool)) / beta
        if log_share < 0.0:
            value, late = level * exp(log_share), False
            if gamma * value <= allowance:
                under = level - value if log_share < -0.01 else -level * expm1(log_share)
                return time, value, under, _NO_JUMP


@scalar_kernel
def fill_legs(
    laws: Array,
    bounds: NDArray[np.int64],
    leaps: bool | None,
    orders: Array,
    out: Array,
    pool: Pool,
    generator: Generator,
) -> None:
    """Write the legs between each two ``bounds`` with the next of the ``laws`` of `StableClocks`.

    With ``leaps`` None they are left out, and so not compiled.
    """
    kind, weight, law = -1, 1.0, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(bounds[0], bounds[-1]):
        while i == bounds[kind + 1]:
            kind += 1
            beta, gamma, c, weight, peak = laws[kind]
            law = beta, gamma, c, gamma**beta, peak, lgamma(2.0 - beta)
            renew(pool, bounds[kind + 1] - i)
        beta, gamma, c, rate = law[:4]
        gap, reach, limit = orders[0, i], orders[1, i], orders[2, i] * weight
        span = before = after = area = 0.0
        while True:
            if gap <= (0.0 if c > 0.0 else _UNDERFLOW):
                gap, overshoot, before = 0.0 if c > 0.0 else TINY_AGE, 0.0, after
                break
            room, left = min(gap, reach - after), limit - span
            length, decided = 0.0, True
            if leaps is not None and gamma * room > SHORTEST_LEAP:
                longest, safe = _leap_lengths(beta, c * gamma / rate, gamma * gap)
                length = min(max(longest, safe), gamma * room / (beta + c * gamma / rate))
                length = min(length, left * rate)
                decided = length <= longest
            if length * beta >= SHORTEST_LEAP:
                room, time = gap, left if length == left * rate else length / rate
            else:
                length, time = 0.0, left
            piece = _piece(law, room, time, leaps, length, decided, pool, generator)
            time, value, under, excess = piece
            before, spare = after + value + c * time, gap - room
            area += 0.5 * time * (after + before)
            span += time
            if excess >= spare:
                gap, overshoot, after = under + spare, excess - spare, before + under + excess
                break
            if excess == _NO_JUMP:
                gap, after = under + spare, before
            else:
                gap, after = spare - excess, before + under + excess
            if time >= left or after >= ENOUGH * reach:
                overshoot = AT_LIMIT if time >= left else AT_REACH
                break
        out[0, i], out[1, i], out[2, i], out[3, i] = span / weight, gap, overshoot, before
        out[4, i], out[5, i] = after, area / span if span > 0.0 else 0.0


@scalar_kernel
def fill_waits(beta: float, gamma: float, age: Array, out: Array, generator: Generator) -> None:
    for i in range(age.size):
        out[i] = residual_wait(beta, gamma, age[i], generator)

"""The compiled walk: many particles side by side, one jump each per pass.

A pass makes the ``jumps`` of a fixed number of lanes. All that is rare (a wait beyond the alias
table, an output time, an absorbing wall, a decay, a lane that needs a new particle) only raises a
flag there, and is settled here one lane at a time.

The kernel never evaluates a force or a medium. It looks them up in tables, and returns to Python
for any lane that the tables cannot answer. The arguments ``sites``, ``lives``, ``factors`` and
``quantiles`` are None for a run that has no use for them, and the compiler then leaves their code
out.
"""

from __future__ import annotations

import math

import numpy as np

from montecarlo.running.compiling import inner_kernel, lean_kernel
from montecarlo.running.streams import State, next_bits, to_uniform
from montecarlo.walker import jumps
from montecarlo.walker.lanes import (
    Array,
    ChanceTable,
    FactorTable,
    Lanes,
    Lives,
    Particles,
    Rules,
    SiteTable,
    WaitTable,
)
from montecarlo.walker.waits.alias import CELLS
from montecarlo.walker.waits.inversion import Curve, first_index_below

FINISHED, PAUSED, NEEDS_FORCE, NEEDS_SITES = range(4)


@inner_kernel
def _curve_of(curve: Curve, sites: SiteTable, kind: int) -> Curve:
    """The part of ``curve`` that belongs to one kind of waits."""
    pieces = slice(sites.bounds[kind, 0], sites.bounds[kind + 1, 0])
    knots = slice(sites.bounds[kind, 1], sites.bounds[kind + 1, 1])
    return Curve(curve.edges[pieces], curve.rows[pieces], curve.knots[knots], curve.depths[knots])


@inner_kernel
def _death(lives: Lives, lane: int, row: int, had: float, since: float, due: float) -> float:
    """The step at which a life of ``had`` runs out in a wait; infinite if it outlasts the wait."""
    decay = lives.decay[row]
    lives.left[lane] = had - lives.loss[row] - (decay * (due - since) if decay else 0.0)
    if lives.left[lane] >= 0:
        return math.inf
    return float(min(due, since + max(np.ceil(had / decay), 1.0)) if decay else due)


@inner_kernel
def _settle(
    rules: Rules,
    waits: WaitTable,
    particles: Particles,
    lanes: Lanes,
    state: State,
    sites: SiteTable | None,
    lives: Lives | None,
) -> bool:
    """See to the flagged lanes, so that each holds a live particle due to jump by its target.

    Returns False if one of them could then leave the window of sites.
    """
    site, last, due, target, wait = lanes.site, lanes.last, lanes.due, lanes.target, lanes.wait
    owner, upcoming, flag, words = lanes.particle, lanes.output, lanes.flag, lanes.words
    own_site, own_last, own_due, seen_site, seen_last = particles
    steps, low, high, counters = rules.steps, rules.low, rules.high, lanes.counters
    alias, long_level, curve = waits
    active, fresh, covered, row, kind, death = counters[0], counters[1], True, 0, 0, math.inf
    # Downwards, so that the lane moved into an emptied place has been settled already.
    for word in range((active + 7) // 8 - 1, -1, -1):
        if words[word] == 0:
            continue
        for i in range(8 * word + 7, 8 * word - 1, -1):
            first = False  # whether this is the particle's first wait
            while flag[i]:
                particle, output = owner[i], upcoming[i]
                live = (particle >= 0) & (low <= site[i]) & (site[i] <= high)
                if sites is not None:
                    row = int(site[i] * sites.per_site - sites.first_site) if live else 0
                    kind = sites.cell[row] // CELLS
                if first and math.isnan(due[i]):
                    bits = next_bits(state)
                    entry = alias[kind * CELLS + np.int64(bits & np.uint64(CELLS - 1))]
                    wait[i] = jumps.short_wait(bits, entry)
                    due[i] = last[i] + wait[i]
                if live:
                    if wait[i] == 0:
                        level = long_level[kind] + math.log(to_uniform(next_bits(state)))
                        own = curve if sites is None else _curve_of(curve, sites, kind)
                        due[i] += max(
                            first_index_below(own, level, steps[-1] - last[i]), float(CELLS)
                        )
                    if first:
                        own_due[particle] = due[i]
                    if lives is not None:
                        had, since = lives.life[particle], lives.birth[particle]
                        if not first:  # take back what `wear` took for a wait that may be longer
                            had = lives.left[i] + lives.decay[row] * wait[i] + lives.loss[row]
                            since = last[i]
                        death = _death(lives, i, row, had, since, due[i])
                    while output < steps.size and steps[output] < min(due[i], death):
                        seen_site[particle, output], seen_last[particle, output] = site[i], last[i]
                        output += 1
                    if output < steps.size and death == math.inf:
                        upcoming[i], target[i], flag[i] = output, steps[output], 0
                        if sites is not None:
                            covered &= sites.low <= site[i] <= sites.high
                        break
                    site[i], last[i] = np.nan, death
                if particle >= 0 and output < steps.size:
                    own_site[particle], own_last[particle] = site[i], last[i]
                    for later in range(output, steps.size):
                        seen_site[particle, later] = seen_last[particle, later] = np.nan
                if fresh < own_site.size:
                    site[i], last[i], due[i] = own_site[fresh], own_last[fresh], own_due[fresh]
                    owner[i], upcoming[i], wait[i], first = fresh, 0, 1, True
                    fresh += 1
                else:
                    active -= 1
                    site[i], last[i], due[i] = site[active], last[active], due[active]
                    owner[i], upcoming[i] = owner[active], upcoming[active]
                    target[i], flag[i] = target[active], 0
                    if lives is not None:
                        lives.left[i] = lives.left[active]
    counters[0], counters[1] = active, fresh
    return covered


@lean_kernel
def advance(
    rules: Rules,
    waits: WaitTable,
    table: ChanceTable,
    particles: Particles,
    lanes: Lanes,
    state: State,
    status: int,
    passes: int,
    sites: SiteTable | None,
    lives: Lives | None,
    factors: FactorTable | None,
    quantiles: Array | None,
) -> int:
    """Make up to ``passes`` passes, going on from the ``status`` that the last call returned.

    After ``NEEDS_FORCE`` the caller must replace every ``UNKNOWN`` among the lanes' chances, and
    after ``NEEDS_SITES`` widen the window of sites.
    """
    counters = lanes.counters
    for _ in range(passes):
        if status != NEEDS_FORCE:
            if not _settle(rules, waits, particles, lanes, state, sites, lives):
                return NEEDS_SITES
            if counters[0] == 0:
                return FINISHED
            if rules.steered:
                if factors is None:
                    known = jumps.look_up(table, lanes, counters[0])
                else:
                    known = jumps.multiply_out(factors, lanes, counters[0])
                if not known:
                    return NEEDS_FORCE
        status = PAUSED
        if sites is None:
            jumps.jump(rules, waits.alias, lanes, counters[0], state)
        else:
            jumps.jump_in_medium(rules, waits.alias, sites, lanes, counters[0], state)
        if quantiles is not None:
            jumps.draw_long_waits(rules, waits, quantiles, lanes, counters[0], state)
        if lives is not None:
            jumps.wear(lives, lanes, counters[0])
    return PAUSED

"""The compiled walk: many particles side by side, one jump each per pass.

A pass is a few loops without branches over a fixed number of lanes, which the compiler turns into
vector instructions. All that is rare (a wait beyond the alias table, an output time, an absorbing
wall, a decay, a lane that needs a new particle) only raises a flag, and is settled lane by lane.

The kernel never evaluates a force or a medium. It looks them up in tables, and returns to Python
for any lane that the tables cannot answer. One compilation serves every uniform model, and one
every medium that varies.
"""

from __future__ import annotations

import math

import numpy as np

from montecarlo.running.compiling import inner_kernel, kernel, lean_kernel
from montecarlo.running.streams import State, fill_bits, next_bits, to_uniform
from montecarlo.walker.lanes import UNKNOWN, ChanceTable, Lanes, Particles, Rules, SiteTable
from montecarlo.walker.waits.alias import CELLS
from montecarlo.walker.waits.inversion import Curve, first_index_below

FINISHED, PAUSED, NEEDS_FORCE, NEEDS_SITES = range(4)


@inner_kernel
def _look_up(table: ChanceTable, lanes: Lanes, active: int) -> bool:
    """Set each lane's chance from the table; False if any is ``UNKNOWN``."""
    values, chance, place = table.values, lanes.chance, lanes.wait
    site, due = lanes.site, lanes.due
    for i in range(active):
        inside = (site[i] >= table.first_site) & (site[i] <= table.last_site)
        offset = (due[i] - table.first_step) * table.per_step
        offset += (site[i] - table.first_site) * table.per_site
        place[i] = np.int32(offset if inside else values.size - 1.0)
    for i in range(active):
        chance[i] = values[np.uint32(place[i])]
    worst = np.uint32(0)
    for i in range(active):
        worst = max(worst, np.uint32(chance[i]))
    return bool(worst != UNKNOWN)


@kernel(inline="always")
def _short_wait(bits: np.uint64, entry: np.uint64) -> np.uint64:
    """The wait for a random word and the entry of the alias table that its low bits chose."""
    cells = np.uint64(CELLS - 1)
    return (bits if (bits | cells) < (entry & ~cells) else entry) & cells


@inner_kernel
def _jump(rules: Rules, sites: SiteTable, lanes: Lanes, active: int, state: State) -> None:
    """Make one jump in every lane, draw the wait after it, and flag the lanes that need care."""
    size = (active + 127) // 128 * 128
    bits, alias, entry, wait = lanes.bits, sites.alias, lanes.entry, lanes.wait
    fill_bits(state, bits[: size + size // 2])
    for i in range(active):  # apart, since a look-up would keep the rest from being vectorised
        entry[i] = alias[bits[i] & np.uint64(CELLS - 1)]
    for i in range(active):
        wait[i] = _short_wait(bits[i], entry[i])
    coins = bits[size:].view(np.uint32)
    site, last, due, target = lanes.site, lanes.last, lanes.due, lanes.target
    chance, flag = lanes.chance, lanes.flag
    for i in range(active):
        moved = site[i] + (1.0 if (coins[i] >> np.uint32(1)) < chance[i] else -1.0)
        moved = min(max(moved, rules.floor), rules.ceiling)
        following = due[i] + wait[i]
        site[i], last[i], due[i] = moved, due[i], following
        outside = (moved < rules.low) | (moved > rules.high)
        flag[i] = outside | (following > target[i]) | (wait[i] == 0)


@inner_kernel
def _jump_in_medium(
    rules: Rules, sites: SiteTable, lanes: Lanes, active: int, state: State
) -> None:
    """As ``_jump``, but a walker may stay, and it draws its wait at the site where it arrives."""
    size = (active + 127) // 128 * 128
    bits, alias, entry, wait = lanes.bits, sites.alias, lanes.entry, lanes.wait
    fill_bits(state, bits[: size + size // 2])
    coins = bits[size:].view(np.uint32)
    site, last, due, target = lanes.site, lanes.last, lanes.due, lanes.target
    chance, flag, row, cell = lanes.chance, lanes.flag, lanes.row, sites.cell
    for i in range(active):
        coin = coins[i] >> np.uint32(1)
        right, left = coin < np.uint32(chance[i]), coin >= np.uint32(chance[i] >> np.uint64(32))
        moved = site[i] + (1.0 if right else 0.0) - (1.0 if left else 0.0)
        site[i] = moved = min(max(moved, rules.floor), rules.ceiling)
        row[i] = np.int32(moved * sites.per_site - sites.first_site)
    for i in range(active):
        entry[i] = alias[cell[np.uint32(row[i])] + (bits[i] & np.uint64(CELLS - 1))]
    for i in range(active):
        wait[i] = _short_wait(bits[i], entry[i])
    low, high = max(rules.low, sites.low), min(rules.high, sites.high)
    for i in range(active):
        following = due[i] + wait[i]
        last[i], due[i] = due[i], following
        flag[i] = (site[i] < low) | (site[i] > high) | (following > target[i]) | (wait[i] == 0)


@inner_kernel
def _wear(sites: SiteTable, lanes: Lanes, active: int) -> None:
    """Take each new wait and its end from the lane's life, and flag those that will not last."""
    life, flag, wait, row = lanes.life, lanes.flag, lanes.wait, lanes.row
    for i in range(active):
        life[i] -= sites.decay[np.uint32(row[i])] * wait[i] + sites.loss[np.uint32(row[i])]
        flag[i] |= life[i] < 0


@inner_kernel
def _long_wait(sites: SiteTable, row: int, enough: float, state: State) -> float:
    """A wait beyond the alias table. It may be infinite if it is more than ``enough``."""
    kind, curves, bounds = sites.cell[row] // CELLS, sites.curves, sites.bounds
    pieces = slice(bounds[kind, 0], bounds[kind + 1, 0])
    knots = slice(bounds[kind, 1], bounds[kind + 1, 1])
    curve = Curve(
        curves.edges[pieces], curves.rows[pieces], curves.knots[knots], curves.depths[knots]
    )
    level = sites.long_level[kind] + math.log(to_uniform(next_bits(state)))
    return max(first_index_below(curve, level, enough), float(CELLS))


@inner_kernel
def _settle(
    rules: Rules, sites: SiteTable, particles: Particles, lanes: Lanes, state: State
) -> bool:
    """See to the flagged lanes, so that each holds a live particle due to jump by its target.

    Returns False if one of them could then leave the table of sites.
    """
    site, last, due, target, life = lanes.site, lanes.last, lanes.due, lanes.target, lanes.life
    steps, flag, wait, seen_site = rules.steps, lanes.flag, lanes.wait, particles.seen_site
    words = flag.view(np.uint64)
    active, fresh, covered = lanes.counters[0], lanes.counters[1], True
    # Downwards, so that the lane moved into an emptied place has been settled already.
    for word in range((active + 7) // 8 - 1, -1, -1):
        if words[word] == 0:
            continue
        for i in range(8 * word + 7, 8 * word - 1, -1):
            first = False  # whether this is the particle's first wait
            while flag[i]:
                particle, output = lanes.particle[i], lanes.output[i]
                if particle >= 0 and rules.low <= site[i] <= rules.high:
                    row = int(site[i] * sites.per_site - sites.first_site)
                    if wait[i] == 0:
                        due[i] += _long_wait(sites, row, steps[-1] - last[i], state)
                    if first:
                        particles.due[particle] = due[i]
                    end, dies = due[i], False
                    if rules.mortal:
                        decay, loss = sites.decay[row], sites.loss[row]
                        since = particles.birth[particle] if first else last[i]
                        had = (
                            particles.life[particle] if first else life[i] + decay * wait[i] + loss
                        )
                        life[i] = had - loss - (decay * (end - since) if decay else 0.0)
                        dies = life[i] < 0
                        if dies and decay:
                            end = min(end, since + max(np.ceil(had / decay), 1.0))
                    while output < steps.size and steps[output] < end:
                        seen_site[particle, output] = site[i]
                        particles.seen_last[particle, output] = last[i]
                        output += 1
                    if output < steps.size and not dies:
                        lanes.output[i], target[i], flag[i] = output, steps[output], 0
                        covered &= sites.low <= site[i] <= sites.high
                        break
                    site[i], last[i] = np.nan, end
                if particle >= 0 and output < steps.size:
                    particles.site[particle], particles.last[particle] = site[i], last[i]
                    for later in range(output, steps.size):
                        seen_site[particle, later] = particles.seen_last[particle, later] = np.nan
                if fresh < particles.site.size:
                    site[i], last[i] = particles.site[fresh], particles.last[fresh]
                    due[i], lanes.particle[i], lanes.output[i] = particles.due[fresh], fresh, 0
                    first, wait[i] = True, 1
                    if math.isnan(due[i]):
                        bits, live = next_bits(state), math.isfinite(site[i])
                        row = int(site[i] * sites.per_site - sites.first_site) if live else 0
                        entry = sites.alias[sites.cell[row] + (bits & np.uint64(CELLS - 1))]
                        wait[i] = _short_wait(bits, entry)
                        due[i] = last[i] + wait[i]
                    fresh += 1
                else:
                    active -= 1
                    site[i], last[i], due[i] = site[active], last[active], due[active]
                    lanes.particle[i] = lanes.particle[active]
                    lanes.output[i] = lanes.output[active]
                    target[i], life[i], flag[i] = target[active], life[active], 0
    lanes.counters[0], lanes.counters[1] = active, fresh
    return covered


@lean_kernel
def advance(
    rules: Rules,
    sites: SiteTable,
    table: ChanceTable,
    particles: Particles,
    lanes: Lanes,
    state: State,
    status: int,
    passes: int,
    varying: bool | None,
) -> int:
    """Make up to ``passes`` passes, going on from the ``status`` that the last call returned.

    After ``NEEDS_FORCE`` the caller must replace every ``UNKNOWN`` among the lanes' chances, and
    after ``NEEDS_SITES`` widen ``sites``. ``varying`` is None in a uniform medium, so that the
    compiler leaves the other kind of jump out.
    """
    for _ in range(passes):
        if status != NEEDS_FORCE:
            if not _settle(rules, sites, particles, lanes, state):
                return NEEDS_SITES
            if lanes.counters[0] == 0:
                return FINISHED
            if rules.steered and not _look_up(table, lanes, lanes.counters[0]):
                return NEEDS_FORCE
        status = PAUSED
        if varying is None:
            _jump(rules, sites, lanes, lanes.counters[0], state)
        else:
            _jump_in_medium(rules, sites, lanes, lanes.counters[0], state)
        if rules.mortal:
            _wear(sites, lanes, lanes.counters[0])
    return PAUSED

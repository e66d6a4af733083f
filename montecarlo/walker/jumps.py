"""One jump in every lane, as loops without branches that become vector instructions.

A look-up in a table would keep the rest of a loop from being vectorised, so each stands apart.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.compiling import inner_kernel, kernel
from montecarlo.running.streams import State, fill_bits, fill_uniform
from montecarlo.walker.lanes import (
    CERTAIN,
    UNKNOWN,
    Array,
    ChanceTable,
    FactorTable,
    Lanes,
    Lives,
    Rules,
    SiteTable,
    WaitTable,
)
from montecarlo.walker.waits.alias import CELLS
from montecarlo.walker.waits.inversion import first_index_below
from montecarlo.walker.waits.quantiles import quantile

Words = NDArray[np.uint64]


@inner_kernel
def look_up(table: ChanceTable, lanes: Lanes, active: int) -> bool:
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


@inner_kernel
def multiply_out(factors: FactorTable, lanes: Lanes, active: int) -> bool:
    """As ``look_up``, from factors."""
    outside, terms = factors.by_site.size // factors.terms - 1.0, factors.terms
    site, due, chance, place, step = lanes.site, lanes.due, lanes.chance, lanes.wait, lanes.coins
    total = lanes.entry.view(np.float64)
    for i in range(active):
        row = site[i] - factors.first_site
        place[i] = np.int32((row if (row >= 0) & (row < outside) else outside) * terms)
        step[i], total[i] = np.int32((due[i] - factors.first_step) * terms), 0.0
    for term in range(terms):
        f, g = factors.by_site[term:], factors.by_step[term:]
        for i in range(active):
            total[i] += f[np.uint32(place[i])] * g[step[i]]
    worst = np.uint32(0)
    for i in range(active):
        valid = abs(total[i]) <= 0.5
        # A sure jump is beyond the range of 32 signed bits, so the 1/2 is added afterwards.
        excess = np.int32(np.floor((total[i] if valid else 0.0) * CERTAIN + 0.5))
        chance[i] = np.uint32(excess + CERTAIN // 2) if valid else np.uint32(UNKNOWN)
        worst = max(worst, chance[i])
    return bool(worst != UNKNOWN)


@kernel(inline="always")
def short_wait(bits: np.uint64, entry: np.uint64) -> np.uint64:
    """The wait for a random word and the entry of the alias table that its low bits chose."""
    cells = np.uint64(CELLS - 1)
    return (bits if (bits | cells) < (entry & ~cells) else entry) & cells


@inner_kernel
def jump(rules: Rules, alias: Words, lanes: Lanes, active: int, state: State) -> None:
    """Make one jump in every lane, draw the wait after it, and flag the lanes that need care."""
    size = (active + 127) // 128 * 128
    bits, entry, wait = lanes.bits, lanes.entry, lanes.wait
    fill_bits(state, bits[: size + size // 2])
    for i in range(active):
        entry[i] = alias[bits[i] & np.uint64(CELLS - 1)]
    for i in range(active):
        wait[i] = short_wait(bits[i], entry[i])
    coins = lanes.coins[2 * size :]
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
def draw_long_waits(
    rules: Rules, waits: WaitTable, quantiles: Array, lanes: Lanes, active: int, state: State
) -> None:
    """Draw the waits that ``jump`` has left open, where they are too many to settle one by one."""
    site, due, wait, flag = lanes.site, lanes.due, lanes.wait, lanes.flag
    chosen, uniform, count = lanes.coins, lanes.entry.view(np.float64), np.uint64(0)
    for lane in range(active):
        chosen[count] = lane
        count += np.uint64(wait[lane] == 0)
    fill_uniform(state, uniform[:count])
    for k in range(count):
        i, length = chosen[k], quantile(quantiles, uniform[k])
        if math.isnan(length):
            level = waits.long_level[0] + math.log(uniform[k])
            length = first_index_below(waits.curve, level, rules.steps[-1] - due[i])
        due[i], wait[i] = due[i] + max(length, float(CELLS)), 1
        flag[i] = (site[i] < rules.low) | (site[i] > rules.high) | (due[i] > lanes.target[i])


@inner_kernel
def jump_in_medium(
    rules: Rules, alias: Words, sites: SiteTable, lanes: Lanes, active: int, state: State
) -> None:
    """As ``jump``, but a walker may stay, and it draws its wait at the site where it arrives."""
    size = (active + 127) // 128 * 128
    bits, entry, wait = lanes.bits, lanes.entry, lanes.wait
    fill_bits(state, bits[: size + size // 2])
    coins = lanes.coins[2 * size :]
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
        wait[i] = short_wait(bits[i], entry[i])
    low, high = max(rules.low, sites.low), min(rules.high, sites.high)
    for i in range(active):
        following = due[i] + wait[i]
        last[i], due[i] = due[i], following
        flag[i] = (site[i] < low) | (site[i] > high) | (following > target[i]) | (wait[i] == 0)


@inner_kernel
def wear(lives: Lives, lanes: Lanes, active: int) -> None:
    """Take each new wait and its end from the lane's life, and flag those that will not last."""
    left, flag, wait, row = lives.left, lanes.flag, lanes.wait, lanes.row
    for i in range(active):
        left[i] -= lives.decay[np.uint32(row[i])] * wait[i] + lives.loss[np.uint32(row[i])]
        flag[i] |= left[i] < 0

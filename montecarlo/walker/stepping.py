"""The compiled walk: many particles side by side, one jump each per pass.

A pass is a few loops without branches over a fixed number of lanes, which the compiler turns into
vector instructions. All that is rare (a wait beyond the alias table, an output time, an absorbing
wall, a lane that needs a new particle) only raises a flag, and is settled one lane at a time.

The kernel never evaluates a force. It looks the chance of a jump to the right up in a table, and
returns to Python for any lane that the table cannot answer. One compilation serves every model.
Sites and steps are whole numbers held in floats, so an open side or an endless wait is infinite.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.compiling import inner_kernel, kernel, lean_kernel
from montecarlo.running.streams import State, aligned_zeros, fill_bits, next_bits, to_uniform
from montecarlo.walker.alias import CELLS
from montecarlo.walker.inversion import Curve, first_index_below

Array = NDArray[np.float64]
Chances = NDArray[np.uint32]

CERTAIN = 2**31  # the chance of a sure event
UNKNOWN = 2**32 - 1
FAR = 1e308  # the last site of an open side; a walker at an infinite site has been absorbed

FINISHED, PAUSED, NEEDS_FORCE = range(3)


class Rules(NamedTuple):
    """What is the same for every particle.

    Attributes:
        alias: The table of short waits.
        long_level: ``log h`` at the end of that table.
        steps: The output steps, in order.
        low: The lowest live site. A walker below it is absorbed.
        high: The highest live site.
        floor: A walker that would jump below this site stays on it.
        ceiling: The same from above.
        varying: Whether the force varies. If not, the lanes' chances are left as they are.
    """

    alias: NDArray[np.uint64]
    long_level: float
    steps: Array
    low: float
    high: float
    floor: float
    ceiling: float
    varying: bool


class ChanceTable(NamedTuple):
    """The chance of a jump to the right, out of ``CERTAIN``, for a window of sites.

    It is ``values[(step - first_step)*per_step + (site - first_site)*per_site]``. A stride is 0
    where the force does not depend on that variable.
    """

    values: Chances
    first_site: float
    last_site: float
    first_step: float
    per_site: float
    per_step: float


class Particles(NamedTuple):
    """The particles of a chunk: their start, then their record ``[particle, time]``.

    ``last`` is the step of the latest jump and ``due`` that of the next, or NaN if that is a whole
    wait still to be drawn. For an absorbed particle, ``site`` and ``last`` are overwritten by where
    and when it left, and the record turns NaN.
    """

    site: Array
    last: Array
    due: Array
    seen_site: Array
    seen_last: Array


class Lanes(NamedTuple):
    """The particles now walking, and scratch space. Only the first ``counters[0]`` are in use.

    ``counters[1]`` is the next particle to start, ``output`` is the number of a lane's next
    output time, and ``target`` is the step of that time.
    """

    site: Array
    last: Array
    due: Array
    target: Array
    particle: NDArray[np.int64]
    output: NDArray[np.int64]
    chance: Chances
    wait: NDArray[np.int32]
    bits: NDArray[np.uint64]
    entry: NDArray[np.uint64]
    flag: NDArray[np.uint8]
    counters: NDArray[np.int64]


def new_lanes(count: int, chance: int) -> Lanes:
    """``count`` empty lanes, all flagged so that the first pass fills them."""
    size = 128 * math.ceil(count / 128)
    lanes = Lanes(
        site=aligned_zeros(size),
        last=aligned_zeros(size),
        due=aligned_zeros(size),
        target=aligned_zeros(size),
        particle=np.full(size, -1, dtype=np.int64),
        output=np.zeros(size, dtype=np.int64),
        chance=aligned_zeros(size, np.uint32),
        wait=aligned_zeros(size, np.int32),
        bits=aligned_zeros(size + size // 2, np.uint64),
        entry=aligned_zeros(size, np.uint64),
        flag=aligned_zeros(size, np.uint8),
        counters=np.array([count, 0], dtype=np.int64),
    )
    lanes.flag[:count], lanes.chance[:] = 1, chance
    return lanes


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
        worst = max(worst, chance[i])
    return bool(worst != UNKNOWN)


@kernel(inline="always")
def _short_wait(bits: np.uint64, entry: np.uint64) -> np.uint64:
    """The wait for a random word and the entry of the alias table that its low bits chose."""
    cells = np.uint64(CELLS - 1)
    return (bits if (bits | cells) < (entry & ~cells) else entry) & cells


@inner_kernel
def _jump(rules: Rules, lanes: Lanes, active: int, state: State) -> None:
    """Make one jump in every lane, draw the wait after it, and flag the lanes that need care."""
    size = (active + 127) // 128 * 128
    bits, alias, entry, wait = lanes.bits, rules.alias, lanes.entry, lanes.wait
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
def _settle(rules: Rules, curve: Curve, particles: Particles, lanes: Lanes, state: State) -> None:
    """See to the flagged lanes, so that each holds a live particle due to jump by its target."""
    site, last, due, target = lanes.site, lanes.last, lanes.due, lanes.target
    steps, flag, seen_site = rules.steps, lanes.flag, particles.seen_site
    words = flag.view(np.uint64)
    active, fresh = lanes.counters[0], lanes.counters[1]
    # Downwards, so that the lane moved into an emptied place has been settled already.
    for word in range((active + 7) // 8 - 1, -1, -1):
        if words[word] == 0:
            continue
        for i in range(8 * word + 7, 8 * word - 1, -1):
            while flag[i]:
                particle, output = lanes.particle[i], lanes.output[i]
                if particle >= 0 and rules.low <= site[i] <= rules.high:
                    if due[i] == last[i]:
                        level = rules.long_level + math.log(to_uniform(next_bits(state)))
                        wait = first_index_below(curve, level, steps[-1] - last[i])
                        due[i] += max(wait, float(CELLS))
                    while output < steps.size and steps[output] < due[i]:
                        seen_site[particle, output] = site[i]
                        particles.seen_last[particle, output] = last[i]
                        output += 1
                    if output < steps.size:
                        lanes.output[i], target[i], flag[i] = output, steps[output], 0
                        break
                elif particle >= 0:
                    particles.site[particle], particles.last[particle] = site[i], last[i]
                    for later in range(output, steps.size):
                        seen_site[particle, later] = particles.seen_last[particle, later] = np.nan
                if fresh < particles.site.size:
                    site[i], last[i] = particles.site[fresh], particles.last[fresh]
                    due[i], lanes.particle[i], lanes.output[i] = particles.due[fresh], fresh, 0
                    if math.isnan(due[i]):
                        bits = next_bits(state)
                        entry = rules.alias[bits & np.uint64(CELLS - 1)]
                        due[i] = last[i] + _short_wait(bits, entry)
                    fresh += 1
                else:
                    active -= 1
                    site[i], last[i], due[i] = site[active], last[active], due[active]
                    lanes.particle[i], lanes.output[i] = (
                        lanes.particle[active],
                        lanes.output[active],
                    )
                    target[i], flag[i] = target[active], 0
    lanes.counters[0], lanes.counters[1] = active, fresh


@lean_kernel
def advance(
    rules: Rules,
    curve: Curve,
    table: ChanceTable,
    particles: Particles,
    lanes: Lanes,
    state: State,
    status: int,
    passes: int,
) -> int:
    """Make up to ``passes`` passes, going on from the ``status`` that the last call returned.

    After ``NEEDS_FORCE`` the caller must replace every ``UNKNOWN`` among the lanes' chances.
    """
    for _ in range(passes):
        if status != NEEDS_FORCE:
            _settle(rules, curve, particles, lanes, state)
            if lanes.counters[0] == 0:
                return FINISHED
            if rules.varying and not _look_up(table, lanes, lanes.counters[0]):
                return NEEDS_FORCE
        status = PAUSED
        _jump(rules, lanes, lanes.counters[0], state)
    return PAUSED

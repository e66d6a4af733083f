"""The arrays that the compiled walk reads and writes.

Sites and steps are whole numbers held in floats, so an open side or an endless wait is infinite.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.streams import aligned_zeros
from montecarlo.walker.waits.inversion import Curve

Array = NDArray[np.float64]

#: A walker goes right if a random number below ``CERTAIN`` is less than its chance, and else left.
#: In a medium that varies, a chance has 64 bits. The low half decides as before on going right.
#: The walker goes left if the number is at least the high half, and otherwise stays.
Chances = NDArray[Any]

CERTAIN = 2**31  # the chance of a sure event
UNKNOWN = 2**32 - 1
FAR = 1e308  # the last site of an open side; a walker at an infinite site has been absorbed


class Rules(NamedTuple):
    """What is the same for every particle.

    Attributes:
        steps: The output steps, in order.
        low: The lowest live site. A walker below it is absorbed.
        high: The highest live site.
        floor: A walker that would jump below this site stays on it.
        ceiling: The same from above.
        steered: Whether the chances vary. If not, those of the lanes are left as they are.
    """

    steps: Array
    low: float
    high: float
    floor: float
    ceiling: float
    steered: bool


class WaitTable(NamedTuple):
    """Each kind of waits that some site has, one after another. A uniform medium has one kind.

    Attributes:
        alias: The tables of short waits.
        long_level: For each kind, ``log h`` at the end of that table.
        curve: ``log h``.
    """

    alias: NDArray[np.uint64]
    long_level: Array
    curve: Curve


class SiteTable(NamedTuple):
    """A window of sites in a medium that varies, each in row ``site*per_site - first_site``.

    Attributes:
        low: The lowest site whose neighbours are both in the window.
        high: The highest.
        first_site: The site of row 0, or 0 if one row serves all sites.
        per_site: 1, or 0 if one row serves all sites.
        cell: Where the row's alias table begins. Divided by ``CELLS``, it is its kind of waits.
        bounds: Where each kind's pieces and knots begin in the curve, ``[kind, 2]``.
    """

    low: float
    high: float
    first_site: float
    per_site: float
    cell: NDArray[np.uint32]
    bounds: NDArray[np.int64]


class Lives(NamedTuple):
    """Decay and loss. They use up a particle's exponential ``life``, after its step of ``birth``.

    Attributes:
        decay: For each row of sites, what one step takes.
        loss: Likewise, what the end of a wait takes.
        left: For each lane, what will be left after its present wait.
    """

    birth: Array
    life: Array
    decay: Array
    loss: Array
    left: Array


class ChanceTable(NamedTuple):
    """The chances of the jumps from a window of sites.

    It is ``values[(step - first_step)*per_step + (site - first_site)*per_site]``. A stride is 0
    where the chances do not depend on that variable.
    """

    values: Chances
    first_site: float
    last_site: float
    first_step: float
    per_site: float
    per_step: float


class FactorTable(NamedTuple):
    """The probability 1/2 + ``by_site[site - first_site] @ by_step[step - first_step]``.

    Both are flattened, with ``terms`` numbers to a row. The last row of ``by_site`` stands for
    all sites outside the table.
    """

    by_site: Array
    by_step: Array
    terms: int
    first_site: float
    first_step: float


class Particles(NamedTuple):
    """The particles of a chunk: their start, then their record ``[particle, time]``.

    ``last`` is the step of the latest jump and ``due`` that of the next, or NaN if that is a whole
    wait still to be drawn; the kernel then fills it in. For a particle that is absorbed or decays,
    ``site`` and ``last`` become where (NaN for decay) and when, and the record turns NaN.
    """

    site: Array
    last: Array
    due: Array
    seen_site: Array
    seen_last: Array


class Lanes(NamedTuple):
    """The particles now walking, and scratch space. Only the first ``counters[0]`` are in use.

    ``counters[1]`` is the next particle to start, ``output`` is the number of a lane's next
    output time, and ``target`` is the step of that time. A ``wait`` of 0 is one beyond the alias
    table, still to be drawn. ``coins`` and ``words`` are views of ``bits`` and ``flag``.
    """

    site: Array
    last: Array
    due: Array
    target: Array
    particle: NDArray[np.int64]
    output: NDArray[np.int64]
    chance: Chances
    wait: NDArray[np.int32]
    row: NDArray[np.int32]
    bits: NDArray[np.uint64]
    entry: NDArray[np.uint64]
    flag: NDArray[np.uint8]
    coins: NDArray[np.uint32]
    words: NDArray[np.uint64]
    counters: NDArray[np.int64]


def new_lanes(count: int, chance: Chances) -> Lanes:
    """``count`` empty lanes, all flagged so that the first pass fills them."""
    size = 128 * math.ceil(count / 128)
    bits, flag = aligned_zeros(size + size // 2, np.uint64), aligned_zeros(size, np.uint8)
    lanes = Lanes(
        site=aligned_zeros(size),
        last=aligned_zeros(size),
        due=aligned_zeros(size),
        target=aligned_zeros(size),
        particle=np.full(size, -1, dtype=np.int64),
        output=np.zeros(size, dtype=np.int64),
        chance=aligned_zeros(size, chance.dtype),
        wait=aligned_zeros(size, np.int32),
        row=aligned_zeros(size, np.int32),
        bits=bits,
        entry=aligned_zeros(size, np.uint64),
        flag=flag,
        coins=bits.view(np.uint32),
        words=flag.view(np.uint64),
        counters=np.array([count, 0], dtype=np.int64),
    )
    lanes.flag[:count], lanes.chance[:] = 1, chance
    return lanes

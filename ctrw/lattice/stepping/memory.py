"""What a site has to remember of its past arrivals J(k).

Departures are the convolution of J with the waiting probabilities h(j - 1) - h(j). Time is cut
into blocks. A site keeps the arrivals of the current and the previous block as they are, and all
older ones as one number per geometric mode of h:

| h                               | block              | modes    |
| ------------------------------- | ------------------ | -------- |
| a mixture of exponentials       | 16 steps           | 15 to 50 |
| cut off, or with a bounded wait | the longest wait   | none     |
| with a cross-over               | the maximum age    | one      |
| anything else                   | the whole run      | none     |

Only the last row stores the history. Within a long block the convolution is split dyadically, and
the long pieces go by FFT.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.walk.modes import build_modes, decay
from ctrw.lattice.walk.waits import Waits

TILE = 32  # sites that are stored and processed together
LEAF = 4  # steps that are convolved one at a time
BLOCK = 16
LONGEST_PRODUCT = 512  # longer pieces of the convolution go by FFT
SPACING = 0.34  # of the modes in log(rate): h is then right to about 3e-12
RANK = 4  # as many rows as the kernels sum at once
SLOW_DECAY = 0.05  # over a block: RANK polynomials then move a probability by under 1e-12


class Products(NamedTuple):
    """What the kernel multiplies rows by.

    Over one block a slow mode is as good as a polynomial. The slow modes therefore take in
    and give out only the `RANK` coefficients of a block in an orthonormal basis.
    """

    waits: Floats  # P(W = j tau) in reverse, ending at j = 0
    feed: Floats  # [fast mode, step and then the loss]
    release: Floats  # [step, fast mode and then step of the previous block]
    to_basis: Floats  # [coefficient, step]
    slow_feed: Floats  # [slow mode, coefficient and then the loss]
    slow_release: Floats  # [coefficient, slow mode]
    from_basis: Floats  # [step, coefficient]


@dataclass(frozen=True, eq=False)
class Memory:
    """h(j) is ``head[j]``, and from ``block`` on also sum(weights exp(-rates (j - block))).

    Decay is included: h is the chance to be still waiting and alive.
    """

    block: int
    previous: int  # rows for the previous block: ``block``, or 0 if the run is a single block
    head: Floats
    waits: Floats  # the chance to live until a wait ends at each lag of ``head``
    weights: Floats
    gains: Floats  # what a mode adds to that chance at the lag ``block + 1``
    rates: Floats
    error: float  # of the modes, relative to h

    def feed(self) -> Floats:
        """[mode, step]: how the previous block enters the modes, and then their loss per block."""
        gains = decay(np.arange(self.previous - 1.0, -1.0, -1.0), self.rates).T
        return np.ascontiguousarray(np.column_stack([gains, -np.expm1(-self.rates * self.block)]))

    def release(self) -> Floats:
        """[step, mode]: the departures in the next block that each mode causes."""
        steps = np.arange(self.previous, dtype=float)
        factors = decay(steps, self.rates) * self.gains
        return np.where(factors > 1e-130, factors, 0.0)

    def products(self) -> Products:
        """The factors of the kernel's matrix products."""
        waits, none = self.waits[::-1].copy(), np.zeros((0, 0))
        if not 0 < self.previous <= LONGEST_PRODUCT:
            return Products(waits, none, none, none, none, none, none)
        steps, feed, release = np.arange(self.block), self.feed(), self.release()
        basis = np.linalg.qr(np.vander(np.linspace(-1, 1, self.block), RANK, increasing=True))[0]
        slow = int(np.count_nonzero(self.rates * self.block < SLOW_DECAY)) // 2 * 2
        slow *= slow > 2 * RANK
        tables = (
            feed[slow:],
            np.hstack(
                [release[:, slow:], self.waits[self.block + np.subtract.outer(steps, steps)]]
            ),
            basis.T,
            np.column_stack([feed[:slow, :-1] @ basis, feed[:slow, -1]]),
            basis.T @ release[:, :slow],
            basis,
        )
        return Products(waits, *map(np.ascontiguousarray, tables))


def has_short_memory(waits: Waits, steps: int) -> bool:
    """Whether a few dozen modes stand for the past in a run of ``steps``."""
    return steps < waits.cap and waits.mixture is not None


def block_length(waits: Waits, steps: int) -> tuple[int, int]:
    """The steps in a block, and the rows kept for the block before it."""
    if has_short_memory(waits, steps):
        return BLOCK, BLOCK
    if waits.longest_lag < steps:
        block = max(BLOCK, 2 ** math.ceil(math.log2(waits.longest_lag + 1)))
        if 2 * block < steps:
            return block, block
    return LEAF * (steps // LEAF + 1), 0


def make_memory(waits: Waits, steps: int, block: int, previous: int) -> Memory:
    """The memory for a run of ``steps``, with the rows that `block_length` gives."""
    probes = np.round(block * (max(steps, block) / block) ** np.linspace(0, 1, 48))
    short = has_short_memory(waits, steps)
    lags = np.append(np.arange(block + previous + 1), probes if short else [])
    head, exact = np.split(waits.h(lags), [block + previous + 1])
    weights, rates, error = np.zeros(0), np.zeros(0), 0.0
    if short and waits.mixture is not None:
        horizon = max(steps + 1, 2 * block)
        modes = build_modes(
            waits.mixture,
            n=waits.n,
            tau=waits.tau,
            shift=waits.shift,
            horizon=horizon,
            first_lag=block,
            spacing=SPACING,
            slow_modes=7,
        )
        rates = modes.rates
        weights = modes.weights * np.exp(modes.log_first - rates * (block - 1))
        if waits.cap >= probes[-1]:
            error = float(np.max(np.abs(np.exp(modes.log_h(probes)) - exact) / (exact + 1e-30)))
    elif previous and math.isfinite(waits.rate_beyond_cap):
        weights, rates = head[block : block + 1].copy(), np.array([waits.rate_beyond_cap])
    kept = [mode for mode in np.argsort(rates) if weights[mode] > 1e-100]
    weights, rates = weights[kept], rates[kept]
    if len(rates) % 2:  # the kernels take two modes at a time
        weights, rates = np.append(weights, 0.0), np.append(rates, 1.0)
    if previous:  # one h on both sides of the handover to the modes, so that no mass leaks
        head[block:] = decay(np.arange(block + 1.0), rates) @ weights
    head = np.minimum.accumulate(np.where(head > 1e-100, head, 0.0))
    outliving = waits.outliving(np.arange(len(head)))
    ending = np.append(0.0, -np.diff(head)) * outliving
    weights = weights * outliving[block]
    gains = weights * -np.expm1(-rates) * outliving[1]
    head, ending, gains = (part * (part > 1e-130) for part in (head * outliving, ending, gains))
    return Memory(block, previous, head, ending, weights, gains, rates + waits.fade, error)

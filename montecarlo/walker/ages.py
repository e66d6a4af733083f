"""Starting ages that depend on the lattice's own clock: equilibrium, and a long preparation."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from ctrw.model import InputError
from montecarlo.seeds import open_uniform
from montecarlo.starts import cumulate, pick
from montecarlo.walker.lattice import LARGEST_INDEX, Lattice

Array = NDArray[np.float64]

_BLOCKS_PER_OCTAVE = 16
_NEGLIGIBLE = math.log(1e-17)
_UNSEEN = math.log(1e-10)


class EquilibriumAges:
    """Draws the age index ``j`` with probability ``h(j)/sum(h)``.

    It proposes from a staircase that lies above ``h`` and rejects the excess, so it needs neither
    the sum nor an array as long as the ages are great.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        octaves = math.ceil(math.log2(_equilibrium_reach(lattice)))
        powers = np.arange(octaves * _BLOCKS_PER_OCTAVE + 1) / _BLOCKS_PER_OCTAVE
        edges = np.unique(np.append(np.floor(2.0**powers), 0.0))
        self.lows, self.widths = edges[:-1], np.diff(edges)
        self.tops = lattice.log_h(self.lows)
        with np.errstate(under="ignore"):
            self.cumulative = cumulate(np.exp(self.tops + np.log(self.widths)))

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """``count`` independent age indices."""
        ages = np.empty(count)
        missing = np.arange(count)
        while missing.size:
            block = pick(self.cumulative, missing.size, generator)
            offered = self.lows[block] + np.floor(generator.random(block.size) * self.widths[block])
            ages[missing] = offered
            ratio = self.lattice.log_h(offered) - self.tops[block]
            missing = missing[np.log(open_uniform(generator, block.size)) > ratio]
        return ages


def _equilibrium_reach(lattice: Lattice) -> float:
    """An index beyond which ``sum(h)`` has nothing that double precision could hold."""
    furthest = LARGEST_INDEX / max(lattice.tau, 1.0) / 16
    peak, index = 0.0, 16.0 ** np.arange(8)
    while True:
        mass = lattice.exact_log_h(index) + np.log(index)  # of the octave at each index
        peak = max(peak, float(mass.max()))
        if mass[-1] < peak + _NEGLIGIBLE:
            return float(16 * index[mass >= peak + _NEGLIGIBLE].max(initial=index[0]))
        if index[-1] > furthest / 16.0**8:
            break
        index = index * 16.0**8
    if mass[-1] < peak + _UNSEEN:
        return float(index[-1])
    raise InputError(
        f'start.age = "equilibrium" needs ages below {LARGEST_INDEX:g}, but this tail falls so '
        "slowly that a visible share of walkers is older. Set a max_age, or temper the tail."
    )


class PreparedAges:
    """Draws the age index that a fresh walk has after ``steps``, without making that walk.

    The age is ``j`` if a jump came at step ``steps - j`` and none since, which has probability
    ``u(steps - j)*h(j)``. The chance ``u(k)`` of a jump at step ``k`` has the generating function
    ``1/((1 - z)*H(z))``, where ``H`` is that of ``h``.
    """

    SECONDS_PER_STEP = 6e-7
    BYTES_PER_STEP = 120

    def __init__(self, lattice: Lattice, steps: int) -> None:
        h = lattice.h(np.arange(steps + 1))
        jumps = _reciprocal_series(np.diff(h, prepend=0.0))
        self.cumulative = cumulate(np.maximum(jumps[::-1], 0.0) * h)

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """``count`` independent age indices."""
        return pick(self.cumulative, count, generator).astype(float)


def _reciprocal_series(series: Array) -> Array:
    """The power series ``1/series``, by Newton's iteration, which doubles its length each time."""
    inverse = 1 / series[:1]
    while (known := inverse.size) < series.size:
        wanted = min(2 * known, series.size)
        size = next_fast_len(wanted, real=True)
        spectrum = rfft(inverse, size)
        # The wrap-around of this product falls on the terms that are not used.
        excess = irfft(rfft(series[:wanted], size) * spectrum, size)[known:wanted]
        inverse = np.append(inverse, -irfft(rfft(excess, size) * spectrum, size)[: wanted - known])
    return inverse

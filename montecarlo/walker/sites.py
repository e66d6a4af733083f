"""The waits, decay and loss of each site, in the form that the compiled walk reads.

Sites with the same waiting law share their tables. Where the law varies, the tables cover a window
that widens as walkers spread. How wide it is changes no number.
"""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctrw.model import LimitError, Limits
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.walker.lanes import FAR, SiteTable, WaitTable
from montecarlo.walker.lattice import Lattice
from montecarlo.walker.waits.alias import CELLS, alias_table
from montecarlo.walker.waits.curves import covered_by
from montecarlo.walker.waits.inversion import Curve
from montecarlo.walker.waits.survival import Waits

Array = NDArray[np.float64]

_MOST_SITES = 2**22
_MOST_KINDS = 2**15
_SECONDS_PER_KIND = 0.01
_BYTES_PER_KIND = 2e5
_FATAL = 1e3  # no life is this long


class Window(NamedTuple):
    """Tables that belong together. ``decay`` and ``loss`` are by row, as in ``Lives``."""

    sites: SiteTable
    waits: WaitTable
    decay: Array
    loss: Array


class Sites:
    """Keeps ``window`` wide enough for the walkers.

    Args:
        lattice: The lattice.
        horizon: Waits longer than this are as good as endless.
        limits: The most time and memory that the tables may take.
    """

    def __init__(self, lattice: Lattice, horizon: float, limits: Limits) -> None:
        self.lattice, self.horizon, self.limits = lattice, horizon, limits
        self._kinds: dict[Waits, tuple[NDArray[np.uint64], float, Curve]] = {}
        self._lock = threading.Lock()
        home = lattice.nearest_site(np.array([lattice.model.medium.home]))
        self.window = self._tabulate(home)
        if not lattice.model.medium.clock_varies:
            everywhere = self.window.sites._replace(
                low=-FAR, high=FAR, first_site=0.0, per_site=0.0
            )
            self.window = self.window._replace(sites=everywhere)

    def cover(self, site: Array) -> None:
        """Widen the window to these sites and their neighbours. Walkers that are gone need none."""
        if not self.window.sites.per_site or not (site := site[np.isfinite(site)]).size:
            return
        lowest, highest = float(site.min()), float(site.max())
        with self._lock:
            old = self.window.sites
            if old.low <= lowest and highest <= old.high:
                return
            margin = math.ceil(max((old.high - old.low) / 8, 4))
            low = old.low if old.low <= lowest else max(lowest - margin, self.lattice.low)
            high = old.high if old.high >= highest else min(highest + margin, self.lattice.high)
            if high - low > _MOST_SITES:
                raise LimitError(
                    f"Walkers are spread over {high - low:.2g} sites, and a medium that varies "
                    f"may have {_MOST_SITES:.2g}. Use a narrower start or a smaller n."
                )
            self.window = self._tabulate(np.arange(low - 1, high + 2))

    def _tabulate(self, site: Array) -> Window:
        lattice, medium = self.lattice, self.lattice.model.medium
        x = lattice.in_medium(lattice.position(site))
        if lattice.waits_vary:
            self._require_room(len(np.unique(lattice.numbers_of_waits(x), axis=0)))
        kinds, index = lattice.waits_at(x)
        aliases, levels, curves = zip(*map(self._tables_of, kinds), strict=True)
        sizes = [(0, 0), *((curve.edges.size, curve.knots.size) for curve in curves)]
        # A spare row makes the pieces of each kind as many as their edges.
        padded = (curve._replace(rows=np.vstack([curve.rows, curve.rows[:1]])) for curve in curves)
        curve = Curve(*map(np.concatenate, zip(*padded, strict=True)))
        first, last = float(site[0]), float(site[-1])
        cell, bounds = (index * CELLS).astype(np.uint32), np.cumsum(sizes, axis=0, dtype=np.int64)
        return Window(
            SiteTable(first + 1, last - 1, first, 1.0, cell, bounds),
            WaitTable(np.concatenate(aliases), np.array(levels), curve),
            decay=np.minimum(medium.decay(x) * lattice.tau, _FATAL),
            loss=np.minimum(medium.loss(x) / lattice.scale_at(x), _FATAL),
        )

    def _require_room(self, kinds: int) -> None:
        what = f"A walk over {kinds:,} sites with waits of their own"
        remedy = "Use a smaller n, a narrower start, or layers in place of a graded medium."
        if kinds > _MOST_KINDS:
            raise LimitError(f"{what} is past the limit of {_MOST_KINDS:,}. {remedy}")
        self.limits.require(
            what, seconds=kinds * _SECONDS_PER_KIND, memory=kinds * _BYTES_PER_KIND, remedy=remedy
        )

    def _tables_of(self, waits: Waits) -> tuple[NDArray[np.uint64], float, Curve]:
        """The alias table, ``log h`` at its end, and the curve."""
        if waits not in self._kinds:
            stop_if_cancelled()
            curve = waits.curve(self.horizon + 1)
            levels = np.full(CELLS, -np.inf)
            # Ages may have lengthened a site's curve by now, or not, as the threads happen to run.
            reach = covered_by(self.horizon + 1) if self.lattice.waits_vary else curve.edges[-1]
            known = int(min(CELLS, reach + 1))
            levels[:known] = waits.log_h(np.arange(known))
            with np.errstate(under="ignore"):
                self._kinds[waits] = alias_table(np.exp(levels)), float(levels[-1]), curve
        return self._kinds[waits]

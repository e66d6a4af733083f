"""The chances of the jumps in a window, for one chunk of steps after another.

A force in t is needed at every site and step, which can take longer than the step itself. If it is
a short sum of products f(x) g(t), as most are, the kernel forms it from those factors instead.
"""

from __future__ import annotations

import numpy as np

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.stepping.kernels import Jumps
from ctrw.lattice.stepping.waves import WAVES
from ctrw.lattice.walk.grid import Lattice

NO_TERMS = np.zeros((1, 0))


class Chances:
    """For the ``live`` sites, of which each column is the one that ``columns`` gives."""

    def __init__(self, lattice: Lattice, live: range, columns: Integers) -> None:
        self.lattice, self.live, self.columns = lattice, live, columns
        model, self.x = lattice.model, lattice.positions(live.start, live.stop)[columns]
        force, stretches = model.force, lattice.stretches(live)
        tolls = np.repeat(
            [waits.toll for _, waits in stretches], [len(own) for own, _ in stretches]
        )
        self._kept = np.exp(-tolls[columns])
        self._steady = None if model.medium.a.depends_on_t else self._unforced(np.zeros(1))
        self._products = None
        if self._steady and force.depends_on_t and force.formula:
            self._products = force.formula.products
        #: The numbers that are made for each step.
        self.size = len(columns) if lattice.depends_on_t and not self._products else 1
        if self._products:
            self._rows = np.array([in_x(self.x, 0.0) for in_x, _ in self._products])
        elif not force.depends_on_t:
            self._rows = force.unchecked(self.x[None])
        else:
            self._force = force.formula.using(WAVES) if force.formula else force.unchecked

    def _unforced(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The offset and the scale of the bias, and the kernel's shares."""
        offset, scale, moving = (
            np.ascontiguousarray(part[:, self.columns])
            for part in self.lattice.bonds(self.live, times)
        )
        if not self.lattice.varies:
            return offset, scale, self._kept[:1] / 2
        return offset, scale, np.stack([moving / 2, 1 - moving], axis=1) * self._kept

    def __call__(self, steps: Floats) -> Jumps:
        times = self.lattice.tau * (steps if len(steps) else np.zeros(1))
        offset, scale, shares = self._steady or self._unforced(times)
        factors = NO_TERMS
        if self._products:
            factors = np.column_stack([in_t(0.0, times) for _, in_t in self._products])
        if self._products or not self.lattice.model.force.depends_on_t:
            force = self._rows
        else:
            force = np.ascontiguousarray(self._force(self.x, times[:, None]))
        if not self.lattice.varies:
            return Jumps(force, factors, float(scale[0, 0]), shares)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._products:
                factors = np.column_stack([factors, np.ones(len(times))])
                return Jumps(np.vstack([scale * force, offset]), factors, 1.0, shares)
            return Jumps(offset + scale * force, factors, 1.0, shares)

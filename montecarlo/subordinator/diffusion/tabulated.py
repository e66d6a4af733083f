"""A smooth force of x alone, read from a table. In a long run that is quicker than its formula."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ctrw.model import Force
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.elementary import scalar_kernel

_SIZES = (2**12, 2**15, 2**18)


@scalar_kernel
def _read(values: Array, low: float, spacing: float, x: Array, out: Array) -> bool:
    """Interpolate linearly, and say whether any ``x`` was off the table. Those get NaN."""
    off, density, last, following = False, 1.0 / spacing, values.size - 1.0, values[1:]
    for i in range(x.size):
        place = (x[i] - low) * density
        if 0.0 <= place < last:
            cell = np.uint32(np.int32(place))
            out[i] = values[cell] + (place - cell) * (following[cell] - values[cell])
        else:
            out[i], off = np.nan, True
    return off


class ForceTable(NamedTuple):
    """The ``values`` of a force at even points from ``low`` on."""

    values: Array
    low: float
    spacing: float

    def read(self, x: Array, force: Force) -> Array:
        """The force at ``x``, from the table wherever that reaches."""
        out = np.empty(x.size)
        if _read(*self, x, out):
            off = np.isnan(out)
            out[off] = force(x[off])
        return out


def tabulate_force(force: Force, points: Array, tolerance: float) -> ForceTable | None:
    """A table that is within ``tolerance`` between its nodes and at ``points``, if one will do."""
    for size in _SIZES:
        nodes, spacing = np.linspace(points[0], points[-1], size, retstep=True)
        values, tests = force.unchecked(nodes), np.append(points, nodes[1:] - 0.5 * spacing)
        with np.errstate(all="ignore"):
            if (
                np.abs(np.interp(tests, nodes, values) - force.unchecked(tests)) <= tolerance
            ).all():
                return ForceTable(values, float(nodes[0]), float(spacing))
    return None

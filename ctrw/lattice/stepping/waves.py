"""Sine and cosine on vector instructions, for a force such as sin(x - t).

Such a force is needed at every site and step, and NumPy's sine would then take several times as
long as the rest of the step. These agree with it to rounding error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ctrw.compiling import fused_kernel
from ctrw.lattice.arrays import Floats

_LARGEST = 1e6  # up to here, a count of quarter turns times a part of pi/2 is exact
_WORTHWHILE = 2**14  # numbers
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))


@fused_kernel
def _fill(angles: Floats, quarters: int, out: Floats) -> bool:
    """The sine of each angle plus so many quarter turns. False if one was too large for this."""
    misfits = 0
    for i in range(angles.size):
        fits = abs(angles[i]) < _LARGEST
        misfits += not fits
        angle = angles[i] if fits else 0.0
        turns = np.rint(angle * (2 / np.pi))
        rest = angle - turns * _HALF_PI[0] - turns * _HALF_PI[1] - turns * _HALF_PI[2]
        square, sine, cosine = rest * rest, 0.0, 0.0
        for k in range(len(_SINE)):
            sine, cosine = (sine + _SINE[k]) * square, (cosine + _COSINE[k]) * square
        quadrant = np.int32(turns) + quarters
        value = 1.0 + cosine if quadrant & 1 else rest + rest * sine
        out[i] = -value if quadrant & 2 else value
    return misfits == 0


def _wave(quarters: int, plain: Callable[[Floats], Floats], angles: Floats) -> Floats:
    if np.size(angles) >= _WORTHWHILE:
        out = np.empty(angles.shape)
        if _fill(angles.ravel(), quarters, out.ravel()):
            return out
    return plain(angles)


WAVES = {"sin": partial(_wave, 0, np.sin), "cos": partial(_wave, 1, np.cos)}
"""Stand-ins for the functions of a formula."""

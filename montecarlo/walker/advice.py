"""The refusal of a lattice that is too coarse for its force, with an ``n`` that works.

A finer lattice lets walkers go further, where the force may be stronger still. So the least ``n``
is found by trial runs: by doubling with few walkers, and then in small steps with many.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ctrw.model import CoarseLatticeError, InputError
from montecarlo.walker.forces import ForceTooStrongError, dependence
from montecarlo.walker.lattice import Lattice

#: Given ``n``, a number of walkers and the seconds allowed, walks as many as fit and counts them.
Trial = Callable[[float, int, float], int]

_FEW_WALKERS = 2048
_FEW_SECONDS, _MANY_SECONDS = 0.25, 1.0
_ROUNDS = 12
_HEADROOM = 1.45  # over the first n at which a trial meets no strong force


def too_coarse(
    lattice: Lattice, error: ForceTooStrongError, better: float, *, sure: bool
) -> CoarseLatticeError:
    """The refusal, which advises the scale ``better``."""
    model, better = lattice.model, _rounded_up(better)
    by_site, by_step = dependence(model)
    places = [f"x = {error.x:.4g}"] * by_site + [f"t = {error.time:.4g}"] * by_step
    where = f" at {', '.join(places)}" if places else ""
    advice = f"Use n >= {better:.12g}" if better < math.inf else "Use a weaker force"
    if not sure and better < math.inf:
        walls = "" if model.walls.left and model.walls.right else "; walls would stop that"
        advice += f" (more if the force grows as walkers go further{walls})"
    return CoarseLatticeError(
        f"n = {lattice.n:g} is too coarse for this force: chi*|b|/a must be at most 1, but "
        f"reaches {error.ratio:.4g}{where}. {advice}, or simulate the limit, which has no lattice.",
        n=better,
    )


def working_n(n: float, needed: float, particles: int, trial: Trial) -> tuple[float, bool]:
    """A scale for so many particles, and whether trials bore it out.

    At the scale ``n``, a walker has met a force that calls for the scale ``needed``.
    """
    failed, many = n, max(particles, _FEW_WALKERS)
    stages = ((2.0, _FEW_WALKERS, _FEW_SECONDS), (1.2, many, _MANY_SECONDS))
    for rise, walkers, seconds in stages:
        for _ in range(_ROUNDS):
            # A coarse lattice overshoots into forces that a fine one never meets: go halfway.
            n = max(rise * failed, math.sqrt(failed * needed))
            try:
                walked = trial(n, walkers, seconds)
                if seconds == _MANY_SECONDS:
                    # The greatest force in a sample grows about like the logarithm of its size.
                    n = _rounded_up(n * _HEADROOM * min(math.log(many, walked), 1.35))
                    trial(n, _FEW_WALKERS, _FEW_SECONDS)  # its sites may hit a narrow peak
                    return n, True
                break
            except ForceTooStrongError as error:
                failed, needed = n, n * error.ratio * error.ratio
            except InputError:  # too long a run to try
                return _HEADROOM * max(needed, failed), False
        else:
            break
    return _HEADROOM * max(needed, failed), False


def _rounded_up(n: float) -> float:
    """A whole number, or two digits of a small one."""
    if not n < 1e300:
        return math.inf
    unit = 10.0 ** min(math.floor(math.log10(n)) - 1, 0)
    return float(f"{math.ceil(n / unit * (1 - 1e-13)) * unit:.15g}")

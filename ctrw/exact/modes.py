"""Relaxation of eigenmodes, the Mittag-Leffler function, and the paper's series on [0, 1].

An eigenfunction of the generator with rate lambda decays as exp(-lambda r) in operational time.
In real time its transform is phi / (s (phi + lambda)). For untempered stable waits with c = 0
that is E_beta(-lambda t^beta), which takes the place of the exponential in every series solution.
"""

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.inversion import Complex, Real, invert
from ctrw.exact.positions import density
from ctrw.exact.renewal import expectation, sources
from ctrw.exact.validity import check_levels, refuse, require_conserved, require_no_force
from ctrw.model import InputError, Model, check_count

MOST_MODES = 10_000


def relaxation(model: Model, times: ArrayLike, rate: ArrayLike) -> Real:
    """E[exp(-rate E(t)), alive], as [time, *rate.shape]: what is left of a mode with that rate.

    Args:
        model: The model. Its force and its walls play no part.
        times: The times.
        rate: The mode's rate of decay in operational time, or an array of such rates.
    """
    rates = check_levels("rate", rate)
    if not np.all(np.isfinite(rates) & (rates >= 0)):
        raise InputError(f"rate must be finite and at least 0, not {rate!r}.")
    values = expectation(
        model,
        times,
        "the relaxation of a mode",
        at_start=lambda _: np.ones(rates.size),
        at_rate=lambda _, phi: phi / np.add.outer(rates.ravel(), phi),
        scale=1e-3,
    )
    return np.clip(values, 0, 1).reshape(-1, *rates.shape)


def mittag_leffler(beta: float, z: ArrayLike) -> Real:
    """E_beta(z), the sum of z^k / Gamma(1 + k beta), for 0 < beta <= 1 and real z <= 0.

    Args:
        beta: The index.
        z: The argument, or an array of arguments.
    """
    points = check_levels("z", z)
    if not 0 < beta <= 1:
        raise InputError(f"beta must lie in (0, 1], not {beta!r}.")
    if not np.all(np.isfinite(points) & (points <= 0)):
        raise InputError(f"z must be finite and at most 0, not {z!r}: only decay is covered.")

    def transform(s: Complex, _: float) -> Complex:
        return s ** (beta - 1) / (s**beta - points[..., None])

    time = np.ones(1)
    return np.clip(invert(transform, time).confirmed(time)[0], 0, 1)


def paper_series(model: Model, times: ArrayLike, x: ArrayLike, *, terms: int | None = None) -> Real:
    """The density on [0, 1] with reflecting walls, b = 0 and a fresh start at 1/2.

    It is 1 + 2 sum_k (-1)^k R_k(t) cos(2 k pi x), where R_k is the relaxation at the rate
    (a/2)(2 k pi)^2. The paper prints exp(-(2 k pi)^2 t) for R_k, the case beta = 1 and a = 2.
    The terms fall only like 1/k^2. The result is [time, *x.shape].

    Args:
        model: A model with those walls and that start.
        times: The times.
        x: A position in [0, 1], or an array of positions.
        terms: Where the series stops. Without it, the series is summed in closed form.
    """
    what, levels = "the paper's series", check_levels("x", x)
    require_no_force(model, what)
    require_conserved(model, what)
    walls = [(wall.at, wall.kind) for wall in (model.walls.left, model.walls.right) if wall]
    if walls != [(0, "reflecting"), (1, "reflecting")]:
        raise refuse(what, "reflecting walls at 0 and 1", f"the walls are {walls}")
    if any((part.x, part.age) != (0.5, 0) for part in sources(model, times, what)):
        raise refuse(what, "a start at x = 0.5 with age 0", "this model starts otherwise")
    if np.any((levels < 0) | (levels > 1)):
        raise InputError(f"x must lie in [0, 1], not {x!r}.")
    if terms is None:
        return density(model, times, levels)
    if check_count("terms", terms) > MOST_MODES:
        raise InputError(f"terms must be at most {MOST_MODES}, not {terms}. Leave it out for all.")
    k = np.arange(1, terms + 1)
    weights = 2 * (-1.0) ** k * relaxation(model, times, model.a / 2 * (2 * np.pi * k) ** 2)
    return 1 + np.tensordot(weights, np.cos(2 * np.pi * np.multiply.outer(k, levels)), axes=1)

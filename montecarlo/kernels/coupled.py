"""A kernel whose jumps stay coupled to the waits in the limit.

After a Pareto wait w the jump is normal with covariance sigma^2 w times the identity, so a long
wait ends in a long jump at every n. The Levy measure of the limit is N(dz | 0, sigma^2 w) psi(dw),
which has mass where both z and w are positive.

The law is known. The position is a Brownian motion read at the time G = t - V of the last jump:
X(t) = sigma sqrt(t - V) N for a standard normal N, at every n. In the limit G/t is
Beta(beta, 1 - beta), so each coordinate has mean square sigma^2 beta t. The formula X = A(E(t)) of
the uncoupled case would wrongly include the jump that ends the present wait, which has infinite
variance.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtr, roots_legendre

from ctrw.model import check_positive
from montecarlo.kernels.kernel import Array
from montecarlo.kernels.pareto import ParetoKernel

_NODES = 400


class CoupledJumps(ParetoKernel):
    """Pareto waits, each followed by a normal jump whose variance grows with the wait.

    Args:
        beta: The exponent of the waits.
        n: The scale.
        sigma: After a wait w, each coordinate of the jump has the variance sigma^2 w.
        dimension: The number of coordinates.
    """

    def __init__(self, *, beta: float, n: float, sigma: float = 1.0, dimension: int = 1) -> None:
        super().__init__(beta=beta, n=n, sigma=sigma, dimension=dimension)

    def draw(self, x: Array, s: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        """Jumps and waits. Neither depends on the place or the time.

        Args:
            x: Where the walkers have arrived, `[walker, coordinate]`.
            s: When they arrived, `[walker]`.
            generator: The source of all randomness.
        """
        wait = self.draw_waits(len(s), generator)
        return self.sigma * np.sqrt(wait)[:, None] * generator.standard_normal(x.shape), wait

    def limit_cdf(self, y: ArrayLike, duration: float) -> Array:
        """P(a coordinate has moved by at most y) in the limit, `duration` after the start.

        Args:
            y: Displacements.
            duration: The time since the start.
        """
        duration = check_positive("duration", duration)
        nodes, weights = roots_legendre(_NODES)
        share = np.maximum(betaincinv(self.beta, 1 - self.beta, (nodes + 1) / 2), 1e-300)
        spread = self.sigma * np.sqrt(duration) * np.sqrt(share)
        return np.asarray(ndtr(np.asarray(y, dtype=float)[..., None] / spread) @ weights / 2)

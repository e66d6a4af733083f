"""Pareto waits, P(W > w) = min(1, w^(-beta) / (n Gamma(1 - beta))).

n times this tail is the Levy tail of the beta-stable subordinator, except below the shortest
wait. The waits that are missing there make the clock run slow by a share of order
n^(-(1 - beta)/beta), as on the Gill-Straka lattice, so convergence is slow for beta near 1.
"""

from __future__ import annotations

import math

import numpy as np

from ctrw.model import Feature, InputError, Model, check_count, check_positive
from montecarlo.kernels.kernel import Array, Kernel
from montecarlo.running.seeds import open_uniform


class ParetoKernel(Kernel):
    """What the kernels with Pareto waits and Gaussian jumps have in common."""

    def __init__(self, *, beta: float, n: float, sigma: float, dimension: int) -> None:
        # This refuses a beta outside (0, 1) in the words used everywhere else.
        Model(beta=beta).require("A kernel with Pareto waits", Feature.NONE)
        self.beta = float(beta)
        self.n = check_positive("n", n)
        self.sigma = check_positive("sigma", sigma)
        self.dimension = check_count("dimension", dimension)
        self._log_rate = math.log(self.n) + math.lgamma(1 - self.beta)
        if abs(self._log_rate / self.beta) > 690:
            raise InputError(
                f"beta = {beta:g} and n = {n:g} put the shortest wait outside the range of "
                "floating point. Use a larger beta, or an n closer to 1."
            )

    @property
    def shortest_wait(self) -> float:
        """(n Gamma(1 - beta))^(-1/beta)."""
        return math.exp(-self._log_rate / self.beta)

    def draw_waits(self, count: int, generator: np.random.Generator) -> Array:
        """Independent waits.

        Args:
            count: How many.
            generator: The source of all randomness.
        """
        with np.errstate(over="ignore"):
            return np.exp((np.log(open_uniform(generator, count)) + self._log_rate) / -self.beta)

    def typical_jumps(self, duration: float) -> float:
        """The duration over the mean of min(W, duration).

        Args:
            duration: A length of time.
        """
        ratio = duration / self.shortest_wait
        if ratio <= 1:
            return 0.0
        return float(
            ratio**self.beta * (1 - self.beta) / (1 - self.beta * ratio ** (self.beta - 1))
        )

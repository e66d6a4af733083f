"""Pareto waits and Gaussian jumps in a force field: the example of the paper's section 2.

Given the wait w, the jump is normal with mean b/n and covariance sigma^2/n times the identity.
The force b is read at the place being left, either at the time of the jump, s + w, or at the
start of the wait, s. Both walks have the same limit, because only the few long waits separate the
two readings, and each of those moves the walker by O(1/n). For b = b(t) the difference telescopes:
it is exactly (b(time of the last jump) - b(start))/n on every path.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from ctrw.model import InputError, Model
from montecarlo.kernels.kernel import Array
from montecarlo.kernels.pareto import ParetoKernel

Coordinate = float | str | Callable[..., Any]
Field = Callable[[Array, Array], Array]


class GaussianJumps(ParetoKernel):
    """The kernel at scale `n`.

    Args:
        beta: The exponent of the waits.
        n: The scale.
        b: A list with one force for each coordinate, each a number, a formula in x and t, or a
            function as in a `Model`, with x standing for that coordinate. One number or formula
            serves all coordinates. A force that mixes coordinates is one function
            `b(x[walker, coordinate], t[walker])` that returns an array shaped like x.
        sigma: The limit has a = 2D = sigma^2 in each coordinate.
        dimension: The length of `b` by default, or else 1.
        read_force: "jump" or "start", for the end or the start of the wait.
    """

    def __init__(
        self,
        *,
        beta: float,
        n: float,
        b: float | str | Sequence[Coordinate] | Field = 0.0,
        sigma: float = 1.0,
        dimension: int | None = None,
        read_force: Literal["jump", "start"] = "jump",
    ) -> None:
        listed = list(b) if isinstance(b, list | tuple | np.ndarray) else None
        if dimension is None:
            dimension = 1 if listed is None else len(listed)
        super().__init__(beta=beta, n=n, sigma=sigma, dimension=dimension)
        if listed is not None and len(listed) != dimension:
            raise InputError(
                f"b must have one force for each of the {dimension} coordinates, got "
                f"{len(listed)}. Mend the list, or leave dimension out."
            )
        if read_force not in ("jump", "start"):
            raise InputError(f'read_force = {read_force!r} is not known. Use "jump" or "start".')
        self.read_force = read_force
        self._field = b if callable(b) else None
        parts = [] if callable(b) else listed or [b] * self.dimension
        self._models = [Model(beta=beta, a=self.sigma**2, b=part) for part in parts]

    def limit_models(self) -> list[Model]:
        """The limit of each coordinate, started at 0. Together they share one clock and age."""
        if self._field is not None:
            raise InputError(
                "Only a force that separates gives each coordinate a limit of its own, but b is "
                "one function of all coordinates. Give b as a list, one force for each."
            )
        return list(self._models)

    def draw(self, x: Array, s: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        """Jumps and waits for arrivals at `x` at the times `s`.

        Args:
            x: Where the walkers have arrived, `[walker, coordinate]`.
            s: When they arrived, `[walker]`.
            generator: The source of all randomness.
        """
        return self.draw_until(x, s, np.inf, generator)

    def draw_until(
        self, x: Array, s: Array, end: float, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """As `draw`, without reading the force after `end`.

        Args:
            x: Where the walkers have arrived, `[walker, coordinate]`.
            s: When they arrived, `[walker]`.
            end: The last time that matters.
            generator: The source of all randomness.
        """
        wait = self.draw_waits(len(s), generator)
        when = np.minimum(s + wait, end) if self.read_force == "jump" else s
        noise = generator.standard_normal(x.shape)
        return self._force(x, when) / self.n + self.sigma / np.sqrt(self.n) * noise, wait

    def _force(self, x: Array, t: Array) -> Array:
        if self._field is None:
            return np.column_stack([m.force(x[:, i], t) for i, m in enumerate(self._models)])
        force = np.asarray(self._field(x, t), dtype=float)
        if force.shape != x.shape:
            raise InputError(
                f"b(x, t) must return an array shaped like x, {x.shape}, got {force.shape}. Use "
                "np.column_stack for the coordinates, and t[:, None] to combine t with x."
            )
        return force

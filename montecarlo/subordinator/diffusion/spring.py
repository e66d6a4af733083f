"""A linear restoring force without walls, which needs no steps.

With b = pull - stiffness*x the diffusion is an Ornstein-Uhlenbeck process, Gaussian over any span.
That covers stiff springs and very long times, which no step could reach. Linearity is read off the
formula's structure: probing values could miss a narrow bump.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ctrw.model import Model
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.diffusion.motion import Motion


@dataclass(frozen=True)
class Spring(Motion):
    """The diffusion under ``b = pull - stiffness*x``."""

    pull: float = 0.0
    stiffness: float = 1.0

    def move(
        self, x: Array, span: Array, begin: Array | float, end: Array | float, generator: Generator
    ) -> tuple[Array, Array, Array]:
        """One exact transition; nothing is absorbed."""
        relaxed = -np.expm1(-self.stiffness * span) / self.stiffness
        variance = self.a * relaxed * (1.0 - 0.5 * self.stiffness * relaxed)
        mean = x + (self.pull - self.stiffness * x) * relaxed
        nothing = np.zeros(x.size)
        return mean + np.sqrt(variance) * generator.standard_normal(x.size), nothing, nothing


def as_spring(model: Model, motion: Motion) -> Spring | None:
    """The exact form of ``motion``, if the model's force is a formula for a spring."""
    if motion.walled or not model.force.is_linear:
        return None
    far = 2.0**40  # so that a large pull does not cost the slope its digits
    left, pull, right = model.force.unchecked(np.array([-far, 0.0, far]))
    stiffness = float((left - right) / (2.0 * far))
    if not 0.0 < stiffness < np.inf:
        return None
    return Spring(motion.a, motion.force, motion.box, np.inf, pull=float(pull), stiffness=stiffness)

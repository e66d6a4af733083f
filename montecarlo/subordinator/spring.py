"""A linear restoring force without walls, which needs no steps.

With b = pull - stiffness*x the diffusion is an Ornstein-Uhlenbeck process, Gaussian over any span.
That covers stiff springs and very long times, which no step could reach. Linearity is read off the
formula's structure: probing values could miss a narrow bump.
"""

from __future__ import annotations

import ast
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ctrw.model import Model
from montecarlo.subordinator.clock import Array
from montecarlo.subordinator.motion import Motion

_NOT_LINEAR = 2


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
    if motion.walled or model.force.depends_on_t or not isinstance(model.b, str):
        return None
    try:
        tree = ast.parse(" ".join(model.b.replace("^", "**").split()), mode="eval").body
    except SyntaxError:  # a spelling that only the model's own reader knows
        return None
    if _degree(tree) != 1:
        return None
    far = 2.0**40  # so that a large pull does not cost the slope its digits
    left, pull, right = model.force.unchecked(np.array([-far, 0.0, far]))
    stiffness = float((left - right) / (2.0 * far))
    if not 0.0 < stiffness < np.inf:
        return None
    return Spring(motion.a, motion.force, motion.box, np.inf, pull=float(pull), stiffness=stiffness)


def _degree(node: ast.AST) -> int:
    """0 for an expression without x, 1 for one that is linear in x, and more for any other."""
    match node:
        case ast.Name(id=name):
            return int(name == "x")
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            return _degree(operand)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return max(_degree(left), _degree(right))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _degree(left) + _degree(right)
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _degree(left) + _NOT_LINEAR * _degree(right)
    return _NOT_LINEAR * any(_degree(child) for child in ast.iter_child_nodes(node))

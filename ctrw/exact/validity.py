"""What a closed form asks of a model, and the refusal when the model does not meet it."""

import ast

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.inversion import Real
from ctrw.model import InputError, Model


class NoClosedFormError(InputError):
    """The model lies outside the range in which a closed form holds."""


def refuse(what: str, needs: str, found: str) -> NoClosedFormError:
    """The error for a quantity whose closed form does not cover the model."""
    return NoClosedFormError(
        f"The closed form for {what} needs {needs}, but {found}. Use ctrw.solve instead."
    )


def constant_force(model: Model, what: str) -> float:
    """The force, which must be a number."""
    if model.force.constant is None:
        raise refuse(what, "a constant force", f"b = {model.b!r}")
    return model.force.constant


def require_no_force(model: Model, what: str) -> None:
    """Refuse any force but 0."""
    if model.force.constant != 0:
        raise refuse(what, "b = 0", f"b = {model.b!r}")


def require_open(model: Model, what: str) -> None:
    """Refuse walls of either kind."""
    for wall in (model.walls.left, model.walls.right):
        if wall is not None:
            raise refuse(what, "an open line", f"there is a wall at {wall.at:g}")


def absorbs(model: Model) -> bool:
    """Whether walkers can be lost."""
    walls = (model.walls.left, model.walls.right)
    return any(wall is not None and wall.kind == "absorbing" for wall in walls)


def linear_force(model: Model, what: str, about: float) -> tuple[float, float]:
    """Return (push, stiffness) such that b = push - stiffness (x - about), stiffness >= 0.

    Linearity is read from the formula. No finite set of probes could show it.
    """
    if model.force.constant is not None:
        return model.force.constant, 0.0
    needs = "a force b0 - k*x with k >= 0, written as a formula"
    if model.force.depends_on_t or not isinstance(model.b, str):
        raise refuse(what, needs, f"b = {model.b!r}")
    try:
        degree = _degree(ast.parse(model.b.strip().replace("^", "**"), mode="eval").body)
    except SyntaxError:
        raise refuse(what, f"{needs} in plain ASCII on one line", f"b = {model.b!r}") from None
    if degree > 1:
        raise refuse(what, needs, f"b = {model.b!r}")
    far = 2.0**200  # so far out that b0 drops out of the difference
    left, push, right = model.force(np.array([-far, about, far]), 0.0)
    if right > left:
        raise refuse(what, needs, f"b = {model.b!r} repels")
    return float(push), float(left - right) / (2 * far)


def _degree(node: ast.AST) -> int:
    """The degree in x of a formula: 0, 1, or more for anything that is not plainly linear."""
    if not any(isinstance(part, ast.Name) and part.id == "x" for part in ast.walk(node)):
        return 0
    match node:
        case ast.Name():
            return 1
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            return _degree(operand)
        case ast.BinOp(op=ast.Add() | ast.Sub(), left=left, right=right):
            return max(_degree(left), _degree(right))
        case ast.BinOp(op=ast.Mult(), left=left, right=right):
            return _degree(left) + _degree(right)
        case ast.BinOp(op=ast.Div(), left=left, right=right):
            return _degree(left) + 2 * _degree(right)
    return 2


def check_levels(name: str, values: ArrayLike) -> Real:
    """Positions or ages at which a law is read: numbers, which may be infinite."""
    try:
        levels = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {values!r}.") from None
    if np.isnan(levels).any():
        raise InputError(f"{name} must hold numbers, but it holds NaN. Remove it.")
    return levels

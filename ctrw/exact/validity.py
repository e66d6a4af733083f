"""What a closed form asks of a model, and the refusal when the model does not meet it."""

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.inversion import Real
from ctrw.model import Feature, InputError, Model, Prepared

HONOURED = (
    Feature.WEIGHT
    | Feature.PLAIN_DIFFUSION
    | Feature.FINITE_WAITS
    | Feature.INSTANT_MOVES
    | Feature.MIXED_SUM
    | Feature.DECAY
    | Feature.LOSS
    | Feature.INLET
)


class NoClosedFormError(InputError):
    """The model lies outside the range in which a closed form holds."""


def refuse(what: str, needs: str, found: str) -> NoClosedFormError:
    """The error for a quantity whose closed form does not cover the model."""
    return NoClosedFormError(
        f"The closed form for {what} needs {needs}, but {found}. Use ctrw.solve instead."
    )


def require_uniform(model: Model) -> None:
    """Refuse a medium that varies in space, and any field that the closed forms do not know."""
    model.require("The closed form", HONOURED, NoClosedFormError)


def require_covered(model: Model, times: Real, what: str) -> None:
    """Refuse what no closed form covers."""
    require_uniform(model)
    if model.start.state is not None:
        raise refuse(what, "a start at time 0", "this start is the end of an earlier run")
    if model.inlet and model.inlet.polyline is None:
        needs = "an inlet that is a number or a table"
        raise refuse(what, needs, "inlet.concentration is a formula")
    ages = [component.age for component in model.start.components]
    if any(isinstance(age, Prepared) and age.keep_position for age in ages):
        require_conserved(model, f"{what} after a preparation that keeps the position")
    if not (times.all() or model.inlet) and Feature.INSTANT_MOVES in model.features:
        raise refuse(what, "t > 0 where waits are finite and c = 0", "times holds 0")


def is_conserved(model: Model) -> bool:
    """Whether all walkers are there from the start, and only a wall can remove one."""
    return not (model.decay or model.loss or model.inlet)


def require_conserved(model: Model, what: str) -> None:
    """Refuse decay, loss and inlets."""
    for name in ("decay", "loss", "inlet"):
        if getattr(model, name):
            raise refuse(what, "a model without decay, loss or an inlet", f"this one has {name}")


def constant_force(model: Model, what: str) -> float:
    """The force, which must be a number."""
    require_uniform(model)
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
    if not model.force.is_linear:
        raise refuse(what, needs, f"b = {model.b!r}")
    far = 2.0**200  # so far out that b0 drops out of the difference
    left, push, right = model.force(np.array([-far, about, far]), 0.0)
    if right > left:
        raise refuse(what, needs, f"b = {model.b!r} repels")
    return float(push), float(left - right) / (2 * far)


def check_levels(name: str, values: ArrayLike) -> Real:
    """Positions or ages at which a law is read: numbers, which may be infinite."""
    try:
        levels = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or a list of numbers, not {values!r}.") from None
    if np.isnan(levels).any():
        raise InputError(f"{name} must hold numbers, but it holds NaN. Remove it.")
    return levels

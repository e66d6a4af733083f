"""The force b(x, t), in one form whether it came as a number, a formula or a function."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctrw.errors import InputError, ModelError
from ctrw.model.formula import Formula
from ctrw.model.functions import SpaceTimeCall, restore_function
from ctrw.model.spec import Array

ForceSource = float | str | Callable[..., Any]


class Force:
    """b(x, t) on arrays. `constant` is its value if it depends on neither, and otherwise None.

    `formula` is None for a Python function.
    """

    def __init__(self, source: ForceSource) -> None:
        self._function = source if callable(source) else Formula(str(source), ("x", "t"))
        self.formula = self._function if isinstance(self._function, Formula) else None
        self.notes: tuple[str, ...] = ()
        if self.formula is not None:
            self.depends_on_x = "x" in self.formula.used
            self.depends_on_t = "t" in self.formula.used
        else:
            self._call = call = SpaceTimeCall(self._function)
            self.depends_on_x, self.depends_on_t = call.reads_x, call.reads_t
            self.notes = call.notes("b")
        self.constant: float | None = None
        if not (self.depends_on_x or self.depends_on_t):
            self.constant = float(self.unchecked(0.0, 0.0))

    @property
    def is_linear(self) -> bool:
        """Whether b is plainly p + q * x, and the same at all times."""
        if self.formula is None:
            return self.constant is not None
        return not self.depends_on_t and self.formula.is_linear("x")

    @property
    def terms(self) -> tuple[Formula, ...]:
        """The parts of a formula, as in `Formula.terms`. A Python function shows none."""
        return self.formula.terms if self.formula else ()

    def unchecked(self, x: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """The force, with NaN or infinity wherever it has no finite value."""
        x, t = np.asarray(x, dtype=float), np.asarray(t, dtype=float)
        if self.constant is not None:
            return np.full(np.broadcast_shapes(x.shape, t.shape), self.constant)
        return self._call(x, t) if self.formula is None else self.formula(x, t)

    def __call__(self, x: ArrayLike, t: ArrayLike = 0.0) -> Array:
        values = self.unchecked(x, t)
        if not np.isfinite(values).all():
            first = np.flatnonzero(~np.isfinite(values))[0]
            where, when = (np.broadcast_to(part, values.shape).flat[first] for part in (x, t))
            raise InputError(
                f"The force b is {values.flat[first]} at x = {where:g}, t = {when:g}. Make it "
                "finite everywhere between the walls, or add a wall that keeps walkers away."
            )
        return values


def check_force(value: Any) -> ForceSource:
    """The field `b` of a model."""
    value = restore_function(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise ModelError(f"= {value} is not finite. Give a finite number or a formula.")
        return float(value)
    if not (isinstance(value, str) or callable(value)):
        raise ModelError(f"= {value!r} is no force. Give a number, or a formula in x and t.")
    constant = Force(value).constant
    if constant is not None and not math.isfinite(constant):
        raise ModelError(f"= {value!r} comes to {constant}. Give a finite force.")
    return value

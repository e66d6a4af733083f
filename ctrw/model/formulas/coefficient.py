"""A function of x and t in one form, whether it came as a number, a formula or Python code."""

import copy
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.errors import InputError, ModelError
from ctrw.model.formulas import landmarks, structure
from ctrw.model.formulas.formula import Formula
from ctrw.model.functions import MissingFunction, SpaceTimeCall, restore_function
from ctrw.model.spec import Array

Source = float | str | Callable[..., Any]

MAX_JUMPS = 2000
#: The times at which a function of x and t is searched along x.
_TIMES = (0.0, 1.37e-3, 0.137, 1.37, 137.0)


@dataclass(frozen=True)
class Range:
    """The finite numbers from `low` to `high`; above `low` only, if `strict`."""

    low: float = -math.inf
    high: float = math.inf
    strict: bool = False

    def holds(self, values: Array) -> NDArray[np.bool_]:
        """Whether each value is in range, or misses an end that belongs to it only by rounding."""
        above = values > self.low if self.strict else values >= self.low - 1e-15
        return np.isfinite(values) & above & (values <= self.high * (1 + 1e-15))

    def __str__(self) -> str:
        if self.low == -math.inf:
            return "finite"
        lower = f"{'above' if self.strict else 'at least'} {self.low:g}"
        return (
            f"finite and {lower}" if self.high == math.inf else f"{lower} and at most {self.high:g}"
        )


class Coefficient:
    """f(x, t) on arrays. `constant` is its value if it depends on neither, and otherwise None.

    Args:
        source: A number, a formula, or a function.
        name: The field that it stands for.
        allowed: The values that it may take.
    """

    def __init__(self, source: Source, name: str, allowed: Range) -> None:
        self.name, self.allowed = name, allowed
        self._source = source
        self.notes: tuple[str, ...] = ()
        if callable(source):
            self._call = call = SpaceTimeCall(source)
            self.depends_on_x, self.depends_on_t = call.reads_x, call.reads_t
            self.notes = call.notes(name)
        else:
            used = self.formula.used if isinstance(source, str) and self.formula else set()
            self.depends_on_x, self.depends_on_t = "x" in used, "t" in used
        self.constant = float(source) if isinstance(source, float) else None
        if self.constant is None and not (self.depends_on_x or self.depends_on_t):
            self.constant = float(self.unchecked(0.0, 0.0))

    @cached_property
    def formula(self) -> Formula | None:
        """The parsed formula; None for a Python function."""
        return None if callable(self._source) else Formula(str(self._source), ("x", "t"))

    def using(self, functions: Mapping[str, Callable[..., Any]]) -> Self:
        """The same, with the caller's own versions of some of the functions of a formula.

        Args:
            functions: Those versions, by name.
        """
        other = copy.copy(self)
        other.formula = self.formula and self.formula.using(functions)
        return other

    @property
    def is_linear(self) -> bool:
        """Whether it is plainly p + q * x, and the same at all times."""
        if self.formula is None:
            return self.constant is not None
        return not self.depends_on_t and self.formula.is_linear("x")

    @property
    def terms(self) -> tuple[Formula, ...]:
        """The parts of a formula, as in `Formula.terms`. A Python function shows none."""
        return self.formula.terms if self.formula else ()

    def unchecked(self, x: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """The values, in range or not, with NaN or infinity wherever there is no finite one."""
        x, t = np.asarray(x, dtype=float), np.asarray(t, dtype=float)
        if self.constant is not None:
            return np.full(np.broadcast_shapes(x.shape, t.shape), self.constant)
        if self.formula is None:  # a medium is surveyed far beyond where it was meant to be read
            return self._call(x, t, lenient=not isinstance(self, Force))
        return self.formula(x, t)

    def __call__(self, x: ArrayLike, t: ArrayLike = 0.0) -> Array:
        values = self.unchecked(x, t)
        unlimited = self.allowed.low == -math.inf
        good = np.isfinite(values) if unlimited else self.allowed.holds(values)
        if not good.all():
            first = np.flatnonzero(~good)[0]
            where, when = (np.broadcast_to(part, values.shape).flat[first] for part in (x, t))
            raise self.refusal(float(where), float(when))
        return values if unlimited else np.clip(values, self.allowed.low, self.allowed.high)

    def refusal(self, x: float, t: float) -> InputError:
        """The error for a value out of range at this place and time."""
        when = f", t = {t:g}" if self.depends_on_t else ""
        return ModelError(
            f"is {float(self.unchecked(x, t)):g} at x = {x:g}{when}. Make it {self.allowed} "
            "wherever walkers go, or add a wall that keeps them away.",
            self.name,
        )

    @property
    def _times(self) -> tuple[float, ...]:
        return _TIMES if self.depends_on_t else _TIMES[:1]

    def landmarks(self, low: float, high: float) -> Array:
        """The places at which a formula may hide a narrow feature."""
        if self.formula is None or not self.depends_on_x:
            return np.empty(0)
        grid = landmarks.scan(low, high)
        return np.unique(
            np.hstack([landmarks.landmarks(self.formula, grid, t) for t in self._times])
        )

    def breakpoints(self, low: float, high: float) -> Array:
        """Where it may jump or have a kink, strictly between `low` and `high`.

        A Python function shows only its jumps, and only those that a scan meets.
        """
        if not self.depends_on_x:
            return np.empty(0)
        grid = landmarks.scan(low, high)
        if self.formula is not None:
            places = landmarks.switch_points(self.formula, grid, 0.0)
        else:
            lines = (lambda x, t=t: self.unchecked(x, t) for t in self._times)
            places = np.unique(np.hstack([landmarks.scanned_jumps(line, grid) for line in lines]))
        return places[(places > low) & (places < high)]

    def jumps(self, low: float, high: float) -> Array:
        """Where it jumps, strictly between `low` and `high`."""
        places = self.breakpoints(low, high)
        if self.depends_on_t:  # the two sides may differ at any time
            return places
        left, right = (self.unchecked(side) for side in landmarks.sides(places))
        with np.errstate(invalid="ignore"):
            further = [self.unchecked(side) for side in landmarks.sides(places, 16)]
            step = abs(right - left)
            # Across a kink, the step grows with the distance.
            return places[(step > 1e-14 * abs(left)) & (2 * step > abs(further[1] - further[0]))]

    def is_layered(self, low: float, high: float) -> bool:
        """Whether it is constant in x between its jumps."""
        places = self.breakpoints(low, high)
        jumps, points = self.jumps(low, high), np.union1d(landmarks.scan(low, high)[1:-1], places)
        points = np.union1d(points, self.landmarks(low, high))
        left, right = landmarks.sides(np.union1d(places, [low, high]).clip(-1e300, 1e300))
        clear = np.searchsorted(left, points, side="right") == np.searchsorted(right, points)
        points = np.union1d(points[clear], np.append(left[1:], right[:-1]).clip(-1e12, 1e12))
        same_layer = np.diff(np.searchsorted(jumps, points)) == 0
        values = self.unchecked(points, np.array(self._times)[:, None])
        return bool(np.all(values[:, 1:] == values[:, :-1], where=same_layer))

    @property
    def in_time(self) -> Formula | None:
        """The formula, with t for its first variable."""
        return self.formula and Formula(self.formula.text, ("t", "x"))

    def switch_times(self, first: float, last: float) -> Array:
        """When it may jump or have a kink in t, strictly between `first` and `last`."""
        if not self.depends_on_t:
            return np.empty(0)
        grid = np.linspace(first, last, landmarks.SCANNED + 1)
        if formula := self.in_time:
            times = landmarks.switch_points(formula, grid, 0.0)
        else:
            times = landmarks.scanned_jumps(lambda t: self.unchecked(0.0, t), grid)
        return times[(times > first) & (times < last)]


class Force(Coefficient):
    """The force b(x, t).

    Args:
        source: A number, a formula, or a function.
    """

    def __init__(self, source: Source) -> None:
        super().__init__(source, "b", Range())

    def refusal(self, x: float, t: float) -> InputError:
        return InputError(
            f"The force b is {float(self.unchecked(x, t))} at x = {x:g}, t = {t:g}. Make it "
            "finite everywhere between the walls, or add a wall that keeps walkers away."
        )


def check_force(value: Any) -> Source:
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


def as_number(source: Source) -> float | None:
    """The one value of a coefficient that is the same everywhere and always; otherwise None."""
    coefficient = Coefficient(source, "", Range())
    if coefficient.constant is not None or not coefficient.formula or coefficient.depends_on_t:
        return coefficient.constant

    def level(points: Array) -> bool:
        values = coefficient.unchecked(points)
        return bool(np.all(abs(values - value) <= 1e-15 * abs(value)))

    value, grid = float(coefficient.unchecked(0.0)), landmarks.scan(-math.inf, math.inf)
    if not (math.isfinite(value) and level(grid[::50])):
        return None
    near = landmarks.around(coefficient.landmarks(-math.inf, math.inf), 1.0)
    return value if level(np.append(grid, near)) else None


def check_variation(source: Source, *, in_time: bool) -> None:
    """Refuse a coefficient of the medium that varies in a way that no engine follows."""
    coefficient = Coefficient(source, "", Range())
    if coefficient.depends_on_t and not (in_time or isinstance(source, MissingFunction)):
        raise ModelError("cannot depend on t; only a and b can. Give a function of x alone.")
    if coefficient.formula and structure.has_moving_jump(coefficient.formula.tree):
        raise ModelError(
            f"= {source!r} has a jump that moves with t. Keep each jump at one place, or smooth "
            "it with tanh."
        )

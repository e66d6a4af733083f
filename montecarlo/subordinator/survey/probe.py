"""Read a model's coefficients at many points, before any particle has gone there."""

from __future__ import annotations

import functools

import numpy as np

from ctrw.model import Formula, Model
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.clocks.local import typical_span
from montecarlo.subordinator.survey.profiles import close_in

#: Shares of an interval that fall into step with no period.
SCATTERED = (np.arange(1, 13) * (np.sqrt(5.0) - 1.0) / 2.0) % 1.0

_FORMULA_POINTS, _FUNCTION_POINTS = 2**11, 2**18


class Probe:
    """A model between the real times ``begin`` and ``end``, from the starting positions ``x``.

    Attributes:
        parts: The coefficients that vary.
        timed: Whether any depends on t.
        home: The median start, and then two near either end of the start.
        a: The value of a at the median start.
        span: The typical operational time there.
        spread: How far particles diffuse in it.
        crowded: The variables along which a formula has more features than were followed.
    """

    def __init__(self, model: Model, x: Array, begin: float, end: float) -> None:
        self.model, self.begin, self.end, self.duration = model, begin, end, end - begin
        coefficients = (model.force, *model.medium.coefficients)
        self.parts = [part for part in coefficients if part.constant is None]
        self.timed = end > begin and any(part.depends_on_t for part in self.parts)
        self.crowded: set[str] = set()
        self.home = self.inside(np.quantile(x, [0.5, 0.02, 0.98], method="nearest"))
        self.a = float(model.medium.a(self.home[0], begin))
        self.span = self.span_at(float(self.home[0]), self.duration) or 1.0
        self.spread = float(np.sqrt(self.a * self.span))

    def inside(self, x: Array) -> Array:
        """The nearest positions at which the medium has a value, clear of a jump on a wall."""
        medium = self.model.medium
        left, right = medium.sides(np.clip(medium.valid, -1e300, 1e300))
        return np.clip(x, right[0], left[1])

    def span_at(self, x: float, gap: float) -> float:
        """The typical operational time across ``gap``, for a particle held at ``x``."""
        return typical_span(self.model.medium.at(x), gap)

    def force(self, x: Array, t: Array) -> Array:
        """The force, taken as 0 where it has no value. Particles that step there are refused."""
        return np.clip(np.nan_to_num(self.model.force.unchecked(x, t)), -1e60, 1e60)

    def is_opaque(self, variable: str) -> bool:
        """Whether a Python function depends on this variable. It can only be scanned."""
        reading = (part for part in self.parts if getattr(part, f"depends_on_{variable}"))
        return any(part.formula is None for part in reading)

    def scan_size(self, variable: str, lines: int) -> int:
        """How many points to scan along a variable, on each of so many lines."""
        return max(_FUNCTION_POINTS // lines * self.is_opaque(variable), _FORMULA_POINTS)

    def close_in(self, variable: str, points: Array, others: Array) -> tuple[Array, Array]:
        """As ``profiles.close_in`` for the formulas, at these values of the other variable."""

        def along(term: Formula, other: float, points: Array) -> Array:
            return term(points, other) if variable == "x" else term(other, points)

        terms = {term.text: term for part in self.parts for term in part.terms}
        lines = [
            functools.partial(along, terms[text], other)
            for text in sorted(terms, key=len)
            if variable in terms[text].used and text != variable
            for other in (others if len(terms[text].used) > 1 else others[:1])
        ]
        points, zeros, crowded = close_in(lines, points)
        self.crowded |= {variable} if crowded else set()
        return points, zeros

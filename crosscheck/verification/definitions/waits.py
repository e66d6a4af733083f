"""Each kind of waiting law as a plain function Ψ(w), and all that follows from it by quadrature."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from scipy import integrate, special

from crosscheck.verification.definitions.formulas import Names, UndefinedError

Function = Callable[[float], float]


def integral(function: Function, low: float, high: float, breaks: Iterable[float] = ()) -> float:
    """The integral, taken piece by piece between the breaks."""
    ends = sorted({low, high, *(point for point in breaks if low < point < high)})
    options = {"epsabs": 1e-13, "epsrel": 1e-10, "limit": 200, "full_output": True}
    pieces = [integrate.quad(function, *piece, **options)[:2] for piece in pairwise(ends)]
    total, error = (sum(piece[column] for piece in pieces) for column in (0, 1))
    if not error < 1e-7 * max(abs(total), 1.0):
        raise UndefinedError
    return float(total)


@dataclass(frozen=True)
class Waits:
    """A tail, as a sum of terms. `drift` is the weight of those with β = 1.

    `breaks` are the waits at which it has a kink or begins to fall steeply.
    """

    terms: tuple[Function, ...]
    breaks: tuple[float, ...] = ()
    drift: float = 0.0

    def tail(self, w: float) -> float:
        return sum(term(w) for term in self.terms)

    def density(self, w: float) -> float:
        step = 1e-4 * w
        near, far = (self.tail(w - h) - self.tail(w + h) for h in (step, 2 * step))
        return (8 * near - far) / (12 * step)

    def transform(self, s: float, until: float = math.inf) -> float:
        """The integral of exp(−sw) Ψ(w) from 0 to `until`."""
        scales = (*self.breaks, 0.1, 1.0)
        decades = range(math.ceil(math.log10(min(scales))), math.ceil(math.log10(max(scales))))
        breaks = (*scales, *(10.0**power for power in decades))

        def of(term: Function) -> float:
            return integral(lambda w: math.exp(-s * w) * term(w), 0, until, breaks)

        return sum(map(of, self.terms))

    def mean(self) -> float:
        far, further = 1e40 * self.tail(1e40), 1e50 * self.tail(1e50)
        return math.inf if further > (1 - 1e-9) * far > 0 else self.transform(0.0)

    def capped(self, max_age: Mapping[str, Any] | None, names: Names) -> "Waits":
        """The law under a maximum age."""
        if max_age is None:
            return self
        at = names.read(max_age["at"])
        height = self.tail(at) if max_age["kind"] == "crossover" else 0.0
        rate = self.density(at) / height if height else 0.0

        def tail(w: float) -> float:
            return self.tail(w) if w < at else height * math.exp(-rate * (w - at))

        return Waits((tail,), (*self.breaks, at), self.drift)


def read_waits(table: Mapping[str, Any], names: Names, factor: float = 1.0) -> Waits:
    """The law that a table `[waiting]` describes."""
    kind = table.get("kind", "stable")

    def number(key: str, default: float = 1.0) -> float:
        return names.read(table.get(key, default))

    weight = factor * number("weight")
    if kind == "sum":
        parts = [read_waits(part, names, weight) for part in table["parts"]]
        terms, breaks = (sum((getattr(p, key) for p in parts), ()) for key in ("terms", "breaks"))
        return Waits(terms, breaks, sum(part.drift for part in parts))
    beta, gamma, rate = number("beta"), number("gamma", 0.0), number("rate")
    scale, cutoff, shape = number("scale"), number("cutoff"), number("shape")
    if kind in ("stable", "truncated") and beta == 1:
        return Waits((), drift=weight)

    def stable(w: float) -> float:
        power = w**-beta * math.exp(-gamma * w) / math.gamma(1 - beta)
        return power - gamma**beta * special.gammaincc(1 - beta, gamma * w)

    shapes: dict[str, Function] = {
        "stable": stable,
        "truncated": lambda w: max(w**-beta - cutoff**-beta, 0.0) / math.gamma(1 - beta),
        "gamma": lambda w: shape * special.exp1(rate * w),
        "exponential": lambda w: math.exp(-rate * w),
        "pareto": lambda w: max(w / scale, 1.0) ** -beta * math.exp(-gamma * w),
        "tail": lambda w: names.at(w=w).read(table["tail"]),
    }
    if kind not in shapes:
        raise UndefinedError
    fall = gamma or (rate if kind in ("gamma", "exponential") else 0.0)
    breaks = {"truncated": [cutoff], "pareto": [scale]}.get(kind, [])
    breaks += [1 / fall, 50 / fall] if fall else []
    return Waits((lambda w: weight * shapes[kind](w),), tuple(breaks))

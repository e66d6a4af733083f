"""Every start as a first wait W, followed by a fresh walk.

When the force does not depend on time, E g(X(t)) is g(x0) P(W > t) plus a term with transform
E exp(-sW) E g(A(T)) / s, where T is exponential with rate phi(s). A `Source` is one starting
position with one law of W, and a start is a weighted sum of sources.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.inversion import Complex, Real, Transform, invert, most_terms
from ctrw.exact.quadrature import tail_transform
from ctrw.exact.residuals import Exponentials, aged_exponentials, residual
from ctrw.exact.validity import NoClosedFormError, refuse
from ctrw.model import Atoms, Equilibrium, Feature, Model, Prepared, check_times

MOST_SOURCES = 1000


def on_time(age: float, time: float) -> float:
    """`age`, or `time` if only rounding tells them apart. Much mass can lie between the two."""
    return time if abs(age - time) <= 1e-15 * time else age


@dataclass(frozen=True)
class Source:
    """Walkers of one weight, position and law of age. Their clock began `head_start` before 0."""

    model: Model
    weight: float
    x: float
    age: float | Equilibrium | Prepared
    head_start: float = 0.0

    def fresh(self) -> "Source":
        """The same walkers with age 0."""
        return Source(self.model, self.weight, self.x, 0.0)

    def unmoved(self, time: float, older: float = 0.0) -> float:
        """P(the first wait lasts beyond `time`, and the age then is at least `older`)."""
        waiting, older = self.model.limit_waiting, max(on_time(older, time), time)
        if isinstance(self.age, Equilibrium):
            return equilibrium_tail(self.model, older)
        if isinstance(self.age, Prepared):
            return fresh_age_tail(self.model, self.age.time + time, older)
        if self.age + time < on_time(older, self.age + time):
            return 0.0
        if time == 0 or self.age == 0:
            return float(time == 0)
        if self.age + time >= waiting.end:
            return 0.0
        if waiting.mixture():
            rest = aged_exponentials(waiting, self.age, time)
            with np.errstate(under="ignore"):
                return float(rest.weights @ np.exp(-rest.rates * time))
        return float(np.exp(waiting.log_tail(self.age + time) - waiting.log_tail(self.age)))

    def invert(
        self, function: Callable[[Complex, Complex], Complex], time: float, *, scale: float = 0.0
    ) -> Real:
        """Invert function(s, phi(s)), a transform for a fresh walk, delayed by the first wait."""
        ending = self._ending(time)

        def transform(s: Complex) -> Complex:
            phi = exponent(self.model, s, time)
            return function(s, phi) * ending(s, phi)

        return invert(transform, time, scale=scale, terms=most_terms(self.model.limit_waiting))

    def _ending(self, time: float) -> Callable[[Complex, Complex], Complex]:
        waiting = self.model.limit_waiting
        if isinstance(self.age, Equilibrium):
            return lambda s, phi: phi / (s * (self.model.c + waiting.mean))
        ending: Transform
        if isinstance(self.age, Prepared):
            ending = _prepared(self.model, self.age.time, time).ending
        elif 0 < self.age < waiting.end:
            ending = residual(waiting, self.age, time).ending
        else:
            ending = np.ones_like
        return lambda s, _: ending(s)


def exponent(model: Model, s: Complex, time: float) -> Complex:
    """phi(s), the Laplace exponent of the subordinator, good for an inversion at `time`."""
    waiting = model.limit_waiting
    jumps = waiting.exponent(s) if waiting.mixture() else s * tail_transform(waiting, s, time)
    return np.asarray(model.c * s + jumps, dtype=complex)


def sources(model: Model, what: str) -> list[Source]:
    """The start, taken apart. Refuses starts that are not finitely many points."""
    model.require(f"The closed form for {what}", Feature.NONE, NoClosedFormError)
    if model.start.time != 0 or any(model.start.absorbed):
        raise refuse(what, "a start at time 0", "this start is the end of an earlier run")
    found: list[Source] = []
    for component in model.start.components:
        position, age = component.position, component.age
        if not isinstance(position, Atoms):
            raise refuse(what, "a start at points", "start.x is spread out")
        if not isinstance(age, Atoms | Equilibrium | Prepared):
            raise refuse(what, "fixed, equilibrium or prepared ages", "start.age has a density")
        crossed = isinstance(age, Atoms) and not component.paired
        count = len(position.values) * (len(age.values) if crossed else 1)  # type: ignore[union-attr]
        if len(found) + count > MOST_SOURCES:
            raise refuse(what, f"at most {MOST_SOURCES} starting points", f"there are {count}")
        for row, (x, share) in enumerate(zip(position.values, position.weights, strict=True)):
            weight, x = float(component.weight * share), float(x)
            if isinstance(age, Prepared) and (age.keep_position or age.time == 0):
                found.append(Source(model, weight, x, 0.0, head_start=age.time))
            elif not isinstance(age, Atoms):
                found.append(Source(model, weight, x, age))
            elif component.paired:
                found.append(Source(model, weight, x, float(age.values[row])))
            else:
                pairs = zip(age.values, age.weights, strict=True)
                found += [Source(model, weight * float(w), x, float(v)) for v, w in pairs]
    return found


def over_sources(
    model: Model, times: ArrayLike, what: str, value: Callable[[Source, float], ArrayLike]
) -> Real:
    """The weighted sum of value(source, time on the source's clock), with time on axis 0."""
    checked, parts = check_times(times, model), sources(model, what)
    return np.array(
        [
            sum(part.weight * np.asarray(value(part, float(t) + part.head_start)) for part in parts)
            for t in checked
        ]
    )


def expectation(
    model: Model,
    times: ArrayLike,
    what: str,
    *,
    at_start: Callable[[float], ArrayLike],
    at_rate: Callable[[float, Complex], Complex],
    scale: float = 0.0,
) -> Real:
    """E g(X(t)), given g(x0) and E g(A(T)) from x0 for exponential T of given rates."""

    def value(source: Source, time: float) -> Real:
        waiting = source.unmoved(time) * np.asarray(at_start(source.x), dtype=float)
        if time == 0:
            return waiting
        return waiting + source.invert(lambda s, phi: at_rate(source.x, phi) / s, time, scale=scale)

    return over_sources(model, times, what, value)


def shifted_tail(model: Model, age: float, time: float) -> Transform:
    """The transform of w -> Psi(age + w), for an inversion at `time`."""
    waiting = model.limit_waiting
    if age >= waiting.end:
        return np.zeros_like
    with np.errstate(under="ignore"):
        height = float(np.exp(waiting.log_tail(age)))
    rest = residual(waiting, age, time)
    return lambda s: height * rest.lasting(s)


def fresh_age_tail(model: Model, time: float, age: float) -> float:
    """P(V(time) >= age) from age 0: the integral of U'(time - v) Psi(v) over v > age."""
    if age <= 0 or on_time(age, time) >= time:
        return float(age <= 0)
    tail = shifted_tail(model, age, time - age)
    fresh = Source(model, 1.0, 0.0, 0.0)
    return float(fresh.invert(lambda s, phi: tail(s) / phi, time - age, scale=1.0))


def equilibrium_tail(model: Model, age: float) -> float:
    """P(V >= age) in equilibrium, where V has density Psi / (c + g) and an atom at 0."""
    waiting = model.limit_waiting
    if age <= 0 or age >= waiting.end:
        return float(age <= 0)
    return max(waiting.mean - float(waiting.integrated_tail(age)), 0.0) / (model.c + waiting.mean)


def _prepared(model: Model, earlier: float, time: float) -> Exponentials:
    """The wait left to a walk begun `earlier`. Each rate's weight is an inverse transform."""
    waiting = model.limit_waiting
    if not waiting.mixture():
        needs = "a tail that is a mixture of exponentials"
        raise refuse("this law from a prepared start", needs, "this tail is not known to be one")
    instant = 1e-18 * min(earlier, time)
    modes = aged_exponentials(waiting, instant, max(earlier, time))
    rates, weights = modes.rates, modes.weights * float(waiting.tail(instant))
    weights = invert(
        lambda s: weights[:, None] / (exponent(model, s, earlier) * np.add.outer(rates, s)),
        earlier,
        scale=0.01,
    )
    return Exponentials(rates, weights, immediate=1 - float(weights.sum()))

"""Every start as a first wait W, followed by a fresh walk.

When the force does not depend on time, E g(X(t)) is g(x0) P(W > t) plus a term with transform
E exp(-sW) E g(A(T)) / s, where T is exponential with rate phi(s). A `Source` is one starting
position with one law of W, and a start is a weighted sum of sources. Decay and loss enter through
`ctrw.exact.clock`, and an inlet through `ctrw.exact.inlets`.
"""

import dataclasses
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact import inversion
from ctrw.exact.clock import Clock, abscissa, exponent, most_terms, read_clock
from ctrw.exact.inlets import Release
from ctrw.exact.inversion import Complex, Real
from ctrw.exact.residuals import Exponentials, Panels, Residual, aged_exponentials, residual
from ctrw.exact.validity import refuse, require_covered
from ctrw.model import Atoms, Continuous, Equilibrium, Model, Prepared, check_times

MOST_SOURCES = 1000


def on_time(age: float, time: float) -> float:
    """`age`, or `time` if only rounding tells them apart. Much mass can lie between the two."""
    return time if abs(age - time) <= 1e-15 * time else age


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """Walkers of one weight, position and law of age, to be read at `times` on their own clock.

    That clock began `head_start` before the model's.
    """

    model: Model
    times: Real
    weight: float = 1.0
    x: float = 0.0
    age: float | Equilibrium | Prepared = 0.0
    head_start: float = 0.0

    def invert(
        self,
        function: Callable[[Clock], Complex],
        *,
        resting: ArrayLike | None = None,
        earlier: float = 0.0,
        scale: Real | float = 0.0,
        slowest: float | None = None,
        accumulates: bool = False,
        tails: bool = True,
    ) -> Real:
        """Invert a transform for a fresh walk, delayed by the release and by the first wait.

        Args:
            function: The transform, given the clock.
            resting: What a walker contributes during its first wait, if anything.
            earlier: Read the result so long before each of the source's times.
            scale: The size below which no relative accuracy is demanded.
            slowest: For a result that is nowhere negative, a lower bound on the rate at which it
                decays in operational time. Small values then keep their relative accuracy.
            accumulates: Whether such a result is a total over time, which never decays.
            tails: False gives up that relative accuracy, for speed.
        """
        model, times = self.model, self.times - earlier
        held = None if resting is None else np.asarray(resting, dtype=float)

        def transform(s: Complex, latest: float) -> Complex:
            clock = read_clock(model, s, latest)
            ending = self._ending(clock)
            values = function(clock) * ending
            if held is not None and model.inlet:
                values = values + held[..., None] * (1 - ending) / clock.shifted
            return values

        edge = 0.0 if accumulates else None
        if slowest is not None and times.max() > 0:
            edge = abscissa(model, slowest, float(times.max()))
        invert: Callable[..., inversion.Inverse] = inversion.invert
        if model.inlet and model.inlet.polyline:
            moments, concentrations = model.inlet.polyline
            invert = Release(moments, concentrations / model.inlet.mass).invert
        found = invert(
            transform, times, scale=scale, terms=most_terms(model), abscissa=edge, tails=tails
        )
        values = found.confirmed(self.times)
        if held is not None and not model.inlet:
            values = values + np.multiply.outer(self.unmoved(), held)
        return values

    def unmoved(self, older: float = 0.0) -> Real:
        """P(the first wait goes on, the age is at least `older`, alive), without an inlet."""
        shares = np.zeros(self.times.size)
        if self.age == 0:
            shares[(self.times == 0) & (older <= 0)] = 1.0
        elif older <= 0 and isinstance(self._mixed_wait, Exponentials):
            shares = np.where(self.times == 0, 1.0, self._mixed_wait.survival(self.times))
        else:
            shares[:] = [self._still_waiting(float(time), older) for time in self.times]
        with np.errstate(under="ignore"):
            return shares * np.exp(-self.model.decay * self.times)

    def _still_waiting(self, time: float, older: float) -> float:
        waiting, older = self.model.limit_waiting, max(on_time(older, time), time)
        if isinstance(self.age, Equilibrium):
            return equilibrium_tail(self.model, older)
        if isinstance(self.age, Prepared):
            return _fresh_age_tail(self.model, self.age.time + time, older)
        if self.age + time < on_time(older, self.age + time):
            return 0.0
        if time == 0 or self.age + time >= waiting.end:
            return float(time == 0)
        if self._mixed_wait is not None:
            return float(self._mixed_wait.survival(np.array([time]))[0])
        return float(np.exp(waiting.log_tail(self.age + time) - waiting.log_tail(self.age)))

    @cached_property
    def _mixed_wait(self) -> Exponentials | None:
        """The first wait of an aged walker, if it is a mixture of exponentials."""
        waiting, times = self.model.limit_waiting, self.times[self.times > 0]
        if not waiting.mixture() or not times.size or isinstance(self.age, Equilibrium):
            return None
        if isinstance(self.age, Prepared):
            return _prepared(self.model, self.age.time, float(times.min()), float(times.max()))
        return aged_exponentials(waiting, self.age, float(times.max()))

    def _ending(self, clock: Clock) -> Complex | float:
        """E exp(-sW), with decay."""
        waiting = self.model.limit_waiting
        if self.age == 0 or waiting.end <= (self.age if isinstance(self.age, float) else 0):
            return 1.0
        if isinstance(self.age, Equilibrium):
            return clock.phi / (clock.shifted * (self.model.drift + waiting.mean))
        wait: Residual | None = self._mixed_wait
        if wait is None and not self.times.any():
            return 1.0
        if wait is None:
            if isinstance(self.age, Prepared):
                needs = "a tail that is a mixture of exponentials"
                raise refuse("this law from a prepared start", needs, "this one is not known to be")
            wait = Panels(waiting, self.age, clock.latest)
        return wait.ending(clock.shifted)


def sources(
    model: Model,
    times: ArrayLike,
    what: str,
    stand_in: Callable[[Atoms | Continuous], Atoms] | None = None,
) -> list[Source]:
    """The start, taken apart. Refuses starts that are not finitely many points.

    `stand_in` gives points that serve in place of a law of the position.
    """
    checked = check_times(times, model)
    require_covered(model, checked, what)
    found: list[Source] = []
    for component in model.start.components:
        position, age = component.position, component.age
        if stand_in and not component.paired:
            position = stand_in(position)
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
            if isinstance(age, Prepared) and age.keep_position:
                found.append(Source(model, checked + age.time, weight, x, head_start=age.time))
            elif not isinstance(age, Atoms):
                found.append(Source(model, checked, weight, x, age))
            elif component.paired:
                found.append(Source(model, checked, weight, x, float(age.values[row])))
            else:
                pairs = zip(age.values, age.weights, strict=True)
                found += [Source(model, checked, weight * float(w), x, float(v)) for v, w in pairs]
    return found


def over_sources(
    model: Model, times: ArrayLike, what: str, value: Callable[[Source], Real]
) -> Real:
    """The weighted sum of a value over the sources, with time on axis 0."""
    return np.asarray(sum(part.weight * value(part) for part in sources(model, times, what)))


def expectation(
    model: Model,
    times: ArrayLike,
    what: str,
    *,
    at_start: Callable[[float], ArrayLike],
    at_rate: Callable[[float, Complex], Complex],
    scale: float = 0.0,
    slowest: float | None = None,
) -> Real:
    """E[g(X(t)), alive], given g(x0) and E g(A(T)) from x0 for exponential T of given rates."""

    def value(source: Source) -> Real:
        return source.invert(
            lambda clock: at_rate(source.x, clock.rate) * clock.alive,
            resting=at_start(source.x),
            scale=scale,
            slowest=slowest,
        )

    return over_sources(model, times, what, value)


def shifted_tail(model: Model, age: float, s: Complex, latest: float) -> Complex:
    """The transform of w -> Psi(age + w), for inversions up to `latest`."""
    waiting = model.limit_waiting
    if age >= waiting.end:
        return np.zeros_like(s)
    return float(np.exp(waiting.log_tail(age))) * residual(waiting, age, latest).lasting(s)


def equilibrium_tail(model: Model, age: float) -> float:
    """P(V >= age) in equilibrium, where V has density Psi / (c + g) and an atom at 0."""
    waiting = model.limit_waiting
    if age <= 0 or age >= waiting.end:
        return float(age <= 0)
    beyond = max(waiting.mean - float(waiting.integrated_tail(age)), 0.0)
    return beyond / (model.drift + waiting.mean)


def _before_the_start(
    model: Model, time: float, function: Callable[[Complex], Complex], scale: float
) -> Real:
    """The inverse of function(s) / phi(s) in a preparation, where nothing decays or is lost."""
    times = np.array([time])
    found = inversion.invert(
        lambda s, _: function(s) / exponent(model, s, time),
        times,
        scale=scale,
        terms=most_terms(model),
    )
    return np.asarray(found.confirmed(times)[0])


def _fresh_age_tail(model: Model, time: float, age: float) -> float:
    """P(V(time) >= age) from age 0: the integral of U'(time - v) Psi(v) over v > age."""
    if age <= 0 or on_time(age, time) >= time:
        return float(age <= 0)
    rest = time - age
    return float(_before_the_start(model, rest, lambda s: shifted_tail(model, age, s, rest), 1.0))


def _prepared(model: Model, earlier: float, first: float, last: float) -> Exponentials:
    """The wait left to a walk begun `earlier`. Each rate's weight is an inverse transform."""
    waiting, instant = model.limit_waiting, 1e-15 * min(earlier, first)
    modes = aged_exponentials(waiting, instant, max(earlier, last))
    rates, weights = modes.rates, modes.weights * float(waiting.tail(instant))
    weights = _before_the_start(
        model, earlier, lambda s: weights[:, None] / np.add.outer(rates, s), 0.01
    )
    return Exponentials(rates, weights, immediate=1 - float(weights.sum()))

"""The numbers that a fit may change, their bounds, and the coordinates in which they move.

A number with one bound moves in the logarithm of its distance from that bound, and a number with
two in its log odds. A step of 1 is then a large change in any units.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from scipy.special import expit

from ctrw.model import InputError, Model

Values = Mapping[str, float]

MOST_FREE = 30
MEASUREMENT_NAMES = {"amplitude": "curves", "noise": "tracks"}
"""The names that belong to a measurement and not to the model, and the data that have them."""

_REACH = 30.0  # how far a coordinate may stray from the guess and from the typical value
_NEAREST = 1e-10  # to a bound, relative to the bound


@dataclass(frozen=True)
class Free:
    """A free name with its first guess and its bounds. `typical` is a plausible size for it."""

    name: str
    guess: float
    low: float = -math.inf
    high: float = math.inf
    typical: float = 1.0

    @property
    def signed(self) -> bool:
        """Whether it has no bound at all."""
        return self.low == -math.inf and self.high == math.inf

    def inside(self, value: float) -> float:
        """`value`, or a value near it if it lies on a bound."""
        if self.low < value < self.high:
            return value
        gap = min(self.typical, (self.high - self.low) / 10)
        return self.low + gap if value <= self.low else self.high - gap

    def moved(self, value: float, step: float) -> float:
        """The number that lies `step` from `value`."""
        if self.signed:
            return value + self.slope(value) * math.sinh(step)
        place = self._coordinate(value) + step
        if self.high == math.inf:
            return self.low + math.exp(place)
        if self.low == -math.inf:
            return self.high - math.exp(-place)
        return self.low + (self.high - self.low) * float(expit(place))

    def step_to(self, value: float, target: float) -> float:
        """The inverse of `moved`."""
        if self.signed:
            return math.asinh((target - value) / self.slope(value))
        return self._coordinate(target) - self._coordinate(value)

    def slope(self, value: float) -> float:
        """The derivative of `moved` in its step, at 0."""
        if self.signed:
            return max(abs(value), 1e-3 * self.typical)
        return 1 / (1 / self._gap(value, self.low) + 1 / self._gap(value, self.high))

    def room(self, value: float) -> tuple[float, float]:
        """The longest steps from `value`, down and up. Beyond them nothing would change."""
        if self.signed:
            return -_REACH, _REACH
        anchors = [self._coordinate(self.inside(known)) for known in (self.guess, self.typical)]
        first = max(min(anchors) - _REACH, self._coordinate(self.low))
        last = min(max(anchors) + _REACH, self._coordinate(self.high))
        here = self._coordinate(value)
        return (first - here) * (first - here < -1e-3), (last - here) * (last - here > 1e-3)

    def _coordinate(self, value: float) -> float:
        if math.isinf(value):
            return value
        below, above = self._gap(value, self.low), self._gap(value, self.high)
        return sum(
            sign * math.log(gap) for sign, gap in ((1, below), (-1, above)) if gap < math.inf
        )

    @staticmethod
    def _gap(value: float, bound: float) -> float:
        return max(abs(value - bound), _NEAREST * abs(bound), 1e-200)


def choose_free(
    model: Model, names: str | Iterable[str], measured: Iterable[Free] = ()
) -> tuple[Free, ...]:
    """The free names of a fit, checked.

    Args:
        model: Its values are the first guess.
        names: Parameters, or fields as `Model.replace` names them. Commas may part them.
        measured: The names that these data add, such as `amplitude`.
    """
    if not isinstance(model, Model):
        raise InputError(f"model = {model!r} is not a Model. See ctrw.Model and ctrw.load_model.")
    if isinstance(names, str):
        names = names.split(",")
    if not isinstance(names, Iterable) or not (listed := [str(name).strip() for name in names]):
        raise InputError(f'free = {names!r} names nothing to fit. Give names, as in ["beta", "a"].')
    if len(listed) > MOST_FREE:
        raise InputError(f"free has {len(listed)} names. Fit at most {MOST_FREE} at once.")
    own = {free.name: free for free in measured if free.name not in model.parameters}
    chosen = tuple(own.get(name) or _of_model(model, name) for name in listed)
    places = [
        free.name.removeprefix("waiting.") if free.name not in model.parameters else (free.name,)
        for free in chosen
    ]
    for free, place in zip(chosen, places, strict=True):
        if places.count(place) > 1:
            raise InputError(f"free names {free.name!r} twice. Give each name once.")
    return chosen


def model_with(model: Model, values: Values) -> Model:
    """The model with these values, less those that belong to the measurement."""
    return model.replace(
        {
            name: value
            for name, value in values.items()
            if name in model.parameters or name not in MEASUREMENT_NAMES
        }
    )


def trial_model(model: Model, free: Iterable[Free]) -> Model:
    """The model near the guess, off any bound and off 0, like those that the fit will try."""
    return model_with(
        model, {one.name: one.inside(one.guess) or 1e-3 * one.typical for one in free}
    )


def _of_model(model: Model, name: str) -> Free:
    if name in MEASUREMENT_NAMES and name not in model.parameters:
        raise InputError(
            f"free names {name!r}, which only {MEASUREMENT_NAMES[name]} have. Remove it."
        )
    guess, (low, high) = model.value(name), model.bounds(name)
    if low == high:
        raise InputError(
            f"free names {name!r}, which is fixed: its bounds are both {low:g}. Widen them, or "
            "remove it from free."
        )
    if model.parameters and (cut := model.replace({name: guess})) != model:
        names = set(model.parameters) - set(cut.parameters) or set(model.parameters) - {name}
        raise InputError(
            f"free names {name!r}, which a formula fixes. Free its parameters instead: "
            f"{', '.join(sorted(names))}."
        )
    if name in model.parameters:
        low, high = _implied_bounds(model, name, guess, low, high)
    return Free(name, guess, low, high, abs(guess) or 1.0)


def _implied_bounds(
    model: Model, name: str, guess: float, low: float, high: float
) -> tuple[float, float]:
    """The bounds of a parameter, narrowed to 0 or 1 where the model refuses what lies beyond."""

    def takes(value: float) -> bool:
        try:
            model.replace({name: value})
        except InputError:
            return False
        return True

    if low < 0 <= guess and not takes(-1e-9 * (guess or 1)):
        low = 0.0
    if guess < 0 < high and not takes(-1e-9 * guess):
        high = 0.0
    if low < 1 < high and takes(1 - 1e-6) != (above := takes(1 + 1e-6)) and above == (guess > 1):
        low, high = (1.0, high) if above else (low, 1.0)
    return low, high

"""A start that suits the data, whatever the guess and the units.

A guess that is off by decades puts the model's curve where there are no data, and then nothing
pulls it back. So the free names are first fitted to a few rules of thumb: walkers cover the data's
length in the data's time, rates are about one over that time, and so on. This needs no solver.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crosscheck.fitting.estimation.free import Free, Values, model_with
from crosscheck.fitting.estimation.objective import Objective, Surface
from ctrw.model import Array, Model, PreparedAge


class Scales(NamedTuple):
    """Walkers cover about `length`, if that is known, in `time`. The data end at `last`."""

    time: float
    last: float
    length: float | None = None


def exit_places(model: Model) -> list[float]:
    """Where the absorbing walls stand."""
    walls = (model.walls.left, model.walls.right)
    return [wall.at for wall in walls if wall and wall.kind == "absorbing"]


def typical_starts(
    model: Model, free: Sequence[Free], scales: Scales
) -> tuple[tuple[Free, ...], list[dict[str, float]]]:
    """The free names with their typical sizes, and two starts: the guess and the typical values.

    Args:
        model: The model, with the guess.
        free: The free names. Those of a measurement keep their guess.
        scales: The scales of the data.
    """
    guess = {one.name: one.guess for one in free}
    sized = [_one_sided(one) for one in free]
    first = {one.name: one.inside(one.guess) for one in sized}
    surface = Surface(_RulesOfThumb(model, sized, first, scales), sized)
    found = surface.descend(surface.at(first), tolerance=1e-2, steps=30).values
    for one in free:
        if one.signed and math.isclose(found[one.name], first[one.name], rel_tol=1e-3):
            found[one.name] = one.guess
    resized = tuple(
        dataclasses.replace(one, typical=abs(found[one.name]) or scales.length or 1.0)
        for one in free
    )
    return resized, [guess, found]


def _one_sided(free: Free) -> Free:
    """A signed number keeps its sign, so that it can move by decades."""
    if not free.signed:
        return free
    return dataclasses.replace(free, **{"high" if free.guess < 0 else "low": 0.0})  # type: ignore[arg-type]


class _RulesOfThumb(Objective):
    """The logarithms of ratios that should be near 1, and a weak pull towards the guess."""

    def __init__(self, model: Model, free: list[Free], first: Values, scales: Scales) -> None:
        self._model, self._free, self._first, self._scales = model, free, first, scales

    def terms(self, values: Values) -> Array:
        pulls = [
            2 * free.step_to(free.low + 0.65 * (free.high - free.low), values[free.name])
            if 0.1 < free.high - free.low <= 2 and free.high <= 2
            else 0.01 * free.step_to(self._first[free.name], values[free.name])
            for free in self._free
        ]
        ratios = np.abs(_ratios(model_with(self._model, values), self._scales))
        return np.concatenate([np.log(np.where(ratios > 0, ratios, 1.0)), pulls])


def _ratios(model: Model, scales: Scales) -> list[float]:
    """A ratio is 0 where the model lacks that part."""
    time, last, length = scales
    place = float(np.clip(model.start.origin, *model.medium.valid))
    local = model.medium.at(place)
    sizes = {"gamma": 1 / last, "rate": 1 / time, "cutoff": last, "scale": time / 10}
    laws = local.waiting.summands
    trapped = [float(law.integrated_tail(time)) for law in laws]
    elapsed = time / (local.drift + sum(trapped))  # about the operational time
    ratios = [10 * local.decay * last, 10 * local.loss * elapsed]
    for rank, (law, share) in enumerate(zip(laws, trapped, strict=True)):
        ratios += [getattr(law, key, 0.0) / size * 5**rank for key, size in sizes.items()]
        ratios.append(3 * share / (local.drift or 3 * sum(trapped) / len(laws)))
    age = model.start.age
    ratios.append((age.prepared if isinstance(age, PreparedAge) else _number(age)) / time)
    if length:
        drift = model.force.constant or 0.0
        ratios += 4 * [drift * elapsed / length]  # the time of arrival matters most
        ratios.append(float(model.medium.a(place)) * elapsed / length**2 * (10 if drift else 1))
    return ratios


def _number(value: object) -> float:
    return value if isinstance(value, float) else 0.0

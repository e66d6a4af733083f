"""The check itself: all that engines take from a model, beside its second reading."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.verification.definitions import starts
from crosscheck.verification.definitions.formulas import Names, UndefinedError
from crosscheck.verification.definitions.waits import Waits, integral, read_waits
from crosscheck.verification.differences import Difference, judge
from crosscheck.verification.outcomes import Outcome
from ctrw.model import Continuous, Local, Model, OneRate, Rates

TOLERANCE = 1e-6

Fields = Mapping[str, Any]
#: A quantity, its values from the model, and its values by the definition.
Readings = Iterator[tuple[str, ArrayLike, ArrayLike]]

_WAITS = (0.0013, 0.037, 0.23, 0.61, 1.7)
_PLACES = (-0.83, 0.07, 0.57, 1.31)
_TIMES = (0.0, 0.19, 0.47, 0.83, 1.9)
_SHARES = np.array([0.003, 0.21, 0.55, 0.97])


def check_definition(model: Model, fields: Fields) -> Outcome | None:
    """The model must mean what its `fields` say. None if no part of them can be read again."""
    names = Names(fields.get("parameters", {}), t=0.0)
    found: dict[str, float] = {}
    for part in (_coefficients, _clocks, _start, _inlet):
        with contextlib.suppress(UndefinedError, OverflowError):
            for quantity, understood, defined in part(model, fields, names):
                found[quantity] = max(_error(understood, defined), found.get(quantity, 0.0))
    differences = [Difference(quantity, size, TOLERANCE) for quantity, size in found.items()]
    return judge(differences, "its definition") if differences else None


def _error(understood: ArrayLike, defined: ArrayLike) -> float:
    """The largest difference, relative to the defined value where that is above 1."""
    understood, defined = np.asarray(understood, float), np.asarray(defined, float)
    if understood.shape != defined.shape:
        return 1.0
    with np.errstate(invalid="ignore"):
        errors = abs(understood - defined) / np.maximum(abs(defined), 1.0)
    errors = np.nan_to_num(np.where(understood == defined, 0.0, errors), nan=1.0, posinf=1.0)
    return float(errors.max(initial=0.0))


def _places(model: Model) -> list[float]:
    low, high = model.medium.valid
    return [x for x in _PLACES if low < x < high] or [model.medium.home]


def _coefficients(model: Model, fields: Fields, names: Names) -> Readings:
    places, medium = _places(model), model.medium
    points = [names.at(x=x, t=t) for x in places for t in _TIMES]
    x, t = np.repeat(places, len(_TIMES)), np.tile(_TIMES, len(places))
    for part in (medium.a, model.force, medium.c, medium.decay, medium.loss):
        with contextlib.suppress(UndefinedError):
            field = fields.get(part.name, 1.0 if part is medium.a else 0.0)
            defined = [point.read(field) for point in points]
            yield f"the coefficient {part.name}", part.unchecked(x, t), defined
    for side, wall in fields.get("walls", {}).items():
        built = getattr(model.walls, side)
        yield "a wall", [built.at, built.kind == wall["kind"]], [names.read(wall["at"]), 1]


def _waiting_table(fields: Fields) -> Fields:
    return fields.get("waiting") or {key: fields[key] for key in ("beta", "gamma") if key in fields}


def _clocks(model: Model, fields: Fields, names: Names) -> Readings:
    medium, places = model.medium, _places(model)
    clocks, index = medium.classes(places)
    for x, number in list(zip(places, index, strict=True))[: None if medium.clock_varies else 1]:
        here, clock = names.at(x=x), clocks[number]
        waits = read_waits(_waiting_table(fields), here)
        drift = here.read(fields.get("c", 0)) + waits.drift
        yield "the drift", clock.drift, drift
        removal = [here.read(fields.get(key, 0)) for key in ("decay", "loss")]
        yield "decay or loss", [clock.decay, clock.loss], removal
        yield from _waits(clock, waits.capped(fields.get("max_age"), here), drift)
    if medium.varying:
        yield from _jumps(model, fields, names)


def _waits(clock: Local, waits: Waits, drift: float) -> Readings:
    law, tails = clock.limit_waiting, np.array([waits.tail(w) for w in _WAITS])
    yield "the tail", [law.tail(_WAITS), np.exp(law.log_tail(_WAITS))], [tails, tails]
    smooth = [w for w in _WAITS if all(abs(w - end) > 1e-3 * w for end in waits.breaks)]
    yield "the density of waits", law.density(smooth), [waits.density(w) for w in smooth]
    if tails[0] > 1e-6:
        survival = np.exp(law.log_survival(_WAITS[0], np.subtract(_WAITS[1:], _WAITS[0])))
        yield "the survival of a wait", survival, tails[1:] / tails[0]
    yield "the integrated tail", law.integrated_tail(_WAITS[3]), waits.transform(0, _WAITS[3])
    yield "the mean wait", law.mean, waits.mean()
    rates = np.array([0.7, 9.0])
    yield "the exponent", clock.exponent(rates), [s * (drift + waits.transform(s)) for s in rates]
    near, nearer = waits.tail(1e-50), waits.tail(1e-100)
    yield "the tail at 0", law.tail_at_zero, math.inf if nearer > 1.001 * near else nearer
    if (mixture := law.mixture()) is not None:
        yield "the mixture of rates", sum(_mixed(part, _WAITS[2]) for part in mixture), tails[2]


def _mixed(part: Rates | OneRate, w: float) -> float:
    if isinstance(part, OneRate):
        return part.weight * math.exp(-part.edge * w)

    def term(excess: float) -> float:
        return float(part.density(excess)) * math.exp(-(part.edge + excess) * w)

    return integral(term, 0, 50 / w, [1.0])


def _jumps(model: Model, fields: Fields, names: Names) -> Readings:
    """A step between neighbours of a fine grid that is far larger than the last is a jump."""
    low, high = model.medium.valid
    grid = np.linspace(max(low, -2.0) + 1e-7, min(high, 2.0) - 2e-7, 400)

    def values(x: float) -> list[float]:
        here = names.at(x=x)
        waits = read_waits(_waiting_table(fields), here)
        return [
            waits.tail(0.1),
            *(here.read(fields.get(k, 0)) for k in ("a", "c", "decay", "loss")),
        ]

    steps = abs(np.diff([values(x) for x in grid], axis=0))
    jumping = np.any(steps[1:-1] > 10 * (steps[:-2] + steps[2:]) + 1e-9, axis=1)
    found = model.medium.jumps(grid[1], grid[-2])
    yield "a jump of the medium", np.searchsorted(grid, found), np.flatnonzero(jumping) + 2
    sizes = [np.max(abs(np.subtract(values(x + 1e-10), values(x - 1e-10)))) for x in found]
    yield "a jump of the medium", np.greater(sizes, 1e-7), np.ones(found.size)


def _start(model: Model, fields: Fields, names: Names) -> Readings:
    laws = [law for part in model.start.components for law in (part.position, part.age)]
    defined = starts.as_defined(fields.get("start", {}), names)
    yield "the start", starts.as_understood(model.start), defined
    for law in laws:
        if isinstance(law, Continuous):
            # Solvers read the distribution function and the density, and particles the quantiles.
            x, upper = law.ppf(_SHARES), law.isf(_SHARES)
            yield "a quantile of the start", [law.cdf(x), law.sf(upper)], [_SHARES, _SHARES]
            close = law.ppf(np.add.outer([-1e-7, 1e-7], _SHARES))
            yield "the start's density", law.pdf(x) * np.diff(close, axis=0)[0] / 2e-5, [0.01] * 4


def _inlet(model: Model, fields: Fields, names: Names) -> Readings:
    if (inlet := model.inlet) is None:
        return
    source = fields["inlet"].get("concentration", 1.0)
    until = names.read(fields["inlet"].get("until", math.inf))
    rows = source.get("time", ()) if isinstance(source, Mapping) else ()

    def concentration(t: float) -> float:
        if not len(rows):
            return names.at(t=t).read(source) if t <= until else 0.0
        return float(np.interp(t, rows, np.maximum(source["values"], 0), 0, 0)) * (t <= until)

    def released(t: float) -> float:
        return integral(concentration, 0, min(t, until, max(rows, default=math.inf)), rows)

    mass = released(math.inf)
    yield "the inlet", inlet.at(_TIMES[1:]), [concentration(t) for t in _TIMES[1:]]
    yield "the inlet's mass", inlet.mass / mass, 1
    yield "the share released", inlet.cdf(_TIMES), [released(t) / mass for t in _TIMES]
    yield "a time of release", [released(t) / mass for t in inlet.ppf(_SHARES)], _SHARES

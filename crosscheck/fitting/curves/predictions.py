"""A model's curve at one station: from a closed form or from the limit solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from crosscheck.observables import observe
from crosscheck.observables.concentrations import check_concentrations
from crosscheck.observables.quantities import AT_A_POINT, Curve, absorbs, check_quantities, kurtosis
from ctrw import exact
from ctrw.model import AccuracyError, Array, InputError, Limits, Model

FROM_ZERO = ("msd", "absorbed", "decayed", "flux_left", "flux_right")
"""The quantities that are 0 when the clock starts."""

_AT_A_WALL = ("outflow", "flux_left", "flux_right")


class Station(NamedTuple):
    """What was measured, and where. For what crosses a wall, `at` moves that wall."""

    quantity: str
    at: float | None = None

    def check(self, model: Model) -> None:
        """Refuse a quantity that the model lacks."""
        (quantity,) = check_quantities([self.quantity])
        if quantity.startswith("flux") and not self._exits(model):
            raise InputError(
                f"The model has no {quantity}, since no wall absorbs on the "
                f"{quantity.removeprefix('flux_')}. Add one to [walls]."
            )
        if quantity not in (*AT_A_POINT, *_AT_A_WALL) and self.at is not None:
            raise InputError(f"{quantity} is not measured at a position. Leave at out.")
        check_concentrations(self.placed(model), (quantity,), self.probe)

    @property
    def probe(self) -> float | None:
        """The position as `observe` takes it."""
        return self.at if self.quantity in AT_A_POINT else None

    def placed(self, model: Model) -> Model:
        """The model with its absorbing wall at this station."""
        if self.at is None or self.quantity not in _AT_A_WALL or not (sides := self._exits(model)):
            return model
        side = sides[-1] if self.at > model.start.origin else sides[0]
        return model.replace({f"walls.{side}.at": self.at})

    def _exits(self, model: Model) -> list[str]:
        sides = [side for side in ("left", "right") if self.quantity in ("outflow", f"flux_{side}")]
        return [side for side in sides if absorbs(model, side)]


@dataclass(frozen=True)
class Predictor:
    """How curves are computed.

    `closed` says whether by a closed form, and `tails` whether that must keep the relative accuracy
    of small values.
    """

    closed: bool = True
    reference_time: float | None = None
    tol: float | None = None
    limits: Limits | None = None
    tails: bool = True

    def __call__(self, model: Model, station: Station, times: Array) -> Array:
        """The curve at `times`."""
        if self.closed:
            try:
                return self._closed_form(station.placed(model), station, times)
            except AccuracyError:
                if not model.limit_waiting.breakpoints:  # only their kinks are left to the solver
                    raise
        return self.solved(model, station, times, self.tol).value

    def solved(self, model: Model, station: Station, times: Array, tol: float | None) -> Curve:
        """The curve and its errors from the solver, with NaN where it has no value."""
        found = observe(
            station.placed(model),
            times,
            quantities=station.quantity,
            reference_time=self.reference_time if station.quantity == "covariance" else None,
            limits=self.limits,
            at=station.probe,
            tol=tol,
        )
        rows = found.table.set_index("time").reindex(times)
        return Curve(*(rows[field].to_numpy(dtype=float) for field in Curve._fields))

    def _closed_form(self, model: Model, station: Station, times: Array) -> Array:
        forms: dict[str, Callable[[Model, Array], Array]] = {
            "mean": exact.mean,
            "msd": exact.msd,
            "exponent": _exponent,
            "kurtosis": _kurtosis,
            "mobile": exact.mobile_fraction,
            "unmoved": exact.unmoved,
            "survival": exact.survival,
            "absorbed": exact.absorbed,
            "decayed": exact.decayed,
            "flux_left": partial(_flux, side="left", tails=self.tails),
            "flux_right": partial(_flux, side="right", tails=self.tails),
            "covariance": partial(_covariance, reference=self.reference_time),
            "outflow": partial(exact.outflow, tails=self.tails),
            "resident": partial(exact.resident, at=station.at, tails=self.tails),  # type: ignore[arg-type]
            "mobile_resident": partial(exact.mobile_resident, at=station.at, tails=self.tails),  # type: ignore[arg-type]
        }
        return forms[station.quantity](model, times)


def _flux(model: Model, times: Array, side: Any, tails: bool) -> Array:
    values = np.zeros_like(times)
    if (later := times > 0).any():
        values[later] = exact.first_passage_density(model, times[later], side=side, tails=tails)
    return values


def _exponent(model: Model, times: Array) -> Array:
    step = 1e-3
    before, after = exact.msd(model, np.outer(np.exp([-step, step]), times).ravel()).reshape(2, -1)
    return np.log(after / before) / (2 * step)


def _kurtosis(model: Model, times: Array) -> Array:
    origin = model.start.origin
    return kurtosis(np.array([exact.moment(model, times, k, about=origin) for k in range(5)]))


def _covariance(model: Model, times: Array, reference: float | None) -> Array:
    return np.diagonal(exact.covariance(model, np.minimum(times, reference or times.min())))

"""What can be observed, and how each quantity follows from a few expectations.

A formula takes expectations as `[term, time]` and returns `[time]`. It must be analytic, because
errors are propagated through its complex-step derivative.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from crosscheck.data.observed import decays
from ctrw.model import Array, InputError, Model, suggest

AT_A_POINT = ("resident", "mobile_resident")
CONCENTRATIONS = ("outflow", *AT_A_POINT)
QUANTITIES = (
    *("mean", "msd", "exponent", "kurtosis", "mobile", "unmoved"),
    *("survival", "flux_left", "flux_right", "covariance", "absorbed", "decayed"),
    *CONCENTRATIONS,
)
"""The names that `observe` takes."""

Formula = Callable[[Array], Array]


class Curve(NamedTuple):
    """One quantity at each time. The value is NaN where it does not exist."""

    value: Array
    error: Array
    bias: Array

    def times(self, factor: float) -> Curve:
        """The same in another unit."""
        return Curve(*(factor * part for part in self))


def check_quantities(names: str | Iterable[str]) -> tuple[str, ...]:
    """The names without repeats, in the order given."""
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    for name in listed:
        if name in ("tamsd", "ergodicity_breaking"):
            raise InputError(f"quantities holds {name!r}, which is asked for by giving lags.")
        if not isinstance(name, str) or name not in QUANTITIES:
            raise InputError(
                f"quantities holds {name!r}, which is not known. {suggest(str(name), QUANTITIES)}"
            )
    return tuple(dict.fromkeys(map(str, listed)))


def absorbs(model: Model, side: str) -> bool:
    """Whether the wall on the "left" or the "right" is absorbing."""
    wall = getattr(model.walls, side)
    return wall is not None and wall.kind == "absorbing"


def usual_quantities(model: Model) -> tuple[str, ...]:
    """All that say something about this model at one time."""
    fluxes = [f"flux_{side}" for side in ("left", "right") if absorbs(model, side)]
    mortal = fluxes or any(model.start.absorbed) or decays(model) or model.inlet
    return (
        *(["outflow"] if fluxes and model.inlet else []),
        *QUANTITIES[: QUANTITIES.index("survival")],
        *(["survival"] if mortal else []),
        *(["decayed"] if decays(model) else []),
        *fluxes,
    )


def kurtosis(powers: Array) -> Array:
    """Of the survivors, from E[Y^k, not absorbed] for k = 0 to 4 and Y = X less any constant."""
    mean, second, third, fourth = powers[1:] / powers[0]
    central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    return np.asarray(central / (second - mean**2) ** 2)


def covariance(terms: Array) -> Array:
    """Of the survivors, from the expectations of 1, Y, Z and YZ over those not absorbed."""
    first, second, product = terms[1:] / terms[0]
    return np.asarray(product - first * second)


def evaluate(formula: Formula, terms: Array) -> tuple[Array, Array]:
    """The formula's value `[time]` and its gradient `[term, time]`; NaN where it has none."""
    gradient = np.empty_like(terms)
    with np.errstate(all="ignore"):
        for index, term in enumerate(terms):
            nudge = np.where(term == 0, 1e-100, 1e-20 * np.abs(term))
            nudged = terms.astype(complex)
            nudged[index] += 1j * nudge
            gradient[index] = np.imag(formula(nudged)) / nudge
        value = formula(terms)
    exists = np.isfinite(value) & np.isfinite(gradient).all(axis=0)
    return np.where(exists, value, np.nan), np.where(exists, gradient, np.nan)


def worst_error(gradient: Array, errors: Array) -> Array:
    """The first-order error of a formula if the errors of its terms all push one way."""
    return np.asarray((np.abs(gradient) * errors).sum(axis=0))

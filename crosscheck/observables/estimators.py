"""From averages over particles to each quantity, its standard error and its bias."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from crosscheck.observables.averaging import Averages
from crosscheck.observables.concentrations import Probe, unit_of
from crosscheck.observables.quantities import (
    Curve,
    absorbs,
    covariance,
    evaluate,
    kurtosis,
    worst_error,
)
from crosscheck.observables.windows import FLUX_WIDTHS, OUTFLOW_WIDTHS, Windows
from ctrw.model import Array, Model

if TYPE_CHECKING:
    from montecarlo import Bias


@dataclass(frozen=True, eq=False)
class Estimator:
    """The averages of a run whose output times were `grid`, with powers taken about `centres`."""

    model: Model
    windows: Windows
    grid: Array
    reference: float
    centres: Array
    averages: dict[str, Averages]
    bias: Bias | None
    probe: Probe | None

    def curve(self, name: str) -> Curve:
        """One quantity at the user's times."""
        averages, moments = self.averages[name], self._moment_bias(self.windows.times)
        match name:
            case "mean" | "msd":
                value, error, _ = averages.estimate(lambda terms: terms[0])
                shifted = moments[1] + abs(self.model.start.origin) * moments[0]
                return Curve(value, error, moments[2] if name == "msd" else shifted)
            case "mobile" | "unmoved" | "survival" | "absorbed" | "decayed":
                share = averages.means[0]
                bias = np.full(share.size, self.bias.distance if self.bias else 0.0)
                return Curve(share, _share_error(share, averages.count), bias)
            case "exponent":
                return self._exponent(averages)
            case "kurtosis":
                return self._kurtosis(averages)
            case "covariance":
                return self._covariance(averages)
            case "outflow":
                return self._flux(averages, OUTFLOW_WIDTHS).times(unit_of(name, self.model))
            case "resident" | "mobile_resident":
                return self._density(averages, name != "resident").times(unit_of(name, self.model))
        if absorbs(self.model, name.removeprefix("flux_")):
            return self._flux(averages, FLUX_WIDTHS)
        return Curve(*np.zeros((3, self.windows.times.size)))

    def _moment_bias(self, times: Array | float) -> Array:
        """The engine's bias in the moments of orders 0 to 2 about the origin, order first."""
        moments = self.bias.moments if self.bias else np.zeros((self.grid.size, 3))
        return moments.T[:, np.searchsorted(self.grid, times)]

    def _centred_bias(self, times: Array) -> Array:
        """The same about the centres."""
        mass, first, second = self._moment_bias(times)
        shift = np.abs(self.centres[np.searchsorted(self.grid, times)] - self.model.start.origin)
        return np.array([mass, first + shift * mass, second + shift * (2 * first + shift * mass)])

    def _exponent(self, averages: Averages) -> Curve:
        """The three-point slope. The five-point one is noisier, and shows the window's effect.

        Where the two are far apart, the MSD turns within the window and neither can be trusted.
        """
        slope = self.windows.slope
        value, error, gradient = averages.estimate(functools.partial(slope, wide=False))
        wide, _ = evaluate(functools.partial(slope, wide=True), averages.means)
        engine = worst_error(gradient, self._moment_bias(self.windows.nodes)[2])
        window = np.abs(wide - value)
        return Curve(np.where(window > 0.1 + error, np.nan, value), error, 2 * window + engine)

    def _kurtosis(self, averages: Averages) -> Curve:
        """The engine states no bias beyond order 2, so higher orders scale as under a stretch."""
        value, error, gradient = averages.estimate(kurtosis)
        means, low = averages.means, self._centred_bias(self.windows.times)
        ratio = means[4] / np.where(means[2] > 0, means[2], 1.0)
        biases = np.array([*low, 1.5 * np.sqrt(ratio) * low[2], 2.0 * ratio * low[2]])
        # Equal positions leave a variance of pure rounding error.
        spread = means[0] * means[2] - means[1] ** 2 > 1e-10 * means[0] * means[2]
        return Curve(np.where(spread, value, np.nan), error, worst_error(gradient, biases))

    def _covariance(self, averages: Averages) -> Curve:
        value, error, gradient = averages.estimate(covariance)
        times = self.windows.times
        one, two = map(self._centred_bias, (np.full(times.size, self.reference), times))
        biases = np.array([np.maximum(one[0], two[0]), one[1], two[1], (one[2] + two[2]) / 2])
        error = np.where(averages.means[0] * averages.count < 1.5, np.inf, error)
        return Curve(value, error, worst_error(gradient, biases))

    def _flux(self, averages: Averages, multiples: tuple[float, ...]) -> Curve:
        """Exits per time in a window. Doubling it gives four times the error of its width.

        That fails at a front sharper than the window, which a much narrower one gives away.
        """
        widths = np.array([self.windows.length(multiple) for multiple in multiples])
        widths[widths == 0] = np.nan
        value, wide, narrow = averages.means / widths
        error, _, noise = _share_error(averages.means, averages.count) / widths
        window = np.maximum(np.abs(wide - value) / 2, 2 * (np.abs(narrow - value) - noise))
        engine = 2 * self._moment_bias(self.windows.times)[0] / widths[0]
        return Curve(value, error, window + engine)

    def _density(self, averages: Averages, arrivals: bool) -> Curve:
        """Walkers per length in a window. At a wall or a kink, doubling it doubles its error."""
        assert self.probe is not None
        sizes = self.probe.sizes(arrivals)
        sizes[sizes == 0] = np.nan
        narrow, wide = averages.means / sizes
        error = _share_error(averages.means[0], averages.count) / sizes[0]
        engine = (self.bias.distance if self.bias else 0.0) / sizes[0]
        return Curve(narrow, error, 2 * np.abs(wide - narrow) + engine)


def _share_error(share: Array, count: int) -> Array:
    """Agresti and Coull's standard error, which does not vanish when no particle was seen."""
    held = (share * count + 2) / (count + 4)
    return np.asarray(np.sqrt(held * (1 - held) / (count + 4)))

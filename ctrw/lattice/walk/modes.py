"""The waiting law of a lattice as a short sum of geometric sequences.

Where the Levy tail is a mixture of exponentials, Psi(w) = int exp(-lambda w) m(d lambda), both
lattices inherit the form h(j) = int weight(lambda) q(lambda)^(j - 1) m(d lambda) for j >= 1:

    Gill-Straka   q = exp(-lambda tau)        weight = exp(-lambda (tau_1 + tau)) / n
    matched       q = 1 / (1 + lambda tau)    weight = q^2 / n

The trapezoid rule in log(lambda - edge) has a relative error of about exp(-pi^2 / spacing), for
all j at once. Rates too slow to be told apart before a given lag, and rates so fast that only the
first few lags feel them, are then merged by Gauss rules. All weights stay positive. The slowest
decay is factored out, so ratios of h keep their digits where h itself underflows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.model import OneRate, Rates, Waiting

FINE_SPACING = 0.25  # exact to rounding
SMALLEST_RATE = 1e-280
FAST_RATE = 4.0  # per step: such a mode has shrunk by 1e-17 after ten steps
SLOW_SPAN = 4.0  # rate * horizon below which modes are merged
BLOCK = 4096  # lags evaluated at once

Mixture = tuple[Rates | OneRate, ...]


@dataclass(frozen=True, eq=False)
class Modes:
    """h(j) = exp(log_first - base (j - 1)) * sum(weights * exp(-excess (j - 1))), for j >= 1."""

    log_first: float
    base: float
    weights: Floats
    excess: Floats

    @property
    def rates(self) -> Floats:
        """The decay of each mode per step, -log q."""
        return self.base + self.excess

    def log_h(self, lags: Floats) -> Floats:
        """log h at a flat array of lags, each at least 1."""
        sums = np.empty(len(lags))
        for start in range(0, len(lags), BLOCK):
            block = slice(start, start + BLOCK)
            sums[block] = decay(lags[block] - 1, self.excess) @ self.weights
        with np.errstate(divide="ignore"):
            return self.log_first - self.base * (lags - 1) + np.log(sums)

    def amplitudes(self, ages: Floats) -> Floats:
        """The matrix A with h(j + k) / h(j) = sum(A[j] * exp(-rates (k - 1))), for k >= 1."""
        shares = decay(np.maximum(ages - 1, 0), self.excess)
        shares *= self.weights
        shares /= shares.sum(axis=1, keepdims=True)
        shares *= np.exp(-self.rates)
        shares[ages == 0] = math.exp(self.log_first) * self.weights
        return shares


def decay(lags: Floats, rates: Floats) -> Floats:
    """exp(-lag * rate) for every pair, with zeros in place of numbers below 1e-100."""
    exponents = np.multiply.outer(-lags, rates)
    alive = exponents > -230.0
    np.maximum(exponents, -230.0, out=exponents)
    np.exp(exponents, out=exponents)
    exponents *= alive
    return exponents


def trusted_mixture(waiting: Waiting, tau: float) -> Mixture | None:
    """The law's mixture, provided that the trapezoid rule over it gives back the law's tail."""
    parts = waiting.mixture()
    if parts is None:
        return None
    waits = tau * np.array([1.0, 7.0, 150.0, 1e4, 1e6])
    total = np.zeros(len(waits))
    for part in parts:
        offsets, masses = _trapezoids(part, 1e-17 / waits[-1], 60.0 / tau, FINE_SPACING)
        total += np.exp(-part.edge * waits) * (decay(waits, offsets) @ masses)
    exact = waiting.tail(waits)
    return parts if np.allclose(total, exact, rtol=1e-10, atol=1e-100) else None


def build_modes(
    parts: Mixture,
    *,
    n: float,
    tau: float,
    shift: float | None,
    horizon: float,
    first_lag: int = 1,
    spacing: float = FINE_SPACING,
    slow_modes: int = 10,
) -> Modes:
    """Modes that give h(j) for ``first_lag <= j <= horizon``.

    ``shift`` is tau_1 on the Gill-Straka lattice, and None on the matched one.
    """
    if not parts:  # plain diffusion: every wait is one tick
        return Modes(-math.inf, 700.0, np.ones(1), np.zeros(1))
    edge = min(part.edge for part in parts)
    stretch = 1.0 + edge * tau if shift is None else 1.0
    base = math.log1p(edge * tau) if shift is None else edge * tau
    log_scale = -2 * base if shift is None else -edge * (shift + tau)
    all_weights, all_excess = [], []
    for own_edge in sorted({part.edge for part in parts}):  # parts with one edge share their rates
        unit = (1.0 + own_edge * tau) / tau if shift is None else 1.0 / tau
        highest = unit * (1e18 if shift is None else 60.0)
        rules = [
            _trapezoids(part, 1e-17 * unit / horizon, highest, spacing)
            for part in parts
            if part.edge == own_edge
        ]
        offsets, weights = rules[0][0], np.sum([masses for _, masses in rules], axis=0)
        scaled = (own_edge - edge + offsets) * tau / stretch
        if shift is None:
            excess = np.log1p(scaled)
            own = np.log1p(offsets / unit)
            weights = weights * np.exp(-2 * excess)
        else:
            excess, own = scaled, offsets * tau
            weights = weights * np.exp(-excess * (shift + tau) / tau)
        slow, fast = own < min(SLOW_SPAN / horizon, 1.0), own > FAST_RATE
        nodes, merged = gauss_rule(own[slow], weights[slow], slow_modes)
        all_excess += [excess[0] + nodes, excess[~slow & ~fast]]
        all_weights += [merged, weights[~slow & ~fast]]
        if FAST_RATE * (first_lag - 1) < 50:  # or else they have died out
            nodes, merged = gauss_rule(np.exp(-own[fast]), weights[fast], 5)
            all_excess.append(excess[0] - np.log(np.maximum(nodes, 1e-300)))
            all_weights.append(merged)
    weights, excess = np.concatenate(all_weights), np.concatenate(all_excess)
    total = float(weights.sum())
    at_first_lag = weights * np.exp(-excess * (first_lag - 1))
    felt = at_first_lag > (1e-18 if first_lag == 1 else 1e-13) * at_first_lag.sum()
    keep = (weights > 0) & (felt | (excess * first_lag < 10))
    return Modes(math.log(total / n) + log_scale, base, weights[keep] / total, excess[keep])


def _trapezoids(
    part: Rates | OneRate, lowest: float, highest: float, spacing: float
) -> tuple[Floats, Floats]:
    """Offsets from the edge and their masses. The first, 0, holds all that is below ``lowest``."""
    # Far below both ``lowest`` and the edge, the density is a plain power law.
    smallest = max(1e-21 * min(lowest, part.edge or lowest), SMALLEST_RATE)
    offsets = np.exp(np.arange(math.log(highest), math.log(smallest), -spacing))[::-1]
    below = offsets < lowest
    if isinstance(part, OneRate):
        return np.append(0.0, offsets[~below]), np.append(part.weight, 0 * offsets[~below])
    masses = spacing * offsets * part.density(offsets)
    lump = masses[below].sum()
    if 0 < masses[0] < masses[40]:  # a power law goes on as a geometric series
        lump += masses[0] / math.expm1(math.log(masses[40] / masses[0]) / 40)
    return np.append(0.0, offsets[~below]), np.append(lump, masses[~below])


def gauss_rule(points: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """Nodes and positive weights with the first ``2 count`` moments of a discrete measure."""
    points, masses = points[masses > 0], masses[masses > 0]
    if len(points) <= count:
        return points, masses
    scale, total = points.max(), masses.sum()
    basis = np.zeros((count, len(points)))
    basis[0] = np.sqrt(masses / total)
    for size in range(1, count):  # Lanczos, orthogonalised twice
        vector = basis[size - 1] * points / scale
        for _ in range(2):
            vector -= (basis @ vector) @ basis
        norm = math.sqrt(vector @ vector)
        if norm < 1e-12:
            basis = basis[:size]
            break
        basis[size] = vector / norm
    nodes, vectors = np.linalg.eigh((basis * (points / scale)) @ basis.T)
    return np.maximum(nodes, 0.0) * scale, total * vectors[0] ** 2

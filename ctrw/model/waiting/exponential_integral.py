"""E_p(z), the integral of exp(−zu) u^(−p) over u > 1. SciPy has it for whole p and real z only."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

_ORDERS = np.arange(2, 60)


def continued_fraction(beta: float, z: NDArray[Any]) -> NDArray[Any]:
    """exp(−z) / E_(1+β)(z) for |z| ≥ 2 and Re z ≥ 0, by Legendre's fraction (DLMF 8.19.17)."""
    slowest = (abs(z) / 2 + z.real / 2).min(initial=np.inf)
    rest = np.zeros_like(z)
    for k in range(8 + math.ceil(110 / slowest), 0, -1):
        rest = k * (k + beta) / (z + (2 * k + 1 + beta) - rest)
    return z + 1 + beta - rest


def exponential_integral(power: float, z: NDArray[Any]) -> NDArray[Any]:
    """E_power(z), for power > 0 and z ≠ 0 with Re z ≥ 0."""
    values, far = np.empty_like(z), abs(z) >= 2
    values[far] = np.exp(-z[far]) / continued_fraction(power - 1, z[far])
    values[~far] = _series(power, z[~far])
    return values


def _series(power: float, z: NDArray[Any]) -> NDArray[Any]:
    """z^(p−1) Γ(1−p) − Σ (−z)^k / (k! (1−p+k)), as in DLMF 8.19.10.

    Near a whole p the first term and one of the sum have poles that cancel, so they go together.
    """
    pole = round(power - 1)
    total = z ** (power - 1) * math.gamma(1 - power) if pole < 0 else np.zeros_like(z)
    term = np.ones_like(z)
    for k in range(30):
        total += term * (_both_poles(pole, power - 1 - k, z) if k == pole else 1 / (power - 1 - k))
        term = term * -z / (k + 1)
    return total


def _both_poles(pole: int, offset: float, z: NDArray[Any]) -> NDArray[Any]:
    """(1 − z^ε Γ(1−ε) / Π(1 + ε/j)) / ε for ε = `offset`, with j from 1 to `pole`."""
    if offset == 0:
        return special.digamma(pole + 1) - np.log(z)
    log_gamma = np.euler_gamma * offset + np.sum(special.zeta(_ORDERS) * offset**_ORDERS / _ORDERS)
    log_product = np.log1p(offset / np.arange(1, pole + 1)).sum()
    return -special.expm1(offset * np.log(z) + log_gamma - log_product) / offset

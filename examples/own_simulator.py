"""Judge a home-made CTRW simulator against the limit law, once right and once with a mistake."""

import math

import numpy as np

import crosscheck
import ctrw


def simulate(particles, rng, *, a=1.0, beta=0.5, t=1.0, n=200):
    """Gaussian jumps of variance a/n, after Pareto waits with tail w**-beta / (n Gamma(1-beta))."""
    shortest = (n * math.gamma(1 - beta)) ** (-1 / beta)
    x, last_jump = np.zeros(particles), np.zeros(particles)
    walking = np.arange(particles)
    while walking.size:
        arrival = last_jump[walking] + shortest * (1 + rng.pareto(beta, walking.size))
        walking, arrival = walking[arrival <= t], arrival[arrival <= t]
        last_jump[walking] = arrival
        x[walking] += rng.normal(0, math.sqrt(a / n), walking.size)
    return x, t - last_jump


if __name__ == "__main__":
    model = ctrw.Model(a=1.0, beta=0.5)
    for a in (1.0, 2.0):
        x, age = simulate(100_000, np.random.default_rng(1), a=a)
        result = crosscheck.compare(model, times=[1.0], x=x, age=age, mode="close")
        print(f"Simulated with a = {a:g}: {result.verdict}", *result.summary(), sep="\n  ")

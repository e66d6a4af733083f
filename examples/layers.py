"""Walkers collect where β is least, from a fresh start and from an aged one.

Usage: python examples/layers.py [FIGURE.png]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ctrw
import montecarlo

PARTICLES = 4_000
fresh = ctrw.load_model(Path(__file__).with_name("layers.toml"))
starts = {"fresh": fresh, "aged for 100": fresh.replace({"start.age": {"prepared": 100}})}
halves = ctrw.Bins(x=[-np.inf, 0, np.inf])
times = np.geomspace(1e-2, 1e6, 17)
early = times[:9:2]  # particles take steps, so their cost grows with time

figure = Figure(figsize=(8.4, 3.4), layout="constrained")
densities, shares = figure.subplots(1, 2)
for (name, model), marker in zip(starts.items(), "os", strict=True):
    law = ctrw.solve(model, times, bins=halves)
    left = law.x_marginal[:, 0]
    print(f"{name}: on the left at t = 1, 100, 10000:", *(f"{p:.2f}" for p in left[4:13:4]))

    # In the end the box is well mixed, and the share on the right is E_δ(-t^δ), with δ = 0.9 - 0.5.
    mixed = ctrw.exact.mittag_leffler(0.4, -(times[-1] ** 0.4))
    np.testing.assert_allclose(1 - left[-1], mixed, rtol=0.02)

    # 10 values within 5 standard errors: a sound run fails about once in 170,000.
    tally = montecarlo.tally(model, early, bins=halves, particles=PARTICLES, rng=1)
    counted, expected = tally.probabilities[:, 0, 0], left[:9:2]
    error = np.sqrt(expected * (1 - expected) / PARTICLES)
    np.testing.assert_array_less(abs(counted - expected), 5 * error)

    (line,) = shares.semilogx(times, left, "-" if model is fresh else "--", label=name)
    shares.plot(early, counted, marker, color=line.get_color(), markerfacecolor="none")
    law.plot("x", time=100, ax=densities, label=name, color=line.get_color())

densities.set(title="Density at $t$ = 100")
shares.set(xlabel="$t$", ylabel="share on the left", title="Solver (lines) and particles (marks)")
shares.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "layers.png", dpi=110)

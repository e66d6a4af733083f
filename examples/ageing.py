"""Ageing: the MSD of a walk prepared t_a earlier depends on t/t_a alone.

Usage: python examples/ageing.py [FIGURE.png]
"""

import math
import sys

import numpy as np
from matplotlib.figure import Figure

import crosscheck
import ctrw

BETA = 0.6
PREPARED = (0.01, 1.0, 100.0)


def master_curve(ratio):
    """MSD / t_a^β at t = ratio · t_a."""
    return ((1 + ratio) ** BETA - 1) / math.gamma(1 + BETA)


figure = Figure(figsize=(8.4, 3.4), layout="constrained")
raw, scaled = figure.subplots(1, 2)
times = np.geomspace(1e-2, 1e2, 9)
for prepared, marker in zip(PREPARED, "os^", strict=True):
    model = ctrw.Model(beta=BETA, start={"age": {"prepared": prepared}})
    msd = ctrw.solve(model, times, bins=ctrw.Bins()).msd
    collapsed, expected = msd / prepared**BETA, master_curve(times / prepared)
    print(f"t_a = {prepared:g}: off the master curve by {abs(collapsed / expected - 1).max():.0e}")
    np.testing.assert_allclose(collapsed, expected, rtol=1e-6)

    # Particles know nothing of the solver. 27 values within 5 standard errors: a sound run fails
    # about once in 60,000.
    paths = crosscheck.observe(model, times, quantities="msd", particles=100_000, rng=1).table
    np.testing.assert_array_less(abs(paths["value"] - msd), 5 * paths["error"])

    (line,) = raw.loglog(times, msd, label=f"$t_a$ = {prepared:g}")
    style = {"color": line.get_color(), "markerfacecolor": "none"}
    raw.loglog(times, paths["value"], marker, **style)
    scaled.loglog(times / prepared, collapsed, marker, **style)

ratios = np.geomspace(1e-4, 1e4, 200)
scaled.loglog(ratios, master_curve(ratios), "k", linewidth=1, label="closed form")
raw.set(xlabel="$t$", ylabel="MSD", title="Solver (lines) and particles (marks)")
scaled.set(xlabel="$t / t_a$", ylabel=r"MSD / $t_a^\beta$", title="The solver's values, rescaled")
raw.legend(frameon=False)
scaled.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "ageing.png", dpi=110)

"""One model in all four engines. Run it with the name of a PNG file."""

import sys

import numpy as np
from matplotlib.figure import Figure

import ctrw
import montecarlo

model = ctrw.Model(beta=0.9, gamma=1.0)
edges = 0.3 * (np.arange(-17, 17) + 0.5)  # midway between the sites, which are 0.1 apart
bins = ctrw.Bins(x=edges, age=[0, np.inf])
engines = {
    "the paper's lattice, n = 100": ({"n": 100, "scheme": "gill-straka"}, "#D55E00", 1.5),
    "matched lattice, n = 100": ({"n": 100, "scheme": "matched"}, "#56B4E9", 4.5),
    "the limit": ({}, "#1c2430", 1.2),
}

figure = Figure(figsize=(7.5, 2.9), layout="constrained")
axes, centres = figure.subplots(), (edges[1:] + edges[:-1]) / 2
for seed, (label, (lattice, colour, width)) in enumerate(engines.items()):
    law = ctrw.solve(model, [1.0], bins=bins, **lattice)
    tally = montecarlo.tally(model, [1.0], bins=bins, particles=10**6, rng=seed, **lattice)
    axes.plot(centres, law.probabilities.ravel() / 0.3, c=colour, lw=width, label=label)
    axes.plot(centres, tally.probabilities.ravel() / 0.3, "o", c=colour, ms=2 + 1.2 * width)
axes.set(xlabel="position x at t = 1", ylabel="density", ylim=(0, None))
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False, loc="upper left", title="lines: solvers; dots: particles")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "four-engines.png", dpi=110)

"""The README's picture: ageing densities, and a breakthrough curve beside its measurements.

Usage: python examples/overview.py [FIGURE.png]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import crosscheck
import ctrw

HERE = Path(__file__).parent
figure = Figure(figsize=(8.4, 3.2), layout="constrained")
densities, curve = figure.subplots(1, 2)

for before in (0.1, 1, 10):
    aged = ctrw.Model(beta=0.7, start={"age": {"prepared": before}})
    ctrw.solve(aged, 1).plot("x", ax=densities, label=f"aged for {before}")
densities.set(title="Older walks spread less")

column, measured = ctrw.load_model(HERE / "tritium.toml"), pd.read_csv(HERE / "data/tritium.csv")
outflow = crosscheck.observe(column, np.linspace(0.02, 6, 300), quantities="outflow")
outflow.plot("outflow", ax=curve, label="mobile/immobile model")
curve.plot(measured["t_day"], measured["c_rel"], "ko", markersize=3, label="measured")
curve.set(title="Tritium leaving a soil column", ylim=(0, 1.3))
curve.legend(frameon=False, ncols=2, loc="upper center")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "overview.png", dpi=110)

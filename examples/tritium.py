"""The outflow of the tritium column at its published parameters, beside the measurements.

python examples/tritium.py [FIGURE.png]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import crosscheck
import ctrw

HERE = Path(__file__).parent
model = ctrw.load_model(HERE / "tritium.toml")
data = pd.read_csv(HERE / "data" / "tritium.csv")

solved = crosscheck.observe(model, data["t_day"], quantities="outflow").table["value"]
np.testing.assert_allclose(solved, ctrw.exact.outflow(model, data["t_day"]), atol=1e-5)
print(f"sum of squares {((solved - data['c_rel']) ** 2).sum():.4f}, published 0.0074")

figure, axes = plt.subplots(figsize=(5, 3), layout="constrained")
curve = crosscheck.observe(model, np.linspace(0, 6, 200), quantities="outflow")
curve.plot("outflow", ax=axes, label="published parameters")
axes.plot(data["t_day"], data["c_rel"], "ko", ms=3.5, mfc="none", label="measured")
axes.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "tritium.png", dpi=110)

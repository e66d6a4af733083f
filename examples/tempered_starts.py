"""Under tempering, how wrong is it to assume that every walker starts at age 0, and for how long?

Usage: python examples/tempered_starts.py [FIGURE.png]
"""

import math
import sys

import numpy as np
from matplotlib.figure import Figure

import ctrw

BETA, GAMMA = 0.6, 1.0
AGES = {"age 1": 1.0, "prepared 0.1 earlier": {"prepared": 0.1}, "equilibrium": "equilibrium"}
g = BETA * GAMMA ** (BETA - 1)

times = np.geomspace(1e-4, 1e3, 22)
fresh_model = ctrw.Model(beta=BETA, gamma=GAMMA)
msd = {}
for name, age in {"fresh": 0.0, **AGES}.items():
    model = fresh_model.replace(start={"age": age})
    msd[name] = ctrw.solve(model, times, bins=ctrw.Bins()).msd
    np.testing.assert_allclose(msd[name], ctrw.exact.msd(model, times), rtol=1e-6)

# From equilibrium diffusion is normal at all times. A fresh start runs ahead: by a factor that
# diverges at short times, and by a constant amount that it never gives back.
np.testing.assert_allclose(msd["equilibrium"], times / g, rtol=1e-6)
excess = {name: msd["fresh"] / msd[name] - 1 for name in AGES}
early = g * times ** (BETA - 1) / math.gamma(1 + BETA) - 1
late = (1 - BETA) / (2 * GAMMA * times)
np.testing.assert_allclose(excess["equilibrium"][0], early[0], rtol=0.01)
np.testing.assert_allclose(excess["equilibrium"][-7:], late[-7:], atol=2e-6)

for name, error in excess.items():
    levels = np.log([1, 0.1, 0.01])
    until = np.exp(np.interp(-levels, -np.log(error), np.log(times)))
    print(f"{name}: 100%, 10% and 1% too high at t =", ", ".join(f"{t:.2g}" for t in until))

figure = Figure(figsize=(8.4, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
left.loglog(times, msd["fresh"], "k", label="fresh")
for name in AGES:
    (line,) = left.loglog(times, msd[name], label=name)
    right.loglog(times, excess[name], color=line.get_color())
right.loglog(times[9:], late[9:], "k:", label=r"$(1 - \beta) / 2 \gamma t$")
left.set(xlabel=r"$\gamma t$", ylabel="MSD", title="Four starts")
right.set(xlabel=r"$\gamma t$", ylabel="fresh MSD / true MSD − 1", title="Error of assuming age 0")
left.legend(frameon=False)
right.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "tempered_starts.png", dpi=110)

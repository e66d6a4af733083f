"""Is the tempered mobile/immobile model subdiffusive between two diffusive regimes?

Usage: python examples/three_regimes.py [FIGURE.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import crosscheck
import ctrw

BETA, GAMMA = 0.5, 1e-3
DRIFTS = (1e-3, 1.0, 100.0)
g = BETA * GAMMA ** (BETA - 1)

times = np.geomspace(1e-9, 1e6, 31)
model = ctrw.Model(beta=BETA, gamma=GAMMA)
found = crosscheck.sweep(model, times, {"c": DRIFTS}, quantities=["msd", "exponent"]).wide()

figure = Figure(figsize=(8.4, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)
lowest = {}
for c in DRIFTS:
    msd, exponent = (found.loc[c, name].to_numpy() for name in ("msd", "exponent"))
    # MSD = U(t) and the mobile fraction is c U'(t), so the exponent t U'/U has a closed form.
    here = model.replace(c=c)
    mobile, exact_msd = ctrw.exact.mobile_fraction(here, times), ctrw.exact.msd(here, times)
    np.testing.assert_allclose(exponent, times * mobile / (c * exact_msd), atol=1e-4)
    # Both ends are diffusive, with diffusivities in the ratio (c + g) / c.
    np.testing.assert_allclose(msd[[0, -1]] / times[[0, -1]], [1 / c, 1 / (c + g)], rtol=0.03)
    np.testing.assert_allclose(exponent[[0, -1]], 1, atol=0.02)

    lowest[c], decades = exponent.min(), np.log10(1 / GAMMA / c ** (1 / (1 - BETA)))
    window = f"window of {decades:.0f} decades" if decades > 0 else "no window"
    print(f"c = {c:g}: {window}, lowest exponent {lowest[c]:.3f}")
    left.loglog(times, msd, label=f"$c$ = {c:g}")
    right.semilogx(times, exponent)

# The exponent comes down to β only if the window from c^(1/(1-β)) to 1/γ is wide.
assert BETA < lowest[1e-3] < BETA + 0.02 and lowest[100.0] > 0.95

right.axhline(BETA, color="k", linestyle=":", linewidth=1)
right.text(times[0], BETA + 0.01, r"$\beta$")
left.set(xlabel="$t$", ylabel="MSD")
right.set(xlabel="$t$", ylabel=r"$d \log$ MSD / $d \log t$")
left.legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "three_regimes.png", dpi=110)

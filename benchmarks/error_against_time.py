"""Error against computing time, for both lattices and the limit solver.

The error is the largest in the distribution function of X near t = 1, against the closed
form. A lattice is read at its own last step and midway between sites, which favours it.
`python -m benchmarks.error_against_time FILE.png` also draws the curves.
"""

import functools
import sys

import numpy as np

import ctrw
from benchmarks.timing import best_time, report
from ctrw import exact
from ctrw.lattice import make_lattice
from ctrw.model import Bins, Model

MODEL = Model(beta=0.8, b=0.5)
EDGES = np.linspace(-2.5, 3.5, 25)
LADDERS = {"gill-straka": (25, 100, 400, 1600, 6400), "matched": (25, 100, 400, 1600, 6400, 25600)}
TOLERANCES = (1e-3, 1e-6, 1e-8)

#: Rows of (seconds, error).
Curve = np.ndarray


def point(model: Model, t: float, edges: np.ndarray, **options: object) -> tuple[float, float]:
    """The seconds that one solve takes, and its error."""
    solve = functools.partial(ctrw.solve, model, [t], bins=Bins(x=[*edges, np.inf]), **options)
    above = solve().x_marginal[0, ::-1].cumsum()[::-1]
    error = np.abs(above - exact.probability_above(model, [t], edges)[0]).max()
    return best_time(solve, repeats=2), float(error)


def lattice_curve(scheme: str) -> Curve:
    rows = []
    for n in LADDERS[scheme]:
        lattice = make_lattice(MODEL, n=n, scheme=scheme)
        edges = np.unique(np.floor(EDGES / lattice.chi) + 0.5) * lattice.chi
        rows.append(point(MODEL, lattice.tau * round(1 / lattice.tau), edges, n=n, scheme=scheme))
    return np.array(rows)


def seconds_to_reach(curve: Curve, error: float) -> float:
    """Read a curve between its points, on logarithmic axes."""
    seconds, errors = np.log(curve[::-1]).T
    return float(np.exp(np.interp(np.log(error), errors, seconds, left=np.nan)))


def draw(curves: dict[str, Curve], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    styles = {
        "gill-straka": ("Gill–Straka lattice", "#d55e00", "s"),
        "matched": ("matched lattice", "#0072b2", "o"),
        "limit": ("limit solver", "#009e73", "D"),
    }
    for name, curve in curves.items():
        label, colour, marker = styles[name]
        axes.loglog(*curve.T, marker=marker, color=colour, label=label)
        tags = [f"n = {n}" for n in LADDERS.get(name, ())] or [f"tol = {t:.0e}" for t in TOLERANCES]
        for index in range(len(curve)) if name == "limit" else (0, -1):
            axes.annotate(tags[index], curve[index], (6, 5), textcoords="offset points", size=8)
    axes.set(xlabel="time to solve (s)", ylabel="largest error of P(X ≥ x)")
    axes.set_title("β = 0.8, b = 0.5, t = 1")
    axes.margins(x=0.2, y=0.08)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=110)


def main(figure: str | None = None) -> None:
    curves = {scheme: lattice_curve(scheme) for scheme in LADDERS}
    curves["limit"] = np.array([point(MODEL, 1.0, EDGES, tol=tol) for tol in TOLERANCES])
    seconds, error = curves["limit"][TOLERANCES.index(1e-6)]
    report("limit solver at tol = 1e-6, beta = 0.8: true error", error, "", at_most=1e-6)
    ratio = seconds_to_reach(curves["matched"], 1e-5) / seconds
    report("matched lattice to 1e-5, over the limit solver to 1e-6", ratio, "times", at_least=1)
    betas = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
    across = [point(MODEL.replace(beta=beta), 1.0, EDGES)[0] for beta in betas]
    spread = max(across) / min(across)
    report("limit solver, slowest over fastest beta from 0.1 to 0.95", spread, "times", at_most=10)
    if figure:
        draw(curves, figure)


if __name__ == "__main__":
    main(*sys.argv[1:2])

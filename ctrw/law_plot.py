"""A quick picture of a `Law`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctrw.law import Law
from ctrw.model import Array, Atoms

Stems = list[tuple[float, float]]


def plot_law(law: Law) -> Figure:
    """The densities of X and of V. Atoms are taken out of them, and drawn as labelled stems."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    position, age = figure.subplots(1, 2)
    for i, time in enumerate(law.times):
        x_atoms, age_atoms = _atoms(law, i)
        style = {"color": f"C{i}", "label": f"t = {time:g}"}
        _draw(position, law.bins.x, law.x_marginal[i], x_atoms, **style)
        _draw(age, law.bins.age, law.age_marginal[i], age_atoms, **style)
    position.set(xlabel="position x", ylabel="density")
    age.set(xlabel="age v", ylabel="density")
    for axes in (position, age):
        axes.set_ylim(bottom=0)
    if law.times.size <= 10:
        position.legend(frameon=False)
    figure.suptitle(law.model.title or law.model.describe(), parse_math=False, fontsize=10)
    return figure


def _atoms(law: Law, i: int) -> tuple[Stems, Stems]:
    """The place and mass of the atoms of X and of V at the i-th time."""
    model, unmoved = law.model, float(law.unmoved[i])
    x_atoms, age_atoms = [], []
    parts = model.start.components
    elapsed = float(law.times[i]) - model.start.time
    x, age = (_single([getattr(part, name) for part in parts]) for name in ("position", "age"))
    if x is not None and not any(getattr(part.age, "keep_position", False) for part in parts):
        x_atoms.append((x, unmoved))
    if age is not None:
        capped = min(age + elapsed, model.max_age.at) if model.max_age else age + elapsed
        age_atoms.append((capped, unmoved))
    if model.c > 0 and elapsed > 0:
        age_atoms.append((0.0, float(law.mobile[i])))
    return x_atoms, age_atoms


def _single(laws: list[object]) -> float | None:
    """The one value on which all `laws` sit, if there is one."""
    values = np.concatenate([law.values if isinstance(law, Atoms) else [np.nan] for law in laws])
    return float(values[0]) if np.ptp(values) == 0 else None


def _draw(axes: Axes, edges: Array, masses: Array, atoms: Stems, color: str, label: str) -> None:
    masses = masses.copy()
    for place, mass in atoms:
        cell = np.searchsorted(edges, place, side="right") - 1
        if mass > 1e-9 and 0 <= cell < masses.size:
            masses[cell] = max(masses[cell] - mass, 0.0)
            upright = axes.get_xaxis_transform()  # a stem's height is its share of the frame
            axes.plot([place, place], [0, mass], "-o", markevery=[1], c=color, transform=upright)
            axes.text(place, mass, f"  atom {mass:.3g}", color=color, size=8, transform=upright)
    bounded = np.isfinite(np.diff(edges))
    if bounded.any():
        densities = masses[bounded] / np.diff(edges)[bounded]
        axes.stairs(densities, edges[np.isfinite(edges)], color=color, label=label)
    else:
        axes.plot([], [], color=color, label=label)

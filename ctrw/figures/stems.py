"""Atoms, drawn apart from a density: stems that stand on the axis, each with its mass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ctrw.figures.snapshots import CROSSOVER, MOBILE, UNMOVED, Atom
from ctrw.figures.style import text_size

ATOM_MARKERS = {MOBILE: "^", UNMOVED: "D", CROSSOVER: "s"}

_SMALLEST_LABELLED = 5e-3


def draw_atoms(
    axes: Axes, atoms: Sequence[Atom], colour: Any, counted: Mapping[str, float] | None = None
) -> None:
    """Stems whose height, as a share of the frame, is their mass. A ring is the data's share."""
    for atom in atoms:
        at_edge = float(atom.at) <= 0 and axes.get_xscale() == "log"
        at, frame = (0.0, axes.transAxes) if at_edge else (atom.at, axes.get_xaxis_transform())
        style: dict[str, Any] = {"color": colour, "transform": frame, "zorder": 3 - atom.mass / 2}
        style |= {"markevery": [1], "clip_on": False, "in_layout": False}
        axes.plot([at, at], [0, atom.mass], marker=ATOM_MARKERS[atom.name], lw=1.1, ms=4.5, **style)
        if counted and atom.name in counted and sum(a.name == atom.name for a in atoms) == 1:
            axes.plot([at, at], [0, counted[atom.name]], "o", ms=8, mfc="none", mew=0.7, **style)
        if atom.mass >= _SMALLEST_LABELLED:
            # In a histogram, the mass at the cross-over age is only known with the rest of its bin.
            bound = "≤ " * (atom.name == CROSSOVER and atom.bin >= 0)
            text = f"atom {bound}{atom.mass:.3g}{' at 0' * at_edge}"
            _write_beside(axes, text, at, atom.mass, color=colour, transform=frame)


def _write_beside(axes: Axes, text: str, at: float, mass: float, **style: Any) -> None:
    """Words beside the top of a stem, inside the frame and clear of those already there."""

    def across(frame: Any, place: float) -> float:
        return float((frame - axes.transAxes).transform((place, 0))[0])

    axes.get_xlim()  # settles the view
    here, line = across(style["transform"], at), 1.15 * text_size(axes) / 72
    line /= axes.bbox.height / axes.figure.dpi
    taken = [
        other.get_position()[1]
        for other in axes.texts
        if other.get_gid() == "atom"
        and abs(across(other.get_transform(), other.get_position()[0]) - here) < 0.25
    ]
    height = min(max(mass, 0.6 * line), 1.0)
    while any(abs(height - other) < line for other in taken):
        height += line / 4 if mass < 0.7 else -line / 4
    text, side = (f"{text}  ", "right") if here > 0.78 else (f"  {text}", "left")
    style |= {
        "zorder": 2.4,
        "path_effects": [withStroke(linewidth=2, foreground=axes.get_facecolor())],
    }
    axes.text(at, height, text, ha=side, va="center", size=text_size(axes), gid="atom", **style)

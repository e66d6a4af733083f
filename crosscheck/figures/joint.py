"""The figures of joint laws at several times: against paths, and along a series of lattices."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from crosscheck.figures import Stored
from ctrw.figures import Panel
from ctrw.figures.style import INK, MUTED, add_legend, engine_look, label_axes, restyled

_MOST_CELLS = 5000


def panels(result: Stored) -> dict[str, Panel]:
    """The panel "cells" of a comparison, or "distance" of a series of lattices."""
    if result.kind == "ladder":
        caption = "With 99% intervals. A distance cannot be told from 0 below the sampling noise."
        return {"distance": Panel(restyled(_distances, result), caption)}
    caption = (
        "Each dot is one sequence of bins that a path can visit at the given times. If the laws "
        "agree, the dots scatter about the diagonal, more widely where the probability is small."
    )
    return {"cells": Panel(restyled(_cells, result), caption)}


def _distances(axes: Axes, result: Stored) -> None:
    label_axes(axes, "scale n of the lattice", "distance to the limit", xscale="log")
    for scheme, rows in result.tables()["rungs"].groupby("scheme", sort=False):
        distance = rows["distance"]
        errors = np.abs([distance - rows["distance_low"], rows["distance_high"] - distance])
        axes.errorbar(rows["n"], distance, errors, label=scheme, ms=3.5, **engine_look(scheme))
    axes.plot(rows["n"], rows["noise_floor"], ":", color=MUTED, label="sampling noise")
    axes.set_ylim(bottom=0)
    add_legend(axes)


def _cells(axes: Axes, result: Stored) -> None:
    label_axes(axes, "probability under the law", "share of the paths", xscale="log", yscale="log")
    expected, observed = result.expected.ravel(), result.observed.ravel()
    seen = np.flatnonzero(observed > 0)
    seen = seen[np.argsort(-observed[seen])[:_MOST_CELLS]]
    least = 0.01 / result.particles  # a cell that the law rules out must show too
    axes.plot(np.maximum(expected[seen], least), observed[seen], "o", ms=2.5, mfc="none", mew=0.6)
    ends = [1 / result.particles, observed.max()]
    axes.plot(ends, ends, color=INK, lw=0.7)

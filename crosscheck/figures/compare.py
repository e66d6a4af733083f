"""The figures of one law against one set of data."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from crosscheck.figures import Stored
from ctrw.figures import LARGE, Panel
from ctrw.figures.laws import chosen_times, indices_of, law_panels, with_model
from ctrw.figures.maps import draw_joint, draw_residuals
from ctrw.figures.marginals import axis_label
from ctrw.figures.profiles import Profile
from ctrw.figures.snapshots import MOBILE, UNMOVED, Snapshot
from ctrw.figures.style import INK, add_legend, label_axes, look, restyled


def panels(result: Stored, names: tuple[str, str] = ("law", "data")) -> dict[str, Panel]:
    """The panels of a law, with the data on them, and those that show the difference."""
    snapshot, telling = partial(snapshot_of, result, names=names), _telling_time(result)
    found = law_panels(result.times, snapshot, telling=telling)

    def at(time: float | None) -> int:
        return indices_of(result.times, time, [telling])[-1]

    def data(axes: Axes, time: float | None = None, **style: Any) -> None:
        index = at(time)
        draw_joint(axes, snapshot(index), result.observed[index], **{"label": names[1], **style})

    def residuals(axes: Axes, time: float | None = None, **style: Any) -> None:
        index = at(time)
        occupied = result.expected[index] + result.observed[index] > 1e-12
        scores = np.where(occupied, result.residuals[index], np.nan)
        draw_residuals(axes, snapshot(index), scores, **{"label": "residuals", **style})

    if law := found.get("joint"):
        found["joint"] = replace(law, draw=partial(law.draw, label=names[0]))
        found["joint-data"] = Panel(data, f"The same for the {names[1]}.", main=False)
        if result.residuals is not None:
            caption = (
                "If law and data agree, this looks like noise, mostly within ±3. Red is more data "
                "than expected. A + or − marks a cell beyond ±4."
            )
            found["residuals"] = Panel(residuals, caption, main=False)
    if result.particles is None and np.isfinite(result.x_marginal.edges[1:]).sum() > 1:
        caption = "The difference of the distribution functions, summed from the first bin."
        found["difference"] = Panel(restyled(_difference, result), caption, LARGE)
    return with_model(found, result.times, snapshot)


def snapshot_of(result: Stored, index: int, names: tuple[str, str] = ("law", "data")) -> Snapshot:
    """A comparison at the time of this index. Data that involve no chance have no band."""

    def profile(marginal: Stored) -> Profile:
        band = (marginal.low[index], marginal.high[index]) if result.particles else None
        masses, data = marginal.expected[index], marginal.observed[index]
        return Profile(marginal.edges, masses, data, band, marginal.atom[index])

    time = float(result.times[index])
    masses = {mass.name: mass for mass in result.masses if mass.time == time}
    return Snapshot(
        result.model,
        time,
        result.lattice,
        profile(result.x_marginal),
        None if result.age_marginal is None else profile(result.age_marginal),
        result.expected[index],
        mobile=masses[MOBILE].expected if MOBILE in masses else 0.0,
        unmoved=float(result.x_marginal.atom[index].sum()),
        error=min(result.law_error, 1e-6),
        names=names,
        counted={name: masses[name].observed for name in (MOBILE, UNMOVED) if name in masses},
    )


def _telling_time(result: Stored) -> int:
    """The time of the strongest evidence on a fail, and otherwise the latest."""
    if result.verdict != "fail":
        return int(np.argmax(result.times))
    if result.tests:
        return int(min(result.tests, key=lambda test: test.p_value).histogram)
    return int(np.abs(result.observed - result.expected).sum(axis=(1, 2)).argmax())


def _difference(axes: Axes, result: Stored) -> None:
    """The error of a solver's output, which is far too small to see between the two densities."""
    marginal = result.x_marginal
    inner = np.isfinite(marginal.edges[1:])
    label_axes(axes, axis_label(result.model, "x"), "P(X < x): data − law")
    for rank, time in enumerate(chosen_times(result.times)):
        difference = np.cumsum(marginal.observed[time] - marginal.expected[time])[inner]
        style = look(rank, marker="", lw=1.3, label=f"t = {result.times[time]:g}")
        axes.plot(marginal.edges[1:][inner], difference, **style)
    axes.axhline(0, color=INK, lw=0.6)
    add_legend(axes)

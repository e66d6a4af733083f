"""The page of `ctrw observe`."""

from crosscheck.observables import LABELS, Observables
from crosscheck.observables.plotting import Panel, band_errors, draw_panel, panels
from crosscheck.observables.result import vanishes
from crosscheck.report.blocks import Block, Details, Page, Plot, Section, Table
from crosscheck.report.canvas import add_legend, new_axes

_MEANINGS = {
    "mean": "E[X], with absorbed walkers counted as 0.",
    "msd": "About the starting point, with absorbed walkers counted as 0.",
    "exponent": "The slope of log MSD against log t: 1 for normal diffusion.",
    "kurtosis": "Of the walkers not absorbed: 3 for a Gaussian.",
    "mobile": "The share of all walkers at age 0.",
    "unmoved": "The share still in the wait that they started in.",
    "survival": "The share not absorbed.",
    "flux_left": "The share absorbed on the left per unit of time.",
    "flux_right": "The share absorbed on the right per unit of time.",
    "covariance": "With the position at the reference time, among walkers alive at both.",
    "tamsd": "Averaged along each path up to the time t, and then over the paths.",
    "ergodicity_breaking": "The variance of the time average between paths over its squared "
    "mean. The band reaches to the value for a vanishing lag.",
}


def page(result: Observables) -> Page:
    width = "the error estimate" if result.particles is None else "two standard errors"
    bands = f"Bands reach {width} plus the bias to each side, and may be too narrow to see."
    over_time: list[Block] = []
    along_paths: list[Block] = []
    zeros = []
    for panel in panels(result):
        if all(map(vanishes, panel.curves.values())):
            zeros.append(LABELS[panel.quantity])
        else:
            blocks = along_paths if any(panel.curves) else over_time
            blocks.append(_plot(panel, band_errors(result)))
    if zeros:
        over_time.append(f"Zero at every time, and so not drawn: {'; '.join(zeros)}.")
    if over_time:
        caption = "observables.csv holds every row."
        over_time = [
            bands,
            *over_time,
            Details("The numbers", [Table(result.table, caption, digits=6)]),
        ]
    if along_paths and result.time_averages is not None:
        table = Table(result.time_averages, "time_averages.csv holds every row.")
        along_paths = [bands, *along_paths, Details("The numbers", [table])]
    return Page(
        "Observables", [Section("Over time", over_time), Section("Along paths", along_paths)]
    )


def _plot(panel: Panel, errors: float) -> Plot:
    axes = new_axes()
    draw_panel(axes, panel, errors=errors)
    add_legend(axes)
    return Plot(axes, _MEANINGS[panel.quantity])

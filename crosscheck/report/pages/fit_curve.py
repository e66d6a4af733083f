"""The page of `ctrw fit` for curves."""

from crosscheck.fitting import CurveFit
from crosscheck.report.blocks import Details, Page, Section, Table, plots
from crosscheck.report.fits import fit_page


def page(result: CurveFit) -> Page:
    points = Table(result.points.dropna(axis=1, how="all"), "points.csv holds every row.", digits=6)
    blocks = [*plots(result.panels(), "curve*"), Details("The numbers", [points])]
    return fit_page(result, "Fit to a curve", [Section("Data and fit", blocks)])

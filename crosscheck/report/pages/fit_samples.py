"""The page of `ctrw fit` for samples."""

from crosscheck.fitting import SampleFit
from crosscheck.report.blocks import Details, Page, Section, Table, plots
from crosscheck.report.fits import fit_page


def page(result: SampleFit) -> Page:
    counts = Table(result.histograms, "histograms.csv holds every row.")
    blocks = [*plots(result.panels(), "x*", "age*", "exit_time*"), Details("The numbers", [counts])]
    return fit_page(result, "Fit to samples", [Section("Data and fit", blocks)])

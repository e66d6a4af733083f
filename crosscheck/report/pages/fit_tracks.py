"""The page of `ctrw tracks`."""

from crosscheck.fitting import TrackFit
from crosscheck.report.blocks import Block, Details, Page, Section, Table, plots
from crosscheck.report.fits import fit_page

_TEST = (
    "Particles were simulated under the fitted model, with the lengths, gaps and noise of these "
    "tracks. The test compares features of the measured tracks with theirs."
)
_FEATURES = "The excess is in standard deviations. The p-values allow for the number of features."
_AGES = "frames.csv gives, for every frame, the chance of being trapped and the likely age."


def page(result: TrackFit) -> Page:
    panels = result.panels()
    sections = [Section("Tracks and ages", [_AGES, *plots(panels, "tracks", "paths", "drift")])]
    test: list[Block] = [*plots(panels, "msd", "features")]
    if result.features is not None:
        table = Table(result.features.drop(columns="lag"), _FEATURES, digits=3)
        test = [_TEST, *test, Details("The features", [table])]
    sections.append(Section("Data and fit", test))
    if result.each is not None:
        table = Table(result.each, "tracks.csv holds every row.", digits=3)
        blocks: list[Block] = [*plots(panels, "each-*"), Details("The numbers", [table])]
        sections.append(Section("Single tracks", blocks))
    return fit_page(result, "Fit to tracks", sections)

"""What the pages of all fits share."""

from collections.abc import Sequence

from crosscheck.fitting import Fit
from crosscheck.fitting.estimation.rivals import DECISIVE, ranking_in_words
from crosscheck.report.blocks import Block, Bullets, Details, Note, Page, Section, Table

_PARAMETERS = (
    "The error is a standard error. From low to high is the 95% interval, from the profile "
    "likelihood. Where the data set no bound, it reaches the end of the allowed range."
)
_RIVALS = (
    "A lower AIC is better: it measures the misfit, with a charge for each free number. Models "
    f"within about {DECISIVE:g} of each other cannot be told apart, and even the best may be wrong."
)
_CROSS_CHECK = (
    "The fitted model was computed again by other engines. This confirms the numerics of the fit, "
    "and says nothing on whether the model suits the data."
)


def fit_page(result: Fit, title: str, own: Sequence[Section]) -> Page:
    """The page of a fit, with the sections that show its data after the parameters."""
    estimates: list[Block] = [Table(result.parameters, _PARAMETERS)]
    if len(result.parameters) > 1:
        estimates.append(
            Details("Correlations of the estimates", [Table(result.correlations, digits=3)])
        )
    sections = [Section("Parameters", estimates), *own]
    if result.rivals is not None:
        ranking: list[Block] = [ranking_in_words(result.rivals), Table(result.rivals, _RIVALS)]
        sections.append(Section("Rival models", ranking))
    if result.confirmation is not None:
        sections.append(
            Section("Cross-check", [_CROSS_CHECK, Bullets(result.confirmation.sentences)])
        )
    lead: list[Block] = [*result.findings(), *map(Note, result.all_warnings()), *result.notes]
    return Page(
        title, sections, lead=lead, meaning="Whether the data could come from the fitted model"
    )

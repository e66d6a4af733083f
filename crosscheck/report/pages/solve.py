"""The page of `ctrw solve`."""

from crosscheck.report.blocks import Facts, Page, Section, Table
from crosscheck.report.engines import lattice_facts, law_sections, time_plots
from crosscheck.report.histograms import Histograms, Profile
from crosscheck.storage import Solution
from ctrw.law import Law


def histograms_of(law: Law) -> Histograms:
    """The law in the form that the pictures take."""
    unmoved = law.unmoved_probabilities
    return Histograms(
        law.model,
        law.times,
        x=Profile(law.bins.x, law=law.x_marginal, unmoved=unmoved.sum(axis=2)),
        age=Profile(law.bins.age, law=law.age_marginal, unmoved=unmoved.sum(axis=1)),
        mobile=law.mobile,
        unmoved=law.unmoved,
        lattice=law.lattice,
    )


def page(result: Solution) -> Page:
    law, overview = result.law, result.tables()["overview"]
    caption = (
        "The mean and the MSD count the walkers that are not absorbed, and come from the full law. "
        "The error is the solver's estimate for any probability."
    )
    method = Facts({"method": law.method, "mass lost at open sides": law.lost.max()})
    return Page(
        "Law of position and age",
        [
            Section(
                "Moments and masses", [Table(overview, caption, digits=7), *time_plots(overview)]
            ),
            *law_sections(histograms_of(law), law.probabilities),
            Section("Method", [lattice_facts(law.lattice), method] if law.lattice else [method]),
        ],
    )

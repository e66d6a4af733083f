"""The page of `ctrw simulate`."""

import numpy as np
from numpy.typing import NDArray

from crosscheck.report.blocks import Page, Section, Table
from crosscheck.report.engines import lattice_facts, law_sections, time_plots
from crosscheck.report.histograms import Array, Histograms, Profile
from crosscheck.statistics.binomial import clopper_pearson
from crosscheck.storage import Simulation

_MISS_ON_EACH_SIDE = 0.005


def page(result: Simulation) -> Page:
    tally, overview = result.tally, result.tables()["overview"]
    histograms = Histograms(
        tally.model,
        tally.times,
        x=_profile(tally.bins.x, tally.counts.sum(axis=2), tally.particles),
        age=_profile(tally.bins.age, tally.counts.sum(axis=1), tally.particles),
        mobile=tally.mobile / tally.particles,
        unmoved=tally.unmoved / tally.particles,
        lattice=tally.lattice,
    )
    caption = "The mean and the MSD count the walkers not absorbed. Errors are standard errors."
    bands = "The bands are 99% confidence intervals, bin by bin."
    return Page(
        "Simulated position and age",
        [
            Section("Moments and masses", [Table(overview, caption), *time_plots(overview)]),
            *law_sections(histograms, tally.counts / tally.particles, bands),
            Section("Method", [lattice_facts(tally.lattice)] if tally.lattice else []),
        ],
    )


def _profile(edges: Array, counts: NDArray[np.int64], particles: int) -> Profile:
    low, high = clopper_pearson(counts, particles, _MISS_ON_EACH_SIDE)
    return Profile(edges, data=counts / particles, low=low, high=high)

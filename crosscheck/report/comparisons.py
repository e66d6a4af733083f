"""The pictures and tables of one comparison, for the pages of `check` and `compare`."""

from __future__ import annotations

import numpy as np

from crosscheck.comparison.result import Comparison, Marginal
from crosscheck.report.blocks import Block, Facts, Table
from crosscheck.report.captions import marginals_explained
from crosscheck.report.histograms import MOBILE, UNMOVED, Histograms, Profile, chosen_times
from crosscheck.report.maps import MAPS_EXPLAINED, JointMaps
from crosscheck.report.marginals import marginal_plots
from ctrw.model import Array

_MOST_TIMES = 3
_ATOM_NAMES = {"mobile": MOBILE, "unmoved": UNMOVED}

BANDS_EXPLAINED = (
    "Lines are the law and circles the data, with a 99% confidence band, often too thin to see. "
    "The strip below shows data minus law in units of that band: if they agree, about one dot in a "
    "hundred falls outside the grey."
)
RESIDUALS_EXPLAINED = (
    "If the laws agree, the residuals look like noise, mostly within ±3; red means more data than "
    "expected."
)


def histograms_of(comparison: Comparison, law_name: str, data_name: str) -> Histograms:
    """The comparison in the form that the pictures take."""
    ages = comparison.age_marginal
    noisy = comparison.particles is not None
    return Histograms(
        comparison.model,
        comparison.times,
        x=profile_of(comparison.x_marginal, noisy=noisy),
        age=None if ages is None else profile_of(ages, noisy=noisy),
        mobile=_mass(comparison, "mobile"),
        unmoved=comparison.x_marginal.atom.sum(axis=1),
        lattice=comparison.lattice,
        law_name=law_name,
        data_name=data_name,
        counted={
            (_ATOM_NAMES[mass.name], mass.time): mass.observed
            for mass in comparison.masses
            if mass.name in _ATOM_NAMES
        },
    )


def profile_of(marginal: Marginal, *, noisy: bool = True) -> Profile:
    """A marginal of the law beside the data. Data that involve no chance have no band."""
    low, high = (marginal.low, marginal.high) if noisy else (None, None)
    return Profile(marginal.edges, marginal.expected, marginal.observed, low, high, marginal.atom)


def pictures(comparison: Comparison, histograms: Histograms, *, explain: bool) -> list[Block]:
    """Both marginals at a few times, then the joint histograms and residuals at one."""
    time = _telling_time(comparison)
    times = chosen_times(comparison.times, _MOST_TIMES, including=time)
    bands = BANDS_EXPLAINED if comparison.particles else "Lines are the law and circles the data."
    words = " ".join([bands, *marginals_explained(histograms, times)])
    marginals = marginal_plots(histograms, times)
    return [
        *([words] if explain and marginals else []),
        *marginals,
        *_maps(comparison, histograms, time, explain=explain),
    ]


def _maps(
    comparison: Comparison, histograms: Histograms, time: int, *, explain: bool
) -> list[Block]:
    if comparison.age_marginal is None or min(comparison.expected.shape[1:]) == 1:
        return []
    expected, observed = comparison.expected[time], comparison.observed[time]
    maps = JointMaps(histograms, time, expected, observed)
    if not maps.has_shape:
        return []
    which = "time of the strongest evidence" if comparison.verdict == "fail" else "last time"
    words = [f"The joint histograms of position and age, at the {which}.", MAPS_EXPLAINED]
    residuals = []
    if comparison.residuals is not None:
        maps.include(np.abs(comparison.residuals[time]) > 4)
        residuals = [maps.residuals(comparison.residuals[time], expected + observed)]
        words.append(RESIDUALS_EXPLAINED)
    return [
        " ".join(words) if explain else words[0],
        maps.histogram(expected, histograms.law_name),
        maps.histogram(observed, histograms.data_name),
        *residuals,
    ]


def evidence(comparison: Comparison) -> Facts:
    """The figures that the verdict rests on."""
    noisy = comparison.particles is not None
    values = {
        "p-value, adjusted for all tests": comparison.p_value,
        "fails at or below": comparison.alpha if noisy else None,
        "distance": comparison.distance,
        "upper bound on the distance": comparison.distance_bound,
        "passes below": comparison.tolerance,
        "distance from sampling noise alone": comparison.noise_floor if noisy else None,
        "error of the solver, allowed for": comparison.law_error,
        "bias of the data, allowed for": comparison.sample_bias or None,
    }
    facts = {name: f"{value:.3g}" for name, value in values.items() if value is not None}
    return Facts(facts | ({"sample size": f"{comparison.particles:,}"} if noisy else {}))


def evidence_tables(comparison: Comparison) -> list[Block]:
    """Every test, the strongest evidence first, then the masses and moments side by side."""
    captions = {
        "tests": "The smallest p-value comes first. Only the adjusted ones count for the verdict.",
        "masses": "Shares of all walkers. Low and high bound the observed share at 99%.",
        "moments": "About the start, over walkers not absorbed. Shown, but not tested.",
    }
    tables = comparison.tables()
    return [Table(tables[name], caption) for name, caption in captions.items() if name in tables]


def _telling_time(comparison: Comparison) -> int:
    if comparison.verdict != "fail":
        return int(np.argmax(comparison.times))
    if comparison.tests:
        return min(comparison.tests, key=lambda test: test.p_value).histogram
    return int(np.abs(comparison.observed - comparison.expected).sum(axis=(1, 2)).argmax())


def _mass(comparison: Comparison, name: str) -> Array:
    by_time = {mass.time: mass.expected for mass in comparison.masses if mass.name == name}
    return np.array([by_time.get(time, 0.0) for time in comparison.times.tolist()])

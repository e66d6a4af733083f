"""Statistics on plain arrays. Nothing here knows about walks, solvers or samplers."""

from crosscheck.statistics.binomial import binomial_p_value, clopper_pearson, residuals
from crosscheck.statistics.distance import (
    Distance,
    largest_difference,
    measure_distance,
    noise_floor,
)
from crosscheck.statistics.exact_data import judge_exact
from crosscheck.statistics.histograms import Expected, Observed, cumulative, marginal
from crosscheck.statistics.multiplicity import holm
from crosscheck.statistics.planning import particles_needed
from crosscheck.statistics.sequential import Retest, retest
from crosscheck.statistics.verdicts import (
    HypothesisTest,
    Judge,
    Judgement,
    Mode,
    Verdict,
    combine_verdicts,
    judge,
)

__all__ = [
    "Distance",
    "Expected",
    "HypothesisTest",
    "Judge",
    "Judgement",
    "Mode",
    "Observed",
    "Retest",
    "Verdict",
    "binomial_p_value",
    "clopper_pearson",
    "combine_verdicts",
    "cumulative",
    "holm",
    "judge",
    "judge_exact",
    "largest_difference",
    "marginal",
    "measure_distance",
    "noise_floor",
    "particles_needed",
    "residuals",
    "retest",
]

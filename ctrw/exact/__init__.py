"""Closed forms for the limit process, sharing no code with the solvers.

Every function takes a model and times, and returns an array with time on its first axis.
Probabilities are accurate to 1e-9, and other quantities to 1e-9 of their size. A model that a
formula does not cover raises `NoClosedFormError`; one for which that accuracy cannot be
confirmed raises `AccuracyError`.
"""

from ctrw.exact.ages import age_above, equilibrium_age_above, mobile_fraction, unmoved
from ctrw.exact.cells import probabilities
from ctrw.exact.modes import mittag_leffler, paper_series, relaxation
from ctrw.exact.moments import (
    covariance,
    ergodicity_breaking,
    mean,
    moment,
    msd,
    operational_time,
)
from ctrw.exact.positions import (
    absorbed,
    decayed,
    density,
    first_passage_density,
    maximum_above,
    mobile_resident,
    outflow,
    probability_above,
    resident,
    survival,
)
from ctrw.exact.validity import NoClosedFormError

__all__ = [
    "NoClosedFormError",
    "absorbed",
    "age_above",
    "covariance",
    "decayed",
    "density",
    "equilibrium_age_above",
    "ergodicity_breaking",
    "first_passage_density",
    "maximum_above",
    "mean",
    "mittag_leffler",
    "mobile_fraction",
    "mobile_resident",
    "moment",
    "msd",
    "operational_time",
    "outflow",
    "paper_series",
    "probabilities",
    "probability_above",
    "relaxation",
    "resident",
    "survival",
    "unmoved",
]

"""How far a lattice is from the limit, in a sentence, for results that are about one lattice."""

from dataclasses import astuple

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.checks.gaps import Limit, gap_bins, measure_gap
from crosscheck.checks.statements import gap_statement
from crosscheck.comparison.criteria import TOLERANCE
from crosscheck.data.rebinning import merged_law
from ctrw.model import AccuracyError, CoarseLatticeError, LimitError, Limits, Model, check_scheme
from ctrw.solving import solve

CHEAP = Limits(seconds=4, memory=5e8)
"""What each of the two solvers may take for this."""

_TOL = 1e-4


def distance_to_limit(
    model: Model,
    times: ArrayLike,
    *,
    n: float,
    scheme: str | None = None,
    limits: Limits | None = None,
) -> str:
    """A sentence with the measured distance, or one that says that it was not measured.

    Both solvers run at the first and the last of the times after the start.

    Args:
        model: The model.
        times: The times of the result that the sentence goes with.
        n: The scale of the lattice.
        scheme: The kind of lattice; the paper's by default.
        limits: The user's limits, which hold here too.
    """
    scheme, times = check_scheme(scheme), np.unique(times)
    later = times[times > model.start.time]
    ends = np.unique((later if later.size else times)[[0, -1]])
    budget = Limits(*map(min, astuple(CHEAP), astuple(limits or CHEAP)))
    try:
        law = solve(model, ends, n=n, scheme=scheme, limits=budget)
        lattice = law.lattice
        assert lattice is not None
        law = merged_law(law, gap_bins(law, lattice))
        limit = solve(model, ends, bins=law.bins, tol=_TOL, limits=budget)
    except (LimitError, AccuracyError, CoarseLatticeError):
        return (
            f"The {scheme} lattice at n = {n:g} may be far from the limit. The distance was not "
            "measured, since that would take long: ctrw check measures it."
        )
    gap = measure_gap(law, lattice, Limit(limit, None), TOLERANCE, None)
    return gap_statement(gap, {}, model, lattice, TOLERANCE)

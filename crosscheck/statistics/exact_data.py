"""A verdict on data that involve no chance, such as another solver's probabilities.

There is nothing to test. The distance is known up to the numerical errors of both sides, and the
verdict is inconclusive only if the tolerance lies within them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.statistics.distance import Distance
from crosscheck.statistics.histograms import Expected, cumulative
from crosscheck.statistics.verdicts import Judgement, Verdict


def judge_exact(
    expected: Sequence[Expected], probabilities: Sequence[ArrayLike], *, tolerance: float = 0.01
) -> Judgement:
    """Judge the probabilities of the cells of each histogram. The p-value is 0 or 1.

    Args:
        expected: The histograms of the law, usually one for each time.
        probabilities: The cells to judge, in the same layout.
        tolerance: A pass needs the distance below this.
    """
    distances = np.array(
        [
            np.abs(cumulative(np.subtract(cells, law.cells))).max()
            for law, cells in zip(expected, probabilities, strict=True)
        ]
    )
    errors = np.array([law.allowance for law in expected])
    low, high = max(float((distances - errors).max()), 0.0), float((distances + errors).max())
    distance = Distance(float(distances.max()), low, high, 1.0)
    blind = tuple(index for index, law in enumerate(expected) if law.spread <= tolerance)
    verdict: Verdict = "inconclusive"
    if low > tolerance:
        verdict = "fail"
        reason = f"The distance is {distance.estimate:.2g}, above the tolerance {tolerance:g}."
    elif len(blind) == len(expected):
        reason = (
            "Nearly all of the law is in one cell, absorbed or off the grid, so agreement would "
            "mean nothing. Use a grid that resolves it, or other times."
        )
    elif high < tolerance:
        verdict = "pass"
        reason = (
            f"The laws are close: the distance is {distance.estimate:.2g}, and with all numerical "
            f"errors at most {high:.2g}, below the tolerance {tolerance:g}."
        )
    else:
        reason = (
            f"The distance is {distance.estimate:.2g}, but the grid and the solver leave it "
            f"uncertain by {errors.max():.2g}, so it may be on either side of the tolerance "
            f"{tolerance:g}. Use a finer grid, or give the mass in each cell with its edges."
        )
    return Judgement(verdict, reason, float(verdict != "fail"), (), distance, None, blind)

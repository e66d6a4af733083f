"""The verdict of a check that involves no chance."""

from typing import NamedTuple

import numpy as np

from crosscheck.verification.outcomes import Outcome


class Difference(NamedTuple):
    """How far one quantity is off, and how far it may be."""

    quantity: str
    size: float
    allowed: float


def judge(found: list[Difference], reference: str) -> Outcome:
    """A pass if every difference from the `reference` is allowed."""
    worst = found[int(np.argmax([one.size / one.allowed for one in found]))]  # NaN wins
    passed = worst.size <= worst.allowed
    reason = (
        f"{worst.quantity[0].upper()}{worst.quantity[1:]} differs from {reference} by "
        f"{worst.size:.2g}, where {worst.allowed:.2g} is allowed. "
        f"Compared: {', '.join(one.quantity for one in found)}."
    )
    return Outcome("pass" if passed else "fail", reason, worst.size, worst.allowed)

"""Laws at several times and laws of functionals: lattice paths against limit paths.

The two laws differ at every n, so nothing is tested for equality. The distance of a family is the
largest difference in probability over its events, and its trend along the ladder is judged.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crosscheck.skorokhod.design import Design
from crosscheck.skorokhod.events import FUNCTIONALS, Counts, Events
from crosscheck.skorokhod.trend import Finding, Outcome, judge_trend, make_finding, path_order
from crosscheck.statistics import binomial_p_value, clopper_pearson
from ctrw.model import Array, Atoms
from montecarlo.paths import Functionals
from montecarlo.walker import Lattice

UPPER_MISS = 0.01

_BASELINE = 16  # the ladder's movement is measured over this factor of n, where it has one


@dataclass(frozen=True, eq=False)
class Counted:
    """The counts of each family of events among so many paths."""

    counts: dict[str, Counts]
    particles: int

    @classmethod
    def of(cls, sample: Functionals, events: Events) -> Counted:
        return cls(events.count(sample), sample.maximum.size)

    def reach(self, family: str, miss: float) -> tuple[Array, Array, Array]:
        """Each event's share, and how far its probability may lie below and above that."""
        share = self.counts[family] / self.particles
        low, high = clopper_pearson(self.counts[family], self.particles, miss)
        return share, share - low, high - share


def difference(
    one: Counted, other: Counted, family: str, miss: float
) -> tuple[float, float, float]:
    """The distance between two laws, and a lower and an upper bound that each miss with `miss`.

    The exact intervals of the two samples are combined in quadrature, after Newcombe.
    """

    def margins(miss: float) -> tuple[Array, Array, Array]:
        first, below, above = one.reach(family, miss)
        second, under, over = other.reach(family, miss)
        return first - second, np.hypot(below, over), np.hypot(above, under)

    gap, down, up = margins(miss / (2 * one.counts[family].size))
    low = max(float(np.maximum(gap - down, -gap - up).max()), 0.0)
    gap, down, up = margins(miss)
    return float(np.abs(gap).max()), low, float(np.maximum(gap + up, down - gap).max())


@dataclass(frozen=True, eq=False)
class Ladder:
    """The samples of one scheme, from coarse to fine."""

    lattices: list[Lattice]
    samples: list[Counted]

    def distances(self, limit: Counted) -> pd.DataFrame:
        """The distance of each family at each n, with 99% bounds."""
        rows = [
            (family, lattice.n, *difference(sample, limit, family, UPPER_MISS))
            for family in limit.counts
            for lattice, sample in zip(self.lattices, self.samples, strict=True)
        ]
        return pd.DataFrame(rows, columns=["family", "n", "distance", "low", "high"])

    def judge(
        self, limit: Counted, design: Design, *, tolerance: float, alpha: float
    ) -> list[Finding]:
        """A finding for each family. They wrongly fail with probability at most about `alpha`."""
        top, miss = self.lattices[-1], alpha / (2 * len(limit.counts))
        base = max(sum(_BASELINE * one.n <= top.n for one in self.lattices) - 1, 0)
        order, allowance = path_order(top.model, top.scheme), 1 / design.resolution
        findings = []
        for family in limit.counts:
            value, low, _ = difference(self.samples[-1], limit, family, miss)
            high = difference(self.samples[-1], limit, family, UPPER_MISS)[2] + allowance
            moved = difference(self.samples[-1], self.samples[base], family, miss)[2]
            outcome = judge_trend(
                low=low - allowance,
                high=high,
                moved=moved if design.resolves(top) else np.inf,
                ratio=top.n / self.lattices[base].n,
                order=order,
                tolerance=tolerance,
            )
            part = "functionals" if family in FUNCTIONALS else "laws"
            why = _reason(outcome, value, high, moved, tolerance)
            findings.append(make_finding(part, family, outcome, value, why))
        return findings


def _reason(outcome: Outcome, value: float, high: float, moved: float, tolerance: float) -> str:
    return {
        "reached": f"distance at most {high:.2g}",
        "elsewhere": f"distance {value:.2g}, and the ladder has settled to within {moved:.2g}",
        "slow": f"slow convergence: distance still {value:.2g}",
        "unresolved": f"distance between 0 and {high:.2g}: more paths are needed for {tolerance:g}",
    }[outcome]


def check_reflection(
    sample: Functionals, design: Design, *, tolerance: float, alpha: float
) -> tuple[pd.DataFrame, Finding] | None:
    """Test P(max X > y) = 2 P(X > y) on limit paths; None for a model where it need not hold.

    It says that a path which has passed y ends above y with probability 1/2.
    """
    model, origin = design.limit, design.limit.start.origin
    positions = [part.position for part in model.start.components]
    if (
        model.force.constant != 0
        or model.walls.left
        or model.walls.right
        or any(model.start.absorbed)
    ):
        return None
    if not all(isinstance(law, Atoms) and (law.values == origin).all() for law in positions):
        return None
    y, count = origin + design.spread * np.linspace(0.1, 3, 16), sample.maximum.size
    passed, above = (count - np.searchsorted(np.sort(x), y) for x in (sample.maximum, sample.x[-1]))
    p_value = min(float(binomial_p_value(above, passed, 0.5).min()) * y.size, 1.0)
    gap = np.abs(passed - 2 * above) / count
    high = float((gap + 2.6 * np.sqrt(passed + 1) / count).max())
    outcome: Outcome = "reached" if high <= tolerance else "unresolved"
    why = f"p = {p_value:.2g}, and the difference is at most {high:.2g}"
    finding = make_finding(
        "reflection",
        "P(max X > y) = 2P(X > y)",
        "elsewhere" if p_value < alpha else outcome,
        float(gap.max()),
        why,
    )
    table = {"y": y, "maximum_above": passed / count, "twice_end_above": 2 * above / count}
    return pd.DataFrame(table), finding

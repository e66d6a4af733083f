"""The results of the checks on laws at several times."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from crosscheck.comparison.result import times_in_words
from crosscheck.result import Result, Verdict
from crosscheck.statistics import HypothesisTest, Mode
from ctrw.law import LatticeInfo
from ctrw.model import Model

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class JointComparison(Result):
    """A verdict on whether paths have a joint law. The fields are named as in `Comparison`.

    Attributes:
        expected: One axis for each time: the bins, and then "absorbed, or in no bin".
        observed: The paths' shares, in the same layout.
    """

    kind: ClassVar[str] = "joint"

    verdict: Verdict
    reason: str
    mode: Mode
    p_value: float
    alpha: float
    tolerance: float
    particles: int
    distance: float
    distance_low: float
    distance_bound: float
    noise_floor: float
    particles_needed: int | None
    tests: tuple[HypothesisTest, ...]
    differences: tuple[str, ...]
    model: Model
    times: NDArray[np.float64]
    lattice: LatticeInfo
    x_edges: NDArray[np.float64]
    expected: NDArray[np.float64]
    observed: NDArray[np.float64]

    def summary(self) -> list[str]:
        return [
            self.reason,
            *self.differences,
            f"Compared {self.particles:,} paths at t = {times_in_words(self.times)} with the "
            f"{self.lattice.scheme} lattice at n = {self.lattice.n:g}: distance "
            f"{self.distance:.2g}; sampling noise {self.noise_floor:.2g}.",
        ]

    def tables(self) -> dict[str, DataFrame]:
        import pandas as pd

        tests = pd.DataFrame(map(asdict, sorted(self.tests, key=lambda test: test.p_value)))
        return {"tests": tests.drop(columns="histogram").rename(columns={"name": "test"})}


@dataclass(frozen=True)
class JointRung:
    """One lattice's distance to the paths, with a 99% interval that allows for their bias."""

    scheme: str
    n: float
    distance: float
    distance_low: float
    distance_high: float
    noise_floor: float


@dataclass(frozen=True, eq=False)
class JointLadder(Result):
    """The distance from the lattices' joint laws to subordinator paths. It has no verdict."""

    kind: ClassVar[str] = "ladder"

    rungs: tuple[JointRung, ...]
    model: Model
    times: NDArray[np.float64]
    x_edges: NDArray[np.float64]
    particles: int
    seed: int

    def summary(self) -> list[str]:
        lines = [
            f"The distance from the joint law of X at t = {times_in_words(self.times)} to "
            f"{self.particles:,} paths of the limit."
        ]
        for scheme in dict.fromkeys(rung.scheme for rung in self.rungs):
            rungs = [rung for rung in self.rungs if rung.scheme == scheme]
            lines.append(f"On the {scheme} lattice {_trend(rungs[0], rungs[-1])}.")
        return lines

    def tables(self) -> dict[str, DataFrame]:
        import pandas as pd

        return {"rungs": pd.DataFrame(map(asdict, self.rungs))}


def _trend(first: JointRung, last: JointRung) -> str:
    def size(rung: JointRung) -> str:
        if rung.distance_low > 0:
            return f"{rung.distance:.2g} at n = {rung.n:g}"
        return f"within the noise (below {rung.distance_high:.2g}) at n = {rung.n:g}"

    if first is last:
        return f"it is {size(last)}"
    change = "these paths cannot show a change"
    if last.distance_high < first.distance_low:
        change = "it falls"
    elif last.distance_low > first.distance_high:
        change = "it grows"
    return f"{change}: {size(first)}, and {size(last)}"

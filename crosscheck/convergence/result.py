"""The result of a convergence study."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from crosscheck.convergence.distances import SampledDistance
from crosscheck.result import Result, Verdict
from ctrw.model import Model

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class ParticleTest:
    """A test of equal laws between particles and the solver of the same process."""

    particles: int
    p_value: float
    rejected: bool
    distance: float
    distance_bound: float


@dataclass(frozen=True, eq=False)
class Rung:
    """One lattice against the limit.

    Attributes:
        time: The lattice time at which the two are compared.
        jumps: Roughly how often a walker has jumped by then.
        distances: By name, such as "x_kolmogorov" or "joint_wasserstein"; from the two solvers.
        solver_error: The sum of the two solvers' error estimates.
        x_edges: Midpoints between sites.
        x_error: The lattice's distribution function of X less the limit's, at `x_edges`.
        sampled: The same distances from the lattice walker's particles.
        test: Those particles against the master equation.
    """

    n: float
    tau: float
    steps: int
    time: float
    jumps: float
    distances: dict[str, float]
    solver_error: float
    x_edges: NDArray[np.float64]
    x_error: NDArray[np.float64]
    sampled: dict[str, SampledDistance]
    test: ParticleTest | None

    @property
    def distance(self) -> float:
        """The Kolmogorov distance of X, which decides the verdict."""
        return self.distances["x_kolmogorov"]


@dataclass(frozen=True, eq=False)
class SchemeConvergence:
    """One scheme's ladder.

    Attributes:
        order: Fitted to the Kolmogorov distance of X. None if it cannot be resolved.
        orders: The fitted order of each of the six distances.
        n_needed: The n at which that distance would reach the study's `accuracy`.
        steps_needed: The time steps that this n would take.
    """

    verdict: Verdict
    reason: str
    order: float | None
    predicted_order: float
    orders: dict[str, float | None]
    n_needed: float | None
    steps_needed: float | None
    rungs: tuple[Rung, ...]


@dataclass(frozen=True, eq=False)
class Convergence(Result):
    """How fast each lattice approaches the limit.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        model: The model.
        time: When the laws were compared.
        schemes: For each lattice, its distances at each n, its `order`, its `predicted_order` and
            its `n_needed`.
        limit_test: Subordinator paths against the limit solver.
        accuracy: The distance for which `n_needed` is given.
        alpha: The chance that any test of particles rejects correct engines.
        oldest_age: Ages above this count as one.
        seed: Pass it as `rng` to repeat the run.
        notes: What limits the meaning of the result.
        limit_model: The model given to the limit solver, if it was another one.
        particle_model: The model given to the particles, if it was another one.
    """

    kind: ClassVar[str] = "converge"
    legend: ClassVar[str] = (
        "Each distance is the largest difference between the cumulative probabilities of the "
        "lattice and the limit. The p-value tests the lattice's solver against its particles."
    )

    verdict: Verdict
    model: Model
    time: float
    schemes: dict[str, SchemeConvergence]
    limit_test: ParticleTest | None
    accuracy: float
    alpha: float
    oldest_age: float
    seed: int
    notes: tuple[str, ...] = ()
    limit_model: Model | None = None
    particle_model: Model | None = None

    def summary(self) -> list[str]:
        lines = []
        if self.limit_test and self.limit_test.rejected:
            lines.append(
                "The limit solver and the subordinator paths disagree "
                f"(p = {self.limit_test.p_value:.2g}, distance {self.limit_test.distance:.2g})."
            )
        for name, scheme in self.schemes.items():
            lines.append(f"{name.title()} lattice, {scheme.verdict}: {scheme.reason}")
            if scheme.rungs:
                lines[-1] += self._outlook(scheme)
        return [*lines, *self.notes]

    def _outlook(self, scheme: SchemeConvergence) -> str:
        top = scheme.rungs[-1]
        text = f" At n = {top.n:g} the distance to the limit is {top.distance:.2g}."
        if scheme.n_needed is None:
            return text
        text += f" A distance of {self.accuracy:g} needs n of about {_rounded(scheme.n_needed)}"
        if scheme.steps_needed is None or min(scheme.steps_needed, scheme.n_needed) > 1e8:
            return f"{text}, which is out of reach: leave n out to solve the limit."
        return f"{text} ({_rounded(scheme.steps_needed)} steps)."

    def tables(self) -> dict[str, DataFrame]:
        import pandas as pd

        rungs = [(name, rung) for name, scheme in self.schemes.items() for rung in scheme.rungs]
        ladder = [
            {
                "scheme": name,
                "n": rung.n,
                "steps": rung.steps,
                "x_distance": rung.distance,
                "age_distance": rung.distances["age_kolmogorov"],
                "joint_distance": rung.distances["joint_kolmogorov"],
                "p_value": rung.test.p_value if rung.test else None,
            }
            for name, rung in rungs
        ]
        orders = [
            {"scheme": name, "distance": metric, "order": order}
            | {"predicted_order": scheme.predicted_order}
            for name, scheme in self.schemes.items()
            for metric, order in scheme.orders.items()
        ]
        distances = [
            {"scheme": name, "n": rung.n, "time": rung.time, "distance": metric, "value": value}
            | {"solver_error": rung.solver_error}
            | (
                {"particles": rung.test.particles, **asdict(rung.sampled[metric])}
                if rung.test
                else {}
            )
            for name, rung in rungs
            for metric, value in rung.distances.items()
        ]
        tables = {"ladder": ladder, "orders": orders, "distances": distances}
        return {name: pd.DataFrame(rows) for name, rows in tables.items() if rows}


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if 10 <= number < 1e7 else f"{number:.2g}"

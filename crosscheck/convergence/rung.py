"""One rung of a ladder: a lattice, the limit that it stands for, and particles on that lattice."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

import montecarlo
from crosscheck.checks import Comparison, compare
from crosscheck.checks.scale import alternates, jumps
from crosscheck.convergence.distances import (
    Array,
    SampledDistance,
    distances,
    sampled_distances,
    whole_law,
)
from crosscheck.convergence.ladder import Window, aligned, lattice_time, rung_bins
from crosscheck.convergence.result import ParticleTest, Rung
from ctrw.lattice import make_lattice
from ctrw.law import Law
from ctrw.model import SCHEMES, AccuracyError, Bins, Limits, Model, Progress
from ctrw.solving import solve
from montecarlo.running.seeds import child_seed

DEFAULT_PARTICLES = 1_000_000
FEWEST_PARTICLES = 20_000
JUMPS_PER_RUNG = 4e8
"""By default a fine rung gets fewer particles, so that all its walkers make this many jumps."""

MOST_WALKED_JUMPS = 150_000

_SHARE_OF_DISTANCE = 0.01
_LOOSEST_TOL, _TIGHTEST_TOL = 1e-4, 1e-8


@dataclass(frozen=True)
class Study:
    """What all rungs share.

    `level` is the false-alarm rate of one test of particles. A `thrifty` study runs no walkers on
    the finest lattices; it is one in which the user did not give both the ladder and the particles.
    """

    model: Model
    limit_model: Model
    particle_model: Model
    time: float
    particles: int | None
    thrifty: bool
    seed: int
    level: float
    tol: float | None
    workers: int | None
    executor: Executor | None
    limits: Limits
    progress: Progress | None

    def rung(self, scheme: str, n: float, window: Window, place: int, expected: float) -> Rung:
        """Measure one lattice. `expected` is a guess at its distance, to set the limit's tol."""
        tau = make_lattice(self.model, n, scheme, until=self.time).tau
        time = lattice_time(self.model, self.time, tau)
        # A walker that never waits is on even sites at even steps, so two steps are averaged.
        times = [time, time + tau] if alternates(self.model) else [time]
        lattice = make_lattice(self.model, n, scheme, until=times[-1]).info()
        bins = rung_bins(window, lattice)
        law = solve(
            self.model,
            times,
            bins=bins,
            n=n,
            scheme=scheme,
            limits=self.limits,
            progress=self.progress,
        )
        limit = self._limit(aligned(self.limit_model, lattice), times, bins, expected)
        difference = _cells(law) - _cells(limit)
        count = jumps(self.model, time, n)
        sampled, test = self._walk(law, limit, count, (SCHEMES.index(scheme), place))
        return Rung(
            n=n,
            tau=lattice.tau,
            steps=round((time - self.model.start.time) / lattice.tau),
            time=time,
            jumps=count,
            distances=distances(difference, bins),
            solver_error=float(law.error.max() + limit.error.max()),
            x_edges=np.array(bins.x[1:-1]),
            x_error=np.cumsum(difference.sum(axis=1))[:-1],
            sampled=sampled,
            test=test,
        )

    def particle_test(self, comparison: Comparison) -> ParticleTest:
        """What a study keeps of a comparison."""
        return ParticleTest(
            particles=comparison.particles or 0,
            p_value=1.0 if comparison.p_value is None else comparison.p_value,
            rejected=comparison.verdict == "fail",
            distance=comparison.distance,
            distance_bound=comparison.distance_bound,
        )

    def _limit(self, model: Model, times: list[float], bins: Bins, expected: float) -> Law:
        """The limit, to a small share of the distance, or else as well as the solver can."""
        tol = self.tol or min(max(_SHARE_OF_DISTANCE * expected, _TIGHTEST_TOL), _LOOSEST_TOL)
        while True:
            try:
                return solve(
                    model, times, bins=bins, tol=tol, limits=self.limits, progress=self.progress
                )
            except AccuracyError as error:
                if self.tol or tol >= _LOOSEST_TOL:
                    raise
                tol = min(max(10 * tol, 2 * error.estimate), _LOOSEST_TOL)

    def _walk(
        self, law: Law, limit: Law, count: float, key: tuple[int, int]
    ) -> tuple[dict[str, SampledDistance], ParticleTest | None]:
        particles = self.particles
        if particles == 0 or law.lattice is None or (self.thrifty and count > MOST_WALKED_JUMPS):
            return {}, None
        if particles is None:
            affordable = int(float(f"{JUMPS_PER_RUNG / count:.1g}"))
            particles = min(max(affordable, FEWEST_PARTICLES), DEFAULT_PARTICLES)
        tally = montecarlo.tally(
            self.particle_model,
            law.times,
            bins=law.bins,
            particles=particles,
            n=law.lattice.n,
            scheme=law.lattice.scheme,
            rng=child_seed(self.seed, *key, 0),
            workers=self.workers,
            executor=self.executor,
            limits=self.limits,
            progress=self.progress,
        )
        counts = _cells(tally)
        generator = np.random.default_rng(child_seed(self.seed, *key, 1))
        return (
            sampled_distances(counts / particles, particles, _cells(limit), law.bins, generator),
            self.particle_test(compare(law, tally=tally, alpha=self.level, diagnose=False)),
        )


def _cells(found: Law | montecarlo.Tally) -> Array:
    cells = found.probabilities if isinstance(found, Law) else found.counts
    right = found.absorbed_right + found.decayed + found.unreleased
    return whole_law(*(np.asarray(part, float) for part in (cells, found.absorbed_left, right)))

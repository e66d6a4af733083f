"""The stages of one check: solve, simulate, judge each pair, and measure each lattice."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from crosscheck.checks.background import background
from crosscheck.checks.gaps import Limit, gap_bins, measure_gap
from crosscheck.checks.pair import Simulation
from crosscheck.checks.result import LIMIT, Gap
from crosscheck.checks.scale import USUAL_N, affordable, first_scale
from crosscheck.checks.statements import gap_statement
from crosscheck.comparison.criteria import Criteria
from crosscheck.comparison.reference import Reference
from crosscheck.comparison.result import Comparison
from crosscheck.data.observed import tally_data
from crosscheck.data.rebinning import common_bins, merged_law, merged_tally
from crosscheck.diagnosis.explaining import judge_and_explain
from ctrw.files.checkpoints import Checkpoint
from ctrw.law import Law
from ctrw.model import (
    SCHEMES,
    AccuracyError,
    Bins,
    CoarseLatticeError,
    InputError,
    LimitError,
    UnsupportedError,
)
from montecarlo import Tally
from montecarlo.driver import Job
from montecarlo.running.executors import count_workers
from montecarlo.running.seeds import RandomSource, child_seed, resolve_seed

_FIRST_FREE_KEY = 2  # the keys below it name the streams of the paths, which use the seed itself
_REFUSALS = (LimitError, AccuracyError, UnsupportedError)
_STRONG_FORCE = "the force is too strong for a coarser one"
_EARLY_SECONDS = 60.0
_LEAST_RISE = 1.25  # of n after a refusal, so that the search ends


@dataclass
class Stages:
    """Which pairs run never depends on a test."""

    references: dict[str, Reference]
    simulation: Simulation
    refusals: dict[str, InputError] = field(default_factory=dict)
    laws: dict[str, Law] = field(default_factory=dict)
    gap_laws: dict[str, Law] = field(default_factory=dict)
    limit_law: Law | None = None
    jobs: dict[str, Job] = field(default_factory=dict)
    tallies: dict[str, Tally] = field(default_factory=dict)
    chosen: bool = False
    notes: tuple[str, ...] = ()

    def run(
        self,
        schemes: tuple[str, ...],
        n: float | None,
        bins: Bins | None,
        step: float | None,
        seed: int | None,
        folder: Path | None,
    ) -> tuple[float, int]:
        """Solve and simulate each pair that can run. Returns the n of the lattices, and the seed.

        The limit is planned and solved in the background, while the lattices are solved and walked.
        Without a seed, that of a checkpoint is taken up.
        """
        from montecarlo.first_run import compiling_ahead

        simulation, limit = self.simulation, self.references[LIMIT]
        threads = count_workers(simulation.workers, simulation.executor)
        with (
            compiling_ahead(simulation.model, limit.times, threads) as compiled,
            background(limit, threads) as start,
        ):
            limit_law = start(partial(Reference.solve, bins=bins))
            start(lambda reference: compiled())
            limit_job = start(partial(simulation.plan, step=step))
            self.chosen = n is None
            if n is None:
                n = self._choose_lattices(schemes, bins)
            else:
                self._solve_lattices(schemes, n, bins)
            gap_limit = start(partial(self._solve_for_gaps, first=limit_law))

            seed = _kept_seed(seed, folder)
            walking = sum(job.engine.seconds_per_particle for job in self.jobs.values())
            # Long walks come last, so that they do not hold back an error in the limit.
            early = simulation.particles * walking < _EARLY_SECONDS
            failures = self._walk(seed, folder) if early else {}
            compiled()
            self._prepare(LIMIT, limit_job, limit_law)
            if not self.laws:
                raise self.refusals[LIMIT]
            if LIMIT in self.jobs:
                laws = (*self.gap_laws.values(), self.laws.get(LIMIT))
                self._count(LIMIT, common_bins(law.bins for law in laws if law), seed, folder)
            self._leave_out(failures if early else self._walk(seed, folder))
            self.limit_law = gap_limit()
        return n, seed

    def _choose_lattices(self, schemes: tuple[str, ...], bins: Bins | None) -> float:
        """Solve the lattices at an n that works, and note why if it is not the usual one."""
        model, times = self.references[LIMIT].model, self.references[LIMIT].times

        @cache
        def quick_at(n: float) -> tuple[str, ...]:
            return tuple(name for name in schemes if affordable(model, times, n, name))

        n, why = first_scale(model, times, lambda n: quick_at(n) == schemes)
        while True:
            quick = quick_at(n)
            self.refusals = {name: _too_slow(n, why) for name in schemes if name not in quick}
            try:
                self._solve_lattices(quick, n, bins)
                break
            except CoarseLatticeError as error:
                self.laws, self.gap_laws, self.jobs = {}, {}, {}
                n, why = max(error.n, _LEAST_RISE * n), _STRONG_FORCE
        for name, refusal in self.refusals.items():
            # The engine's own remedy is for a user who gave n.
            if name in quick and isinstance(refusal, LimitError):
                cause = str(refusal).split(". ")[0].rstrip(".")
                self.refusals[name] = LimitError(f"{cause}. Raise the limit to run it.")
        if why and self.laws:
            self.notes = (f"The scale of the lattice is n = {n:g}, since {why}.",)
        return n if math.isfinite(n) else USUAL_N

    def _solve_lattices(self, schemes: tuple[str, ...], n: float, bins: Bins | None) -> None:
        """The law on each feasible lattice, also in bins for its distance to the limit."""
        for name in schemes:
            reference = replace(self.references[LIMIT], n=n, scheme=name, tol=None)
            self.references[name] = reference
            plan = partial(self.simulation.plan, reference, None)
            if (law := self._prepare(name, plan, partial(reference.solve, bins))) and law.lattice:
                # In a user's coarse bins, a distant lattice could look close.
                resolved = law if bins is None else reference.solve()
                self.gap_laws[name] = merged_law(resolved, gap_bins(resolved, law.lattice))

    def _prepare(self, name: str, plan: Callable[[], Job], solve: Callable[[], Law]) -> Law | None:
        """Keep the particles and the law of a pair, or the reason why it cannot run."""
        try:
            self.jobs[name] = plan()
            self.laws[name] = solve()
        except _REFUSALS as error:
            self.refusals[name] = error
        return self.laws.get(name)

    def _solve_for_gaps(self, reference: Reference, first: Callable[[], Law]) -> Law | None:
        """The limit in the bins of the lattices, unless the solver refuses this or the `first`."""
        with contextlib.suppress(*_REFUSALS):  # the gaps then rest on the paths, and say so
            if self.gap_laws and first():
                bins = common_bins(law.bins for law in self.gap_laws.values())
                return reference.solve(bins)
        return None

    def _count(self, name: str, bins: Bins, rng: RandomSource, folder: Path | None) -> None:
        file = None if folder is None else folder / f"{name}.npz"
        progress = self.references[name].progress
        self.tallies[name] = self.simulation.count(self.jobs[name], bins, rng, progress, file)

    def _walk(self, seed: int, folder: Path | None) -> dict[str, CoarseLatticeError]:
        """Count the walkers of each lattice. A rare one may meet a force that the law did not."""
        errors = {}
        for name in self.gap_laws:
            stream = child_seed(seed, _FIRST_FREE_KEY + SCHEMES.index(name))
            try:
                self._count(name, self.laws[name].bins, stream, folder)
            except CoarseLatticeError as error:
                if not self.chosen:
                    raise
                errors[name] = error
        return errors

    def _leave_out(self, errors: dict[str, CoarseLatticeError]) -> None:
        """Drop the lattices whose walkers failed, unless nothing would be left."""
        for name, error in errors.items():
            if len(self.laws) == 1:
                raise error
            self.refusals[name] = LimitError(
                f"A walker met a force too strong for this lattice. Give n = {error.n:g}."
            )
            del self.laws[name]

    def legs(self, criteria: Criteria) -> dict[str, Comparison]:
        """The tests of equal laws."""
        found = {}
        for name, law in self.laws.items():
            data = tally_data(merged_tally(self.tallies[name], law.bins), law.model)
            found[name] = judge_and_explain(law, data, criteria, self.references[name])
        return found

    def gaps(self, criteria: Criteria, limit_tolerance: float | None) -> dict[str, Gap]:
        """Each lattice's distance to the limit."""
        limit, tolerance = Limit(self.limit_law, self.tallies.get(LIMIT)), criteria.tolerance
        demanded = Criteria(criteria.alpha, limit_tolerance, "close") if limit_tolerance else None
        lattices = [(law, law.lattice) for law in self.gap_laws.values() if law.lattice]
        gaps = {
            lattice.scheme: measure_gap(law, lattice, limit, tolerance, demanded)
            for law, lattice in lattices
        }
        for law, lattice in lattices:
            gap = gaps[lattice.scheme]
            words = gap_statement(gap, gaps, law.model, lattice, limit_tolerance or tolerance)
            gaps[lattice.scheme] = replace(gap, statement=words)
        return gaps


def _kept_seed(seed: int | None, folder: Path | None) -> int:
    """The given seed, or else that of the counts in `folder`, or else a fresh one."""
    if folder is None:
        return resolve_seed(seed)
    note = Checkpoint(folder / "seed.json", {"seed": resolve_seed(seed)})
    if not any(folder.glob("*.npz")) or note.load(adopt_seed=seed is None) is None:
        note.save()
    return int(note.run["seed"])


def _too_slow(n: float, why: str) -> LimitError:
    if not math.isfinite(n):
        return LimitError("The force is too strong for any lattice that could be run.")
    cause = f"Even a lattice with n = {n:g} would take long."
    if why == _STRONG_FORCE:
        cause = f"The force needs a lattice with n = {n:g}, which would take long."
    return LimitError(f"{cause} Give n = {n:g} to run it all the same.")

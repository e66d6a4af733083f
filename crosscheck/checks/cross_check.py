"""`check`, the main job: do the engines agree, and how far is each lattice from the limit?"""

import math
import os
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path

from numpy.typing import ArrayLike

from crosscheck.checks.gaps import Limit, gap_bins, measure_gap
from crosscheck.checks.pair import PARTICLES, Simulation
from crosscheck.checks.result import LIMIT, CheckResult, Gap
from crosscheck.checks.scale import USUAL_N, affordable_scale, first_scale
from crosscheck.checks.statements import check_reason, gap_statement
from crosscheck.comparison.criteria import ALPHA, TOLERANCE, Criteria, check_fraction
from crosscheck.comparison.reference import Reference
from crosscheck.comparison.result import Comparison
from crosscheck.data.observed import tally_data
from crosscheck.data.rebinning import common_bins, merged_law, merged_tally
from crosscheck.diagnosis.explaining import judge_and_explain
from crosscheck.statistics import combine_verdicts
from ctrw.law import Law
from ctrw.model import (
    SCHEMES,
    AccuracyError,
    Bins,
    CoarseLatticeError,
    InputError,
    LimitError,
    Limits,
    Model,
    Progress,
    UnsupportedError,
    check_count,
    check_positive,
    check_scheme,
    check_times,
)
from montecarlo import Tally
from montecarlo.driver import Job
from montecarlo.running.seeds import RandomSource, child_seed, resolve_seed

_FIRST_FREE_KEY = 2  # the keys below it name the streams of the paths, which use the seed itself
_LEAST_RISE = 1.25  # of n after a refusal, so that the search ends


def check(
    model: Model,
    times: ArrayLike,
    *,
    n: float | None = None,
    scheme: str | None = None,
    particles: int = PARTICLES,
    rng: RandomSource = None,
    bins: Bins | None = None,
    alpha: float = ALPHA,
    tolerance: float = TOLERANCE,
    limit_tolerance: float | None = None,
    tol: float | None = None,
    step: float | None = None,
    particle_model: Model | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> CheckResult:
    """Test each solver against its particles, and measure each lattice's distance to the limit.

    The null hypothesis is that on each lattice, and in the limit, the particles have the solver's
    law of position and age at every time, up to the engines' stated numerical errors. The tests
    see nothing inside a bin, and nothing of how the times depend on each other.

    A pair of engines that is beyond `limits` is left out, and the result says why.

    Args:
        model: What to check.
        times: When to compare the laws.
        n: The scale of the lattices. By default it is 100, unless the force needs more, or a
            walker would then jump less than once or over 20,000 times. The result records it.
        scheme: One lattice in place of both.
        particles: For each pair of engines. They are counted as they come, and never stored.
        rng: A seed, a generator, or None for a fresh seed. The result records it as `seed`.
        bins: For the tests. By default each pair gets bins that resolve its law.
        alpha: A bound on the chance that correct engines fail, over all pairs and tests.
        tolerance: A pass needs each pair's 99% upper bound on the distance below this.
        limit_tolerance: If given, each lattice must also be this near the limit.
        tol: For the limit solver.
        step: For subordinator paths, where they take steps.
        particle_model: Another model for the particles alone, as a control that should fail.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor` for the particles, in place of threads.
        checkpoint: A folder that keeps the counts so far. The same call goes on from there.
        limits: The most time, memory and steps that each run of an engine may need.
        progress: Called with a label, the work done and the work in all.
    """
    times, n = check_times(times, model), None if n is None else check_positive("n", n)
    schemes = SCHEMES if scheme is None else (check_scheme(scheme),)
    criteria, particles = Criteria(alpha, tolerance), check_count("particles", particles)
    if limit_tolerance is not None:
        limit_tolerance = check_fraction("limit_tolerance", limit_tolerance)
    tol = None if tol is None else check_positive("tol", tol)
    limit = Reference(model, times, None, None, tol, limits, progress)
    run = _Run({LIMIT: limit}, Simulation(particle_model or model, particles, workers, executor))
    seed = None if rng is None else resolve_seed(rng)

    if n is None:
        n, notes = run.choose_lattices(schemes, bins)
    else:
        notes = ()
        run.solve_lattices(schemes, n, bins)
    run.solve_limit(bins, step)
    seed = run.simulate(seed, None if checkpoint is None else Path(checkpoint))
    # A gap that must be judged from paths alone can raise a false alarm too.
    sampled_gaps = len(run.gap_laws) * (limit_tolerance is not None and run.limit_law is None)
    shares = len(run.laws) + sampled_gaps
    each = replace(criteria, alpha=criteria.alpha / shares)
    legs, gaps = run.legs(each), run.gaps(each, limit_tolerance)

    verdicts = [leg.verdict for leg in legs.values()]
    if limit_tolerance is not None:
        verdicts += [gap.verdict or "inconclusive" for gap in gaps.values()]
        verdicts += ["inconclusive" for name in schemes if name not in gaps]
    verdict = combine_verdicts(verdicts)
    left_out = {name: str(error) for name, error in run.refusals.items()}
    needed = [leg.particles_needed or 0 for leg in legs.values() if leg.verdict == "inconclusive"]
    p_values = [leg.p_value for leg in legs.values() if leg.p_value is not None]
    return CheckResult(
        verdict=verdict,
        reason=check_reason(verdict, legs, gaps, left_out, limit_tolerance),
        p_value=min(1.0, shares * min(p_values, default=1.0)),
        alpha=criteria.alpha,
        tolerance=criteria.tolerance,
        limit_tolerance=limit_tolerance,
        particles_needed=max(needed) if verdict != "fail" and needed and all(needed) else None,
        legs=legs,
        gaps=gaps,
        left_out=left_out,
        model=model,
        particle_model=particle_model,
        times=times,
        n=n,
        schemes=schemes,
        particles=particles,
        seed=seed,
        tol=tol,
        step=step,
        notes=notes,
    )


@dataclass
class _Run:
    """The stages of one check. Which pairs run is settled before any particle is drawn."""

    references: dict[str, Reference]
    simulation: Simulation
    refusals: dict[str, InputError] = field(default_factory=dict)
    laws: dict[str, Law] = field(default_factory=dict)
    gap_laws: dict[str, Law] = field(default_factory=dict)
    limit_law: Law | None = None
    jobs: dict[str, Job] = field(default_factory=dict)
    tallies: dict[str, Tally] = field(default_factory=dict)

    def choose_lattices(
        self, schemes: tuple[str, ...], bins: Bins | None
    ) -> tuple[float, tuple[str, ...]]:
        """Solve the lattices at an n that works. Returns it, and why it is not the usual one."""
        model, times = self.references[LIMIT].model, self.references[LIMIT].times
        n, why = first_scale(model, times), "a walker then jumps a few hundred times"
        while True:
            try:
                self.solve_lattices(schemes, n, bins)
                break
            except CoarseLatticeError as error:
                for found in (self.refusals, self.laws, self.gap_laws, self.jobs):
                    found.clear()
                if not affordable_scale(model, times, error.n):
                    self.refusals = dict.fromkeys(schemes, _too_slow(error.n))
                    return n, ()
                n, why = max(error.n, _LEAST_RISE * n), "the force is too strong for a coarser one"
        for name, refusal in self.refusals.items():
            if isinstance(refusal, LimitError):  # its remedy is for a user who gave n
                cause = str(refusal).split(". ")[0].rstrip(".")
                self.refusals[name] = LimitError(f"{cause}. Give a smaller n, or raise the limit.")
        usual = n == USUAL_N or not self.laws
        return n, () if usual else (f"The scale of the lattice is n = {n:g}, since {why}.",)

    def solve_lattices(self, schemes: tuple[str, ...], n: float, bins: Bins | None) -> None:
        """The law on each feasible lattice, also in bins for its distance to the limit."""
        for name in schemes:
            reference = replace(self.references[LIMIT], n=n, scheme=name, tol=None)
            self.references[name] = reference
            if (law := self._solve(name, bins, None)) and law.lattice:
                # In a user's coarse bins, a distant lattice could look close.
                resolved = law if bins is None else reference.solve()
                self.gap_laws[name] = merged_law(resolved, gap_bins(resolved, law.lattice))

    def _solve(self, name: str, bins: Bins | None, step: float | None) -> Law | None:
        try:
            self.jobs[name] = self.simulation.plan(self.references[name], step)
            self.laws[name] = self.references[name].solve(bins)
        except (LimitError, AccuracyError, UnsupportedError) as error:
            self.refusals[name] = error
        return self.laws.get(name)

    def solve_limit(self, bins: Bins | None, step: float | None) -> None:
        """The law of the limit, also in the bins of the lattices."""
        self._solve(LIMIT, bins, step)
        if not self.laws:
            raise self.refusals[LIMIT]
        if self.gap_laws and (LIMIT in self.laws or LIMIT not in self.jobs):
            try:
                fine = common_bins(law.bins for law in self.gap_laws.values())
                self.limit_law = self.references[LIMIT].solve(fine)
            except (LimitError, AccuracyError, UnsupportedError):
                self.limit_law = None  # the gaps then rest on the paths, and say so

    def simulate(self, seed: int | None, folder: Path | None) -> int:
        """Count the particles of every pair. Without a seed, that of a checkpoint is taken up."""

        def count(name: str, bins: Bins, rng: RandomSource) -> Tally:
            file = None if folder is None else folder / f"{name}.npz"
            progress = self.references[name].progress
            return self.simulation.count(self.jobs[name], bins, rng, progress, file)

        if LIMIT in self.jobs:
            needs = [*self.gap_laws.values(), *([self.laws[LIMIT]] if LIMIT in self.laws else [])]
            self.tallies[LIMIT] = count(LIMIT, common_bins(w.bins for w in needs), seed)
            seed = self.tallies[LIMIT].seed
        seed = resolve_seed(seed)
        for name in self.gap_laws:
            stream = child_seed(seed, _FIRST_FREE_KEY + SCHEMES.index(name))
            self.tallies[name] = count(name, self.laws[name].bins, stream)
        return seed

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


def _too_slow(n: float) -> LimitError:
    if not math.isfinite(n):
        return LimitError("The force is too strong for any lattice that could be run.")
    return LimitError(
        f"The force needs a lattice with n of about {n:g}, whose walkers would take long. "
        f"Give n = {n:g} to run it all the same."
    )

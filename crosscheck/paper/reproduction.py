"""The whole paper in one run, and its result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from crosscheck.checks import Comparison
from crosscheck.paper import figures
from crosscheck.paper.claim import Claim
from crosscheck.paper.figures import ErrorLadder, Overlay, SamplePath
from crosscheck.paper.misprints import MISPRINTS
from crosscheck.paper.sampler import ALPHA, Sampler
from crosscheck.paper.statements import STATEMENTS, convergence_rate
from crosscheck.result import Result, Verdict
from crosscheck.statistics import combine_verdicts
from ctrw.model import SCHEMES, InputError, Limits, Progress, check_count
from montecarlo.running.seeds import RandomSource, resolve_seed

if TYPE_CHECKING:
    from pandas import DataFrame

FEWEST_PARTICLES = 2000
"""The intervals for means rest on the central limit theorem."""


@dataclass(frozen=True, eq=False)
class Reproduction(Result):
    """The paper's figures and claims, as computed in one run.

    The verdict is about this run, not about the paper: it is a pass when every solver agrees with
    its particles, and every claim is confirmed, or corrected as expected.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        claims: Each claim that was tested, with its number and interval.
        sample_paths: The paths of the paper's figure 1.
        initial_ages: The laws of its figure 2.
        evolving_ages: The laws of its figure 3.
        box: The law between two walls, for its figure 4.
        ladders: The errors against n, for its figure 4.
        models: The laws of the four models in its table.
        particles: The size of each simulation.
        alpha: The false-alarm rate that all random parts share.
        seed: Pass it as `rng` to repeat the run.
    """

    kind: ClassVar[str] = "paper"

    verdict: Verdict
    claims: tuple[Claim, ...]
    sample_paths: tuple[SamplePath, ...]
    initial_ages: tuple[Overlay, ...]
    evolving_ages: tuple[Overlay, ...]
    box: Overlay
    ladders: tuple[ErrorLadder, ...]
    models: tuple[Overlay, ...]
    particles: int
    alpha: float
    seed: int

    def comparisons(self) -> Iterator[tuple[str, str, Comparison]]:
        """Each test of a solver against its particles, after its figure and its label."""
        groups = {
            "figure 2": self.initial_ages,
            "figure 3": self.evolving_ages,
            "figure 4": (self.box,),
            "table": self.models,
        }
        for figure, overlays in groups.items():
            for overlay in overlays:
                yield figure, overlay.label, overlay.lattice
                yield figure, overlay.label, overlay.limit

    def summary(self) -> list[str]:
        findings = Counter(claim.finding for claim in self.claims)
        verdicts = [comparison.verdict for *_, comparison in self.comparisons()]
        lines = [
            f"This run confirms {findings['confirmed']} statements of Gill and Straka's paper, and "
            f"corrects {findings['corrected']} misprints and details. None of these touches its "
            "theorems.",
            f"In the figures, {verdicts.count('pass')} of {len(verdicts)} solver runs are shown to "
            f"agree with their {self.particles:,} independent particles.",
        ]
        if self.verdict == "inconclusive":
            lines.append("The particles are too few to settle the rest. Run it with more.")
        if self.verdict == "fail":
            lines.append(
                f"Contradicted statements: {findings['contradicted']}. Solver runs that disagree "
                f"with their particles: {verdicts.count('fail')}. That points to this "
                "installation rather than to the paper: run `ctrw verify`."
            )
        return lines

    def tables(self) -> dict[str, DataFrame]:
        import pandas as pd

        claims = pd.DataFrame(
            {
                "topic": claim.topic,
                "finding": claim.finding,
                "printed": claim.printed,
                "corrected": claim.corrected,
                **vars(claim.measured),
                "quantity": claim.quantity,
                "statement": claim.statement,
            }
            for claim in self.claims
        ).rename(columns={"value": "measured"})
        tests = pd.DataFrame(
            {
                "figure": figure,
                "case": label,
                "law": test.reference,
                "verdict": test.verdict,
                "p_value": test.p_value,
                "distance_bound": test.distance_bound,
            }
            for figure, label, test in self.comparisons()
        )
        errors = pd.DataFrame(
            {"scheme": ladder.scheme, "n": n, "distance": distance}
            for ladder in self.ladders
            for n, distance in zip(ladder.n, ladder.distances, strict=True)
        )
        return {"findings": claims.iloc[:, :5], "claims": claims, "tests": tests, "errors": errors}


def reproduce_paper(
    *,
    particles: int = 500_000,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Recompute the paper's four figures and its table of models, and test its claims.

    Args:
        particles: The size of each simulation.
        rng: A seed, a generator, or None for a fresh seed.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor`, in place of threads.
        limits: The most time, memory and steps that the job may need.
        progress: Called with a label, the work done and the work in all.
    """
    particles, seed = check_count("particles", particles), resolve_seed(rng)
    if particles < FEWEST_PARTICLES:
        raise InputError(
            f"particles = {particles} is too few for honest intervals. "
            f"Give at least {FEWEST_PARTICLES}, or leave it out."
        )
    options = {"workers": workers, "executor": executor, "limits": limits, "progress": progress}
    sampler = Sampler(particles, seed, options)
    paths = figures.sample_paths(sampler)
    initial, evolving = figures.initial_ages(sampler), figures.evolving_ages(sampler)
    box, models = figures.box(sampler), figures.four_models(sampler)
    ladders = tuple(figures.error_ladder(scheme) for scheme in SCHEMES)
    claims = (
        *(claim(sampler) for claim in STATEMENTS),
        convergence_rate(ladders[SCHEMES.index("gill-straka")]),
        *(claim(sampler) for claim in MISPRINTS),
    )
    overlays = (*initial, *evolving, box, *models)
    verdicts = [test.verdict for overlay in overlays for test in (overlay.lattice, overlay.limit)]
    return Reproduction(
        verdict=combine_verdicts(verdicts + [claim.verdict for claim in claims]),
        claims=claims,
        sample_paths=paths,
        initial_ages=initial,
        evolving_ages=evolving,
        box=box,
        ladders=ladders,
        models=models,
        particles=particles,
        alpha=ALPHA,
        seed=seed,
    )

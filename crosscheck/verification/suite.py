"""`verify`: run the catalogue, and give one verdict with one bound on false alarms.

Only the checks with particles can fail by chance. Each is retested so that it does so with
probability at most alpha / m, where m counts them, and by the union bound the suite does so with
probability at most alpha. The bound needs no independence between cases.
"""

import contextlib
import dataclasses
import difflib
import fnmatch
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, Executor
from dataclasses import dataclass

from crosscheck.statistics import combine_verdicts
from crosscheck.verification.case import CHECKS, LEVELS, SAMPLED, Case
from crosscheck.verification.catalogue import CATALOGUE
from crosscheck.verification.definitions import check_definition
from crosscheck.verification.deterministic import check_bridge, check_closed_forms, check_plain
from crosscheck.verification.outcomes import CaseList, CaseResult, Outcome, Verification
from crosscheck.verification.sampled import check_particles
from crosscheck.verification.trial import Trial
from ctrw.model import (
    AccuracyError,
    CoarseLatticeError,
    InputError,
    LimitError,
    Limits,
    Progress,
    UnsupportedError,
    check_count,
    check_times,
    suggest,
)
from montecarlo.running.executors import count_workers, run_ordered, stop_if_cancelled
from montecarlo.running.seeds import RandomSource, resolve_seed

ALPHA = 1e-5

Selection = str | Case | Iterable[str | Case] | None
_LABEL = "Verifying cases"
_DETERMINISTIC = {"closed-form": check_closed_forms, "plain": check_plain, "bridge": check_bridge}


def verify(
    level: str = "quick",
    *,
    cases: Selection = None,
    checks: str | Iterable[str] | None = None,
    particles: int | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Check every engine against the others and against closed forms, on a catalogue of models.

    Args:
        level: "quick" or "full". The full one has more particles and all the checks.
        cases: Names, groups such as "walls", patterns such as "*equilibrium*", or your own
            `Case` objects. By default, the whole catalogue.
        checks: Names from `CHECKS`. By default, those of the level.
        particles: The size of a first sample, in place of the level's.
        rng: A seed or a generator. By default a fresh seed is drawn, and recorded.
        workers: The number of threads. By default, one for each core.
        executor: An executor to run the cases on, in place of threads.
        limits: The largest job that an engine may start.
        progress: Called with a label, the cases done and the cases in all.
    """
    if not isinstance(level, str) or level not in LEVELS:
        raise InputError(f"level = {level!r} is not known. {suggest(str(level), LEVELS)}")
    usual, chosen = LEVELS[level], select(cases)
    wanted = usual.checks if checks is None else _select_checks(checks)
    # A part of the catalogue is judged as it would be within the whole.
    sampled = max(_count_sampled(CATALOGUE), _count_sampled(chosen))
    runner = _Runner(
        checks=wanted,
        particles=usual.particles if particles is None else check_count("particles", particles),
        alpha=ALPHA / sampled,
        tolerance=usual.tolerance,
        seed=resolve_seed(rng),
        limits=limits or Limits(),
        workers=1 if executor else max(count_workers(workers) // len(chosen), 1),
    )
    results = []
    report = progress or (lambda *_: None)
    report(_LABEL, 0, len(chosen))
    with contextlib.closing(run_ordered(runner, chosen, workers=workers, executor=executor)) as run:
        for done, result in enumerate(run, start=1):
            if result.checks:
                results.append(result)
            report(_LABEL, done, len(chosen))
    if not results:
        raise InputError(
            f"None of the checks {', '.join(wanted)} applies to the chosen cases. Choose others."
        )
    return Verification(
        verdict=combine_verdicts(result.verdict for result in results),
        level=level,
        particles=runner.particles,
        alpha=ALPHA,
        alpha_per_check=runner.alpha,
        seed=runner.seed,
        cases=tuple(results),
    )


def list_cases(cases: Selection = None) -> CaseList:
    """The names of the cases, each with its model in words.

    Args:
        cases: As for `verify`.
    """
    return CaseList({case.name: case.model.describe() for case in select(cases)})


def select(cases: Selection) -> list[Case]:
    """The cases that the names, groups and patterns stand for, each once."""
    if cases is None:
        return list(CATALOGUE)
    chosen: dict[str, Case] = {}
    for item in [cases] if isinstance(cases, str | Case) else cases:
        for case in [item] if isinstance(item, Case) else _matching(str(item)):
            if chosen.setdefault(case.name, case) is not case:
                raise InputError(f"Two different cases are named {case.name!r}. Rename one.")
    if not chosen:
        raise InputError("cases is empty. Name at least one, or leave it out for all.")
    return list(chosen.values())


def _matching(pattern: str) -> list[Case]:
    found = [
        case
        for case in CATALOGUE
        if fnmatch.fnmatchcase(case.name, pattern) or case.name.startswith(f"{pattern}/")
    ]
    if not found:
        near = difflib.get_close_matches(pattern, [case.name for case in CATALOGUE], n=1)
        advice = f"Did you mean {near[0]!r}? " if near else ""
        raise InputError(f"No case matches {pattern!r}. {advice}'ctrw verify --list' shows all.")
    return found


def _select_checks(checks: str | Iterable[str]) -> tuple[str, ...]:
    wanted = (checks,) if isinstance(checks, str) else tuple(checks)
    for check in wanted:
        if check not in CHECKS:
            raise InputError(f"check = {check!r} is not known. {suggest(str(check), CHECKS)}")
    return wanted


def _count_sampled(cases: Sequence[Case]) -> int:
    return sum(check in SAMPLED for case in cases for check in case.checks)


@dataclass(frozen=True)
class _Runner:
    """Runs the checks of one case, in any thread or process."""

    checks: tuple[str, ...]
    particles: int
    alpha: float
    tolerance: float
    seed: int
    limits: Limits
    workers: int

    def __call__(self, case: Case) -> CaseResult:
        trial = Trial(case, self.limits, self.workers)
        check_times(case.times, trial.model)  # bad input is the caller's error, not a finding
        found = {name: self._guarded(trial, name) for name in case.checks if name in self.checks}
        outcomes = {name: outcome for name, outcome in found.items() if outcome is not None}
        return CaseResult(
            name=case.name,
            verdict=combine_verdicts(outcome.verdict for outcome in outcomes.values()),
            description=trial.model.describe(),
            times=case.times,
            n=case.n,
            checks=outcomes,
        )

    def _guarded(self, trial: Trial, check: str) -> Outcome | None:
        stop_if_cancelled()
        began = time.perf_counter()
        try:
            outcome = self._run(trial, check)
        except CancelledError:
            raise
        except (LimitError, CoarseLatticeError, AccuracyError, UnsupportedError) as refusal:
            outcome = Outcome("inconclusive", str(refusal))
        except Exception as error:  # an engine that breaks on a valid model is a finding
            outcome = Outcome("fail", f"An engine raised {type(error).__name__}: {error}")
        return outcome and dataclasses.replace(outcome, seconds=time.perf_counter() - began)

    def _run(self, trial: Trial, check: str) -> Outcome | None:
        if check in SAMPLED:
            return check_particles(
                trial,
                check,
                particles=self.particles,
                alpha=self.alpha,
                tolerance=self.tolerance,
                seed=self.seed,
            )
        if check == "definition":
            # The catalogue is read as it was written, and a user's own case as it was stored.
            fields = trial.case.fields
            if not (isinstance(fields, Mapping) and trial.case in CATALOGUE):
                fields = trial.model.to_dict()
            return check_definition(trial.model, fields)
        return _DETERMINISTIC[check](trial)

"""Check that lattice paths converge to the limit in Skorokhod's J1 topology."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.skorokhod import tightness
from crosscheck.skorokhod.controls import uniform_control
from crosscheck.skorokhod.design import Run, default_ladder, given_ladder, make_design
from crosscheck.skorokhod.evidence import Evidence
from crosscheck.skorokhod.path_check import PathCheck, SchemePaths
from crosscheck.statistics import combine_verdicts
from ctrw.model import (
    SCHEMES,
    CoarseLatticeError,
    InputError,
    Limits,
    Model,
    Progress,
    check_count,
    check_positive,
    check_scheme,
    check_times,
)
from montecarlo.paths.coupling import coupling_obstacle
from montecarlo.paths.sources import check_window, make_source, require_room
from montecarlo.running.executors import count_workers
from montecarlo.running.seeds import RandomSource, resolve_seed

_RETRIES = 3


def check_paths(
    model: Model,
    times: ArrayLike = 1.0,
    *,
    ladder: ArrayLike | None = None,
    scheme: str | None = None,
    particles: int = 20_000,
    paths: int = 200,
    tolerance: float = 0.05,
    alpha: float = 1e-3,
    limit_model: Model | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> PathCheck:
    """Gather evidence on whether the paths of (X, V) on a ladder of lattices converge in J1.

    It evaluates the hypotheses of the paper's theorem, compares laws at several times and laws of
    functionals with limit paths, measures the Skorokhod modulus and the J1 distance of coupled
    paths, and runs three controls. It is blind to differences below `tolerance`, to faults in
    fewer than a tenth of the paths' moduli, and to whatever happens only beyond the ladder.

    Args:
        model: What to check.
        times: The window ends at the latest. Two to six times are also where laws are compared;
            otherwise that is after a quarter, a half and the whole of the window.
        ladder: At least three values of n. By default up to five that fit the model.
        scheme: "gill-straka" or "matched". By default both.
        particles: Paths for the laws at each n.
        paths: Whole paths for the modulus at each n. Half as many are coupled.
        tolerance: A pass needs every law this near the limit at the finest n, at 99% confidence.
        alpha: The chance that sampling noise makes a converging ladder fail.
        limit_model: A control: aim the ladder at the limit of this model.
        rng: A seed, a generator, or None for a fresh seed. The result records it as `seed`.
        workers: How many threads, all cores by default. It does not change the numbers.
        executor: Any `concurrent.futures.Executor` to simulate on instead of threads.
        limits: The most time and memory that any one simulation may need.
        progress: Called with a label, the work done and the work in all.
    """
    window, limit = check_window(model, times), _check_limit(model, limit_model, times)
    schemes = list(reversed(SCHEMES)) if scheme is None else [check_scheme(scheme)]
    rungs = None if ladder is None else given_ladder(ladder)
    particles, paths = check_count("particles", particles), check_count("paths", paths)
    tolerance, alpha = _check_share("tolerance", tolerance), _check_share("alpha", alpha)
    limits = limits or Limits()
    options = {"workers": count_workers(workers, executor), "executor": executor, "limits": limits}
    run = Run(resolve_seed(rng), options, progress or (lambda *_: None))
    for name in schemes:
        _require_feasible(model, window, name, rungs or [], particles, limits)

    design = make_design(limit, window, run)
    ladders = {name: rungs or default_ladder(model, name, design) for name in schemes}
    evidence = Evidence(
        design, run, particles=particles, paths=paths, tolerance=tolerance, alpha=alpha
    )
    obstacle = coupling_obstacle(model)
    if limit_model is not None:
        obstacle = "The coupling ties a lattice to its own limit, and not to that of another model."
    examined = {
        name: _examine(
            evidence, model, name, ladders[name], fixed=bool(rungs), coupled=not obstacle
        )
        for name in schemes
    }
    spike, spike_table = evidence.add_spikes(schemes[0])
    controls = [evidence.aim_wrongly(schemes[0]), spike]
    if coupling := examined[schemes[0]].coupling:
        controls.append(uniform_control(coupling))

    curve, reflection = evidence.reflection or (None, None)
    verdicts = [one.verdict for one in examined.values()]
    verdicts += [reflection.verdict] if reflection else []
    verdicts += ["inconclusive" for control in controls if control.blind]
    return PathCheck(
        model=model,
        limit_model=limit_model,
        verdict=combine_verdicts(verdicts),
        times=tuple(design.times.tolist()),
        particles=particles,
        paths=paths,
        tolerance=tolerance,
        alpha=alpha,
        seed=run.seed,
        spread=design.spread,
        level=design.level,
        interval=design.interval,
        schemes=examined,
        controls=tuple(controls),
        control_scheme=schemes[0],
        curves=evidence.curves(),
        limit_tightness=tightness.tabulate([(np.inf, evidence.moduli)], evidence.deltas),
        spike_tightness=spike_table,
        reflection=reflection,
        reflection_curve=curve,
        notes=_notes(evidence, model, limit_model, obstacle),
    )


def _examine(
    evidence: Evidence, model: Model, scheme: str, rungs: list[float], *, fixed: bool, coupled: bool
) -> SchemePaths:
    """Examine a ladder. Unless it is the user's, move it up where the force is too strong."""
    for _ in range(0 if fixed else _RETRIES):
        try:
            return evidence.examine(model, scheme, rungs, coupled=coupled)
        except CoarseLatticeError as error:
            rungs = default_ladder(model, scheme, evidence.design, least=error.n)
    return evidence.examine(model, scheme, rungs, coupled=coupled)


def _require_feasible(
    model: Model,
    window: np.ndarray,
    scheme: str,
    rungs: list[float],
    particles: int,
    limits: Limits,
) -> None:
    """Refuse a user's ladder before any work is done."""
    for n in rungs:
        source = make_source(model, window, n=n, scheme=scheme, paths=particles, limits=limits)
        require_room(source, particles, particles, limits, memory=0)


def _notes(
    evidence: Evidence, model: Model, limit_model: Model | None, obstacle: str | None
) -> tuple[str, ...]:
    notes = [f"As a control, the limit is that of {limit_model.describe()}."] if limit_model else []
    if obstacle:
        notes.append(f"The coupled J1 distance was left out, and the rest was run. {obstacle}")
    if "longest wait" not in evidence.events.families:
        notes.append("The longest wait was left out: it is too short for limit paths to resolve.")
    if coarse := [
        s for s, one in evidence.ladders.items() if not evidence.design.resolves(one.lattices[-1])
    ]:
        notes.append(
            f"The paths of this model have finer detail than the {' and '.join(coarse)} ladder "
            "resolves, so a law that is off counts as inconclusive and not as a failure."
        )
    if limit_model is None or limit_model.a == model.a:
        notes.append(
            "The theorem's condition on the variance of the jumps holds by the choice of the "
            "lattice spacing, so it is not counted as a test."
        )
    if model.walls.left or model.walls.right:
        notes.append("The theorem has no walls. Here an absorbed path stays at its wall.")
    return tuple(notes)


def _check_limit(model: Model, limit_model: Model | None, times: ArrayLike) -> Model:
    if limit_model is None:
        return model
    check_times(times, limit_model)
    if limit_model.start.time != model.start.time:
        raise InputError(
            f"limit_model must start when the model does, at t = {model.start.time:g}, but starts "
            f"at {limit_model.start.time:g}. Give both the same kind of start."
        )
    return limit_model


def _check_share(name: str, value: float) -> float:
    if check_positive(name, value) >= 1:
        raise InputError(f"{name} must lie between 0 and 1, got {value:g}. Use a value like 0.01.")
    return float(value)

"""The cross-check of a fit: the fitted model again, from the limit solver and from particles.

The solver must reproduce the numbers that were fitted, and the particles must follow the solver's
law at times across the data. This tests the numerics. It never looks at the measured values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import montecarlo
from crosscheck.checks import check_pair
from ctrw.model import Array, Bins, InputError, Model
from montecarlo.running.seeds import child_seed

PARTICLES = 20_000

_TOLERANCE = 0.05
_TIMES = 6
_PILOT, _PILOT_STREAM = 400, 97

Finding = tuple[bool | None, str]


@dataclass(frozen=True, eq=False)
class Confirmation:
    """Whether other engines reproduce what the fit computed for the fitted model.

    Attributes:
        agrees: False if one of them disagrees, and None if one could not tell.
        sentences: What each of them found.
        seed: Pass it as `rng` to repeat the particles.
    """

    agrees: bool | None
    sentences: tuple[str, ...]
    seed: int


def confirm_fit(
    model: Model,
    times: Array,
    solver_gap: Callable[[], tuple[float, bool]],
    *,
    closed: bool,
    seed: int,
    running: dict[str, Any],
    bins: Bins | None = None,
) -> Confirmation:
    """Cross-check a fitted model.

    Args:
        model: The fitted model.
        times: Sorted times across the data, of which the particles are read at a few.
        solver_gap: Gives how far the solver is from the fitted numbers, relative to the largest,
            and whether its error allows for that.
        closed: Whether the fit used a closed form. If not, the solver must use a tighter tolerance.
        seed: The particles' seed.
        running: More arguments of `check_pair`, on where and how long the particles run.
        bins: The cells in which they are counted; by default, cells of the position that suit them.
    """
    findings = [
        _by_solver(solver_gap, closed),
        _by_particles(model, thinned(times, _TIMES), bins, seed, running),
    ]
    outcomes = {outcome for outcome, _ in findings}
    agrees = False if False in outcomes else None if None in outcomes else True
    return Confirmation(agrees, tuple(sentence for _, sentence in findings), seed)


def thinned(values: Array, most: int) -> Array:
    """At most so many of these values, evenly through their order and with both ends."""
    return np.unique(values[np.linspace(0, values.size - 1, most).round().astype(int)])


def _by_solver(solver_gap: Callable[[], tuple[float, bool]], closed: bool) -> Finding:
    try:
        gap, agrees = solver_gap()
    except InputError as error:
        return None, f"The limit solver could not confirm the fit. {error}"
    who = "The limit solver" if closed else "At a tighter tolerance, the limit solver"
    if agrees:
        return True, f"{who} confirms the fitted values, to {max(gap, 1e-15):.0e} of the largest."
    return False, f"{who} is off by {gap:.1e} of the largest fitted value: do not trust the fit."


def _by_particles(
    model: Model, times: Array, bins: Bins | None, seed: int, running: dict[str, Any]
) -> Finding:
    who = f"{PARTICLES:,} independent particles (seed {seed})"
    try:
        found = check_pair(
            model,
            times,
            bins=bins or _pilot_bins(model, times, seed, running),
            particles=PARTICLES,
            rng=seed,
            tolerance=_TOLERANCE,
            diagnose=False,
            **running,
        )
    except InputError as error:
        return None, f"Particles could not confirm the fit. {error}"
    if found.verdict == "pass":
        return True, (
            f"{who} agree with the solver on the fitted model: every share that was compared "
            f"is within {found.distance_bound:.2g}, with 99% confidence."
        )
    if found.verdict == "fail":
        return False, f"{who} disagree with the solver: do not trust the fit. {found.reason}"
    return None, f"{who} could not confirm the fit. {found.reason}"


def _pilot_bins(model: Model, times: Array, seed: int, running: dict[str, Any]) -> Bins | None:
    """Quantiles of a few other particles. The solver's own bins would take it far longer."""
    pilot = child_seed(seed, _PILOT_STREAM)
    x = montecarlo.simulate(model, times, particles=_PILOT, rng=pilot, **running).x
    places = [np.unique(row[~np.isnan(row)]) for row in x]
    edges = [thinned((row[1:] + row[:-1]) / 2, 9)[1:-1] for row in places if row.size > 9]
    return Bins(x=np.unique([-np.inf, *np.concatenate(edges), np.inf])) if edges else None

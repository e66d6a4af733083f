"""What a run of the walker will cost, from fixed figures, and the choices that follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctrw.model import Feature, LimitError, Limits, Prepared
from montecarlo.running.starts import is_spread
from montecarlo.walker.forces import TABLE_ENTRIES, dependence
from montecarlo.walker.lattice import EXACT_STEPS, Lattice

# Seconds on one core.
_PER_PARTICLE = 1e-7
_PER_OUTPUT = 4e-8
_PER_JUMP = 1.3e-9
_PER_TABLED_JUMP = 3e-9
_PER_EVALUATED_JUMP = 1.5e-8
_PER_MORTAL_JUMP = 1e-9  # more
_MEDIUM_FACTOR = 1.5
_EVALUATED_MEDIUM_FACTOR = 6
_PER_LONG_WAIT = 2e-7
_PER_TABLED_WAIT = 3e-8
_PER_PYTHON_PASS = 5e-5

_WORTH_A_TABLE, _LONG_SHARE = 2e6, 3e-3  # long waits in a run, and their share of all waits
_RENEWAL_SECONDS = 0.1  # to find the law of prepared ages
_SPREAD_KINDS = 30  # of waits under a spread start, where they vary
_ROUNDED_SHARE = 1e-8  # of a run's length, at most, may be lost to rounding its steps


@dataclass(frozen=True)
class Plan:
    """How a run is laid out.

    Attributes:
        first_step: The earliest step at which the force is felt.
        horizon: The most steps that any stretch of the walk has.
        jumps: Typical jumps of a particle that feel the force.
        spread: How many sites it typically strays.
        table_entries: The most that the table of the force may hold.
        renewed: The lengths of the preparations whose ages are drawn without walking.
        tabled: Whether the kernel is expected to run without calls to the force.
        long_waits: Whether waits beyond the alias table are worth a table of their own.
        seconds_per_particle: Time on one core.
        fixed_seconds: The time that any number of particles spend on calls to the force.
    """

    first_step: float
    horizon: float
    jumps: float
    spread: float
    table_entries: float
    renewed: frozenset[float]
    tabled: bool
    long_waits: bool
    seconds_per_particle: float
    fixed_seconds: float


def plan_run(
    lattice: Lattice, last_time: float, outputs: int, particles: int, limits: Limits
) -> Plan:
    """Lay out a run, or raise ``LimitError``. Nothing is compiled or allocated."""
    model = lattice.model
    start, end = float(lattice.steps(model.start.time)), float(lattice.steps(last_time))
    ages = [component.age for component in model.start.components]
    prepared = [
        (float(lattice.steps(age.time)), age.keep_position)
        for age in ages
        if isinstance(age, Prepared)
    ]
    felt = end - start + max([0.0, *(steps for steps, kept in prepared if kept)])
    horizon = max([end - start, *(steps for steps, _ in prepared)])
    what = f"The {lattice.scheme} walk with n = {lattice.n:g}"
    spread, typical_jumps = _pace(lattice, felt)
    jumps = typical_jumps(felt)
    renewed, free_jumps = set(), 0.0
    kinds = _SPREAD_KINDS if lattice.waits_vary and is_spread(model.start) else 1
    for steps in (steps for steps, kept in prepared if not kept):
        walked = typical_jumps(steps)
        costly = particles * walked * _PER_JUMP > kinds * _RENEWAL_SECONDS
        if walked > max(jumps, 200) and costly and steps <= EXACT_STEPS:
            renewed.add(steps)
        else:
            free_jumps = max(free_jumps, walked)

    # Past the whole numbers that floats hold, each jump moves the clock by a rounding error.
    stretches = ((end, felt, jumps), (horizon, horizon, max(jumps, free_jumps)))
    for last, length, count in stretches:
        if last > EXACT_STEPS and count * last / EXACT_STEPS > _ROUNDED_SHARE * length:
            raise LimitError(
                f"{what} needs about {count:.2g} jumps among {last:.2g} time steps, and floating "
                "point would round too many of its waits. Use a smaller n or a shorter time, or "
                "simulate the limit."
            )

    # Filling an entry of the table costs less than evaluating the force for one jump.
    entries = max(particles * jumps / 2, 2**16)
    by_site, by_step = dependence(model)
    sites = min(lattice.high - lattice.low + 1, 12 * spread + 17)
    needed = (sites if by_site else 1) * (felt if by_step else 1)
    steady = not (by_site or by_step)
    tabled = steady or needed <= min(entries, TABLE_ENTRIES)
    per_jump = _PER_JUMP if steady else _PER_TABLED_JUMP if tabled else _PER_EVALUATED_JUMP
    if model.medium.varying:
        per_jump *= _MEDIUM_FACTOR if tabled else _EVALUATED_MEDIUM_FACTOR
    mortal = bool(model.features & (Feature.DECAY | Feature.LOSS))
    per_jump += _PER_MORTAL_JUMP * mortal
    long_waits = (jumps + free_jumps) / max(typical_jumps(min(horizon, 4096.0)), 1.0)
    many = long_waits > max(1.5 + _LONG_SHARE * (jumps + free_jumps), _WORTH_A_TABLE / particles)
    many &= not (mortal or model.medium.clock_varies)
    seconds = _PER_PARTICLE + outputs * _PER_OUTPUT
    seconds += long_waits * (_PER_TABLED_WAIT if many else _PER_LONG_WAIT)
    seconds += jumps * per_jump + free_jumps * _PER_JUMP
    fixed = 0.0 if tabled else 2 * jumps * _PER_PYTHON_PASS
    limits.require(
        f"{what} and {particles:,} particles",
        seconds=particles * seconds + fixed,
        remedy="Use fewer particles or a smaller n, or leave n out to simulate the limit.",
    )
    entries = min(entries, limits.memory / 16)  # last, so that no limit changes a seed's numbers
    return Plan(
        *(end - felt + 1, horizon, jumps, spread, entries, frozenset(renewed)),
        *(tabled, many, seconds, fixed),
    )


def _pace(lattice: Lattice, felt: float) -> tuple[float, Callable[[float], float]]:
    """The sites that a walker strays in ``felt`` steps, and its jumps in any number of steps."""
    home = lattice.position(lattice.nearest_site(np.array([lattice.model.medium.home])))
    (waits,), _ = lattice.waits_at(home)
    spread = math.sqrt(waits.typical_jumps(felt) * (lattice.n / waits.n))
    near = lattice.nearest_site(home + lattice.chi * spread * np.linspace(-1.5, 1.5, 7))
    kinds, index = lattice.waits_at(lattice.position(near))
    shares = np.bincount(index) / index.size
    return spread, lambda steps: float(shares @ [waits.typical_jumps(steps) for waits in kinds])

"""What a run of the walker will cost, from fixed figures, and the choices that follow from it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ctrw.model import LimitError, Limits, Prepared
from montecarlo.walker.forces import TABLE_ENTRIES
from montecarlo.walker.lattice import Lattice

# Seconds on one core.
_PER_PARTICLE = 1e-7
_PER_OUTPUT = 4e-8
_PER_JUMP = 1.3e-9
_PER_TABLED_JUMP = 3e-9
_PER_EVALUATED_JUMP = 1.5e-8
_PER_LONG_WAIT = 2e-7
_PER_PYTHON_PASS = 5e-5

_RENEWAL_SECONDS = 0.1  # to find the law of prepared ages
_EXACT_STEPS = 2.0**52


@dataclass(frozen=True)
class Plan:
    """How a run is laid out.

    Attributes:
        first_step: The earliest step at which the force is felt.
        horizon: The most steps that any stretch of the walk has.
        jumps: Typical jumps of a particle that feel the force.
        table_entries: The most that the table of the force may hold.
        renewed: The lengths of the preparations whose ages are drawn without walking.
        tabled: Whether the kernel is expected to run without calls to the force.
        seconds_per_particle: Time on one core.
    """

    first_step: float
    horizon: float
    jumps: float
    table_entries: float
    renewed: frozenset[float]
    tabled: bool
    seconds_per_particle: float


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
    remedy = "Use a smaller n or a shorter time, or leave n out to simulate the limit."
    limits.require(what, steps=felt, remedy=remedy)
    if max(horizon, end) > _EXACT_STEPS:
        raise LimitError(
            f"{what} needs about {max(horizon, end):.2g} time steps, and floating point counts "
            f"only to {_EXACT_STEPS:.2g}. {remedy}"
        )

    jumps = lattice.typical_jumps(felt)
    renewed, free_jumps = set(), 0.0
    for steps in (steps for steps, kept in prepared if not kept):
        walked = lattice.typical_jumps(steps)
        if walked > max(jumps, 200) and particles * walked * _PER_JUMP > _RENEWAL_SECONDS:
            renewed.add(steps)
        else:
            free_jumps = max(free_jumps, walked)

    # Filling an entry of the table costs less than evaluating the force for one jump.
    entries = max(particles * jumps / 2, 2**16)
    force = model.force
    sites = min(lattice.high - lattice.low + 1, 12 * math.sqrt(jumps) + 17)
    needed = (sites if force.depends_on_x else 1) * (felt if force.depends_on_t else 1)
    steady = force.constant is not None
    tabled = steady or needed <= min(entries, TABLE_ENTRIES)
    per_jump = _PER_JUMP if steady else _PER_TABLED_JUMP if tabled else _PER_EVALUATED_JUMP
    long_waits = (jumps + free_jumps) / max(lattice.typical_jumps(min(horizon, 4096.0)), 1.0)
    seconds = _PER_PARTICLE + outputs * _PER_OUTPUT + long_waits * _PER_LONG_WAIT
    seconds += jumps * per_jump + free_jumps * _PER_JUMP
    fixed = 0.0 if tabled else 2 * jumps * _PER_PYTHON_PASS
    limits.require(
        f"{what} and {particles:,} particles",
        seconds=particles * seconds + fixed,
        remedy="Use fewer particles or a smaller n, or leave n out to simulate the limit.",
    )
    entries = min(entries, limits.memory / 16)  # last, so that no limit changes a seed's numbers
    return Plan(end - felt + 1, horizon, jumps, entries, frozenset(renewed), tabled, seconds)

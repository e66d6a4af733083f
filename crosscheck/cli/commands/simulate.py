"""`ctrw simulate`: particles, on a lattice or in the limit."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.groups import Edges
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result

DEFAULT_PARTICLES = 1_000_000
_PILOT_PARTICLES = 2000
_PILOT_STREAM = 99


def command(
    session: ParallelSession,
    model_file: flag.ModelFile,
    times: flag.Times = None,
    n: flag.N = None,
    scheme: flag.Scheme = None,
    limit: flag.Limit = False,
    particles: flag.Particles = None,
    seed: flag.Seed = None,
    step: flag.Step = None,
    *,
    edges: Edges,
    keep_particles: Annotated[
        bool, typer.Option("--keep-particles", help="Also store each one, in DIR/particles.npz.")
    ] = False,
) -> Result:
    """Simulate particles and count them: on a lattice with n, else paths of the limit.

    Memory does not grow with their number. With --out, an interrupted run resumes when the same
    command is repeated.
    """
    job = session.read(
        model_file, times=times, n=n, scheme=scheme, limit=limit, particles=particles, seed=seed
    )
    bins = edges.bins()
    if keep_particles and session.out is None:
        raise typer.BadParameter("it needs a folder. Add --out DIR.", param_hint="--keep-particles")

    import montecarlo
    from crosscheck.storage import PARTICLES, Simulation, particle_file
    from crosscheck.storage.engine_results import bins_around
    from montecarlo.driver import plan_job
    from montecarlo.running.seeds import child_seed

    count = job.particles or DEFAULT_PARTICLES
    request: dict[str, Any] = {"particles": count, "step": step, "n": job.n, "scheme": job.scheme}
    plan = plan_job(job.model, job.times, limits=session.limits, **request)
    checkpoint, options = session.checkpoint(), session.options()
    if bins is None:  # counting needs bins beforehand, so a few particles go ahead to find them
        stream = child_seed(job.seed, _PILOT_STREAM)
        pilot = plan.engine.run(min(count, _PILOT_PARTICLES), stream)
        bins = bins_around(pilot.x, job.model, plan.times, plan.lattice)
    options |= {"rng": job.seed, **request}
    if keep_particles:
        sample = montecarlo.simulate(job.model, job.times, **options)
        session.attach(PARTICLES, particle_file(sample))
        tally = sample.tally(bins)
    else:
        tally = montecarlo.tally(job.model, job.times, bins=bins, checkpoint=checkpoint, **options)
    session.whole_arrays = True
    return Simulation.of(tally).with_distance(session.limits, session.progress)

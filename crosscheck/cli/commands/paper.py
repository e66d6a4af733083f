"""`ctrw paper`: Gill and Straka's paper, recomputed."""

from __future__ import annotations

from crosscheck.cli.options import Particles, Seed
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(session: ParallelSession, particles: Particles = None, seed: Seed = None) -> Result:
    """Redraw the figures of Gill and Straka's paper, and test its claims.

    Give `--out DIR` for the report with the figures.
    """
    from crosscheck.paper import reproduce_paper

    options = session.options()
    if particles is not None:
        options["particles"] = particles
    return reproduce_paper(rng=session.seed(seed), **options)

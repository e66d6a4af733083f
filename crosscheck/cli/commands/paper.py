"""`ctrw paper`: Gill and Straka's paper, recomputed."""

from __future__ import annotations

from crosscheck.cli import options as flag
from crosscheck.cli.jobs import given
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession, particles: flag.Particles = None, seed: flag.Seed = None
) -> Result:
    """Redraw the figures of Gill and Straka's paper, and test its claims.

    Give `--out DIR` for the report with the figures.
    """
    from crosscheck.paper import reproduce_paper

    return reproduce_paper(
        rng=session.seed(seed), **given(particles=particles), **session.options()
    )

"""`ctrw paths`: evidence that lattice paths converge to the limit in Skorokhod's J1 topology."""

from __future__ import annotations

from typing import Annotated

from crosscheck.cli import options as flag
from crosscheck.cli.jobs import given, load_controls
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: flag.ModelFile,
    times: flag.Times = None,
    ladder: flag.Ladder = None,
    scheme: flag.Scheme = None,
    particles: Annotated[
        int | None,
        flag.count_option("--particles", help="Paths for the laws at each n. Default: 20,000."),
    ] = None,
    paths: Annotated[
        int | None,
        flag.count_option("--paths", help="Whole paths for the modulus at each n. Default: 200."),
    ] = None,
    seed: flag.Seed = None,
    alpha: flag.Alpha = None,
    tolerance: Annotated[
        float | None,
        flag.number_option(
            "--tolerance", help="A pass needs laws this near the limit. Default: 0.05."
        ),
    ] = None,
    limit_model: flag.LimitModel = None,
) -> Result:
    """Test on paths that the lattices converge to the limit, in Skorokhod's J1 topology.

    The window ends at the latest time. Of the model file's run settings, only times, scheme and
    seed play a part.
    """
    job = session.read(model_file, times=times, scheme=scheme, seed=seed)
    control = load_controls(limit_model=limit_model)
    from crosscheck.skorokhod import check_paths

    return check_paths(
        job.model,
        job.times,
        ladder=flag.parse_numbers(ladder, "--ladder"),
        scheme=job.scheme,
        rng=job.seed,
        **control,
        **given(particles=particles, paths=paths, alpha=alpha, tolerance=tolerance),
        **session.options(),
    )

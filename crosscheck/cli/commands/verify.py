"""`ctrw verify`: the verification suite."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    level: Annotated[
        str, typer.Option(metavar="NAME", help="quick (about a minute) or full (several minutes).")
    ] = "quick",
    full: Annotated[
        bool | None, typer.Option("--full/--quick", help="Short for --level.", show_default=False)
    ] = None,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Only these: walls/absorbing, walls, 'age/prep*'."),
    ] = None,
    check: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Only gill-straka, matched, limit, closed-form, plain or bridge."
        ),
    ] = None,
    particles: flag.Particles = None,
    seed: flag.Seed = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE.xml", help="Write JUnit XML; --out does so too.")
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="Show the cases and run none.")] = False,
) -> Result:
    """Check this installation: every engine against the others and against closed forms."""
    junit_file = session.reserve(junit)
    from crosscheck.verification import junit_xml, list_cases, verify

    if listing:
        return list_cases(case or None)
    result = verify(
        level if full is None else "full" if full else "quick",
        cases=case or None,
        checks=check or None,
        particles=particles,
        rng=session.seed(seed),
        **session.options(),
    )
    session.attach("junit.xml", junit_xml(result))
    if junit_file is not None:
        session.fill(junit_file, junit_xml(result))
    return result

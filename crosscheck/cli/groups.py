"""Groups of flags that several commands take together. Use one as an annotation."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.jobs import given
from crosscheck.cli.session import Session

if TYPE_CHECKING:
    from ctrw.model import Bins


@dataclass
class Edges:
    """The bins of `solve` and `simulate`."""

    x_edges: Annotated[
        list[str] | None,
        flag.list_option("--x-edges", help="Bin edges in x: -inf,0,inf or lin:-2:2:41."),
    ] = None
    age_edges: Annotated[
        list[str] | None, flag.list_option("--age-edges", help="Bin edges in age.")
    ] = None

    def bins(self) -> Bins | None:
        """None without either flag. An axis that is left out is one bin."""
        from ctrw.model import Bins

        x = flag.parse_numbers(self.x_edges, "--x-edges")
        age = flag.parse_numbers(self.age_edges, "--age-edges")
        if x is None and age is None:
            return None
        return Bins(x=x or [-math.inf, math.inf], age=age or [0.0, math.inf])


@dataclass
class Observing:
    """What `observe` and `sweep` tabulate, and with which engine."""

    times: flag.Times = None
    quantities: Annotated[
        list[str] | None,
        flag.list_option(
            "--quantities",
            help="Any of mean, msd, exponent, kurtosis, mobile, unmoved, survival, flux_left, "
            "flux_right, covariance; with an inlet also outflow, resident and mobile_resident. "
            "Default: all that apply.",
        ),
    ] = None
    at: Annotated[
        float | None,
        typer.Option(
            parser=flag.parse_number, metavar="X", help="Where resident concentrations are taken."
        ),
    ] = None
    n: flag.N = None
    scheme: flag.Scheme = None
    limit: flag.Limit = False
    tol: flag.Tol = None
    particles: Annotated[
        int | None, flag.count_option("--particles", help="Use so many particles, and no solver.")
    ] = None
    seed: flag.Seed = None
    step: flag.Step = None
    reference_time: Annotated[
        float | None,
        typer.Option(
            parser=flag.parse_number, metavar="TIME", help="Add the covariance of X(TIME) and X(t)."
        ),
    ] = None

    def read(
        self, session: Session, model_file: Path, varied: Collection[str] = ()
    ) -> dict[str, Any]:
        """The arguments of `crosscheck.observe`. What is `varied` overrides the model file."""
        if self.limit and "n" in varied:
            raise typer.BadParameter(
                "n is varied. Put 'limit' among its values.", param_hint="--limit"
            )
        settings = {"n": self.n, "scheme": self.scheme, "tol": self.tol}
        if self.particles is not None:
            settings |= {"seed": self.seed, "particles": self.particles}
        limit = None if "n" in varied else self.limit
        job = session.read(model_file, times=self.times, limit=limit, **settings)
        names = [name.strip() for text in self.quantities or () for name in text.split(",")]
        return {
            "model": job.model,
            "times": job.times,
            "quantities": names or None,
            "n": self.n if "n" in varied else job.n,
            "scheme": self.scheme if "scheme" in varied else job.scheme,
            "tol": job.tol if self.particles is None else self.tol,
            "particles": self.particles,
            "reference_time": self.reference_time,
            "step": self.step,
            "rng": job.seed,
            **given(at=self.at),
        }

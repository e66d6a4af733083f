"""What to compute: a model file's `[run]` table, overridden by the flags."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crosscheck.cli.options import parse_numbers

if TYPE_CHECKING:
    from ctrw.model import Bins, Model


def fresh_seed() -> int:
    """A seed short enough to type, and to survive any JSON reader."""
    return secrets.randbits(48)


@dataclass(frozen=True)
class Job:
    """A model and its settings. What neither a flag nor the file gives is None, bar the seed."""

    model: Model
    times: list[float]
    n: float | None = None
    scheme: str | None = None
    particles: int | None = None
    seed: int = field(default_factory=fresh_seed)
    tol: float | None = None
    tolerance: float | None = None
    limit_tolerance: float | None = None
    alpha: float | None = None

    def given(self, *names: str) -> dict[str, Any]:
        """The named settings that have a value, as keyword arguments."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


def read_job(path: Path, flags: Mapping[str, Any], *, limit: bool = False) -> Job:
    """Read the file. Of its `[run]` table, only the settings named in `flags` are taken."""
    from ctrw.model import InputError, check_scheme, check_times, load_model, load_run

    if os.path.exists(path) and path.is_fifo():  # a second reading would find no [run] table
        raise InputError(f"The model file {path} is a pipe. Save it as a file and name that.")
    model, run = load_model(path), load_run(path)
    flags = {**flags, "times": parse_numbers(flags.get("times"), "--times")}
    settings: dict[str, Any] = {
        name: getattr(run, name, None) if flag is None else flag for name, flag in flags.items()
    }
    if limit:
        for name in ("n", "scheme"):
            if flags.get(name) is not None:
                raise InputError(
                    f"--{name} {flags[name]} asks for a lattice and --limit for none. Drop one."
                )
            settings[name] = None
    if settings.get("scheme") is not None:
        check_scheme(settings["scheme"])
    for name in ("alpha", "tolerance", "limit_tolerance"):
        if (settings.get(name) or 0) >= 1:
            raise InputError(
                f"{name} must lie between 0 and 1, got {settings[name]:g}. Use a value like 0.01."
            )
    times = [model.start.time + 1.0] if settings["times"] is None else settings["times"]
    settings["times"] = check_times(times, model).tolist()
    return Job(model, **settings)


def read_bins(x_edges: list[str] | None, age_edges: list[str] | None) -> Bins | None:
    """The bins of `--x-edges` and `--age-edges`; None without either. A missing axis is one bin."""
    from ctrw.model import Bins

    x, age = parse_numbers(x_edges, "--x-edges"), parse_numbers(age_edges, "--age-edges")
    if x is None and age is None:
        return None
    return Bins(x=x or [-float("inf"), float("inf")], age=age or [0.0, float("inf")])

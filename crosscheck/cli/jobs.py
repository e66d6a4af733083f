"""What to compute: a model file's `[run]` table, overridden by the flags."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crosscheck.cli.options import parse_numbers
from ctrw.errors import InputError

if TYPE_CHECKING:
    from ctrw.model import Model


def fresh_seed() -> int:
    """A seed short enough to type, and to survive any JSON reader."""
    return secrets.randbits(48)


def given(**values: Any) -> dict[str, Any]:
    """Those of these keyword arguments that have a value, so that the rest take their defaults."""
    return {name: value for name, value in values.items() if value is not None}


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
        return given(**{name: getattr(self, name) for name in names})


def read_job(path: Path, flags: Mapping[str, Any], *, limit: bool | None = None) -> Job:
    """Read the file. Of its `[run]` table, only the settings named in `flags` are taken.

    A command that runs either one lattice or the limit passes its `--limit` flag.
    """
    from ctrw.model import check_scheme, check_times, load_model, load_run

    if os.path.exists(path) and path.is_fifo():  # a second reading would find no [run] table
        raise InputError(f"The model file {path} is a pipe. Save it as a file and name that.")
    model, run = load_model(path), load_run(path)
    flags = {**flags, "times": parse_numbers(flags.get("times"), "--times")}
    settings: dict[str, Any] = {
        name: getattr(run, name, None) if flag is None else flag for name, flag in flags.items()
    }
    if limit is not None:
        settings |= _one_engine(flags, settings, limit)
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


def _one_engine(
    flags: Mapping[str, Any], settings: Mapping[str, Any], limit: bool
) -> dict[str, Any]:
    """Drop what the file says of the engine that does not run. A flag is left to be refused."""
    lattice = given(n=flags.get("n"), scheme=flags.get("scheme"))
    if limit and lattice:
        name, value = next(iter(lattice.items()))
        raise InputError(f"--{name} {value} asks for a lattice and --limit for none. Drop one.")
    if limit or settings["n"] is None or (flags.get("tol") is not None and not lattice):
        return {"n": None, "scheme": flags.get("scheme")}
    return {"tol": flags.get("tol")}


def load_controls(**paths: Path | None) -> dict[str, Any]:
    """The models of those control flags that were given."""
    from ctrw.model import load_model

    return {name: load_model(path) for name, path in given(**paths).items()}

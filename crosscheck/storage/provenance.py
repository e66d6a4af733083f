"""Where a result came from: when, with which libraries, and by which command."""

from __future__ import annotations

import contextlib
import datetime
import platform
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from ctrw.files.release import PROGRAM, __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "pydantic")


@dataclass(frozen=True)
class Invocation:
    """A command line, the settings it came to, and how to repeat it from its output folder.

    `model_file` is the name of the model's copy in that folder.
    """

    arguments: tuple[str, ...]
    settings: dict[str, Any] = field(default_factory=dict)
    repeat: tuple[str, ...] = ()
    model_file: str | None = None


@dataclass(frozen=True)
class Provenance:
    """What a stored result says about its making. `command` is None for a call from Python."""

    created: str
    versions: dict[str, str]
    command: Invocation | None = None

    @classmethod
    def now(cls, command: Invocation | None = None) -> Provenance:
        """The provenance of a result made at this moment, by this installation."""
        versions = {"python": platform.python_version(), PROGRAM: __version__}
        for name in _LIBRARIES:
            with contextlib.suppress(metadata.PackageNotFoundError):
                versions[name] = metadata.version(name)
        created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        return cls(created, versions, command)

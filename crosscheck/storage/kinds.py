"""The classes that a stored result can be. A file names a kind, and never a module or a class."""

from __future__ import annotations

import importlib

from crosscheck.result import Result
from crosscheck.storage.hints import own_records

HOMES = {
    "solve": "crosscheck.storage.engine_results",
    "simulate": "crosscheck.storage.engine_results",
    "check": "crosscheck.checks",
    "compare": "crosscheck.checks",
    "joint": "crosscheck.checks",
    "ladder": "crosscheck.checks",
    "converge": "crosscheck.convergence",
    "sweep": "crosscheck.sweeps",
    "paper": "crosscheck.paper",
    "paths": "crosscheck.skorokhod",
    "verify": "crosscheck.verification",
    "observe": "crosscheck.observables",
}
"""The module or package that defines each kind of result."""


def result_class(kind: str) -> type[Result] | None:
    """Our class of this kind, or None if there is none."""
    if kind in HOMES:
        home = importlib.import_module(HOMES[kind])
        for name in getattr(home, "__all__", ()):  # a package may import its parts only on demand
            getattr(home, name)
    return next((cls for cls in own_records(Result) if vars(cls).get("kind") == kind), None)

"""What a planted fault is, and the ways of putting one into an engine from outside."""

import dataclasses
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name
from unittest.mock import patch

import crosscheck

ENGINES = {
    "walker": "matched",
    "master equation": "matched",
    "subordinator paths": "limit",
    "limit solver": "limit",
    "model": "definition",
}
"""Each engine, and the check that usually finds its faults."""


@dataclass(frozen=True)
class Fault:
    """A mistake in one engine, with a case and a check of the suite that should catch it."""

    name: str
    engine: str
    case: str
    plant: Callable[[], AbstractContextManager]
    check: str
    budget: int = 1_000_000

    def verify(self, *, particles=None, rng):
        """The suite's outcome for that case and check while the fault is in place."""
        with self.plant():
            result = crosscheck.verify(
                cases=self.case, checks=self.check, particles=particles, rng=rng
            )
        return result.cases[0].checks[self.check]


def fault(name, engine, case, plant, *, check=None, **options):
    return Fault(name, engine, case, plant, check or ENGINES[engine], **options)


def wrap(target, wrapper):
    """Plants `wrapper(original, *arguments)` in place of the function or method `target`."""

    def plant():
        original = resolve_name(target)
        return patch(target, lambda *args, **options: wrapper(original, *args, **options))

    return plant


def misread_by_solver(target, change):
    """A solver works on `change(model)`, and labels its law with the model that it was given."""

    def solve(original, model, *args, **options):
        return dataclasses.replace(original(change(model), *args, **options), model=model)

    return wrap(target, solve)


misread_by_limit_solver = partial(misread_by_solver, "ctrw.limit.solve_limit")
misread_by_master_equation = partial(misread_by_solver, "ctrw.lattice.solve_lattice")


def misread_by_paths(change):
    """The subordinator simulator works on `change(model)`."""
    return wrap(
        "montecarlo.subordinator.make_engine",
        lambda original, model, *args, **options: original(change(model), *args, **options),
    )


def misread_by_walker(change):
    """The walker works on `change(model)`."""
    return wrap(
        "montecarlo.walker.Walker.__init__",
        lambda original, self, model, *args, **options: original(
            self, change(model), *args, **options
        ),
    )


def spoil_paths(spoil):
    """`spoil(batch, model, times)` gives new values for some fields of each chunk of paths."""

    def run(original, self, count, seed):
        batch = original(self, count, seed)
        return dataclasses.replace(batch, **spoil(batch, self.model, self.times))

    return wrap("montecarlo.subordinator.SubordinatorEngine.run", run)

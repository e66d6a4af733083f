"""A case of the suite, the checks that it goes through, and the levels."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ctrw.model import Model, check_positive

CHECKS = {
    "gill-straka": "the walker against the master equation, on the Gill–Straka lattice",
    "matched": "the walker against the master equation, on the matched lattice",
    "limit": "subordinator paths against the limit solver",
    "closed-form": "the limit solver against every closed form that covers the model",
    "plain": "the master equation's fast methods against the paper's plain recursion",
    "bridge": "a fine matched lattice against the limit solver",
    "definition": "the model's laws, start and formulas against a second reading of its fields",
}
SAMPLED = ("gill-straka", "matched", "limit")
"""The checks that draw particles, and so can raise a false alarm."""


@dataclass(frozen=True)
class Level:
    """How hard the suite looks.

    Attributes:
        particles: The size of a first sample.
        tolerance: A pass needs the 99% upper bound on the particles' distance below this.
        checks: What runs unless the caller names the checks.
    """

    particles: int
    tolerance: float
    checks: tuple[str, ...]


LEVELS = {
    "quick": Level(40_000, 0.02, (*SAMPLED, "closed-form", "definition")),
    "full": Level(1_000_000, 0.005, tuple(CHECKS)),
}


@dataclass(frozen=True)
class Case:
    """A model, and how to check it.

    Args:
        name: Its name, as `group/what`.
        fields: The model, the contents of its file, or a function that builds it.
        times: The times at which the engines are compared.
        n: The scale of both lattices, or None where no lattice is feasible.
    """

    name: str
    fields: Model | Mapping[str, Any] | Callable[[], Model]
    _: KW_ONLY
    times: tuple[float, ...] = (0.3, 1.0)
    n: float | None = 25.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", tuple(np.array(self.times, float, ndmin=1).tolist()))
        if self.n is not None:
            object.__setattr__(self, "n", check_positive("n", self.n))

    @property
    def model(self) -> Model:
        """Built on demand, so that importing or sending the catalogue costs nothing."""
        if isinstance(self.fields, Mapping):
            return Model.from_dict(self.fields)
        return self.fields() if callable(self.fields) else self.fields

    @property
    def checks(self) -> tuple[str, ...]:
        """The checks that apply."""
        return ("limit", "closed-form", "definition") if self.n is None else tuple(CHECKS)

"""Starting ages that come from a walk's own history."""

import math
from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from ctrw.errors import ModelError
from ctrw.model.spec import NonNegative, Spec, Word
from ctrw.model.start.components import AgeLaw, Atoms, Prepared
from ctrw.model.start.continuous import StationaryLaw
from ctrw.model.waiting import Waiting, check_waiting

NO_EQUILIBRIUM = (
    "does not exist for these waits ({}): their mean is infinite, so walkers age for ever. "
    "Temper them (gamma > 0), or start from {{ prepared = time }}."
)


class PreparedAge(Spec):
    """The ages of a walk that began, fresh, before the clock starts.

    Decay and loss do not act during that time.

    Args:
        prepared: How long before.
        position: "reset" puts the walkers at the start's x when the clock starts. With "kept" they
            began there, and have moved since.
    """

    prepared: NonNegative
    position: Word[Literal["reset", "kept"]] = "reset"

    @property
    def parts(self) -> list[tuple[float, AgeLaw]]:
        if self.prepared == 0:
            return [(1.0, Atoms.point(0.0))]
        return [(1.0, Prepared(self.prepared, self.position == "kept"))]

    def describe(self) -> str:
        """These ages in words."""
        return f"prepared {self.prepared:g} earlier, position {self.position}"


class EquilibriumOf(Spec):
    """The equilibrium ages of another waiting law.

    Args:
        equilibrium: That law, or its table.
        c: The drift of its subordinator, which gives a share of walkers the age 0.
    """

    equilibrium: Annotated[Waiting, PlainValidator(check_waiting)]
    c: NonNegative = 0.0

    @model_validator(mode="after")
    def _check_existence(self) -> Self:
        if self.equilibrium.available and self.equilibrium.mean == math.inf:
            raise ModelError(NO_EQUILIBRIUM.format(self.equilibrium.describe()), "equilibrium")
        return self

    @property
    def parts(self) -> list[tuple[float, AgeLaw]]:
        drift = self.c + self.equilibrium.added_drift
        mobile = drift / (drift + self.equilibrium.mean)
        parts: list[tuple[float, AgeLaw]] = [
            (mobile, Atoms.point(0.0)),
            (1 - mobile, StationaryLaw(self.equilibrium)),
        ]
        return [(share, law) for share, law in parts if share]

    def describe(self) -> str:
        """These ages in words."""
        drift = f", c = {self.c:g}" if self.c else ""
        return f"from the equilibrium of ({self.equilibrium.describe()}{drift})"

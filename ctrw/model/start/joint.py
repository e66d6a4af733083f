"""Starts that give position and age together, row by row."""

import os
import zipfile
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from ctrw.errors import InputError, ModelError
from ctrw.files.inputs import note_input
from ctrw.files.writing import new_file
from ctrw.model.spec import NonNegative, Real, Spec
from ctrw.model.start.components import Component
from ctrw.model.start.marginals import Column, weighted_atoms

STATE_FORMAT = 1


class JointTable(Spec):
    """Rows of (x, age), equally likely unless `weight` is given."""

    x: Column
    age: Column
    weight: Column | None = None
    reading: str | None = None

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        if self.age.min() < 0:
            raise ModelError(f"holds {self.age.min():g}. Give ages of at least 0.", "age")
        _ = self.component
        return self

    @cached_property
    def component(self) -> Component:
        position, age = weighted_atoms(self.weight, self.x, self.age)
        return Component(1.0, position, age, paired=True)


class EndState(JointTable):
    """Where an earlier run stood at `time`: its live walkers, and the mass absorbed on each side.

    `origin` keeps a restarted lattice on the same sites. `error` is that run's error estimate,
    and `decayed` the mass that decay and loss had removed.
    """

    time: NonNegative
    origin: Real = 0.0
    absorbed: tuple[NonNegative, NonNegative] = (0.0, 0.0)
    error: NonNegative = 0.0
    decayed: NonNegative = 0.0

    unstated: ClassVar = ("decayed",)

    @model_validator(mode="after")
    def _check_mass(self) -> Self:
        if sum(self.absorbed) + self.decayed >= 1:
            raise ModelError(
                f"= {self.absorbed} leaves no walker. End the run earlier.", "absorbed"
            )
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as a new .npz file."""
        with new_file(Path(path)) as stream:
            np.savez_compressed(stream, format=STATE_FORMAT, **self._stored())

    @classmethod
    def load(cls, path: Path) -> "EndState":
        note_input(path)
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
                fields = {name: stored[name] for name in stored.files}
            version = int(fields.pop("format"))
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} cannot be read as an end state ({error}). "
                "Name a file written by `ctrw solve` or Start.save."
            ) from None
        if version > STATE_FORMAT:
            raise InputError(f"{path} has format {version}, which is newer. Upgrade this package.")
        return cls(**{name: value.tolist() for name, value in fields.items()})

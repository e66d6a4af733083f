"""The arguments that every engine takes beside the model, checked in one way."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctrw.errors import InputError, LimitError
from ctrw.model.model import Model
from ctrw.model.spec import Array, suggest

SCHEMES = ("gill-straka", "matched")

#: Called with a label, the work done and the work in all.
Progress = Callable[[str, int, int], None]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_positive(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 < value < math.inf):
        raise InputError(f"{name} = {value!r} is out of range. Give a finite number above 0.")
    return float(value)


def check_count(name: str, value: Any) -> int:
    if not (_is_number(value) and 1 <= value < math.inf and value == int(value)):
        raise InputError(f"{name} = {value!r} is no count. Give a whole number of at least 1.")
    return int(value)


def check_scheme(scheme: str | None) -> str:
    """The name of a lattice; None stands for the paper's."""
    if scheme is not None and scheme not in SCHEMES:
        raise InputError(f"scheme = {scheme!r} is not known. {suggest(scheme, SCHEMES)}")
    return scheme or SCHEMES[0]


def check_times(times: ArrayLike, model: Model) -> Array:
    """Output times as an array, in the order given."""
    if not isinstance(model, Model):
        raise InputError(
            f"model = {model!r} is not a Model. Make one with ctrw.Model or ctrw.load_model."
        )
    try:
        array = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"times = {times!r} is no list of times. Give one such as [0.5, 1].")
    first = model.start.time
    wrong = array[~(np.isfinite(array) & (array >= first))]
    if wrong.size:
        why = ", the time of the state that the model starts from" if first else ""
        raise InputError(f"times holds {wrong[0]:g}. Give finite times of at least {first:g}{why}.")
    return array


@dataclass(frozen=True)
class Limits:
    """The largest job that an engine will start.

    Infinity lifts a limit.

    Args:
        seconds: The time on one core, as estimated beforehand from the size of the job.
        memory: The memory in bytes, estimated likewise.
        steps: A lattice's steps in time, where it takes them one by one.
    """

    seconds: float = 3600.0
    memory: float = 4e9
    steps: float = 1e8

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value != math.inf:
                check_positive(f"limits.{name}", value)

    def require(
        self,
        what: str,
        *,
        seconds: float = 0,
        memory: float = 0,
        steps: float = 0,
        remedy: str = "",
    ) -> None:
        """Refuse the job called `what` if it needs more than these limits allow.

        Args:
            what: The job, as the subject of a sentence.
            seconds: The time that it needs on one core.
            memory: The bytes that it needs.
            steps: The time steps that it needs.
            remedy: How the user can make it smaller.
        """
        needs = {
            "steps": (steps, "time steps"),
            "memory": (memory, "bytes of memory"),
            "seconds": (seconds, "seconds on one core"),
        }
        for name, (need, unit) in needs.items():
            limit = getattr(self, name)
            if not need <= limit:
                raising = f"the limit with --max-{name} or Limits({name}=...)."
                advice = f"{remedy.rstrip('.')}. Or raise" if remedy else "Raise"
                raise LimitError(
                    f"{what[:1].upper()}{what[1:]} needs about {need:.2g} {unit}, "
                    f"and the limit is {limit:.2g}. {advice} {raising}"
                )

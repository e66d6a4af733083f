"""The refusals of all engines. Each is a `ValueError` that gives a cause and a remedy."""

import math


class InputError(ValueError):
    """An argument or a file that cannot be used."""


class ModelError(InputError):
    """A model that is not valid.

    Args:
        problem: The cause and the remedy.
        field: The dotted name of the part at fault.
        file: The model file, if there is one.
    """

    def __init__(self, problem: str, field: str = "", file: str = "") -> None:
        super().__init__(problem, field, file)
        self.problem = problem
        self.field = field
        self.file = file

    def __str__(self) -> str:
        message = f"{self.field} {self.problem}".strip()
        return f"{self.file}: {message}" if self.file else message


class UnsupportedError(InputError):
    """A valid model with a feature that the engine or command at hand does not have."""


class LimitError(InputError):
    """A job that would take longer, or need more memory, than `Limits` allows."""


class AccuracyError(InputError):
    """A solver could not reach its tolerance.

    Args:
        message: The cause and the remedy.
        estimate: The error that it did reach.
    """

    def __init__(self, message: str, estimate: float = math.inf) -> None:
        super().__init__(message)
        self.estimate = estimate


class CoarseLatticeError(InputError):
    """A force too strong for the lattice.

    Args:
        message: The cause and the remedy.
        n: A scale that works.
    """

    def __init__(self, message: str, n: float = math.inf) -> None:
        super().__init__(message)
        self.n = n

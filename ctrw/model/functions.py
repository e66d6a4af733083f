"""Users' Python functions inside a model: calling them on arrays, and storing them by name."""

import dis
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ctrw.errors import InputError, ModelError

_TIME_NAMES = ("t", "tt", "time", "times", "Time")


@dataclass(frozen=True)
class MissingFunction:
    """Stands in a reopened result for a Python object, of which only the name was stored."""

    name: str

    def __call__(self, *arguments: Any) -> NoReturn:
        raise InputError(
            f"This model was built with the Python object {self.name}, which a file cannot hold. "
            "Put it back with model.replace(...), or write it as a formula."
        )


def restore_function(value: Any) -> Any:
    """A `MissingFunction` for the stored form of a function; any other value as it is."""
    if isinstance(value, Mapping) and set(value) == {"python"}:
        return MissingFunction(str(value["python"]))
    return value


def function_name(function: Callable[..., Any]) -> str:
    if isinstance(function, MissingFunction):
        return function.name
    return getattr(function, "__qualname__", type(function).__qualname__)


def source_in_words(source: Any) -> str:
    """A number, a formula or a function, as a description shows it."""
    if callable(source):
        return function_name(source)
    return source if isinstance(source, str) else f"{source:g}"


def accepts(function: Callable[..., Any], count: int) -> bool:
    """Whether `function` can be called with `count` arguments."""
    if isinstance(function, np.ufunc):
        return function.nin == count
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # a built-in that publishes no signature
        return True
    return True


class SpaceTimeCall:
    """A user's f(x) or f(x, t), on arrays.

    An optional argument is the time only if its name says so. Any other keeps its default: the k
    of `lambda x, k=3`, or the order of the derivative of a SciPy interpolant.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        inner = function.pyfunc if isinstance(function, np.vectorize) else function
        arguments = _arguments(inner)
        named = [item for item in arguments if item.name.strip("_") in _TIME_NAMES]
        if named and named[0] is arguments[0]:
            raise ModelError(
                f"has {named[0].name} for its first argument, which is the position. "
                "Write the function as lambda x, t: ..."
            )
        second = arguments[1] if len(arguments) > 1 else None
        optional = second is not None and second.default is not second.empty
        self._defaulted = second.name if second and optional and not named else ""
        self._keyword = ""
        if named and (named[0] is not second or second.kind is second.KEYWORD_ONLY):
            self._keyword = named[0].name
        self._takes_time = bool(self._keyword) or (accepts(inner, 2) and not self._defaulted)
        if not (self._takes_time or accepts(inner, 1)):
            raise ModelError("takes the wrong arguments. Give a function of x, or of x and t.")
        self.reads_x = may_read(inner, 0)
        self.reads_t = bool(self._keyword) or (self._takes_time and may_read(inner, 1))

    def _by_keyword(self, x: Any, t: Any) -> Any:
        return self._function(x, **{self._keyword: t})

    def __call__(self, x: np.ndarray, t: np.ndarray, *, lenient: bool = False) -> np.ndarray:
        x, t = np.broadcast_arrays(x, t)
        function = self._by_keyword if self._keyword else self._function
        return call_on_arrays(function, *((x, t) if self._takes_time else (x,)), lenient=lenient)

    def notes(self, field: str) -> tuple[str, ...]:
        """A note on a second argument that was not taken for the time."""
        note = (
            f"The argument {self._defaulted} of the function {field} keeps its default. "
            "Call it t if it is the time."
        )
        return (note,) if self._defaulted and inspect.isfunction(self._function) else ()


def _arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    if isinstance(function, np.ufunc):
        return []
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in that publishes no signature
        return []


def may_read(function: Callable[..., Any], position: int) -> bool:
    """False only if the function's code provably never reads the argument at `position`."""
    function = getattr(function, "py_func", function)  # a numba function
    if not inspect.isfunction(function) or position >= function.__code__.co_argcount:
        return True
    code = function.__code__
    name = code.co_varnames[position]
    if name in code.co_cellvars or {"locals", "vars", "eval", "exec"} & set(code.co_names):
        return True
    return any(
        name in (step.argval if isinstance(step.argval, tuple) else (step.argval,))
        for step in dis.get_instructions(code)
    )


def call_on_arrays(
    function: Callable[..., Any], *arguments: np.ndarray, lenient: bool = False
) -> np.ndarray:
    """Evaluate element by element, whether `function` was written for arrays or for numbers.

    If `lenient`, the value is NaN where the function overflows or leaves its domain.
    """

    def on_numbers(row: tuple[float, ...]) -> float:
        try:
            return float(function(*row))
        except (ArithmeticError, ValueError):
            if lenient:
                return np.nan
            raise

    arrays = np.broadcast_arrays(*arguments)
    shape = arrays[0].shape
    flat = [array.flatten() for array in arrays]  # copies, which the function may change
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(*flat), dtype=float)
            if values.shape == flat[0].shape:
                return values.reshape(shape)
        except InputError:
            raise
        except Exception:  # written for numbers; a real fault shows again below
            pass
        try:
            rows = zip(*(array.ravel().tolist() for array in arrays), strict=True)
            return np.array([on_numbers(row) for row in rows]).reshape(shape)
        except Exception as error:
            raise InputError(
                f"The function {function_name(function)} raised {error!r}. "
                "It must return one real number for every argument."
            ) from error

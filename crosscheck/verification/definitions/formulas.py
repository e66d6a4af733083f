"""What each formula of the catalogue means, written out again in Python."""

import math
from collections.abc import Callable, Mapping
from math import cos, exp, sin, tanh
from typing import Any

#: Every function, constant and operator once, each with arguments of its own.
EVERYTHING = (
    "0.02*(sin(0.1) + cos(0.2) + tan(0.3) + sinh(0.4) + cosh(0.5) + tanh(0.6) + asin(0.7)"
    " + acos(0.8) + atan(0.9) + arcsin(0.15) + arccos(0.25) + arctan(1.35) + exp(0.45)"
    " + expm1(0.55) + log(0.65) + log1p(0.75) + log10(0.85) + sqrt(0.95) + abs(-1.1) + sign(-1.2)"
    " + floor(-1.3) + ceil(1.4) + erf(1.5) + erfc(0.16) + gamma(0.17) + exp1(1)"
    " + gammaincc(2, 1.8) + heaviside(0) + 2*heaviside(-1) + min(1.9, 2.1) + max(2.2, 2.3)"
    " + where(1 < 2, 2.4, 2.5) + pi/e − 2^3^0.5 - 1.1**7 + -7 % 3 + (1 <= 1) + 2*(1 < 1)"
    " + 4*(2 >= 2) + 8*(2 > 2) + (3 if 0 < 2 < 1 else 5) + (1 and 0) + 3*(1 or 0) + -1.5^2)"
)


def _everything(_: "Names") -> float:
    circular = sin(0.1) + cos(0.2) + math.tan(0.3) + math.sinh(0.4) + math.cosh(0.5) + tanh(0.6)
    inverse = math.asin(0.7) + math.acos(0.8) + math.atan(0.9)
    inverse += math.asin(0.15) + math.acos(0.25) + math.atan(1.35)
    powers = exp(0.45) + exp(0.55) - 1 + math.log(0.65 * 1.75) + math.log10(0.85) + 0.95**0.5
    special = math.erf(1.5) + math.erfc(0.16) + math.gamma(0.17) + 2.8 * exp(-1.8)
    special += 0.21938393439552  # E1(1), from Abramowitz and Stegun's table 5.1
    pieces = 1.1 - 1 - 2 + 2 + 1 + 1.9 + 2.3 + 2.4
    operators = math.pi / math.e - 2 ** math.sqrt(3) - 1.1**7 + 2 + 1 + 4 + 5 + 3 - 2.25
    return 0.02 * (circular + inverse + powers + special + pieces + operators)


MEANINGS: dict[str, Callable[["Names"], float]] = {
    EVERYTHING: _everything,
    # Forces
    "-x": lambda v: -v.x,
    "0.5 - 1.5*x": lambda v: 0.5 - 1.5 * v.x,
    "x - x^3": lambda v: v.x * (1 - v.x) * (1 + v.x),
    "-sign(x)": lambda v: (v.x < 0) - (v.x > 0),
    "sin(3*t)": lambda v: sin(3 * v.t),
    "2*sin(5*t)": lambda v: 2 * sin(5 * v.t),
    "1.5*cos(4*t)": lambda v: 1.5 * cos(4 * v.t),
    "-x + sin(3*t)": lambda v: sin(3 * v.t) - v.x,
    # Tails, densities and inlets
    "0.4 * w^-0.7 / (1 + w^2)": lambda v: 0.4 / (v.w**0.7 + v.w**2.7),
    "2 / (1 + w)^2.5": lambda v: 2 * (1 + v.w) ** -2.5,
    "1 + x": lambda v: 1 + v.x,
    "1 + 500*exp(-((x - 0.613)/1e-3)^2)": lambda v: 1 + 500 * exp(-1e6 * (v.x - 0.613) ** 2),
    "t*exp(-4*t)": lambda v: v.t * exp(-4 * v.t),
    # Parameters
    "2*D": lambda v: 2 * v.D,
    "-k^2*x": lambda v: -v.k * v.k * v.x,
    "mobile": lambda v: v.mobile,
    "1/(1 - mobile)": lambda v: 1 / (1 - v.mobile),
    "-3*D": lambda v: -3 * v.D,
    # Media
    "where(x < 0.225, 1.0, 0.4)": lambda v: 1.0 if v.x < 0.225 else 0.4,
    "where(x < 0.2, 0.6, 0.9)": lambda v: 0.6 if v.x < 0.2 else 0.9,
    "where(x < -0.3, 1, 0.7)": lambda v: 1.0 if v.x < -0.3 else 0.7,
    "where(x < 0.2, 0.1, 1.2)": lambda v: 0.1 if v.x < 0.2 else 1.2,
    "0.5*(x > 0.2)": lambda v: 0.5 if v.x > 0.2 else 0.0,
    "0.75 + 0.1*tanh(2*x)": lambda v: 0.75 + 0.1 * tanh(2 * v.x),
    "1 + 0.5*sin(2*x)": lambda v: 1 + 0.5 * sin(2 * v.x),
    "1 + 0.5*sin(x + 3*t)": lambda v: 1 + 0.5 * sin(v.x + 3 * v.t),
}


class UndefinedError(Exception):
    """A part of a user's own model that cannot be read a second time, or not accurately."""


class Names:
    """The variables and the parameters of a model, as attributes."""

    def __init__(self, parameters: Mapping[str, Any], **variables: float) -> None:
        self._parameters, self._variables = parameters, variables

    def at(self, **variables: float) -> "Names":
        """The same, with these variables too."""
        return Names(self._parameters, **self._variables | variables)

    def __getattr__(self, name: str) -> float:
        if name in self._variables:
            return self._variables[name]
        given = self._parameters[name]
        return self.read(given["value"] if isinstance(given, Mapping) else given)

    def read(self, field: Any) -> float:
        """The value of a field: a number, a formula of the catalogue, or a function of x and t."""
        if isinstance(field, int | float):
            return float(field)
        if isinstance(field, str) and field in MEANINGS:
            return float(MEANINGS[field](self))
        if callable(field):
            return float(field(*[self.x, self.t][: _required_arguments(field)]))
        raise UndefinedError


def _required_arguments(function: Any) -> int:
    return int(function.__code__.co_argcount) - len(function.__defaults__ or ())

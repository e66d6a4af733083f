"""The cases that `ctrw verify` runs. A name is `group/what`, and is kept for good.

Most cases are lopsided on purpose: a is not 1, gamma is neither 0 nor 1, walls are unequal and
lie off the sites. A mistake that a symmetry would hide then shows.
"""

from typing import Any

import numpy as np

from crosscheck.verification.case import Case
from crosscheck.verification.definitions.formulas import EVERYTHING
from ctrw.model import Model
from ctrw.solving import solve

Fields = dict[str, Any]

# The paper's four models.
SUBDIFFUSIVE: Fields = {"a": 1.3, "beta": 0.75}
TEMPERED: Fields = {"a": 0.8, "beta": 0.7, "gamma": 2.0}
MOBILE: Fields = {"a": 1.3, "beta": 0.6, "c": 0.5}
TEMPERED_MOBILE: Fields = {"a": 0.8, "beta": 0.7, "gamma": 2.0, "c": 0.5}

GAMMA: Fields = {"c": 0.4, "waiting": {"kind": "gamma", "shape": 1.5, "rate": 2.0}}
TRUNCATED: Fields = {"waiting": {"kind": "truncated", "beta": 0.7, "cutoff": 0.45}}
TWO_PARTS: Fields = {
    "waiting": {
        "kind": "sum",
        "parts": [{"beta": 0.4, "weight": 0.6}, {"beta": 0.8, "gamma": 1.5, "weight": 0.7}],
    }
}
OWN_TAIL: Fields = {"waiting": {"kind": "tail", "tail": "0.4 * w^-0.7 / (1 + w^2)"}}

# The models of experiments.
PLAIN: Fields = {"a": 1.3, "c": 0.4, "waiting": {"beta": 1.0, "weight": 0.8}}
EXPONENTIAL = {"kind": "exponential", "weight": 2.0, "rate": 1.5}
TWO_REGIONS: Fields = {"a": 0.8, "c": 0.5, "waiting": EXPONENTIAL}
PARETO = {"kind": "pareto", "beta": 1.6, "scale": 0.05, "gamma": 0.4, "weight": 3.0}
ANY_PARTS = {
    "kind": "sum",
    "parts": [EXPONENTIAL, {"beta": 0.6, "gamma": 2.0, "weight": 0.5}, {"beta": 1, "weight": 0.3}],
    "weight": 1.2,
}
NAMED: Fields = {
    "parameters": {"D": 0.4, "k": "-3*D", "mobile": {"value": 0.6, "low": 0, "high": 1}},
    "a": "2*D",
    "b": "-k^2*x",
    "c": "mobile",
    "waiting": {"kind": "exponential", "rate": "1/(1 - mobile)"},
}
READINGS = {"time": [0.05, 0.2, 0.5, 0.6, 1.3], "values": [0.0, 3.0, 1.0, -0.02, 0.5]}

# Media that vary.
STEP_IN_A = "where(x < 0.225, 1.0, 0.4)"
LAYERS: Fields = {"beta": "where(x < 0.2, 0.6, 0.9)", "c": "0.5*(x > 0.2)"}


def _inlet(concentration: Any, **fields: float) -> Fields:
    return {"inlet": {"concentration": concentration, **fields}}


def _walls(left: str | None, right: str | None) -> Fields:
    sides = {"left": (-0.93, left), "right": (1.38, right)}
    return {"walls": {side: {"at": at, "kind": kind} for side, (at, kind) in sides.items() if kind}}


def _start(**fields: Any) -> Fields:
    return {"start": fields}


def _cap(kind: str) -> Fields:
    return {"max_age": {"at": 0.42, "kind": kind}}


def _pull(x: Any, t: Any) -> Any:
    """A force given as a Python function."""
    return 0.4 - np.tanh(2 * x)


def _spring(x: Any, stiffness: float = 1.5) -> Any:
    """A force whose second argument is not the time."""
    return -stiffness * x


def _restarted() -> Model:
    """A run that goes on from t = 0.25, with some walkers absorbed and a force that reads t."""
    model = Model.from_dict({**MOBILE, **MIXED, "b": "sin(3*t)"})
    return model.replace(start=solve(model, [0.25], n=25, scheme="matched").end_state())


REFLECTING, ABSORBING = _walls("reflecting", "reflecting"), _walls("absorbing", "absorbing")
MIXED = _walls("reflecting", "absorbing")
EQUILIBRIUM = _start(age="equilibrium")
UNIT_BOX: Fields = {
    "walls": {"left": {"at": 0, "kind": "reflecting"}, "right": {"at": 1, "kind": "reflecting"}}
}
TABLE = {"x": [-0.5, 0.0, 0.75, 0.75], "age": [0.0, 0.21, 3.0, 0.04], "weight": [1, 2, 3, 4]}
CUT_NORMAL = {"kind": "normal", "mean": 0.9, "sd": 0.6, "low": -0.4, "high": 1.2}
NARROW_PEAK = {"density": "1 + 500*exp(-((x - 0.613)/1e-3)^2)", "low": 0.0, "high": 1.0}
MIXTURE = [
    {"weight": 1, "x": -0.5, "age": "equilibrium"},
    {"weight": 2, "x": 0.25, "age": 0.37},
    {"weight": 1, "x": 0.5},
]

CATALOGUE: tuple[Case, ...] = (
    Case("waiting/subdiffusive", SUBDIFFUSIVE),
    Case("waiting/tempered", TEMPERED),
    Case("waiting/mobile", MOBILE),
    Case("waiting/tempered-mobile", TEMPERED_MOBILE),
    Case("waiting/paper-tempered", {"beta": 0.9, "gamma": 1.0}),
    Case("waiting/beta-0.5", {"beta": 0.5}, n=12),
    Case("waiting/beta-0.2", {"beta": 0.2}, n=3),
    Case("waiting/beta-0.05", {"beta": 0.05, "gamma": 0.3}, n=None),
    Case("waiting/beta-0.99", {"beta": 0.99}, n=10),
    Case("waiting/beta-0.2-mobile", {"beta": 0.2, "c": 1.5}),
    Case("waiting/strong-tempering", {"beta": 0.8, "gamma": 100.0}, times=(0.02, 0.1), n=250),
    Case("waiting/mostly-mobile", {"beta": 0.5, "c": 10.0}, n=250),
    Case("waiting/gamma", GAMMA),
    Case("waiting/gamma-no-drift", {**GAMMA, "c": 0.0}, n=9),
    Case("waiting/two-parts", TWO_PARTS),
    Case("waiting/truncated", TRUNCATED),
    Case("waiting/own-tail", OWN_TAIL),
    Case("times/tiny", TEMPERED_MOBILE, times=(1e-6,), n=2.5e7),
    Case("times/huge", SUBDIFFUSIVE, times=(1e6,), n=1e-3),
    Case("times/unsorted", TEMPERED, times=(0.8, 0.0, 0.2, 0.8)),
    Case("force/constant", {**SUBDIFFUSIVE, "b": 0.8}),
    Case("force/constant-mobile", {**TEMPERED_MOBILE, "b": -1.1}),
    Case("force/strong", {**MOBILE, "b": 9.0}, n=100),
    Case("force/spring", {**SUBDIFFUSIVE, "b": "-x", **_start(x=1.0)}, n=50),
    Case("force/spring-tempered", {**TEMPERED, "b": "0.5 - 1.5*x"}, n=100),
    Case("force/double-well", {**MOBILE, "b": "x - x^3", **REFLECTING}),
    Case("force/discontinuous", {**SUBDIFFUSIVE, "b": "-sign(x)"}),
    Case("force/python-function", {**SUBDIFFUSIVE, "b": _pull}),
    Case("force/optional-argument", {**MOBILE, "b": _spring, **REFLECTING}),
    Case("force/every-function", {**MOBILE, "b": EVERYTHING}),
    Case("force/in-time", {**SUBDIFFUSIVE, "b": "2*sin(5*t)"}),
    Case("force/in-time-mobile", {**TEMPERED_MOBILE, "b": "1.5*cos(4*t)"}),
    Case("force/in-space-and-time", {**SUBDIFFUSIVE, "b": "-x + sin(3*t)", **MIXED}),
    Case("force/gamma-drift", {**GAMMA, "b": 0.7}),
    Case("walls/reflecting", {**SUBDIFFUSIVE, **REFLECTING}),
    Case("walls/absorbing", {**SUBDIFFUSIVE, **ABSORBING}),
    Case("walls/mixed-drift", {**TEMPERED, **MIXED, "b": -0.6}),
    Case("walls/mixed-mirrored", {**MOBILE, **_walls("absorbing", "reflecting"), "b": 0.5}),
    Case("walls/left-reflecting", {**MOBILE, **_walls("reflecting", None), "b": -1.0}),
    Case("walls/right-absorbing", {**TEMPERED_MOBILE, **_walls(None, "absorbing"), "b": 1.2}),
    Case("walls/start-on-wall", {**SUBDIFFUSIVE, **REFLECTING, **_start(x=-0.93)}),
    Case(
        "walls/paper-box",
        {"beta": 0.8, "a": 2, **UNIT_BOX, **_start(x=0.5)},
        times=(0.004, 0.02),
        n=800,
    ),
    Case("walls/truncated", {**TRUNCATED, **ABSORBING}),
    Case("walls/two-parts", {**TWO_PARTS, **MIXED}),
    Case("cap/cutoff", {**SUBDIFFUSIVE, **_cap("cutoff")}),
    Case("cap/crossover", {**SUBDIFFUSIVE, **_cap("crossover")}),
    Case("cap/cutoff-mobile", {**TEMPERED_MOBILE, **_cap("cutoff"), "b": 0.5}),
    Case("cap/crossover-walls", {**MOBILE, **_cap("crossover"), **MIXED}),
    Case("cap/cutoff-aged", {**SUBDIFFUSIVE, **_cap("cutoff"), **_start(age=0.07)}),
    Case("cap/crossover-aged", {**SUBDIFFUSIVE, **_cap("crossover"), **_start(age=2.0)}),
    Case("cap/cutoff-equilibrium", {**SUBDIFFUSIVE, **_cap("cutoff"), **EQUILIBRIUM}),
    Case("cap/crossover-equilibrium", {**MOBILE, **_cap("crossover"), **EQUILIBRIUM}),
    Case("age/fixed", {**SUBDIFFUSIVE, **_start(age=0.33)}),
    Case("age/fixed-tempered-mobile", {**TEMPERED_MOBILE, "b": 0.6, **_start(x=0.4, age=0.33)}),
    Case("age/million", {**TEMPERED, **_start(age=1e6)}),
    Case("age/equilibrium", {**TEMPERED, **EQUILIBRIUM}),
    Case("age/equilibrium-mobile", {**TEMPERED_MOBILE, **EQUILIBRIUM}),
    Case("age/equilibrium-gamma", {**GAMMA, **EQUILIBRIUM, **MIXED}),
    Case("age/equilibrium-truncated", {**TRUNCATED, **EQUILIBRIUM}),
    Case(
        "age/other-equilibrium",
        {**SUBDIFFUSIVE, **_start(age={"equilibrium": {"beta": 0.6, "gamma": 1.5}, "c": 0.2})},
    ),
    Case("age/prepared", {**SUBDIFFUSIVE, **_start(age={"prepared": 1.7})}),
    Case("age/prepared-walls", {**MOBILE, **ABSORBING, **_start(age={"prepared": 0.8})}),
    Case(
        "age/prepared-kept",
        {**TEMPERED, **MIXED, "b": 0.4, **_start(age={"prepared": 0.6, "position": "kept"})},
    ),
    Case("age/exponential", {**MOBILE, **_start(age={"distribution": "expon", "scale": 0.5})}),
    Case("age/measured", {**TEMPERED, **_start(age={"values": [0.0, 0.013, 0.4, 7.0]})}),
    Case("age/weighted", {**MOBILE, **_start(age={"values": [0.05, 2.0], "weights": [3, 1]})}),
    Case("age/force-in-time", {**SUBDIFFUSIVE, "b": "2*sin(5*t)", **_start(age=0.12)}),
    Case(
        "position/uniform",
        {**SUBDIFFUSIVE, **ABSORBING, **_start(x={"kind": "uniform", "low": -0.5, "high": 1.1})},
    ),
    Case(
        "position/normal",
        {**TEMPERED_MOBILE, **_start(x={"kind": "normal", "mean": 0.3, "sd": 0.5}, age=0.2)},
    ),
    Case(
        "position/density",
        {**MOBILE, "b": -0.5, **_start(x={"density": "1 + x", "low": -1.0, "high": 1.0})},
    ),
    Case(
        "position/scipy",
        {**TEMPERED, **_start(x={"distribution": "triang", "c": 0.2, "loc": -1.0, "scale": 2.5})},
    ),
    Case("position/cut-normal", {**MOBILE, **_start(x=CUT_NORMAL)}),
    Case("position/narrow-peak", {**MOBILE, **_start(x=NARROW_PEAK)}),
    Case("position/end-state", _restarted, times=(0.5, 1.0)),
    Case("position/table", {**SUBDIFFUSIVE, "a": 1.5625, **_start(table=TABLE)}),
    Case("position/mixture", {**TEMPERED_MOBILE, "a": 1.5625, **_start(mixture=MIXTURE)}),
    Case("waiting/weight", {"waiting": {"beta": 0.7, "gamma": 2.0, "weight": 1.7}, "c": 0.3}),
    Case("waiting/plain-diffusion", {**PLAIN, "b": 0.5, **MIXED}),
    Case("finite/exponential", {**TWO_REGIONS, "b": 0.4}),
    Case("finite/no-drift", {**TWO_REGIONS, "c": 0.0, "b": 0.4}, n=None),
    Case("finite/pareto", {"c": 0.5, "waiting": PARETO, **_start(age=0.02)}),
    Case("finite/own-tail", {"c": 0.5, "waiting": {"kind": "tail", "tail": "2 / (1 + w)^2.5"}}),
    Case("finite/any-parts", {"waiting": ANY_PARTS, **EQUILIBRIUM}),
    Case("finite/parameters", NAMED, n=100),
    Case("removal/decay", {**TEMPERED_MOBILE, "decay": 0.7, **_start(age=0.33)}),
    Case("removal/loss", {**SUBDIFFUSIVE, "loss": 0.6, "b": 0.4}),
    Case("removal/both-walls", {**TWO_REGIONS, "decay": 0.4, "loss": 0.3, **ABSORBING}),
    Case("inlet/pulse", {**TWO_REGIONS, "b": 1.5, **MIXED, **_inlet(2.0, until=0.6)}),
    Case("inlet/formula", {**MOBILE, "decay": 0.5, **_inlet("t*exp(-4*t)", until=1.4)}),
    Case("inlet/table", {**TEMPERED, **_inlet(READINGS), **_start(age=0.2)}),
    Case("inlet/force-in-time", {**MOBILE, "b": "2*sin(5*t)", **_inlet(1.0, until=0.6)}),
    Case("medium/layers", {**LAYERS, "b": 0.3}),
    Case("medium/ito", {**MOBILE, "a": STEP_IN_A}),
    Case("medium/fick", {**MOBILE, "a": STEP_IN_A, "convention": "fick"}),
    Case("medium/plain-layer", {"beta": "where(x < -0.3, 1, 0.7)", "gamma": 2.0, **EQUILIBRIUM}),
    Case("medium/graded", {"beta": "0.75 + 0.1*tanh(2*x)", **MIXED, **_start(age=0.2)}),
    Case("medium/graded-a", {**MOBILE, "a": "1 + 0.5*sin(2*x)", "convention": "fick", **MIXED}),
    Case("medium/a-in-time", {**MOBILE, "a": "1 + 0.5*sin(x + 3*t)", **MIXED}),
    Case("medium/removal", {**MOBILE, "decay": "where(x < 0.2, 0.1, 1.2)", "loss": STEP_IN_A}),
)

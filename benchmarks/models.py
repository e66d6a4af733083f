"""Eighty varied models, as users would write them, each with its times.

The first sixty cross twelve settings with the waiting laws and the starts. The rest add plain
diffusion, finite waits, decay, inlets and media that vary in space.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import ctrw

Fields = dict[str, Any]
SEED = 1


class Setting(NamedTuple):
    """A force and walls, with the scales of length and time that go with them."""

    name: str
    fields: Fields
    x: float = 0.0
    length: float = 1.0
    time: float = 1.0


class Case(NamedTuple):
    name: str
    model: ctrw.Model
    times: list[float]


def walls(left: tuple[float, str] | None, right: tuple[float, str] | None) -> Fields:
    sides = {"left": left, "right": right}
    return {"walls": {k: {"at": v[0], "kind": v[1]} for k, v in sides.items() if v}}


COLUMN = walls((0, "reflecting"), (1, "absorbing"))
SETTINGS = (
    Setting("free", {}),
    Setting("spring", {"b": "-2*x"}, x=1.0),
    Setting("double well", {"b": "x - x^3"}),
    Setting("washboard", {"b": "1 - 2*sin(3*x)"}),
    Setting("box", walls((-1, "reflecting"), (1.5, "absorbing")), length=0.5),
    Setting("column, Pe 20", {"a": 0.1, "b": 1, **COLUMN}, x=0.1, length=0.05),
    Setting("column, Pe 1000", {"a": 0.002, "b": 1, **COLUMN}, x=0.1, length=0.05),
    Setting("optical trap, SI", {"a": 1e-13, "b": "-50*x"}, x=1e-7, length=3e-8, time=0.1),
    Setting("soil, SI", {"a": 2e-5, "b": 3e-4, **COLUMN}, x=0.1, length=0.05, time=86400.0),
    Setting("driven trap", {"b": "-x*(1 + 2*cos(5*t))"}),
    Setting("travelling wave", {"b": "sin(x - 3*t)"}),
    Setting("narrow barrier", {"b": "-20*exp(-((x - 0.5)/0.05)^2)"}),
)


def _waits(kind: int, beta: float, time: float) -> Fields:
    tail = f"w^(-{beta})*exp(-w/{time})"
    laws: list[Fields] = [
        {"waiting": {"beta": beta}},
        {"waiting": {"beta": beta, "gamma": 2 / time}},
        {"waiting": {"beta": beta}, "c": 0.5 * time ** (1 - beta)},
        {"waiting": {"kind": "truncated", "beta": beta, "cutoff": 0.3 * time}},
        {"waiting": {"kind": "sum", "parts": [{"beta": 0.4}, {"beta": beta, "gamma": 1 / time}]}},
        {"waiting": {"kind": "gamma", "rate": 1 / time}, "c": 0.3},
        {"waiting": {"kind": "tail", "tail": tail}},
    ]
    return laws[kind % len(laws)]


def _start(kind: int, setting: Setting) -> Fields:
    x, half, time = setting.x, setting.length, setting.time
    starts: list[Fields] = [
        {"x": x},
        {"x": x, "age": 0.2 * time},
        {"x": x, "age": {"prepared": 2 * time}},
        {"x": {"kind": "uniform", "low": x - half, "high": x + half}},
        {"x": x, "age": {"equilibrium": {"kind": "truncated", "beta": 0.8, "cutoff": time / 4}}},
        {"mixture": [{"weight": 3, "x": x}, {"weight": 1, "x": x + half, "age": time / 4}]},
        {"x": {"density": f"1.1 - ((x - {x})/{half})^2", "low": x - half, "high": x + half}},
        {"x": x, "age": {"values": [0, time / 100, time / 5], "weights": [1, 3, 1]}},
    ]
    return starts[kind % len(starts)]


def ordinary() -> Iterator[Case]:
    """Sixty models. Each setting meets five waiting laws, and the starts take turns."""
    betas = np.random.default_rng(SEED).uniform(0.3, 0.95, 60).round(2)
    for number, (setting, _) in enumerate(itertools.product(SETTINGS, range(5))):
        waits = _waits(number, float(betas[number]), setting.time)
        model = ctrw.Model(**setting.fields, **waits, start=_start(number, setting))
        yield Case(setting.name, model, [setting.time])


_EXPONENTIAL = {"kind": "exponential", "weight": 2.0, "rate": 1.5}
_PARETO = {"kind": "pareto", "beta": 1.6, "scale": 0.05, "weight": 2.0}
_PULSE = {"concentration": 1.0, "until": 0.6}
_FLOW = {"a": 0.1, "b": 2.0, "c": 0.5, **walls(None, (1.5, "absorbing"))}
_LAYERS = {"beta": "where(x < 0.2, 0.6, 0.9)"}
_TWO_A = "where(x < 0.2, 1.0, 0.4)"
_BOX = walls((-1, "reflecting"), (1.5, "absorbing"))
_EXPERIMENTS: dict[str, Fields] = {
    "plain diffusion": {"beta": 1},
    "plain diffusion, double well": {"beta": 1, "b": "x - x^3"},
    "mobile/immobile": {"waiting": _EXPONENTIAL, "c": 0.5, "b": 0.3},
    "mobile/immobile, at rest": {"waiting": _EXPONENTIAL, "c": 1, "start": {"age": "equilibrium"}},
    "finite waits, no mobile phase": {"waiting": _EXPONENTIAL, "b": "-x"},
    "pareto": {"waiting": _PARETO, "c": 0.5, "start": {"age": {"prepared": 1.0}}},
    "mixed sum": {"waiting": {"kind": "sum", "parts": [_EXPONENTIAL, {"beta": 0.5}]}, **_BOX},
    "decay and loss": {"beta": 0.6, "gamma": 0.5, "decay": 0.4, "loss": 0.25},
    "decay, driven": {"beta": 0.8, "decay": 1.0, "b": "sin(3*t) - x"},
    "pulse": {**_FLOW, "waiting": _EXPONENTIAL, "inlet": _PULSE},
    "step": {**_FLOW, "beta": 0.6, "inlet": {"concentration": 1.0, "until": 5.0}},
    "smooth inlet": {**_FLOW, "beta": 1, "inlet": {"concentration": "t*exp(-5*t)", "until": 2}},
    "two layers": {"waiting": _LAYERS},
    "two layers, walls": {"waiting": _LAYERS, "a": _TWO_A, "b": 0.3, **_BOX},
    "two layers, Fick": {"waiting": _LAYERS, "a": _TWO_A, "convention": "fick", **_BOX},
    "two layers, aged": {"waiting": _LAYERS, "start": {"age": {"prepared": 1.0}}},
    "a plain layer": {"waiting": {"beta": "where(x < 0.2, 0.6, 1)"}},
    "graded beta": {"waiting": {"beta": "0.6 + 0.2*tanh(2*x)"}, "b": "-x"},
    "graded a": {"beta": 0.7, "a": "1 + 0.3*sin(x)"},
    "a reactive layer": {**_FLOW, "beta": 0.7, "decay": "where(x < 0.5, 0, 2)", "inlet": _PULSE},
}


def experiments() -> Iterator[Case]:
    """Twenty models of columns, cells and layered media."""
    for name, fields in _EXPERIMENTS.items():
        yield Case(name, ctrw.Model(**fields), [1.0])

"""What inlets, varying media and driven forces cost the limit solver."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import ctrw
from benchmarks.timing import draw_time, in_draws, report, time_ratio
from ctrw.limit import solve_limit
from ctrw.model import Bins, Model

COLUMN = Model(
    a=0.1,
    b=2.0,
    c=0.5,
    waiting={"beta": 0.6, "gamma": 0.5, "weight": 2.0},
    walls={"right": {"at": 1.5, "kind": "absorbing"}},
)
BOX = {"left": {"at": -1.0, "kind": "reflecting"}, "right": {"at": 1.5, "kind": "reflecting"}}


def curve(model: Model) -> Callable[[], object]:
    """A breakthrough curve of 200 times, as `observe` and the fits ask for it."""
    return partial(solve_limit, model, np.linspace(0.02, 4, 200), bins=Bins(), densities=False)


def inlets() -> None:
    times = np.linspace(0, 3.5, 350)
    readings = times**2 * np.exp(-4 * times) * np.random.default_rng(0).lognormal(0, 0.05, 350)
    table = {"concentration": {"time": times, "values": readings}}
    report("a breakthrough curve of 200 times, instant release", in_draws(curve(COLUMN)), "draws")
    for name, inlet in (("a pulse", {"until": 0.6}), ("a table of 350 rows", table)):
        ratio = time_ratio(curve(COLUMN.replace(inlet=inlet)), curve(COLUMN))
        report(f"the same with {name}, over that", ratio, "times", at_most=2)


def media() -> None:
    layers = {
        "a": "where(x < 0.2, 1.0, 0.4)",
        "c": "where(x < 0.2, 0, 0.5)",
        "beta": "where(x < 0.2, 0.6, 0.9)",
        "gamma": "where(x < 0.2, 0, 0.5)",
    }
    graded = {"a": "1 + 0.3*sin(x)", "beta": "0.6 + 0.2*tanh(2*x)"}
    for name, b, fields, most in (
        ("two layers", 0.3, layers, 3),
        ("graded beta", "-x", graded, 10),
    ):
        for where, walls in (("in a box", BOX), ("on the open line", {})):
            varying, uniform = (
                partial(ctrw.solve, Model(b=b, walls=walls, **own), [1.0])
                for own in (fields, {"beta": 0.6})
            )
            ratio = time_ratio(varying, uniform)
            report(f"{name} {where}, over the uniform medium", ratio, "times", at_most=most)


def driven() -> None:
    for b, t, most in (("2*sin(x - 3*t)", 20.0, 1e9), ("sin(2*pi*t)", 1000.0, 1e10)):
        draw, began = draw_time(), time.perf_counter()
        law = ctrw.solve(Model(beta=0.7, b=b), [t])
        draws = (time.perf_counter() - began) / draw
        report(f"b = {b}, t = {t:g} (mean {law.moment(1)[0]:.6f})", draws, "draws", at_most=most)


def main() -> None:
    inlets()
    media()
    driven()


if __name__ == "__main__":
    main()

"""Speed and memory of the master equation: `python -m benchmarks.master_equation`."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ctrw
from benchmarks.timing import best_time, in_draws, report, tenfold, time_ratio
from ctrw.lattice import make_lattice

LAYERS: dict[str, Any] = {
    "a": "where(x < 0.2, 1, 0.4)",
    "b": 0.3,
    "c": "where(x < 0.2, 0, 0.5)",
    "waiting": {
        "beta": "where(x < 0.2, 0.6, 0.9)",
        "gamma": "where(x < 0.2, 0, 0.5)",
        "weight": "where(x < 0.2, 1, 2)",
    },
}
step = partial(ctrw.solve, method="stepping")


def box(half_width: float = 4.0, **fields: object) -> ctrw.Model:
    """Between reflecting walls, with β = 0.8 unless the waits are given."""
    left, right = ({"at": side * half_width, "kind": "reflecting"} for side in (-1, 1))
    walls = {"left": left, "right": right}
    return ctrw.Model(**{"waiting": {"beta": 0.8}, "walls": walls, **fields})


def against_the_recursion() -> None:
    fast = partial(step, box(), [1.0], n=400)
    plain = best_time(partial(fast, method="plain"), repeats=1)
    ratio = plain / best_time(fast, repeats=9)
    report("stepping against the NumPy recursion, n = 400", ratio, "times faster", at_least=300)


def work(model: ctrw.Model, n: float) -> int:
    """Sites times steps, up to t = 1."""
    lattice = make_lattice(model, n)
    return int(lattice.steps(1.0) * (lattice.highest - lattice.lowest + 1))


def per_site_and_step() -> None:
    for force, target in ((0.0, None), ("-x + sin(3*t)", 1.8), ("sin(x - 3*t)", 2.5)):
        model = box(b=force)
        draws = in_draws(partial(step, model, [1.0], n=6400)) / work(model, 6400)
        report(f"master equation, n = 6400, b = {force}", draws, "draws/site/step", at_most=target)


def varying_media() -> None:
    """A run to t = 2 less one to t = 1 leaves out what each site's waits cost to set up."""
    for name, varying, uniform, n in (
        ("two layers", box(3, **LAYERS), box(3, b=0.3, waiting={"beta": 0.6}), 900),
        ("a graded β", box(waiting={"beta": "0.85 + 0.05*tanh(x)"}), box(), 3600),
    ):
        runs = [partial(step, model, [t], n=n) for model in (varying, uniform) for t in (1.0, 2.0)]
        times = np.min([[best_time(run, 1) for run in runs] for _ in range(3)], axis=0)
        short, long = times.reshape(2, 2).T / [work(varying, n), work(uniform, n)]
        label = f"{name} against a uniform medium, n = {n}"
        report(f"{label}: a further site and step", np.divide(*(long - short)), "times", at_most=2)
        report(f"{label}: the whole run to t = 1", np.divide(*short), "times")


def without_steps() -> None:
    few = ctrw.Bins(x=[-3, -1, 0, 1, 3], age=[0, 0.1, 0.5, np.inf])
    for label, model, n, bins in (
        ("β = 0.9, n = 1e6, walls at ±3, a few bins", box(3, waiting={"beta": 0.9}), 1e6, few),
        ("β = 0.2, n = 400, default bins", ctrw.Model(beta=0.2), 400, None),
    ):
        draws = in_draws(partial(ctrw.solve, model, [1.0], n=n, bins=bins))
        report(f"generating function, {label}", draws, "draws", at_most=3e8)


def scaling() -> None:
    solve = partial(step, n=400)
    tenfold("steps", partial(solve, box(), [1.0]), partial(solve, box(), [10.0]), memory=1.1)
    narrow, wide = (box(half, start={"x": ctrw.Uniform(low=-half, high=half)}) for half in (4, 40))
    tenfold("sites", partial(solve, narrow, [1.0]), partial(solve, wide, [1.0]))
    few, many = (np.linspace(0, 1, count + 1)[1:] for count in (100, 1000))
    tenfold("output times", partial(solve, box(), few), partial(solve, box(), many))


def tables_of_ages() -> None:
    def load_and_solve(path: Path) -> None:
        ctrw.solve(box(start={"age": {"file": str(path)}}), [1.0], n=400)

    generator = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{rows}.csv") for rows in (10**5, 10**6)]
        for path in paths:  # so spread out that nearly every row has an age index of its own
            ages = generator.uniform(0, 1e4, int(path.stem))
            np.savetxt(path, ages, fmt="%.8g", header="age", comments="")
        tenfold("ages in a file, to a million", *(partial(load_and_solve, path) for path in paths))
    aged, fresh = (partial(ctrw.solve, box(start={"age": age}), [1.0], n=400) for age in (1e6, 0))
    report("a start aged 1e6 against a fresh one", time_ratio(aged, fresh), "times")


def main() -> None:
    for model in (box(), box(**LAYERS)):  # compiles
        step(model, [1.0], n=25)
    against_the_recursion()
    per_site_and_step()
    varying_media()
    without_steps()
    scaling()
    tables_of_ages()


if __name__ == "__main__":
    main()

"""Speed and memory of the master equation: `python -m benchmarks.master_equation`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import ctrw
from benchmarks.timing import best_time, in_draws, report, tenfold, time_ratio
from ctrw.lattice import make_lattice


def box(half_width: float = 4.0, **fields: object) -> ctrw.Model:
    """β = 0.8 between reflecting walls."""
    left, right = ({"at": side * half_width, "kind": "reflecting"} for side in (-1, 1))
    return ctrw.Model(beta=0.8, walls={"left": left, "right": right}, **fields)


def against_the_recursion() -> None:
    fast = partial(ctrw.solve, box(), [1.0], n=400)
    plain = best_time(partial(fast, method="plain"), repeats=1)
    ratio = plain / best_time(fast, repeats=9)
    report("fast method against the NumPy recursion, n = 400", ratio, "times faster", at_least=300)


def per_site_and_step() -> None:
    for force, target in ((0.0, 1.2), ("-x + sin(3*t)", 2.5), ("sin(x - 3*t)", 2.5)):
        model = box(b=force)
        lattice = make_lattice(model, 6400)
        work = lattice.steps(1.0) * (lattice.highest - lattice.lowest + 1)
        draws = in_draws(partial(ctrw.solve, model, [1.0], n=6400))
        label = f"master equation, n = 6400, b = {force}"
        report(label, draws / work, "draws/site/step", at_most=target)


def scaling() -> None:
    solve = partial(ctrw.solve, n=400)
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
    ctrw.solve(box(), [1.0], n=25)  # compiles
    against_the_recursion()
    per_site_and_step()
    scaling()
    tables_of_ages()


if __name__ == "__main__":
    main()

"""Speed of the lattice walker, on two threads. Times are of whole calls to `tally`."""

import functools
from collections.abc import Callable

import numpy as np

import ctrw
import montecarlo
from benchmarks.timing import in_draws, report, time_ratio
from ctrw.lattice import make_lattice

N, PARTICLES = 400, 2_000_000
BINS = ctrw.Bins(x=np.linspace(-4, 4, 41), age=np.linspace(0, 1, 11))


def walking(
    model: ctrw.Model, scheme: str, workers: int = 2, n: float = N, particles: int = PARTICLES
) -> Callable[[], object]:
    run = functools.partial(
        montecarlo.tally, model, [1.0], bins=BINS, n=n, scheme=scheme, rng=1, workers=workers
    )
    run(particles=1000)
    return functools.partial(run, particles=particles)


def mean_jumps(model: ctrw.Model, scheme: str) -> float:
    """Without a force, each jump adds χ² to the MSD. The force does not change the waits."""
    free = model.replace(b=0.0)
    law = ctrw.solve(free, [1.0], n=N, scheme=scheme)
    return float(law.msd[0] / make_lattice(free, N, scheme).chi ** 2)


def main() -> None:
    for scheme in ("gill-straka", "matched"):
        for force, target in ((0.0, 0.55), ("-x + sin(3*t)", 2), ("sin(x - 3*t)", 2)):
            model = ctrw.Model(beta=0.8, b=force)
            each = in_draws(walking(model, scheme)) / PARTICLES / mean_jumps(model, scheme)
            report(f"walker, {scheme}, b = {force}", each, "draws/jump", at_most=target)
    one, two = (walking(ctrw.Model(beta=0.8), "gill-straka", workers) for workers in (1, 2))
    report("walker, two workers against one", time_ratio(one, two), "times", at_least=1.8)


if __name__ == "__main__":
    main()

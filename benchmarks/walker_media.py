"""Speed of the lattice walker in varying media, at small beta and under driven forces.

Times are of whole calls to `tally` on two threads, with the tables that each call builds.
"""

import numpy as np

import ctrw
from benchmarks.timing import best_time, draw_time, peak_memory, report, time_ratio
from benchmarks.walker import walking
from montecarlo.walker import Lattice

N, SCHEME, PARTICLES = 400, "matched", 400_000
WALLS = {"left": {"at": -1.0, "kind": "reflecting"}, "right": {"at": 1.5, "kind": "reflecting"}}
UNIFORM = ctrw.Model(beta=0.7, b=0.3, walls=WALLS)
MEDIA = {
    "two layers": {"beta": "where(x < 0.2, 0.7, 0.9)", "a": "where(x < 0.2, 1, 0.4)"},
    "a graded beta": {"beta": "0.8 + 0.1*tanh(2*x)", "a": "1 + 0.3*sin(x)"},
}


def mean_jumps(model: ctrw.Model) -> float:
    """A walker's jumps by t = 1, stays included, from the share that a small loss removes.

    A loss of ε n(x) removes a walker with the chance 1 − exp(−ε) at each jump, and hardly changes
    where the others go. The master equation counts those removed.
    """
    lattice, small = Lattice(model, N, SCHEME), 1e-6
    sites = lattice.position(np.arange(lattice.low, lattice.high + 1))
    scales = lattice.scale_at(sites)
    counting = model.replace(loss=lambda x: small * np.interp(x, sites, scales))
    return float(ctrw.solve(counting, [1.0], n=N, scheme=SCHEME).decayed[0] / small)


def main() -> None:
    for force in (0.3, "-x"):
        uniform = UNIFORM.replace(b=force)
        for name, fields in MEDIA.items():
            model = uniform.replace(**fields)
            varied, plain = (
                walking(each, SCHEME, particles=PARTICLES) for each in (model, uniform)
            )
            ratio = time_ratio(varied, plain, repeats=3) * mean_jumps(uniform) / mean_jumps(model)
            report(f"walker, {name} against uniform, b = {force}", ratio, "times/jump", at_most=2)

    few, many = (walking(ctrw.Model(beta=b), SCHEME, 2, N, 50_000) for b in (0.1, 0.02))
    report(
        "walker, 1e130 steps against 1e26: memory",
        peak_memory(many) / peak_memory(few),
        "times",
        at_most=1.5,
    )
    report(
        "walker, 1e130 steps against 1e26: time",
        time_ratio(many, few, repeats=2),
        "times",
        at_most=2.5,
    )

    for beta, b in ((0.7, 0.0), (0.3, 0.0), (0.7, "-x"), (0.5, "sin(x - 3*t)")):
        run = walking(ctrw.Model(beta=beta, b=b), "gill-straka", n=100, particles=1_000_000)
        draws = best_time(run, repeats=2) / draw_time()
        report(f"a million walkers, n = 100, beta = {beta}, b = {b}", draws, "draws", at_most=3.3e8)


if __name__ == "__main__":
    main()

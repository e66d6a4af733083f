"""Speed of the subordinator simulator, on two threads."""

import functools
from collections.abc import Callable

import montecarlo
from benchmarks.timing import best_time, draw_time, in_draws, report, time_ratio
from ctrw.model import Model

_BOX = {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 1.5, "kind": "absorbing"}}
_HARD = {
    "b = -x + sin(3t), two walls": Model(beta=0.8, b="-x + sin(3*t)", walls=_BOX),
    "b = -sign(x)(1 + sin 2t)": Model(beta=0.8, b="-sign(x)*(1 + sin(2*t))"),
    "gamma = 300": Model(beta=0.6, gamma=300),
    "truncated waits, b = -2 sin x": Model(
        waiting={"kind": "truncated", "beta": 0.7, "cutoff": 0.3}, b="-2*sin(x)"
    ),
    "a barrier 0.004 wide": Model(beta=0.7, b="-500*(abs(x - 0.5) < 0.002)"),
    "two layers": Model(beta="where(x < 0.2, 0.6, 0.9)", a="where(x < 0.2, 1, 0.4)", walls=_BOX),
    "graded beta": Model(beta="0.6 + 0.2*tanh(2*x)", b="-x"),
}


def sampling(model: Model, particles: int, workers: int = 2) -> Callable[[], object]:
    """A whole call to `simulate`, with the choice of the step and the bias."""
    run = functools.partial(montecarlo.simulate, model, [1.0], rng=1, workers=workers)
    run(particles=1000)
    return functools.partial(run, particles=particles)


def main() -> None:
    stable, full = Model(beta=0.8), Model(beta=0.7, gamma=2, c=0.5)
    each = in_draws(sampling(stable, 10**7)) / 10**7
    report("exact limit sample, beta = 0.8", each, "draws", at_most=40)
    one, two = (sampling(full, 10**6, workers) for workers in (1, 2))
    label = "exact limit sample, beta = 0.7, gamma = 2, c = 0.5"
    report(label, in_draws(two) / 10**6, "draws", at_most=800)
    report("the same, two workers against one", time_ratio(one, two), "times", at_least=1.8)
    for label, model in _HARD.items():
        draws = best_time(sampling(model, 10**6), 1) / draw_time()
        report(f"a million limit paths, {label}", draws, "draws", at_most=4e9)


if __name__ == "__main__":
    main()

"""Speed of the subordinator simulator, on two threads."""

import functools
from collections.abc import Callable

import montecarlo
from benchmarks.timing import best_time, in_draws, report, time_ratio
from ctrw.model import Model

_BOX = {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 1.5, "kind": "absorbing"}}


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
    for label, model in {
        "b = -x^3": Model(beta=0.8, b="-x**3"),
        "b = -sign(x)": Model(beta=0.8, b="-sign(x)"),
        "b = -x + sin(3t), two walls": Model(beta=0.8, b="-x + sin(3*t)", walls=_BOX),
        "gamma = 1000": Model(beta=0.8, gamma=1000),
        "gamma subordinator": Model(waiting={"kind": "gamma", "shape": 1, "rate": 1}),
    }.items():
        report(f"a million limit paths, {label}", best_time(sampling(model, 10**6), 1), "s")


if __name__ == "__main__":
    main()

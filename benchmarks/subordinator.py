"""Speed of the subordinator simulator, on two threads."""

import functools

import montecarlo
from benchmarks.timing import best_time, draw_time, report
from ctrw.model import Model

_BOX = {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 1.5, "kind": "absorbing"}}


def seconds(model: Model, particles: int, *, workers: int = 2, repeats: int = 3) -> float:
    """The time of a whole call to `simulate`, with the choice of the step and the bias."""
    run = functools.partial(montecarlo.simulate, model, [1.0], rng=1, workers=workers)
    run(particles=1000)
    return best_time(lambda: run(particles=particles), repeats)


def main() -> None:
    draw = draw_time()
    stable, full = Model(beta=0.8), Model(beta=0.7, gamma=2, c=0.5)
    each = seconds(stable, 10**7) / 10**7
    report("exact limit sample, beta = 0.8", each / draw, "draws", at_most=40)
    two, one = (seconds(full, 10**6, workers=workers) for workers in (2, 1))
    label = "exact limit sample, beta = 0.7, gamma = 2, c = 0.5"
    report(label, two / 10**6 / draw, "draws", at_most=800)
    report("the same, two workers against one", one / two, "times", at_least=1.8)
    for label, model in {
        "b = -x^3": Model(beta=0.8, b="-x**3"),
        "b = -x + sin(3t), two walls": Model(beta=0.8, b="-x + sin(3*t)", walls=_BOX),
        "gamma = 1000": Model(beta=0.8, gamma=1000),
        "gamma subordinator": Model(waiting={"kind": "gamma", "shape": 1, "rate": 1}),
    }.items():
        report(f"a million limit paths, {label}", seconds(model, 10**6, repeats=1), "s")


if __name__ == "__main__":
    main()

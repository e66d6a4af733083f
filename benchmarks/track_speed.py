"""The cost of a fit to 500 tracks of 100 frames in a plane, and of ten times as many.

python -m benchmarks.track_speed
"""

from functools import partial

import crosscheck
from benchmarks.timing import best_time, draw_time, peak_memory, report
from benchmarks.track_accuracy import FREE, film
from ctrw import Model


def main() -> None:
    """Print each cost beside its target."""
    fit = partial(crosscheck.fit_tracks, Model(beta=0.5), free=FREE, rng=1)
    tiny, small, large = (film(Model(beta=0.7), count, 100, 1)[0] for count in (100, 500, 5000))
    fit(tiny)
    draw, whole = draw_time(), best_time(partial(fit, small), 1)
    alone = best_time(partial(fit, small, test=False), 1)
    report("fit with intervals of 500 tracks of 100 frames", alone / draw, "draws", at_most=1e10)
    report("the same with its verdict", whole / draw, "draws", at_most=2e10)
    times: list[float] = []
    memory = peak_memory(lambda: times.append(best_time(partial(fit, large), 1)))
    report("ten times the tracks: time", times[0] / whole, "times", at_most=13)
    ratio = memory / peak_memory(partial(fit, small))
    report("ten times the tracks: memory", ratio, "times", at_most=11)


if __name__ == "__main__":
    main()

"""How particle runs grow with their size, and what 1e12 particles would take."""

import functools
from collections.abc import Callable

import numpy as np

import ctrw
import montecarlo
from benchmarks.timing import best_time, peak_memory, report, tenfold

MODEL = ctrw.Model(beta=0.8)
BINS = ctrw.Bins(x=np.linspace(-4, 4, 41), age=np.linspace(0, 1, 11))
ENGINES = {"walker": {"n": 400}, "limit paths": {}}


def counting(engine: str, particles: int, times: object = 1.0, **more: object) -> Callable:
    options = {"bins": BINS, "rng": 1, "workers": 2, **ENGINES[engine], **more}
    return functools.partial(montecarlo.tally, MODEL, times, particles=particles, **options)


def growth() -> None:
    few, many = (np.linspace(0, 1, count + 1)[1:] for count in (10, 100))
    for name in ENGINES:
        counting(name, 1000)()
        tenfold(f"particles, {name}", counting(name, 10**6), counting(name, 10**7), memory=1.5)
        tenfold(f"output times, {name}", counting(name, 10**5, few), counting(name, 10**5, many))
    short, long = (counting("walker", 10**6, time) for time in (1.0, 10.0))
    tenfold("steps, walker", short, long, memory=1.5)
    million, billion = (peak_memory(counting("limit paths", 10**power)) for power in (6, 9))
    report("memory of a billion limit paths over a million", billion / million, "times", 1.5)


def a_trillion() -> None:
    """Chunks are independent and of equal size, so one core's rate carries over."""
    for name in ENGINES:
        each = best_time(counting(name, 4 * 10**6, workers=1)) / 4e6
        report(f"1e12 particles, {name}", each * 1e12 / 3600, "core hours")


def on_dask() -> None:
    from dask.distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        executor = client.get_executor()
        counting("walker", 10**6, executor=executor)()
        remote = best_time(counting("walker", 5 * 10**7, executor=executor), repeats=1)
    local = best_time(counting("walker", 5 * 10**7), repeats=1)
    report("5e7 walkers, two Dask processes over two threads", remote / local, "times")


def main() -> None:
    growth()
    a_trillion()
    on_dask()


if __name__ == "__main__":
    main()

"""Clocks and scales for the benchmarks."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

_DRAWS = 20_000_000


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of `work` in seconds. Warm it up first to leave compilation out."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def time_ratio(
    first: Callable[[], object], second: Callable[[], object], repeats: int = 5
) -> float:
    """The best time of `first` over that of `second`. They take turns, so both meet any load."""
    times = [(best_time(first, 1), best_time(second, 1)) for _ in range(repeats)]
    return float(np.divide(*np.min(times, axis=0)))


def _drawing() -> Callable[[], object]:
    generator, numbers = np.random.default_rng(0), np.empty(_DRAWS // 20)
    return lambda: [generator.random(out=numbers) for _ in range(20)]


def draw_time() -> float:
    """One draw: seconds per number of `Generator.random` on one thread, into a ready array."""
    return best_time(_drawing(), repeats=5) / _DRAWS


def in_draws(work: Callable[[], object]) -> float:
    """How many draws take as long as `work`."""
    return time_ratio(work, _drawing()) * _DRAWS


def peak_memory(work: Callable[[], object]) -> int:
    """The most bytes that `work` holds at once, in Python objects and arrays."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def report(
    label: str,
    value: float,
    unit: str,
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    """Print one measurement beside its target."""
    target = ""
    if at_most is not None:
        target = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        target = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    print(f"{label:<72} {value:>10.4g} {unit:<16} {target}".rstrip(), flush=True)


def tenfold(
    what: str, small: Callable[[], object], large: Callable[[], object], memory: float = 11.0
) -> None:
    """Time and memory at ten times the size."""
    times = time_ratio(large, small, repeats=3)
    report(f"ten times the {what}: time", times, "times", at_most=13)
    ratio = peak_memory(large) / peak_memory(small)
    report(f"ten times the {what}: memory", ratio, "times", at_most=memory)

"""Work on the limit beside the other engines, so that a second core is not idle."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

from threadpoolctl import threadpool_limits

from crosscheck.comparison.reference import Reference
from montecarlo.running.executors import Threads, stop_if_cancelled

Work = Callable[[Reference], Any]


class _SerialMatrices:
    """Holds the BLAS libraries to one thread for as long as any check runs.

    The solvers' matrices are too small to gain from more, and between products those threads spin
    on the cores that the particles need.
    """

    def __init__(self) -> None:
        self._lock, self._checks, self._restore = threading.Lock(), 0, contextlib.ExitStack()

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401  # it brings a library of its own

        with self._lock:
            if not self._checks:
                self._restore.enter_context(threadpool_limits(1, user_api="blas"))
            self._checks += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._checks -= 1
            if not self._checks:
                self._restore.close()


_ONE_THREAD_FOR_MATRICES = _SerialMatrices()


@contextlib.contextmanager
def background(reference: Reference, threads: int) -> Iterator[Callable[[Work], Callable[[], Any]]]:
    """Give `start(work)`, which queues work on `reference` and returns a wait for its value.

    The work shows its progress only while the caller waits for it, and stops when the block ends.
    """
    caller, waiting = threading.current_thread(), threading.Event()
    latest: list[tuple[str, int, int]] = []

    def progress(label: str, done: int, total: int) -> None:
        stop_if_cancelled()
        latest[:] = [(label, done, total)] if done < total else []
        if waiting.is_set() and reference.progress:
            reference.progress(label, done, total)

    def wait(value: Callable[[], Any]) -> Any:
        if threading.current_thread() is not caller:
            return value()
        if reference.progress and (steps := latest.copy()):
            reference.progress(*steps[0])
        waiting.set()
        try:
            return value()
        finally:
            waiting.clear()

    from scipy import fft

    # A master equation with a long memory spends most of its time in transforms.
    with _ONE_THREAD_FOR_MATRICES, fft.set_workers(min(threads, 2)), Threads(1) as pool:
        start = pool.start if threads > 1 else cache  # which runs the work when it is waited for
        quiet = replace(reference, progress=progress)
        yield lambda work: partial(wait, start(partial(work, quiet)))

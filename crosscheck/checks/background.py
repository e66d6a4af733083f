"""Run the limit solver beside other work, so that a second core is not idle."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace

from crosscheck.comparison.reference import Reference
from ctrw.law import Law
from ctrw.model import Bins


@contextlib.contextmanager
def solving(reference: Reference, bins: Bins | None, threads: int) -> Iterator[Callable[[], Law]]:
    """Start a solve, and give a function that waits for its law.

    The solver reports its progress only while the caller waits, and stops when the block ends.
    With one thread it runs only when its law is asked for.
    """
    if threads == 1:
        yield lambda: reference.solve(bins)
        return
    awaited, ended = threading.Event(), threading.Event()

    def progress(label: str, done: int, total: int) -> None:
        if ended.is_set():
            raise CancelledError
        if awaited.is_set() and reference.progress:
            reference.progress(label, done, total)

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(replace(reference, progress=progress).solve, bins)

        def wait() -> Law:
            awaited.set()
            return future.result()

        try:
            yield wait
        finally:
            ended.set()

"""Run independent tasks on threads or on any ``concurrent.futures.Executor``, in order.

Results come back in the order of the items, whichever finishes first, and only a few tasks are
under way at once. A sum over the results is then the same for any number of workers, memory does
not grow with the number of tasks, and an interrupt has little to cancel.
"""

from __future__ import annotations

import functools
import itertools
import operator
import os
import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from contextvars import ContextVar
from typing import Generic, TypeVar

from ctrw.model import InputError, check_count

Item = TypeVar("Item")
Value = TypeVar("Value")

TASKS_PER_WORKER = 4
_POLL_SECONDS = 0.2

# The stop signals of the runs that the present task belongs to, outermost first.
_signals: ContextVar[tuple[threading.Event, ...]] = ContextVar("signals", default=())


def available_cores() -> int:
    """The cores that this process may use, which under a batch system are not all of them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def count_workers(workers: int | None, executor: futures.Executor | None = None) -> int:
    """How many tasks can run at once: ``workers``, else the executor's size, else all cores."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, got {executor!r}. "
            "Leave it out to use threads."
        )
    if workers is not None:
        return check_count("workers", workers)
    # The Executor interface does not tell its size; these two cover the standard pools and Dask.
    if size := getattr(executor, "_max_workers", None):
        return int(size)
    if threads := getattr(getattr(executor, "_client", None), "nthreads", None):
        return max(sum(threads().values()), available_cores())
    return available_cores()


def stop_if_cancelled() -> None:
    """End the present task if its run was interrupted. Long tasks call this between kernels."""
    if any(signal.is_set() for signal in _signals.get()):
        raise futures.CancelledError


class _Task(Generic[Item, Value]):
    """One call. It carries its run's stop signals for as long as it stays in this process."""

    def __init__(
        self,
        function: Callable[[Item], Value],
        item: Item,
        signals: tuple[threading.Event, ...] = (),
    ) -> None:
        self.function, self.item, self.signals = function, item, signals
        self.name = uuid.uuid4().hex

    def __call__(self) -> Value:
        token = _signals.set(self.signals)
        try:
            stop_if_cancelled()
            return self.function(self.item)
        finally:
            _signals.reset(token)

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "signals": ()}

    def __dask_tokenize__(self) -> str:
        # Dask would hash the whole engine, and let one run cancel another run's equal task.
        return self.name


def run_ordered(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    executor: futures.Executor | None = None,
) -> Generator[Value, None, None]:
    """Yield ``function(item)`` for each item, in order.

    Args:
        function: Picklable, as the items and results are, if the executor uses other processes.
        items: Consumed lazily, so there may be very many.
        workers: Threads to use, all cores by default. With an executor, how many to keep busy.
        executor: Where to run. It is left open; its unfinished tasks are cancelled when the
            iterator is closed or fails.
    """
    count = count_workers(workers, executor)
    if isinstance(executor, futures.ProcessPoolExecutor):
        _require_picklable(function)
    if executor is None and count == 1:
        return _run_here(function, items)
    return _run_pooled(function, items, count, executor)


class Threads(futures.ThreadPoolExecutor):
    """A pool whose work is cancelled when its ``with`` block ends."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers, "montecarlo")
        self._signals = (*_signals.get(), threading.Event())

    def start(self, work: Callable[[], Value]) -> Callable[[], Value]:
        """Queue ``work``, and return a wait for its value, which does it if no thread has begun."""
        future = self.submit(_Task(operator.call, work, self._signals))
        return functools.cache(lambda: work() if future.cancel() else _wait(future))

    def __exit__(self, error: object, *details: object) -> None:
        self._signals[-1].set()
        self.shutdown(wait=error is None, cancel_futures=True)


def _wait(future: futures.Future[Value]) -> Value:
    # Without a timeout, Ctrl-C cannot break into the wait on every platform.
    while not (future.done() or futures.wait([future], _POLL_SECONDS).done):
        stop_if_cancelled()
    return future.result()


def _require_picklable(function: object) -> None:
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"A process pool needs work that can be pickled, but: {error}. Give the model "
            "formulas or functions defined at the top of a module, or use threads or Dask."
        ) from error


def _run_here(
    function: Callable[[Item], Value], items: Iterable[Item]
) -> Generator[Value, None, None]:
    for item in items:
        stop_if_cancelled()
        yield function(item)


def _run_pooled(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    workers: int,
    executor: futures.Executor | None,
) -> Generator[Value, None, None]:
    pool = futures.ThreadPoolExecutor(workers, "montecarlo") if executor is None else executor
    stop = threading.Event()
    signals = (*_signals.get(), stop)
    remaining = iter(items)
    pending: deque[futures.Future[Value]] = deque()
    finished = False
    try:
        while True:
            for item in itertools.islice(remaining, TASKS_PER_WORKER * workers - len(pending)):
                pending.append(pool.submit(_Task(function, item, signals)))
            if not pending:
                finished = True
                return
            _wait(pending[0])
            yield pending.popleft().result()
    finally:
        stop.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=finished)

"""A seed gives the same numbers wherever its chunks run."""

import itertools
import multiprocessing
import threading
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import numpy as np
import pytest

import montecarlo
from ctrw.model import Bins, CoarseLatticeError, InputError, Model
from montecarlo.running.executors import TASKS_PER_WORKER, run_ordered, stop_if_cancelled

WALL = {"left": {"at": -1, "kind": "absorbing"}}
RUNS = [
    {"model": Model(beta=0.7, b="sin(3*t) - tanh(x)", walls=WALL, start={"age": 0.2}), "n": 9},
    {"model": Model(beta=0.7, gamma=2, start={"age": "equilibrium"}), "n": 9, "scheme": "matched"},
    {"model": Model(beta=0.7, b=0.3)},
]
SIZE = {"times": [0.5, 1], "particles": 140_000, "rng": 1}
BINS = Bins(np.linspace(-2, 2, 9), [0, 0.1, 5])
METHODS = sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))


class Immediate(Executor):
    """The least that an executor can be."""

    def submit(self, function, /, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def numbers(**options):
    tallies = [montecarlo.tally(**run, **SIZE, bins=BINS, **options) for run in RUNS]
    sample = montecarlo.simulate(**RUNS[0], **SIZE, **options)
    return [sample.x, sample.age, *([tally.counts, tally.power_sums] for tally in tallies)]


@pytest.fixture(scope="module")
def expected():
    return numbers(workers=1)


@pytest.mark.parametrize("options", [{"workers": 2}, {"workers": 7}, {"executor": Immediate()}])
def test_threads_and_a_plain_executor(expected, options):
    np.testing.assert_equal(numbers(**options), expected)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
@pytest.mark.parametrize("method", METHODS)
def test_process_pools(expected, method):
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        np.testing.assert_equal(numbers(executor=pool), expected)
        with pytest.raises(CoarseLatticeError) as caught:
            montecarlo.simulate(Model(beta=0.7, b="-10*x"), **SIZE, n=9, executor=pool)
        assert 9 < caught.value.n < np.inf
        with pytest.raises(InputError, match="pickled"):
            montecarlo.simulate(Model(beta=0.7, b=lambda x: -x), **SIZE, n=99, executor=pool)


def test_results_come_in_order_and_few_tasks_run_ahead():
    items, second_done = itertools.count(), threading.Event()

    def work(item):
        if item == 0:
            second_done.wait()
        second_done.set()
        return item

    results = run_ordered(work, items, workers=2)
    assert list(itertools.islice(results, 20)) == list(range(20))
    results.close()
    assert next(items) <= 20 + 2 * TASKS_PER_WORKER


def test_an_interrupt_ends_the_tasks_under_way_and_leaves_the_executor_open():
    begun, ended = threading.Event(), threading.Event()

    def work(item):
        if item == 0:
            begun.wait()
            raise KeyboardInterrupt
        begun.set()
        with pytest.raises(CancelledError):
            while True:
                stop_if_cancelled()
        ended.set()

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            list(run_ordered(work, range(100), executor=pool))
        assert ended.wait(60)
        assert pool.submit(abs, -1).result() == 1

"""On the very first run, compile the limit's particles in a second process.

numba compiles one kernel at a time in a process, so threads cannot share that work. The second
process simulates a few particles, which leaves their machine code in the cache on disk, while this
one compiles the lattices. It is only ever a saving: whatever it does not leave is compiled here.
"""

from __future__ import annotations

import contextlib
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator

from ctrw.files.machine_code import is_uncached
from ctrw.model import Array, Model
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.subordinator.diffusion.steps import draw_noise

_PROGRAM = """
import gc, pickle, sys
gc.disable()
sys.path[:] = pickle.load(sys.stdin.buffer)
import ctrw, montecarlo
model, time = pickle.load(sys.stdin.buffer)
montecarlo.simulate(model, [time], particles=64, workers=1, limits=ctrw.Limits(seconds=2))
"""
_POLL_SECONDS, _MOST_POLLS = 0.05, 600


@contextlib.contextmanager
def compiling_ahead(model: Model, times: Array, workers: int) -> Iterator[Callable[[], None]]:
    """Give a function that waits for the second process, if any. That ends with the block."""
    process = None

    def wait() -> None:
        for _ in range(_MOST_POLLS):
            stop_if_cancelled()
            with contextlib.suppress(subprocess.TimeoutExpired):
                if process:
                    process.wait(_POLL_SECONDS)
                return

    try:
        has_interpreter = sys.executable and not hasattr(sys, "frozen")
        if workers > 1 and has_interpreter and is_uncached(draw_noise) and model.portable:
            line, quiet = [sys.executable, "-P", "-c", _PROGRAM], subprocess.DEVNULL
            with contextlib.suppress(OSError):
                process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
                if pipe := process.stdin:
                    with pipe:
                        pipe.write(pickle.dumps(sys.path) + pickle.dumps((model, times.max())))
        yield wait
    finally:
        if process:
            process.kill()
            process.wait()

"""`--scheduler ADDRESS`: a Dask cluster as an ordinary executor."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

from ctrw.model import InputError

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Connect to a running scheduler for the length of the block. The cluster is left running."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            f"--scheduler {address} needs Dask, which is not installed. Install it with "
            "pip install 'ctrw-crosscheck[dask]', or leave --scheduler out to use threads."
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at --scheduler {address!r} ({error}). Give the address "
            "that 'dask scheduler' prints, such as tcp://127.0.0.1:8786."
        ) from None
    with contextlib.closing(client):
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has had no worker for {_WORKER_SECONDS} s. Start one "
                f"with 'dask worker {address}'."
            ) from None
        yield client.get_executor(pure=False)

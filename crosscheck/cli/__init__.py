"""The `ctrw` command. Nothing numerical is imported until a command needs it."""

from __future__ import annotations

import gc
import sys
import traceback
from typing import NoReturn

from crosscheck.cli.interrupts import Watchdog
from crosscheck.cli.status import Status

__all__ = ["main"]


def main() -> NoReturn:
    """Run the command line of this process, and exit with its status."""
    # Imports and drawing make a million lasting objects. Searching them for cycles again and
    # again, and once more at exit, would take a good part of a short run.
    gc.set_threshold(100_000)
    watchdog = Watchdog()
    try:
        watchdog.start()
        from crosscheck.cli.app import run
        from crosscheck.cli.printing import forgive_closed_pipes

        forgive_closed_pipes()
        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    except Exception:  # Python would exit with 1, which means "fail" here
        traceback.print_exc()
        status = Status.CRASHED
    gc.freeze()
    watchdog.exit(status)

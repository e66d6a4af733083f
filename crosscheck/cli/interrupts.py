"""Ctrl-C that always works.

Ctrl-C first raises `KeyboardInterrupt`, so that the engines can write a last checkpoint. But Python
delivers that exception only between bytecodes of the main thread, the compiler can swallow it, and
worker threads can outlive it. So a watchdog thread hears of the signal directly, waits a moment,
and ends the process. That is safe because every file is written atomically.
"""

from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import sys
import threading
import time
from typing import NoReturn

from crosscheck.cli.status import Status

GRACE_SECONDS = 1.2

requested = threading.Event()
"""Set once Ctrl-C was pressed. An error that follows is its consequence, and no crash."""

answered = threading.Event()
"""Set once standard output has its JSON object, so that it never gets a second one."""


class Watchdog:
    """Ends this process with status 130 soon after Ctrl-C, whatever it is busy with."""

    def __init__(self) -> None:
        self._listener, self._sender = socket.socketpair()
        self._leaving = threading.Lock()

    def start(self) -> None:
        """Take over Ctrl-C. Only the main thread may call this."""
        self._sender.setblocking(False)
        signal.set_wakeup_fd(self._sender.fileno())
        signal.signal(signal.SIGINT, self._interrupt)
        threading.Thread(target=self._watch, name="ctrw-watchdog", daemon=True).start()

    def exit(self, status: int) -> NoReturn:
        """End the process. After Ctrl-C, do not wait for threads that are still at work."""
        if status == Status.INTERRUPTED:
            self._leave()
        sys.exit(int(status))

    @staticmethod
    def _interrupt(_signal: int, _frame: object) -> None:
        requested.set()
        raise KeyboardInterrupt

    def _watch(self) -> None:
        while self._listener.recv(1)[0] != signal.SIGINT:
            pass
        requested.set()
        time.sleep(GRACE_SECONDS)
        self._leave()

    def _leave(self) -> NoReturn:
        try:
            self._leaving.acquire()
            # A progress bar may have hidden the cursor, and may have replaced sys.stderr.
            if os.isatty(2):
                os.write(2, b"\x1b[?25h")
            with contextlib.suppress(OSError):
                if not answered.is_set():
                    os.write(2, b"\nInterrupted.\n")
                    if "--json" in sys.argv:
                        answer = error_document("Interrupted", "Interrupted.", Status.INTERRUPTED)
                        os.write(1, json.dumps(answer).encode() + b"\n")
        finally:
            os._exit(Status.INTERRUPTED)


def error_document(name: str, message: str, status: int) -> dict[str, object]:
    """What `--json` prints in place of a result."""
    return {"error": message, "error_type": name, "exit_status": int(status)}

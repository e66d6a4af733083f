"""Progress on standard error: a bar in a terminal, and a line now and then in a log.

The engines only note where they are. A thread of our own does the showing, so that there are signs
of life even while nothing reports, above all while numba compiles on a first run. Work that ends
within a second shows nothing.
"""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from typing import Any, Self

from rich.console import Console

from crosscheck.cli.printing import printable

_QUIET_SECONDS = 1.0
_TICK_SECONDS = 0.1
_COMPILING = "Compiling (first run only)"
_LOADED = time.monotonic()  # a log counts from here, through all the displays of a command


class ProgressDisplay:
    """A `progress(label, done, total)` callback that shows itself while it is open."""

    def __init__(self, label: str) -> None:
        self._console = Console(file=sys.stderr, markup=False, emoji=False, highlight=False)
        self._state = (label, 0, 0)
        self._parts: dict[str, tuple[int, float]] = {}
        self._started = time.monotonic()
        self._compiling_until = 0.0
        self._listener: Any = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._show, name="ctrw-progress", daemon=True)

    def __call__(self, label: str, done: int, total: int) -> None:
        """Note that `done` of `total` units of the work called `label` are done."""
        if label == "compiling":  # the particle engines announce it themselves
            label, done, total = _COMPILING if done < total else "Working", 0, 0
        label = label[:1].upper() + label[1:]
        if total:  # work that starts over, such as on a finer mesh, is shown as a further part
            part, reached = self._parts.get(label, (1, 0.0))
            part += done / total < reached
            self._parts[label] = part, done / total
            label += f", part {part}" * (part > 1)
        self._state = (label, done, total)
        self._compiling_until = 0.0

    def __enter__(self) -> Self:
        """Start showing."""
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        """Clear the display."""
        self._closed.set()
        self._thread.join()
        if self._listener is not None:
            sys.modules["numba.core.event"].unregister("numba:run_pass", self._listener)

    def _show(self) -> None:
        while time.monotonic() < self._started + _QUIET_SECONDS:
            if not self._tick():
                return
        with contextlib.suppress(OSError):  # a closed log is no reason to stop the work
            if self._console.is_interactive:
                self._show_bar()
            else:
                self._show_lines()

    def _tick(self) -> bool:
        """Wait a moment, and say whether the display is still open."""
        self._listen_to_compiler()
        return not self._closed.wait(_TICK_SECONDS)

    def _current(self) -> tuple[str, int, int]:
        if time.monotonic() < self._compiling_until:
            return _COMPILING, 0, 0
        label, done, total = self._state
        return printable(label), done, total

    def _show_bar(self) -> None:
        from rich import progress

        bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=24),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        shown, task = None, None
        with bar:
            while self._tick():
                label, done, total = self._current()
                if task is None or (label, total) != shown:
                    if task is not None:
                        bar.remove_task(task)
                    task = bar.add_task(label, total=total or None, completed=done)
                    shown = (label, total)
                bar.update(task, completed=done, refresh=True)

    def _show_lines(self) -> None:
        due, told_of_compiling = 2 * _QUIET_SECONDS, False
        while self._tick():
            label, done, total = self._current()
            elapsed = time.monotonic() - self._started
            if elapsed >= due or (label == _COMPILING and not told_of_compiling):
                told_of_compiling |= label == _COMPILING
                share = f": {done / total:.0%}" if total else " ..."
                line = f"[{time.monotonic() - _LOADED:4.0f} s] {label}{share}"
                print(line, file=self._console.file, flush=True)
                due = elapsed + min(60.0, 3.0 + elapsed / 10)

    def _listen_to_compiler(self) -> None:
        """Ask numba to tell us when it compiles, once an engine has imported it."""
        events = sys.modules.get("numba.core.event")
        if self._listener is not None or not hasattr(events, "trigger_event"):
            return
        from numba.core.event import Listener, register

        display = self

        class CompilerListener(Listener):
            def on_start(self, event: object) -> None:
                display._compiling_until = time.monotonic() + 4.0

            on_end = on_start

        self._listener = CompilerListener()
        register("numba:run_pass", self._listener)

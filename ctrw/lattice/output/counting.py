"""Turn steps taken into calls of a user's `progress`."""

from __future__ import annotations

from ctrw.model import Progress

MOST_CALLS = 1000


class StepCounter:
    """Called with each number of steps taken, out of ``total``."""

    def __init__(self, progress: Progress | None, label: str, total: int) -> None:
        self.progress, self.label, self.total = progress, label, total
        self.done = self._told = 0

    def __call__(self, steps: int) -> None:
        self.done = min(self.done + steps, self.total)
        due = (
            self.done - self._told > self.total // MOST_CALLS
            or self._told < self.done == self.total
        )
        if self.progress and due:
            self._told = self.done
            self.progress(self.label, self.done, self.total)

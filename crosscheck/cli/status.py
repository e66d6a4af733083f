"""Exit statuses. A script may take 0 as "pass" and 1 as "fail", so nothing else returns them."""

from enum import IntEnum


class Status(IntEnum):
    """How a command ended."""

    DONE = 0
    FAIL = 1
    BAD_INPUT = 2
    INCONCLUSIVE = 3
    CRASHED = 70
    INTERRUPTED = 130


VERDICT_STATUS = {
    None: Status.DONE,
    "pass": Status.DONE,
    "fail": Status.FAIL,
    "inconclusive": Status.INCONCLUSIVE,
}

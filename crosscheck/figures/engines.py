"""The figures of `solve` and `simulate`, which are those of the law or the counts they hold."""

from crosscheck.figures import Stored
from ctrw.figures import Panel


def panels(result: Stored) -> dict[str, Panel]:
    """The densities, and the MSD and the masses against time."""
    found: dict[str, Panel] = (result.law if result.kind == "solve" else result.tally).panels()
    return found

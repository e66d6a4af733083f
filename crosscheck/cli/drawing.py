"""Draw a report from the command line."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from crosscheck.result import Result
    from crosscheck.storage import Provenance


def draw_report(result: Result, provenance: Provenance) -> str:
    """The report, without matplotlib's remarks on its font cache and on a read-only home."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from crosscheck.report import render

    return render(result, provenance=provenance)


def draw_figures(result: Result, suffix: str) -> dict[str, bytes]:
    """Each figure as a file of this type, by its name."""
    from crosscheck.report import figure_files

    return figure_files(result, suffix)

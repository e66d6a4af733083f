"""The figures of results, from their tables and plain fields.

The module named after a kind of result has `panels(result)`. None imports a class of results, so
that results can call them.
"""

import importlib
import importlib.util
from typing import Any, TypeAlias

from ctrw.figures import Panel

Stored: TypeAlias = Any
"""A result or one of its records, of which only the stored fields and the tables are read."""

_SHARED_MODULES = {"solve": "engines", "simulate": "engines", "ladder": "joint"}
_FITTED_TABLES = {"fit_curve": "points", "fit_samples": "histograms", "fit_tracks": "frames"}


def panels_of(result: Stored) -> dict[str, Panel]:
    """The panels of this kind of result, and then those of its model."""
    module = f"{__name__}.{_SHARED_MODULES.get(result.kind, result.kind)}"
    panels: dict[str, Panel] = {}
    if result.kind.isidentifier() and importlib.util.find_spec(module):
        panels = importlib.import_module(module).panels(result)
    model = result.shown_model()
    if model is not None and not any(name.startswith("model-") for name in panels):
        from ctrw.figures.models import model_panels

        panels |= model_panels(model, _latest_time(result))
    return panels


def _latest_time(result: Stored) -> float:
    """How far in time the model is drawn: to the last output, or to the end of a fit's data."""
    if result.kind in _FITTED_TABLES:
        return float(getattr(result, _FITTED_TABLES[result.kind])["time"].max())
    return float(max(getattr(result, "times", [getattr(result, "time", 1.0)]), default=1.0))

"""What every check and study returns: data that can describe itself.

A result is a frozen dataclass. It computes nothing and prints nothing; it offers a few plain
sentences (`summary`) and tidy tables (`tables`). The terminal summary, the notebook view, the JSON,
the CSV files and the HTML report are all views of its fields, so a result that was stored can be
shown again without recomputing.

    @dataclass(frozen=True, eq=False)
    class Survey(Result):
        kind: ClassVar[str] = "survey"
        model: Model
        verdict: Verdict

        def summary(self) -> list[str]:
            return ["The engines agree."]
"""

from __future__ import annotations

import math
from html import escape
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from ctrw.figures import Drawable, Panel

if TYPE_CHECKING:
    from pandas import DataFrame

    from ctrw.model import Model

Verdict = Literal["pass", "fail", "inconclusive"]

SHORT_TABLE_ROWS = 30
"""A terminal or a notebook shows this many rows of the first table."""

_ROUGH_COLUMNS = ("error", "p_value", "p-value", "noise_floor", "distance", "bound", "gap_to_limit")
"""Columns whose names end so are shown with three digits, as more would mean nothing."""


class Result(Drawable):
    """Base of all results. `kind` names the result in files and picks its figures and its page."""

    kind: ClassVar[str]
    legend: ClassVar[str] = ""
    """What the columns of the short table mean, where their names do not say it."""

    def __init_subclass__(cls, **options: Any) -> None:
        """Keep `@dataclass` from writing a repr that spells out every array."""
        super().__init_subclass__(**options)
        if "__repr__" not in vars(cls):
            setattr(cls, "__repr__", Result.__str__)  # noqa: B010

    def summary(self) -> list[str]:
        """Plain sentences, the most important first."""
        raise NotImplementedError

    def tables(self) -> dict[str, DataFrame]:
        """Tidy tables by name. The first is the short one; each is stored as `<name>.csv`."""
        return {}

    def panels(self) -> dict[str, Panel]:
        """The pictures of this result and of its model, by the names that `plot` takes."""
        from crosscheck.figures import panels_of

        return panels_of(self)

    def shown_model(self) -> Model | None:
        """The model that headings and figures show, if the result is about one."""
        from ctrw.model import Model

        model = getattr(self, "model", None)
        return model if isinstance(model, Model) else None

    def model_lines(self) -> list[str]:
        """The model in words, so that a slip in it can be seen."""
        model = self.shown_model()
        if model is None:
            return []
        told = self.summary()
        notes = [note for note in model.notes if not any(note in line for line in told)]
        return [f"Model: {model.describe()}", *notes]

    def __str__(self) -> str:
        """The summary and the short table, as plain text."""
        lines = [headline(self), *self.summary(), *self.model_lines()]
        table, note = short_table(self)
        if table is not None:
            lines += ["", table.to_string(index=False), *filter(None, [note, self.legend])]
        return "\n".join(lines).rstrip()

    def _repr_html_(self) -> str:
        """The same for a notebook."""
        parts = [f"<p><strong>{escape(headline(self))}</strong></p>"]
        parts += [f"<p>{escape(line)}</p>" for line in [*self.summary(), *self.model_lines()]]
        table, note = short_table(self)
        if table is not None:
            parts += [
                table.to_html(index=False, border=0, escape=True),
                escape(f"{note} {self.legend}".strip()),
            ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def verdict_of(result: Result) -> Verdict | None:
    """The verdict of a result, or None for one that only measures."""
    verdict: Verdict | None = getattr(result, "verdict", None)
    return verdict


def headline(result: Result) -> str:
    """The kind of result and its verdict, such as `check: PASS`."""
    verdict = verdict_of(result)
    return f"{result.kind}: {verdict.upper()}" if verdict else result.kind


def short_table(result: Result) -> tuple[DataFrame | None, str]:
    """The top of the first table with every cell as text, and a note on the rows left out."""
    table = next(iter(result.tables().values()), None)
    if table is None or table.empty:
        return None, ""
    hidden = len(table) - SHORT_TABLE_ROWS
    note = f"... and {hidden:,} more rows" if hidden > 0 else ""
    return as_text(table.head(SHORT_TABLE_ROWS).dropna(axis=1, how="all")), note


def as_text(table: DataFrame, *, digits: int = 6) -> DataFrame:
    """A table with its named index as columns and every cell written for reading."""
    named_index = any(name is not None for name in table.index.names)
    cells = table.reset_index(drop=not named_index).astype(object)
    for position, name in enumerate(cells.columns):
        shown = min(digits, 3) if str(name).endswith(_ROUGH_COLUMNS) else digits
        cells.isetitem(position, [format_value(cell, shown) for cell in cells.iloc[:, position]])
    return cells


def format_value(value: object, digits: int = 6) -> str:
    """A cell as people read it: grouped integers, few digits, a dash where there is no value."""
    if value is None or str(value) == "<NA>":
        return "-"
    if isinstance(value, bool) or type(value).__name__ in ("bool", "bool_"):
        return "yes" if value else "no"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e7:
        value = int(value)
    if isinstance(value, Integral):
        return f"{int(value):,}" if abs(int(value)) >= 10_000 else str(value)
    if isinstance(value, Real):
        number = float(value) + 0.0  # turns -0.0 into 0.0
        return "-" if math.isnan(number) else f"{number:.{digits}g}"
    return str(value)

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

from crosscheck.result import Result, format_value


@dataclass(frozen=True, eq=False)
class Survey(Result):
    kind: ClassVar[str] = "survey"
    verdict: str
    rows: int

    def summary(self):
        return ["First <b>sentence</b>.", "Second."]

    def tables(self):
        return {"short": pd.DataFrame({"name": ["<i>"] * self.rows}), "long": pd.DataFrame()}


def test_text_starts_with_the_verdict_and_the_summary():
    survey = Survey("pass", 1)
    assert str(survey).splitlines()[:3] == ["survey: PASS", "First <b>sentence</b>.", "Second."]
    assert repr(survey) == str(survey)


def test_notebook_view_escapes_everything():
    html = Survey("fail", 1)._repr_html_()
    assert "&lt;b&gt;sentence" in html
    assert "<b>" not in html
    assert "<i>" not in html


def test_a_long_table_says_how_much_is_left_out():
    assert str(Survey("pass", 35)).endswith("... and 5 more rows")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "-"),
        (np.nan, "-"),
        (pd.NA, "-"),
        (np.True_, "yes"),
        (np.int64(1_000_000), "1,000,000"),
        (1600, "1600"),
        (-0.0, "0"),
        (1 / 3, "0.333333"),
        (np.inf, "inf"),
    ],
)
def test_cells_are_written_for_reading(value, text):
    assert format_value(value) == text

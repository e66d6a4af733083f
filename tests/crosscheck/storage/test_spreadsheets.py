import csv
import io

import pandas as pd
import pytest

from crosscheck.storage.spreadsheets import to_csv


def cells(table):
    return list(csv.reader(io.StringIO(to_csv(table).decode(), newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "\uff1d1"])
def test_text_that_looks_like_a_formula_is_marked_as_text(text):
    table = pd.DataFrame({text: [text]}, index=pd.Index([text], name="case"))
    assert cells(table) == [["case", f"'{text}"], [f"'{text}"] * 2]


def test_a_formula_after_another_list_separator_is_marked_too():
    assert cells(pd.DataFrame({"title": ["a;=1\t=2"]}))[1] == ["a;'=1\t'=2"]


def test_numbers_keep_their_sign_and_all_digits():
    table = pd.DataFrame({"x": [-1 / 3, float("-inf")], "mixed": [-2.5, "a-b"]})
    assert cells(table)[1:] == [[repr(-1 / 3), "-2.5"], ["-inf", "a-b"]]

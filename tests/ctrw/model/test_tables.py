import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctrw.model import InputError, Start, read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "ages.csv"

    def read(text, encoding="utf-8", joint=False, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        source = {"file": path, **options}
        return Start(table=source).table if joint else Start(age=source).age

    return read


@pytest.mark.parametrize(
    "text",
    [
        "age\n0.5\n12\n1234.25\n",
        "0.5\n12\n1234.25",
        "Age\r\n0,5\r\n12\r\n1234,25\r\n",
        'age\n"0,5"\n"12"\n"1.234,25"\n',
        'age\n"0.5"\n12\n"1,234.25"\n',
        "Trap ages, run 5\n\n AGE (s) \n0.5\n\n12\n1.23425e3\n\n",
        "Export\n2024-03-01\nage\n0.5\n12\n1234.25\n",
        ",age\n0,0.5\n1,12\n2,1234.25\n",
        ",0\n0,0.5\n1,12\n2,1234.25\n",
        '"age"\n"1" 0.5\n"2" 12\n"3" 1234.25\n',
        "Größen;;\nid;age;note\n7;0,5;a\n;;\n8;12;b, c\n9;1234,25;\n",
        "sep=;\ncell;age\nA;0,5\nB;12\nC;1 234,25\n",
        "cell\tage\nA\t0,5\nB\t12\nC\t1234,25\n",
        "# age\n5.0e-01\n# a remark\n1.2e+01\n1.23425e+03\n",
        "duration,\n0.5,\n12,\n1234.25,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_same_ages_in_every_form(read, text, encoding):
    assert read(text, encoding).values.tolist() == [0.5, 12, 1234.25]


def test_weights(read):
    assert read("Weight,age\n3,1.5\n1,2\n").weights.tolist() == [3, 1]
    assert read("weight,age\n3,1.5\n1,2\n", weights=False).weights is None
    assert read("1.5;3\n2;1\n", column="age", weights="count").weights.tolist() == [3, 1]
    assert read("age,Frequency (%)\n1.5,3\n2,1\n").weights.tolist() == [3, 1]
    with pytest.raises(InputError, match="'mass' may hold the weights"):
        read("age,mass\n1.5,3\n2,1\n")
    assert read("3,1.5\n1,2\n", column=2, weights=1).values.tolist() == [1.5, 2]


@pytest.mark.parametrize("header", ["x,age,weight\n", ""])
def test_joint_table(read, header):
    table = read(header + "-1.5,2,3\n0,0.5,1\n", joint=True)
    assert [table.x[0], table.age[0], table.weight[0]] == [-1.5, 2, 3]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("age\n1\n\n-2\n", 4, "negative"),
        ("age,weight\n1,1\n,2\n", 3, "missing"),
        ("age,weight\n1.5,1\n2.5\n", 3, "weight is missing"),
        ('age\n1\n""\n', 3, "missing"),
        ("NA\n1\n2\n", 1, "missing"),
        ("age\n#N/A\n1\n", 2, "missing"),
        ("0.5x\n1\n2\n", 1, "not a finite number"),
        ("about 0.5\n1\n2\n", 1, "not a finite number"),
        ("age\n1\ninf\n", 3, "not a finite number"),
        ("age\n1\n1_0\n", 3, "not a finite number"),
        ("id;age\n1;0,5\n2;1.5\n", 3, "one decimal mark"),
        ("0,5\n1,25\n", 1, "decimal comma, or two"),
        ("age\n1,234\n12\n", 2, "may group thousands"),
        ("id;age\n1;1.234\n2;12\n", 2, "may group thousands"),
        ("0.5,3\n1.5,2\n", 1, "no header"),
        ("age,weight\n0,5,1\n1,5,2\n0,7,1\n", 2, "3 cells"),
        ("age,weight\n0,5,1\n1,5,2\n2,7,1\n", 2, "3 cells"),
        ("age,Age\n1,2\n", 1, "two columns"),
        ("1.5\nage\n2\n", 1, "above the header"),
        ("cell,age\nA,1\nTotal,1\n", 3, "summary"),
        ('age,note\n1,"a\n2,b\n3,c"\n4,d\n', 2, "quote"),
        ("time,size\n1,2\n", 1, "no column is called 'age'"),
    ],
)
def test_refusals_name_file_line_and_cause(read, text, line, cause):
    with pytest.raises(InputError, match=f"ages.csv, line {line}: .*{cause}"):
        read(text)


@settings(max_examples=100, deadline=None)
@given(
    ages=st.lists(st.floats(0, 1e9), min_size=1, max_size=6),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t."]),
    quote=st.sampled_from(["", '"']),
    title=st.sampled_from(["", "Run 7\n", "Ages, 2024\n\n"]),
    index=st.booleans(),
)
def test_no_saved_table_is_misread(read, ages, marks, quote, title, index):
    delimiter, decimal = marks
    cells = ["Age", *(quote + repr(age).replace(".", decimal) + quote for age in ages)]
    lines = [f"{i or ''}{delimiter}{cell}" if index else cell for i, cell in enumerate(cells)]
    try:
        found = read(title + "\n".join(lines)).values.tolist()
    except InputError as error:
        assert "may group thousands" in str(error)
    else:
        assert found == ages


@settings(max_examples=150, deadline=None)
@given(st.binary(max_size=30) | st.text('age0159.,;\t\n "#-', max_size=30))
def test_any_file_is_read_or_clearly_refused(read, content):
    with contextlib.suppress(InputError):
        assert read(content).values.min() >= 0


@pytest.mark.parametrize(
    "text", ["low;p\n-Inf;0,5\n0,25;0,5\n∞;0\n", "low,p\n-inf,1\n.25,1\ninf,0\n"]
)
def test_infinities_are_read_only_where_they_are_allowed(tmp_path, text):
    (tmp_path / "edges.csv").write_text(text, "utf-8")
    table = read_table(tmp_path / "edges.csv")
    assert table.column("low", allow_infinite=True).tolist() == [-np.inf, 0.25, np.inf]
    for options in ({}, {"allow_infinite": True, "minimum": 0}):
        with pytest.raises(ValueError, match="line 2"):
            table.column("low", **options)

"""Text as programs write it gives the same numbers, or a refusal that blames the right line."""

import numpy as np
import pandas as pd
import pytest

from ctrw.errors import InputError
from ctrw.tables import AGE_NAMES, TRACK_NAMES, X_NAMES, Role, parse_columns, read_columns

ROLES = {"x": Role(X_NAMES, required=True), "age": Role(AGE_NAMES, required=True)}
X, AGE = [-1.5, 0.25, 2e-120], [0.5, 12.0, 0.125]
SPACED = "-1.5 0.5\n0.25 12\n2e-120 0.125\n"
COMMAS = SPACED.replace(" ", ",")
LABELLED = "".join(f'"{k}" {row}\n' for k, row in zip("739", SPACED.splitlines(), strict=True))
OCTAVE = "# Created by Octave 8.4.0, Mon Jan 06 2025 <a@b>\n"
TRACKMATE = (
    "LABEL,ID,TRACK_ID,POSITION_X,AGE\nLabel,Spot ID,Track ID,X,Age\nLabel,Spot ID,Track ID,X,A.\n"
    ",,,(micron),(sec)\nID5,5,0,-1.5,0.5\nID6,6,,0.25,12\nID7,7,1,2e-120,0.125\n"
)
TEXTS = {
    "savetxt": "# x age\n" + SPACED,
    "savetxt with commas": "# x,age\n" + COMMAS,
    "no space after the mark": "#x age\n" + SPACED,
    "spaces above commas": "# x age\n" + COMMAS,
    "commas above spaces": "# x, age\n" + SPACED,
    "typed commas above spaces": "x, age\n" + SPACED,
    "lead-in": "# columns: x age\n" + SPACED,
    "numbered": "# 1:x 2:age\n" + SPACED,
    "units": "# x (um) age (s)\n" + SPACED,
    "units in words": "x in um age in s\n" + SPACED,
    "units after slashes": "x/um,age / s\n" + COMMAS,
    "unit suffixes": "x_um,age_s\n" + COMMAS,
    "units as R mangles them": '"x..um.","age..s."\n' + COMMAS,
    "row of units": "x,age\nµm,s\n" + COMMAS,
    "no units": "x,age\n-,-\n" + COMMAS,
    "title above a commented header": "My ages\n# x age\n" + SPACED,
    "remark below the header": "x age\n# age, position\n" + SPACED,
    "commented units": "# x age\n# [um] [s]\n" + SPACED,
    "more words": "# final position and age of each\n" + SPACED,
    "names of two words": "x position  age\n" + SPACED,
    "settings": "# positions at t = 1, beta = 0.5\n" + SPACED,
    "settings below names": "# x age\n# beta = 0.5\n" + SPACED,
    "MATLAB": "% my run\n% x age\n" + SPACED,
    "MATLAB -ascii": "  -1.5000000e+00   5.0e-01\n   2.5e-01   1.2e+01\n  2.0e-120   1.25e-01\n",
    "MATLAB -tabs": "  -1.5\t   5.0e-01\t\n   2.5e-01\t   1.2e+01\t\n  2.0e-120\t  1.25e-01\t\n",
    "Octave matrix": OCTAVE + "# name: m\n# type: matrix\n# rows: 3\n# columns: 2\n" + SPACED,
    "Octave vectors": OCTAVE
    + "# name: age\n# type: matrix\n# rows: 1\n# columns: 3\n 0.5 12 0.125\n\n\n"
    + "# name: beta\n# type: scalar\n0.5\n\n\n"
    + "# name: x\n# type: matrix\n# rows: 3\n# columns: 1\n -1.5\n 0.25\n 2e-120\n",
    "Fortran": " x age\n -0.15D+01 5.0d-1\n .25E+00 1.2Q+01\n 0.2000-119 0.125\n",
    "Fortran, touching": "age x\n 0.5E+00-0.15E+01\n 0.12E+02 0.25E+00\n 0.125 0.2-119\n",
    "Fortran, comments": "! x age\n" + SPACED,
    "R's write.table": '"x" "age"\n' + LABELLED,
    "R's write.table with commas": '"x","age"\n' + LABELLED.replace(" ", ","),
    "R's write.csv2": '"";"x";"age"\n' + LABELLED.replace(" ", ";").replace(".", ","),
    "printed DataFrame": pd.DataFrame({"x": X, "age": AGE}).to_string(float_format="%g"),
    "pandas without names": pd.DataFrame([X, AGE]).T.to_csv(index=False),
    "pandas, turned": pd.DataFrame({"x": X, "age": AGE}).T.to_csv(),
    "two rows": "-1.5 0.25 2e-120\n0.5 12 0.125\n",
    "named rows": "age,0.5,12,0.125\nx,-1.5,0.25,2e-120\n",
    "TrackMate": TRACKMATE,
    "comma and space": "x, age\n" + SPACED.replace(" ", ", "),
    "comma and tab": "x,\tage\n" + SPACED.replace(" ", ",\t"),
    "underlined": "x    age\n---- ----\n" + SPACED,
    "title with numbers": "Run 7 of 12, on 2024-03-01\n\nx age\n" + SPACED,
    "title alone": "Results of run 7\n" + SPACED,
    "joined files": "x,age\n-1.5,0.5\nx,age\n0.25,12\n# more\n2e-120,0.125",
    "remarks": "x age\n-1.5 0.5 # first\n0.25 12\n2e-120 0.125\n# end\n",
    "longer neighbour": "x,age,z\n" + COMMAS.replace("\n", ",1\n") + ",,7\n,,8\n",
    "note over two lines": 'x,age,note\n-1.5,0.5,"a\nb"\n0.25,12,\n2e-120,0.125,c\n',
    "numbered by #": "#,x,age\n#1,-1.5,0.5\n#2,0.25,12\n#3,2e-120,0.125\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, roles=ROLES, **options):
        (tmp_path / "data.txt").write_text(text, "utf-8")
        return read_columns(tmp_path / "data.txt", roles, **options)

    return read


@pytest.mark.parametrize("name", TEXTS)
def test_the_same_numbers_from_every_program(read, name):
    found = read(TEXTS[name])
    assert (found["x"].tolist(), found["age"].tolist()) == (X, AGE)


@pytest.mark.parametrize(
    "text",
    [
        "% age n\n0.5 30\n12 20\n0.125 70\n",
        "# ages at t = 1, beta = 0.5\n0.5\n12\n0.125\n",
        "# age of each walker\n0.5\n12\n0.125\n",
        "0\n0.5\n12.0\n0.125\n",
        "0.5,12,0.125\n",
        "age\n0.5 12 0.125\n",
        "x age\n1 0.5\n2 12\n3 0.125\n4\n5\n6\n7\n",
        "Measured on 2024-03-01\nwait\n0.5\n12\n0.125\n",
    ],
)
def test_one_column_among_other_things(read, text):
    assert read(text, {"age": ROLES["age"]})["age"].tolist() == AGE


def test_a_first_zero_that_may_be_a_value_is_kept_and_mentioned(read):
    found = read("0\n0.5\n12\n", {"age": ROLES["age"]})
    assert found["age"].tolist() == [0, 0.5, 12]
    assert "first row ('0') was read as data" in found.summary()


@pytest.mark.parametrize("rest", ["", " 1.0"])
def test_a_first_line_that_counts_the_rows_is_no_sample(read, rest):
    found = read("   12\n" + f" 0.5D+00{rest}\n" * 12, {"x": ROLES["x"]}, columns={"x": 1})
    assert found["x"].tolist() == [0.5] * 12
    assert "as the number of rows" in found.summary()


def test_a_long_row_vector_is_read(read):
    values = np.arange(3000) / 7
    assert np.array_equal(read(" ".join(map(str, values)), {"x": ROLES["x"]})["x"], values)


def test_the_summary_says_what_was_read_and_skipped(read):
    found = read("My run\nid,pos (um),age,size\n,um,s,px\n1,0.5,2,7\n,,,\n2,1.5,3,8\n")
    assert found.summary() == (
        "Read 2 rows of data.txt: 'pos (um)' as x, age. Skipped the columns 'id', 'size'; a row "
        "of units; 1 line of titles or comments; 1 empty row."
    )
    assert found.units == {"x": "um", "age": "s"}
    assert found.frame.index.tolist() == [4, 6]


def test_the_user_overrules_every_guess(read):
    columns = parse_columns(["x=age", "AGE = 3"])
    assert read("x,age,u\n1,2,3\n", columns=columns).frame.iloc[0].tolist() == [2, 3]
    roles = ROLES | {"track": Role(TRACK_NAMES, labels=True, missing=True)}
    assert read(TRACKMATE, roles).names["track"] == "TRACK_ID"
    assert read(TRACKMATE, roles, columns={"track": "LABEL"})["track"][0] == "ID5"
    assert "track" not in read(TRACKMATE, roles, columns={"track": "none"})
    for columns, words in [
        ({"y": "x"}, "Use one of: x, age"),
        ({"x": "z"}, "no column is called 'z'"),
        ({"x": 3}, "no column is called '3'"),
        ({"x": 1, "age": "x"}, "two roles"),
    ]:
        with pytest.raises(InputError, match=words):
            read("x,age\n1,2\n", columns=columns)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("x,age\nabc,1\n1,2\n3,4\n", 2, "'abc' is not a finite"),
        ("x,age\nfoo,bar\n1,2\n3,4\n", 2, "'foo' is not a finite"),
        ("# c\nx age\n\n1 2\n# c\n3 ****\n5 6\n", 6, "not a finite"),
        ("x;age\n1.5;1\n2,5;2\n3,5;3\n", 2, "one decimal mark"),
        ("1 2 3\n4 5\n6 7\n8 9\n", 1, "3 cells"),
        ("1\n4 5\n6 7\n8 9\n", 1, "age is missing"),
        ("x,age\n" + "1,2\n" * 900 + "1,2,3\n", 902, "3 cells"),
        ('x,age,note\n1,2,"a\nb"\n1,?,c\n', 4, "missing"),
        ('x,age\n1,2\n"3,4\n', 3, "quote"),
        ("  x  age   z\n1.0  2.0 3.0\n     2.5 3.5\n", 3, "lacks a cell"),
        ("x_um,x_px,age\n1,2,3\n", 1, "two columns.*--column x=NAME"),
        ("x,u,w\n1,2,3\n", 1, "--column age=NAME"),
        ("# the age and some stuff\n1 2\n3 4\n", 2, "does not fit.*--column x=NUMBER"),
        ("x,age\n1,True\n", 2, "'True' is not a finite"),
    ],
)
def test_refusals_blame_the_right_line(read, text, line, cause):
    with pytest.raises(InputError, match=f"data.txt, line {line}: .*{cause}"):
        read(text)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("row", "rows", "empty"),
    [("", 0, 0), (",", 0, 1), ("NaN,NaN", 1, 0), ("# x", 0, 0), ("x,age", 0, 0), ("1d0,2", 1, 0)],
)
def test_a_large_file_is_read_by_the_same_rules(read, ending, row, rows, empty):
    roles = {name: Role((name,), missing=True) for name in ROLES}
    many = ["0.123456789012345678,2e-300"] * 5000
    lines = ['A "title"', "", "x,age", *many, row, *many]
    found = read(ending.join(lines), roles)
    assert (len(found.frame), found.table.empty_rows) == (10_000 + rows, empty)
    assert (found.frame.index[-1], *found.frame.iloc[-1]) == (10_004, 0.123456789012345678, 2e-300)
    for fault in ("1,2,3", "1,x", "1\x005,2"):
        with pytest.raises(InputError, match=r"line 10005|not plain text"):
            read(ending.join([*lines, fault, *many]), roles)

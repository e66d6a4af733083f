"""Every format gives the same numbers, and is held to the limit on size once unpacked."""

import gzip
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ctrw.errors import InputError, LimitError
from ctrw.tables import Role, read_columns, text

ROLES = {"x": Role(("x",), required=True), "age": Role(("age",), required=True)}
TABLE = pd.DataFrame({"x": [-1.5, 0.25, 1 / 3, 7], "age": [0.5, 12, 1e-30, 0]})


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, startrow=2, startcol=1)


SAVERS = {
    **{f"a.csv.{end}": lambda path, t: t.to_csv(path) for end in ("gz", "bz2", "xz", "zip")},
    "a.xlsx": lambda path, t: t.to_excel(path, index=False),
    "sheets.xlsx": lambda path, t: workbook(path, about=pd.DataFrame({"beta": [0.5]}), data=t),
    "a.parquet": lambda path, t: t.set_index("x").to_parquet(path, compression="gzip"),
    "a.npy": lambda path, t: np.save(path, t.to_numpy().astype(">f8")),
    "rows.npy": lambda path, t: np.save(path, t.to_numpy().T),
    "a.npz": lambda path, t: np.savez_compressed(path, **t, beta=0.5, image=np.eye(3)),
    "a.mat": lambda path, t: savemat(path, t.to_dict("list"), do_compression=True),
    "struct.mat": lambda path, t: savemat(path, {"run": t.to_dict("list"), "title": "mine"}),
    "matrix.mat": lambda path, t: savemat(path, {"data": t.to_numpy()}, format="4"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_the_same_numbers_in_every_format_and_a_refusal_when_cut_short(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, TABLE)
    assert np.array_equal(read_columns(path, ROLES).frame, TABLE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=name):
        read_columns(path, ROLES)


@pytest.mark.parametrize("name", [*list(SAVERS)[:5], "a.parquet", "a.npz", "a.mat"])
def test_the_limit_on_size_holds_after_unpacking(tmp_path, monkeypatch, name):
    SAVERS[name](tmp_path / name, pd.DataFrame(np.full((2000, 2), 1 / 3), columns=["x", "age"]))
    monkeypatch.setattr(text, "MAX_BYTES", 30_000)
    assert (tmp_path / name).stat().st_size < text.MAX_BYTES
    with pytest.raises(LimitError, match="over 30,000 bytes when unpacked"):
        read_columns(tmp_path / name, ROLES)


def test_the_content_decides_and_not_the_name(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(gzip.compress(TABLE.to_csv().encode("utf-16")))
    assert np.array_equal(read_columns(tmp_path / "a.xlsx", ROLES).frame, TABLE)


def test_of_two_sheets_the_user_chooses(tmp_path):
    workbook(tmp_path / "a.xlsx", first=TABLE, second=-TABLE)
    with pytest.raises(InputError, match=r"'first', 'second'.*'first!x'"):
        read_columns(tmp_path / "a.xlsx", ROLES)
    found = read_columns(tmp_path / "a.xlsx", ROLES, columns={"x": "second!x"})
    assert np.array_equal(found.frame, -TABLE)
    assert found.frame.index[0] == 4


@pytest.mark.parametrize(("name", "module"), [("a.xlsx", "openpyxl"), ("a.parquet", "pyarrow")])
def test_a_missing_library_is_named(tmp_path, monkeypatch, name, module):
    SAVERS[name](tmp_path / name, TABLE)
    for absent in ("openpyxl", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, absent, None)
    with pytest.raises(InputError, match=f"pip install {module}"):
        read_columns(tmp_path / name, ROLES)


def test_tables_in_memory():
    for source in (TABLE, TABLE.to_dict("list"), TABLE.set_index("x"), TABLE.to_numpy()):
        assert np.array_equal(read_columns(source, ROLES).frame, TABLE)
    with pytest.raises(InputError, match="row 2: the age is missing"):
        read_columns({"x": [1, 2], "age": [1, None]}, ROLES)

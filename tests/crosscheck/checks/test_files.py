"""`compare_file` gives the result of `compare`, however the data were saved."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import crosscheck
import ctrw
import montecarlo
from ctrw import Limits, Model
from ctrw.model import InputError, LimitError

MODEL = Model(beta=0.7)
LATTICE = {"n": 16, "scheme": "matched"}


@pytest.fixture(scope="module")
def sample():
    return montecarlo.simulate(MODEL, [1.0], particles=300, rng=1, **LATTICE)


def judged(path, model=MODEL, **options):
    return crosscheck.compare_file(model, path, **{"times": 1, **LATTICE, **options})


def german(path, table):
    text = table.rename(columns={"x": " X ", "age": "Age (s)"}).to_csv(sep=";", decimal=",")
    path.write_text("Läufe vom Montag\n\n" + text, encoding="utf-16", newline="\r\n")


SAVERS = {
    "plain.csv": lambda path, table: table.to_csv(path, index=False),
    "german.csv": german,
    "bare.txt": lambda path, table: np.savetxt(path, table),
    "header.txt": lambda path, table: np.savetxt(path, table, header="x age"),
    "columns.npy": lambda path, table: np.save(path, table.to_numpy()),
    "rows.npy": lambda path, table: np.save(path, table.to_numpy().T),
    "records.npy": lambda path, table: np.save(path, table.to_records()),
    "book.xlsx": lambda path, table: table.to_excel(path),
    "named.mat": lambda path, table: savemat(path, table.to_dict("list")),
    "named.npz": lambda path, table: np.savez(path, X=table.x, age=table.age, t=1.0),
}


@pytest.mark.parametrize("name", SAVERS)
def test_samples_give_the_same_counts_in_every_form(tmp_path, sample, name):
    SAVERS[name](tmp_path / name, pd.DataFrame({"x": sample.x[0], "age": sample.age[0]}))
    result = judged(tmp_path / name)
    assert result.age_marginal is not None
    assert np.array_equal(result.observed, sample.tally(result.bins).probabilities)


def test_our_own_tables_are_read_with_their_times_and_absorbed_walkers(tmp_path):
    model = MODEL.replace(walls={"right": {"at": 0.5, "kind": "absorbing"}})
    sample = montecarlo.simulate(model, [0.5, 2.0], particles=500, rng=1, **LATTICE)
    law = ctrw.solve(model, sample.times, **LATTICE)
    tally = sample.tally(law.bins)
    tables = {
        "samples": (sample.to_frame().sample(frac=1, random_state=1), None),
        "survivors": (sample.to_frame().dropna(), 500),
        "counts": (tally.to_frame(), 500),
        "law": (law.to_frame(), None),
    }
    for name, (table, particles) in tables.items():
        table.to_csv(tmp_path / name, index=False)
        result = judged(tmp_path / name, model, particles=particles)
        right = law if name == "law" else tally
        assert result.times.tolist() == [0.5, 2.0]
        assert result.observed == pytest.approx(right.probabilities, abs=1e-15)
    assert result.verdict == "pass"
    with pytest.raises(InputError, match="number started"):
        judged(tmp_path / "survivors", model)


def test_a_density_at_the_sites_passes_from_text_and_from_arrays(tmp_path):
    law = ctrw.solve(MODEL, [1.0], **LATTICE)
    density = law.site_probabilities[0] / law.lattice.chi
    pd.DataFrame({"rho": density, "x": law.sites})[::-1].to_csv(tmp_path / "a.csv")
    np.savez(tmp_path / "b.npz", x=law.sites, density=density[None], times=[1.0])
    for name in ("a.csv", "b.npz"):
        assert judged(tmp_path / name, tolerance=1e-8).verdict == "pass"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,age\n0,0.5\n0.25,-1\n", "line 3.*negative"),
        ("x,age\n0,0.5\n,0.2\n", "line 3.*missing"),
        ("x,u\n-1,0.1\n0,0.4\n1,0.1\n2,0\n", "rises like a grid"),
        ("-1 0.1\n0 0.4\n1 0.1\n2 0\n", "rises like a grid"),
        ("x,u\n2,0.1\n1,0.4\n0,0.1\n-1,0\n", "falls like a grid.*--column"),
        ("x,fraction\n0,0.3\n1,0.7\n", "'fraction' may hold weights"),
        ("x,mass\n0.1,250\n-1,200\n", "'mass' exceeds 1"),
        ("x1,x2,x3\n0,1,2\n", "Give 3 times"),
        ("0.5,1,2\n0,1,2\n0,1,2\n0,1,2\n", "as many --times"),
        ("frame,particle,x,y\n0,1,5,5\n1,1,6,5\n", "several frames.*ctrw tracks"),
        ("t,track,x\n0,1,5\n1,1,6\n0,2,9\n1,2,8\n", "spread from 5 to 9.*ctrw tracks"),
        ("x,weight\n0,1\n1,2\n", "equal weight"),
        ("p,q\n0,1\n", "--column x=NAME"),
        ("age\n0.5\n", "no column x"),
        ("x,count\n0,1\n0,2\n1,3\n", "exactly once"),
        ("X Low,X High,Count\n0,1,5\n2,3,5\n", "gaps or overlaps"),
        ("count\n1\n2\n", "grid of the counts is missing"),
    ],
)
def test_an_ambiguous_or_faulty_table_is_refused_by_name(tmp_path, text, words):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=rf"data\.csv.*{words}"):
        judged(tmp_path / "data.csv")


def test_missing_damaged_pickled_and_oversized_arrays_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    np.savez(tmp_path / "objects.npz", x=np.array([{}], dtype=object))
    np.save(tmp_path / "whole.npy", np.zeros(10_000))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "whole.npy").read_bytes()[:500])
    (tmp_path / "empty.npz").write_bytes(b"")
    for name in ("objects.npy", "objects.npz", "cut.npy", "empty.npz", "absent.npy"):
        with pytest.raises(InputError, match=name):
            judged(tmp_path / name)
    with pytest.raises(LimitError, match="memory"):
        judged(tmp_path / "whole.npy", limits=Limits(memory=1e5))

import math
import time

import pandas as pd
import pytest


def test_lists_ranges_formulas_and_tables(ctrw):
    grid = "--vary a=lin:1:2:2 --vary b=0,max(x,0)*0 --vary start.age=0,{prepared=3},equilibrium"
    outcome = ctrw(f"sweep model.toml {grid} --quantities msd --out out --json")
    assert outcome.status == 0 and outcome.json["fields"] == ["a", "b", "start.age"]
    rows = pd.read_csv("out/sweep.csv")
    gain = rows["start.age"].map({"0": 1, "{prepared = 3}": 4**0.7 - 3**0.7})
    assert list(rows["value"]) == pytest.approx(list(rows["a"] * gain / math.gamma(1.7)), rel=1e-6)
    assert len(rows) == 8
    assert pd.read_csv("out/points.csv")["status"].tolist().count("failed") == 4


def test_a_varied_setting_overrides_the_model_file(ctrw):
    model = 'waiting.beta = 0.8\nrun = { n = 400, scheme = "matched" }'
    out = ctrw("sweep model.toml --vary n=25,limit --quantities msd", model).out
    assert "1.03365" in out and "1.07367" in out  # as in tests/data/lattice.csv


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("beta", "FIELD=LIST"),
        ("beta=0.5,,0.6", "stray comma"),
        ("beta=lin:0:1", "no range"),
        ("start.age={prepared}", "not TOML"),
        ("start.agee=1", "Did you mean 'age'"),
    ],
)
def test_bad_grids(ctrw, vary, words):
    outcome = ctrw(f"sweep model.toml --vary {vary}")
    assert outcome.status == 2 and words in " ".join(outcome.err.split())


@pytest.mark.slow
def test_a_killed_sweep_resumes(ctrw, spawn, tmp_path):
    line = "sweep model.toml --vary a=lin:1:2:12 --n 100 --particles 2e6 --quantities msd --seed 1"
    assert ctrw(f"{line} --out whole").status == 0
    process = spawn("-m", "crosscheck", *line.split(), "--out", "broken")
    while not list(tmp_path.glob("broken/*/point-2.json")):
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.wait()
    refused = ctrw(f"{line} --out broken", "waiting.beta = 0.71")
    assert refused.status == 2 and "different model" in " ".join(refused.err.split())
    resumed = ctrw(f"{line} --out broken", "waiting.beta = 0.7")
    assert resumed.status == 0 and "Resuming" in resumed.err
    tables = [(tmp_path / name / "sweep.csv").read_bytes() for name in ("whole", "broken")]
    assert tables[0] == tables[1]

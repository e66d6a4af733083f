"""Tables, odd requests, storage and the command."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import crosscheck
from crosscheck import observe
from crosscheck.cli.app import run
from ctrw.model import InputError, Model, dump_model

MODEL = Model(beta=0.7, walls={"right": {"at": 1.0, "kind": "absorbing"}})
ENGINES = [{}, {"n": 25}, {"particles": 1}, {"particles": 200}, {"n": 25, "particles": 200}]


@pytest.mark.parametrize("engine", ENGINES)
def test_time_zero_and_repeated_times_give_a_tidy_table_without_nan(engine):
    result = observe(MODEL, [1, 0, 1], reference_time=0, rng=1, **engine)
    assert list(result.table.columns) == ["time", "quantity", "value", "error", "bias"]
    assert not result.table.isna().any().any()
    wide = result.wide()
    assert list(wide.index) == [0, 1]
    assert (wide.loc[0, "msd"], wide.loc[0, "survival"]) == (0, pytest.approx(1))
    assert "exponent at t = 0" in " ".join(result.notes)
    assert result.engine in str(result)


def test_when_all_are_absorbed_ratios_are_left_out_and_no_error_is_zero():
    result = observe(MODEL.replace(b=1000), [5], lags=[1], particles=100, rng=1)
    assert not {"kurtosis", "exponent"} & set(result.table["quantity"])
    assert result.time_averages.empty
    assert result.wide().loc[5, "survival"] == 0 < result.wide().loc[5, "survival_error"]


def test_few_movers_bring_a_warning():
    result = observe(Model(beta=0.5, start={"age": 100}), [1], particles=2000, rng=1)
    assert any("too small" in note for note in result.notes)


def test_workers_change_no_number():
    request = {"quantities": ["msd", "kurtosis"], "particles": 150_000, "rng": 2}
    with ThreadPoolExecutor(3) as executor:
        shared = observe(Model(beta=0.5), [1], executor=executor, **request)
    assert observe(Model(beta=0.5), [1], workers=1, **request).table.equals(shared.table)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"quantities": ["kurtosys"]}, "kurtosis"),
        ({"quantities": 3}, "quantities holds 3"),
        ({"quantities": ["tamsd"]}, "giving lags"),
        ({"quantities": []}, "empty"),
        ({"lags": [0.1]}, "needs particles"),
        ({"lags": [2], "particles": 10}, "lasts 1"),
        ({"lags": [np.nan], "particles": 10}, "lags"),
        ({"lags": [1e-9], "particles": 10}, "at least 1e-05"),
        ({"reference_time": -1}, "reference_time = -1"),
        ({"particles": 10, "tol": 1e-3}, "limit solver"),
        ({"particles": 0}, "particles = 0"),
        ({"scheme": "matched"}, "needs a lattice"),
    ],
)
def test_bad_requests_are_refused(request_, words):
    with pytest.raises(InputError, match=words):
        observe(MODEL, [1], **request_)


def test_the_command_stores_what_python_computes(tmp_path, capsys):
    (tmp_path / "model.toml").write_text(dump_model(MODEL))
    flags = "--times 0.5,1 --quantities msd,flux_right --particles 500 --seed 3 --lags 0.1,0.2"
    out = tmp_path / "out"
    assert (
        run(["observe", str(tmp_path / "model.toml"), *flags.split(), "--json", "--out", str(out)])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["seed"] == 3
    stored = crosscheck.load(out)
    direct = observe(
        MODEL, [0.5, 1], quantities=["msd", "flux_right"], particles=500, rng=3, lags=[0.1, 0.2]
    )
    assert stored.table.equals(direct.table)
    assert stored.time_averages.equals(direct.time_averages)
    assert (out / "report.html").read_text().count("<img") - 3 == len(stored.plot().axes) == 6

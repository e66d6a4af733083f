"""Tables of each kind, and `ctrw fit`."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crosscheck
import ctrw
from crosscheck.cli.app import run
from ctrw import InputError, Model

COLUMN = Model(beta=1, a=0.5, b=1, walls={"right": {"at": 1.0, "kind": "absorbing"}})
TIMES = np.linspace(0.3, 3, 10)
STATIONS = pd.concat(
    pd.DataFrame(
        {"x_m": x, "t": TIMES, "c": 5 * stats.invgauss.pdf(TIMES, 0.2 / x, scale=x**2 / 0.2)}
    )
    for x in (1, 2)
)


def fit(tmp_path, table, model=COLUMN, free="a", **options):
    pd.DataFrame(table).to_csv(tmp_path / "data.csv", index=False)
    return crosscheck.fit_file(model, tmp_path / "data.csv", free=free, confirm=False, **options)


def test_the_command_stores_numbers_a_model_and_a_report(tmp_path, capsys):
    (tmp_path / "m.toml").write_text(ctrw.dump_model(COLUMN))
    STATIONS.to_csv(tmp_path / "d.csv", index=False)
    files, out = [str(tmp_path / name) for name in ("m.toml", "d.csv")], tmp_path / "out"
    flags = "--free a,amplitude --quantity flux_right --column at=x_m --residuals log --no-confirm"
    assert run(["fit", *files, *flags.split(), "--json", "--out", str(out)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert set(printed["parameters"]["a"]) == {"value", "error", "low", "high"}
    assert printed["parameters"]["amplitude"]["value"] == pytest.approx(5)
    assert printed["sum_of_squares"] < 1e-12 and "verdict" not in printed
    assert ctrw.load_model(out / "model.toml").a == pytest.approx(0.2)
    assert (out / "report.html").read_text().count("<img") >= 2
    assert crosscheck.load(out).predict(TIMES, at=2) == pytest.approx(STATIONS["c"][10:], rel=1e-5)


def test_stations_are_never_mixed_up(tmp_path):
    with pytest.raises(InputError, match="several stations"):
        fit(tmp_path, STATIONS, quantity="flux_right")
    found = fit(tmp_path, STATIONS, free="a,amplitude", quantity="flux_right", at=2)
    assert len(found.points) == 10 and found.model.a == pytest.approx(0.2)


def test_empty_rows_and_flags_are_censored_walkers(tmp_path):
    exits = np.random.default_rng(1).wald(1, 2, 60)
    direct = crosscheck.fit_samples(COLUMN, 1.2, exit_times=exits, free="a", confirm=False)
    empty = fit(tmp_path, {"exit_time": np.where(exits < 1.2, exits, np.nan)}, times=[1.2])
    flagged = fit(tmp_path, {"exit_time": np.minimum(exits, 1.2), "censored": 1 * (exits > 1.2)})
    assert [empty.model.a, flagged.model.a] == pytest.approx([direct.model.a] * 2)


def test_walkers_are_matched_by_label_and_counts_are_used(tmp_path):
    x = np.random.default_rng(2).normal(size=(2, 80)).cumsum(axis=0)
    direct = crosscheck.fit_samples(Model(beta=1), [1, 2], x=x, free="a", confirm=False)
    long = pd.DataFrame({"t": np.repeat([1, 2], 80), "particle": [*range(80)] * 2, "x": x.ravel()})
    found = fit(tmp_path, long.sample(frac=1, random_state=1), Model(beta=1))
    assert found.parameters.to_numpy() == pytest.approx(direct.parameters.to_numpy())
    counted = fit(tmp_path, {"x": [-1, 0, 1], "count": [25, 50, 25]}, Model(beta=1), times=[1])
    assert counted.model.a == pytest.approx((0.5 / stats.norm.ppf(0.75)) ** 2, rel=1e-4)
    assert counted.plot("x").get_xlabel() == ""  # the strip of residuals has taken it over


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"p": [1, 2], "q": [3, 4]}, "not clear what"),
        ({"x": [0.1, 0.2]}, "--times"),
        ({"x": [0.1, 0.2], "t": 1, "weight": [0.5, 0.5]}, "no whole number"),
        ({"x": [0.1, 0.2, 0.3], "t": [1, 1, 2], "track": [1, 2, 1]}, "missing at some times"),
        ({"exit_time": [1, 2, 3], "censored": [0, 1, 1]}, "different times"),
    ],
)
def test_unclear_tables_are_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, table)

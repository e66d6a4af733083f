"""Layouts, rounded numbers, lost walkers and repeats in the files given to `compare`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crosscheck
from crosscheck.checks.user_files import _read
from crosscheck.data.from_tables import Request
from crosscheck.data.rounding import merged_times, on_lattice
from crosscheck.data.samples import Samples
from crosscheck.diagnosis.sample_hints import repetition
from ctrw import InputError, Limits, Model, solve

HALF = Model(beta=0.5)
WALL = HALF.replace(walls={"right": {"at": 1, "kind": "absorbing"}})
TIMES = [0.5, 1.0, 2.0]
X = np.random.default_rng(1).normal(size=(3, 5))


def content(path, times=TIMES, model=HALF, **columns):
    return _read(path, Request(model, np.array(times), None, columns), None, Limits())


def draws(size, time, seed=1):
    """At β = 1/2 the last jump's time has the arcsine law, and given that, the clock Rayleigh's."""
    generator = np.random.default_rng(seed)
    last = time * generator.beta(0.5, 0.5, size)
    clock = generator.rayleigh(np.sqrt(2 * last))
    return pd.DataFrame({"x": generator.normal(size=size) * np.sqrt(clock), "age": time - last})


def wide(names, **options):
    return lambda path: pd.DataFrame(X.T, columns=names).to_csv(path, **options)


WIDE = {
    "stated.csv": wide(["x(t=0.5)", "x(t=1)", "x(t=2)"]),
    "suffixed.csv": wide(["x_0.5", "x_1", "x_2"], index=False),
    "numbers.csv": wide(TIMES, index=False),
    "indexed.csv": wide(TIMES),
    "counted.csv": wide(["V1", "V2", "V3"]),
    "unnamed.csv": wide(None),
    "words.csv": wide(["early", "middle", "late"]),
    "savetxt.txt": lambda path: np.savetxt(path, X.T, header="t=0.5 t=1 t=2"),
    "rows.txt": lambda path: np.savetxt(path, X),
    "timed rows.csv": lambda path: (
        pd.DataFrame(X, pd.Index(TIMES, name="t")).add_prefix("walker ").to_csv(path)
    ),
    "by time.npy": lambda path: np.save(path, X),
    "by particle.npy": lambda path: np.save(path, X.T),
    "by particle.npz": lambda path: np.savez(path, x=X.T, t=TIMES),
}


@pytest.mark.parametrize("name", WIDE)
def test_a_column_or_a_row_for_each_time(tmp_path, name):
    WIDE[name](tmp_path / name)
    found = content(tmp_path / name).arguments
    assert np.array_equal(found["x"], X)
    assert found["times"].tolist() == TIMES


@pytest.mark.parametrize("header", ["x (um),t=1,t=2", "bin,t=1,t=2"])
def test_columns_beside_a_grid_are_not_taken_for_samples(tmp_path, header):
    (tmp_path / "a.csv").write_text(f"{header}\n" + "".join(f"{x},5,3\n" for x in range(9)))
    with pytest.raises(InputError, match="--column"):
        content(tmp_path / "a.csv", [1.0, 2.0])


def test_columns_of_unequal_length_are_cut_unless_walkers_get_lost(tmp_path):
    (tmp_path / "a.csv").write_text("t=1,t=2\n0.1,0.2\n0.3,0.4\n0.5,\n")
    found = content(tmp_path / "a.csv")
    assert found.arguments["x"].tolist() == [[0.1, 0.3], [0.2, 0.4]]
    assert "1 row below the end of the shortest column" in found.notes[0]
    assert np.isnan(content(tmp_path / "a.csv", model=WALL).arguments["x"][1, 2])


def test_a_grid_may_fall_and_have_its_axes_swapped(tmp_path):
    density = np.arange(12.0).reshape(3, 4)
    np.savez(tmp_path / "a.npz", x=[3, 2, 1, 0], u=density.T[::-1], t=TIMES)
    found = content(tmp_path / "a.npz", density="u").arguments
    assert found["x"].tolist() == [0, 1, 2, 3]
    assert np.array_equal(found["density"], density)


@pytest.mark.parametrize("model", [WALL, HALF.replace(decay=1.0)])
@pytest.mark.parametrize("columns", [["x"], ["x", "age"]])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("form", ["csv", "spaces", "xlsx"])
def test_walkers_that_pandas_writes_as_empty_rows_are_counted(
    tmp_path, model, columns, index, form
):
    table = pd.DataFrame(dict.fromkeys(columns, (np.nan, 0.5, np.nan, 0.25, np.nan)))
    path = tmp_path / f"a.{form}"
    if form == "xlsx":
        table.to_excel(path, index=index)
    else:
        table.to_csv(path, index=index, sep="," if form == "csv" else " ")
    found = content(path, [1.0], model).arguments
    assert found.get("particles", found["x"].size) == 5
    assert found["x"][~np.isnan(found["x"])].tolist() == [0.5, 0.25]


def test_decayed_walkers_are_missing_values():
    """Decay does not depend on the walk, so it only scales the law."""
    x = draws(4000, 1.0).x.to_numpy()
    x = np.where(np.random.default_rng(2).exponential(size=x.size) > 1, x, np.nan)
    law = solve(HALF, [1.0])
    for rate, verdict in ((1.0, "pass"), (0.7, "fail")):
        alive = np.exp(-rate)
        decaying = replace(
            law,
            model=HALF.replace(decay=rate),
            probabilities=alive * law.probabilities,
            moments=alive * law.moments,
            decayed=np.array([1 - alive]),
        )
        result = crosscheck.compare(decaying, x=x, tolerance=0.1, diagnose=False)
        assert (result.verdict, result.masses[0].name) == (verdict, "not alive")


def test_the_brightness_of_trackpy_is_no_probability_and_a_second_axis_is_mentioned(tmp_path):
    (tmp_path / "a.csv").write_text("y,x,mass,frame,particle\n1,0.2,250,1,1\n2,-0.1,240,1,2\n")
    found = content(tmp_path / "a.csv", [1.0])
    assert found.arguments.keys() == {"x"}
    assert "Only x is judged" in found.notes[1]


def test_times_equal_up_to_rounding_are_one():
    def merged(column, asked=None):
        return merged_times(np.array(column), asked and np.array(asked))[0].tolist()

    assert merged([0.3, 0.1 + 0.2, float(np.float32(0.3))]) == [0.3]
    assert merged([0.333, 0.33333, 1, 1]) == [0.33333, 1]
    assert merged([0.333, 0.333, 1, 1], [1 / 3, 1.4]) == [1 / 3, 1]
    assert merged([1.25, 1.2501]) == [1.25, 1.2501]


def test_a_time_just_short_of_a_step_is_that_step_unless_the_ages_say_otherwise():
    tau = 0.0021042038
    assert on_lattice(0.084168, tau, None, typed=True) == 40 * tau
    assert on_lattice(0.084168, tau, np.array([0, tau]), typed=False) == 40 * tau
    assert on_lattice(0.084168, tau, np.array([tau, 2 * tau]), typed=False) == 0.084168
    assert on_lattice(0.084, tau, None, typed=False) == 0.084


@pytest.mark.parametrize(("time", "form"), [(1 / 3, "%.17g"), (2 / 3, "%.4g"), (2 / 3, "%.4f")])
def test_rounding_makes_no_age_impossible(tmp_path, time, form):
    table = draws(2000, time).assign(time=0.333 if time < 0.5 else time)
    table.to_csv(tmp_path / "a.csv", index=False, float_format=form, columns=["x", "age", "time"])
    result = crosscheck.compare_file(
        HALF, tmp_path / "a.csv", times=[time] if time > 0.5 else None, tolerance=0.1
    )
    assert pd.read_csv(tmp_path / "a.csv").age.max() > result.times[0]
    assert result.verdict == "pass"
    assert result.summary()[1] == "Read 2,000 rows of a.csv: x, age, time."


def test_rounded_ages_are_blamed_and_not_the_positions():
    table = draws(5000, 0.3).round(2)
    result = crosscheck.compare(HALF, times=0.3, x=table.x, age=table.age)
    (hint,) = result.hints
    assert "ages are rounded to 2 decimals" in hint


def test_a_sample_that_repeats_itself_is_flagged_even_if_it_passes():
    x = draws(300, 1.0).x.to_numpy()
    result = crosscheck.compare(HALF, times=1, x=np.append(x, x[100:150]), tolerance=0.2)
    assert result.verdict == "pass"
    assert result.notes[0].startswith("Warning: The samples repeat after 200.")


def test_only_true_repeats_are_flagged():
    def warning(x):
        return repetition(Samples(np.array([x], float), None, len(x)))

    generator = np.random.default_rng(1)
    x, sites = generator.normal(size=20_000), stats.binom(20, 0.5).rvs(20_000, random_state=1)
    unmoved = np.where(generator.random(x.size) < 0.9, 0.0, x)
    for honest in (x, x.round(2), np.sort(x.round(2)), sites, np.sort(sites), unmoved, [1.0] * 99):
        assert warning(honest) is None
    assert "after 20,000" in warning(np.append(sites, sites[:5000]))
    assert "occurs 2 times" in warning(generator.permutation(np.tile(x, 2)))

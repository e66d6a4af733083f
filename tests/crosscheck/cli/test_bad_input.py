"""Bad input gets status 2, and a message with the field, the value and the way out."""

import json
from pathlib import Path

import numpy as np
import pytest

GOOD = "waiting.beta = 0.7\n"

BAD_MODELS = [
    ("waiting.beta = 1.2", ["beta", "1.2", "at most 1"]),
    ("waiting.beta = 0", ["beta", "0", "Give"]),
    (GOOD + "a = 0", ["a = 0", "above 0"]),
    (GOOD + "a = -1", ["a = -1", "above 0"]),
    (GOOD + "waiting.gamma = -2", ["gamma", "-2", "at least 0"]),
    (GOOD + "c = -0.5", ["c = -0.5", "at least 0"]),
    (GOOD + "start.age = -3", ["age", "-3", "at least 0"]),
    (GOOD + "run.times = [1, -4]", ["times", "-4", "at least 0"]),
    ("waiting.beta = nan", ["beta", "nan", "Give"]),
    (GOOD + "b = nan", ["b = nan", "finite"]),
    (GOOD + "waiting.gama = 1", ["gama", "Did you mean 'gamma'"]),
    (GOOD + "run.particels = 10", ["particels", "Did you mean 'particles'"]),
    (GOOD + 'start.x = 5\nwalls.right = {at = 1, kind = "reflecting"}', ["x = 5", "between"]),
    (GOOD + 'b = "-k*x"', ["b", "'k'"]),
    ("[waiting\nbeta = 0.7", ["model.toml", "TOML", "line 1"]),
]
TOO_STRONG = ("waiting.beta = 0.7\nb = 10\nrun.n = 25", ["n = 25", "100"])
TOO_LONG = ("b = 'sin(t)'\nwaiting.beta = 0.2\nrun.n = 100", ["steps", "--max-steps"])


def assert_refused(outcome, words):
    assert outcome.status == 2, outcome.err
    assert "Traceback" not in outcome.err
    assert outcome.json["error"] in outcome.err
    assert "verdict" not in outcome.json
    assert [word for word in words if word not in outcome.err] == [], outcome.err


@pytest.mark.parametrize("command", ["check", "solve", "simulate"])
@pytest.mark.parametrize(("model", "words"), [*BAD_MODELS, TOO_STRONG])
def test_a_bad_model_is_refused_and_leaves_no_folder(ctrw, command, model, words):
    assert_refused(ctrw(f"{command} model.toml --json --out out", model), words)
    assert not Path("out").exists()


def test_an_absurd_lattice_is_refused(ctrw):
    assert_refused(ctrw("solve model.toml --json", TOO_LONG[0]), TOO_LONG[1])
    many_jumps = "waiting.beta = 0.9\nrun.n = 1e11"
    assert_refused(ctrw("simulate model.toml --json", many_jumps), ["seconds", "smaller n"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve missing.toml", ["missing.toml"]),
        ("solve", ["MODEL.toml", "ctrw solve --help"]),
        ("slove model.toml", ["slove", "solve"]),
        ("solve model.toml --tims 1", ["--tims", "--times"]),
        ("solve model.toml --times -1", ["times", "-1", "at least 0"]),
        ("solve model.toml --times nan", ["--times", "nan"]),
        ("solve model.toml --times 1,,2", ["--times"]),
        ("solve model.toml --times log:0:1:5", ["--times", "above 0"]),
        ("solve model.toml --n 0", ["--n", "above 0"]),
        ("solve model.toml --n inf", ["n = inf"]),
        ("solve model.toml --n 9 --limit", ["--n 9", "--limit"]),
        ("solve model.toml --n 9 --tol 1e-6", ["tol", "n = 9"]),
        ("solve model.toml --n 9 --scheme matchd", ["matchd", "'matched'"]),
        ("solve model.toml --scheme matched", ["needs a lattice"]),
        ("solve model.toml --x-edges 1,0", ["bins.x", "rising"]),
        ("solve model.toml --n 400 --method stepping --max-steps 10", ["--max-steps"]),
        ("solve model.toml --n 400 --max-memory 1kB", ["--max-memory"]),
        ("solve model.toml --max-memory lots", ["lots", "8GB"]),
        ("solve model.toml --end-state model.toml --force", [".npz"]),
        ("solve model.toml --end-state nowhere/end.npz", ["Cannot write"]),
        ("solve model.toml --out model.toml", ["model.toml is a file"]),
        ("solve model.toml --out model.toml/out", ["Cannot write"]),
        ("simulate model.toml --particles 0", ["--particles", "whole number"]),
        ("simulate model.toml --particles 1.5", ["--particles", "1.5"]),
        ("simulate model.toml --particles nan", ["--particles", "nan"]),
        ("simulate model.toml --particles 1e999999999", ["--particles"]),
        ("simulate model.toml --particles 1e15", ["--max-seconds"]),
        ("simulate model.toml --seed -1", ["--seed", "-1"]),
        ("simulate model.toml --workers 0", ["--workers"]),
        ("simulate model.toml --keep-particles", ["--out"]),
        ("simulate model.toml --keep-particles --particles 1e9 --out out", ["--max-memory"]),
        ("check model.toml --alpha 2", ["alpha", "between 0 and 1"]),
        ("check model.toml --particles 1e15", ["--max-seconds"]),
        ("compare model.toml missing.csv", ["missing.csv"]),
        ("report nowhere", ["no result.json"]),
    ],
)
def test_a_bad_command_line_is_refused(ctrw, line, words):
    assert_refused(ctrw(f"{line} --json"), words)


REFUSE_ALL = """
import json, pathlib, sys
from crosscheck.cli.app import run
statuses = set()
for model in json.loads(sys.argv[1]):
    pathlib.Path("model.toml").write_text(model)
    statuses |= {run([command, "model.toml", "--out", "out"]) for command in sys.argv[2:]}
print(json.dumps([sorted(statuses), sorted(sys.modules)]))
"""


def test_bad_models_are_refused_before_anything_slow_is_imported(spawn):
    models = json.dumps([model for model, _ in BAD_MODELS])
    process = spawn("-c", REFUSE_ALL, models, "check", "solve", "simulate")
    statuses, modules = json.loads(process.communicate()[0])
    assert statuses == [2]
    assert not {"numba", "matplotlib", "pandas", "scipy.stats"}.intersection(modules)


@pytest.mark.parametrize(
    ("line", "model"),
    [
        ("simulate model.toml --particles 2000", "waiting.beta = 0.01"),
        ("simulate model.toml --particles 2000", "waiting.beta = 0.999"),
        ("simulate model.toml --particles 200", GOOD + "waiting.gamma = 1000"),
        ("simulate model.toml --particles 2000", GOOD + "start.age = 1e6"),
        ("simulate model.toml --particles 2000 --times 0", GOOD),
        ("simulate model.toml --particles 2000 --times 1,0,0.5,1 --n 9", GOOD),
        ("simulate model.toml --particles 1", GOOD),
        ("solve model.toml --n 9", GOOD + "waiting.gamma = 1000\nstart.age = 1e6"),
        ("solve model.toml --times 0", GOOD),
        ("solve model.toml --times 1,0,0.5,1", GOOD + "start.age = 1e6"),
    ],
)
def test_valid_extremes_work_through_to_the_report(ctrw, line, model):
    outcome = ctrw(f"{line} --json --out out", model + "\nrun.seed = 1")
    assert outcome.status == 0, outcome.err
    document = outcome.json
    cells = document["law"]["probabilities"] if "law" in document else document["tally"]["counts"]
    total = np.array(cells, dtype=float).sum(axis=(1, 2)) / document.get("particles", 1)
    assert np.min(cells) >= 0
    np.testing.assert_allclose(total, 1, atol=1e-6)
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("flags", ["--particles 1", "--particles 2000 --times 0"])
def test_a_check_of_almost_nothing_never_fails(ctrw, flags):
    outcome = ctrw(f"check model.toml --n 9 --scheme matched --seed 1 {flags} --json --out out")
    assert (outcome.status, outcome.json["verdict"]) in [(0, "pass"), (3, "inconclusive")]

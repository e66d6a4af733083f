import errno
import io
import json
import math
import re
import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import crosscheck.cli.session
import ctrw as solvers
from crosscheck.cli.app import COMMANDS
from crosscheck.storage import load

WITH_RUN = "waiting.beta = 0.7\n[run]\ntimes = [2]\nn = 9\nscheme = 'matched'\nparticles = 500\n"


def test_help_lists_every_command_and_loads_nothing_numerical(spawn):
    script = (
        "import sys; from crosscheck.cli.app import run, COMMANDS\n"
        "assert {run([*name.split(), '--help']) for name in ('', *COMMANDS)} == {0}\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    process = spawn("-c", script)
    out, modules = process.communicate()
    assert process.returncode == 0, modules
    assert all(f"ctrw {name}" in out for name in COMMANDS)
    assert not {"numpy", "numba", "scipy", "pandas", "matplotlib"}.intersection(modules.split())


def test_init_writes_a_valid_model_and_never_overwrites(ctrw):
    assert ctrw("init new/walk.toml").status == 0
    assert solvers.load_model("new/walk.toml").waiting.beta == 0.7
    assert ctrw("init", "mine").status == 2
    assert Path("model.toml").read_text() == "mine"


def test_every_option_that_init_shows_is_valid(ctrw):
    ctrw("init shown.toml")
    text = Path("shown.toml").read_text()
    Path("positions.csv").write_text("x\n0.5\n")
    Path("ages.csv").write_text("age,weight\n1,2\n")
    Path("start.csv").write_text("x,age\n0,1\n")
    solvers.model.Start.from_state([0], [0], [1], time=0.25, origin=0).save("end.npz")
    tried, table = 0, ""
    for paragraph in text.split("\n\n"):
        table = "".join(re.findall(r"^(?:#- )?\[(\w+)\]", paragraph, re.M)) or table
        lines = re.findall(r"^#- (\w.*)", paragraph, re.M)
        together = table in ("waiting", "max_age", "inlet") or "#- parameters" in paragraph
        for option in ["\n".join(lines)] if lines and together else lines:
            document = {"waiting": "beta = 0.7\ngamma = 1", table: option}
            parts = [
                f"[{name}]\n{body}" if name else body for name, body in sorted(document.items())
            ]
            Path("one.toml").write_text("\n".join(parts))
            solvers.load_model("one.toml")
            tried += len(tomllib.loads(option))
    assert tried == len(re.findall(r"^#- \w", text, re.M))


def test_solve_gives_the_closed_form_msd(ctrw):
    document = ctrw("solve model.toml --times 0.5,2 --json").json
    msd = np.array(document["law"]["moments"])[:, 2]
    np.testing.assert_allclose(msd, np.array([0.5, 2]) ** 0.7 / math.gamma(1.7), rtol=1e-5)
    assert document["n"] is None
    assert list(Path().iterdir()) == [Path("model.toml")]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", {"times": [2], "n": 9, "scheme": "matched", "particles": 500}),
        ("--times 1,0.5 --n 4", {"times": [1, 0.5], "n": 4, "scheme": "matched"}),
        (
            "--times 0.5 --times 1 --scheme gill-straka",
            {"times": [0.5, 1], "scheme": "gill-straka"},
        ),
        ("--t 0.5 1 --particles 1e3", {"times": [0.5, 1], "particles": 1000}),
        ("--t=log:0.01:1:3 --particles 1_000", {"times": [0.01, 0.1, 1], "particles": 1000}),
        ("--limit --seed 0", {"n": None, "scheme": None, "seed": 0}),
    ],
)
def test_flags_override_the_run_table(ctrw, flags, expected):
    document = ctrw(f"simulate model.toml --json {flags}", WITH_RUN).json
    assert {name: document[name] for name in expected} == expected


def test_tol_asks_for_the_limit_whatever_n_the_file_has(ctrw):
    document = ctrw("solve model.toml --json --tol 1e-4", WITH_RUN).json
    assert (document["n"], document["tol"]) == (None, 1e-4)


def test_a_run_goes_on_from_its_end_state(ctrw):
    flags = "--x-edges -inf,0.1,inf --age-edges 0,0.3,inf --json"
    straight = ctrw(f"solve model.toml {flags}", WITH_RUN).json
    assert ctrw("solve model.toml --times 1 --end-state end.npz").status == 0
    assert ctrw("solve model.toml --times 1 --end-state end.npz").status == 2
    earlier = Path("end.npz").read_bytes()
    assert ctrw("solve model.toml --times 0.5 --end-state end.npz --force").status == 0
    assert Path("end.npz.kept").read_bytes() == earlier
    Path("end.npz").write_bytes(earlier)
    resumed = ctrw(f"solve model.toml {flags}", f"start.state = 'end.npz'\n{WITH_RUN}").json
    np.testing.assert_allclose(
        resumed["law"]["probabilities"], straight["law"]["probabilities"], atol=1e-9
    )


def test_kept_particles_are_the_ones_that_were_counted_and_compare_reads_them(ctrw, no_pictures):
    flags = "model.toml --particles 1e5 --seed 1 --times 0.5,1 --json"
    streamed = ctrw(f"simulate {flags} --workers 1").json
    kept = ctrw(f"simulate {flags} --workers 2 --keep-particles --out out").json
    assert kept["tally"]["counts"] == streamed["tally"]["counts"]
    with np.load("out/particles.npz", allow_pickle=False) as particles:
        assert particles["x"].shape == (2, 100_000)
    assert ctrw("compare model.toml out/particles.npz --json").json["verdict"] == "pass"


def test_the_stored_command_repeats_a_run_that_had_no_seed(ctrw, monkeypatch, no_pictures):
    Path("walk.toml").write_text(WITH_RUN)
    first = ctrw("simulate walk.toml --times 1 --json --out out").json
    monkeypatch.chdir("out")
    for line in (shlex.join(first["command"]["repeat"]), "simulate model.toml"):
        assert ctrw(f"{line} --json").json["tally"] == first["tally"]


def test_the_stored_command_finds_its_files_from_the_folder(ctrw, monkeypatch, no_pictures):
    np.savetxt("mine.csv", np.random.default_rng(1).normal(size=200), header="x", comments="")
    Path("out").mkdir()
    Path("out/model.toml").write_text("waiting.beta = 0.3")
    first = ctrw("compare model.toml mine.csv --json --out out").json
    monkeypatch.chdir("out")
    again = ctrw(shlex.join([*first["command"]["repeat"], "--json"])).json
    assert (again["model"], again["distance"]) == (first["model"], first["distance"])


@pytest.mark.parametrize(
    ("flags", "status", "verdict"),
    [
        ("--particles 1e5", 0, "pass"),
        ("--particles 100", 3, "inconclusive"),
        ("--particles 1e5 --limit-tolerance 1e-3", 1, "fail"),
    ],
)
def test_the_exit_status_of_check_is_its_verdict(ctrw, no_pictures, flags, status, verdict):
    outcome = ctrw(f"check model.toml --n 9 --scheme gill-straka --seed 1 --json --out out {flags}")
    assert (outcome.status, outcome.json["verdict"]) == (status, verdict)
    stored = json.loads(Path("out/result.json").read_text())
    assert {**stored, "out": "out"} == {
        **outcome.json,
        **{key: stored[key] for key in ("files", "checksums")},
    }
    assert sorted(path.name for path in Path("out").iterdir()) == stored["files"]


def test_compare_fails_samples_of_another_law(ctrw):
    np.savetxt("mine.csv", np.random.default_rng(1).normal(size=20_000), header="x", comments="")
    outcome = ctrw("compare model.toml mine.csv --out out")
    assert outcome.status == 1
    assert outcome.out.startswith("compare: FAIL")


def test_report_redraws_the_same_page_without_a_solver(ctrw, monkeypatch):
    ctrw("solve model.toml --out out", WITH_RUN)
    page = Path("out/report.html").read_text(encoding="utf-8")
    Path("out/report.html").unlink()
    monkeypatch.delattr(solvers.lattice, "solve_lattice")
    assert ctrw("report out").status == 0
    assert Path("out/report.html").read_text(encoding="utf-8") == page
    Path("mine.html").write_text("mine")
    assert ctrw("report out --out mine.html").status == 2


def test_report_names_damage_that_shows_only_in_drawing(ctrw, no_pictures):
    ctrw("check model.toml --n 4 --scheme matched --particles 100 --seed 1 --out out")
    document = json.loads(Path("out/result.json").read_text())
    document["legs"]["matched"]["x_marginal"]["edges"].pop(3)
    Path("out/result.json").write_text(json.dumps(document))
    outcome = ctrw("report out")
    assert (outcome.status, "damaged" in outcome.err) == (2, True)


def test_an_existing_result_is_found_before_the_work(ctrw, monkeypatch, no_pictures):
    ctrw("solve model.toml --out out", WITH_RUN)
    assert ctrw("solve model.toml --out out --force --n 4").status == 0
    monkeypatch.setattr(solvers, "solve", lambda *_, **__: pytest.fail("it must not start"))
    outcome = ctrw("solve model.toml --out out")
    assert (outcome.status, load("out").n) == (2, 4)
    assert "--force" in outcome.err


def test_a_title_is_neither_markup_nor_a_control_code(ctrw):
    outcome = ctrw("solve model.toml", 'title = "[/bold] :smile: \\u001b[2J"\n' + WITH_RUN)
    assert "[/bold] :smile: ?[2J" in outcome.out


@pytest.mark.parametrize("error", [ValueError("oops"), OSError(32, "pipe"), SystemExit(0)])
def test_a_crash_is_neither_pass_nor_fail(ctrw, monkeypatch, error):
    def crash(*_, **__):
        print("stray output")
        raise error

    monkeypatch.setattr(solvers, "solve", crash)
    outcome = ctrw("solve model.toml --json")
    assert (outcome.status, outcome.json["exit_status"]) == (70, 70)
    assert "Traceback" in outcome.err


def test_a_fault_in_the_report_does_not_cost_the_result(ctrw, monkeypatch):
    monkeypatch.setattr(crosscheck.cli.session, "draw_report", lambda *_: 1 / 0)
    assert ctrw("solve model.toml --out out", WITH_RUN).status == 70
    assert load("out").n == 9


def test_a_full_disk_under_standard_output_does_not_cost_the_result(ctrw, monkeypatch, no_pictures):
    class Full(io.StringIO):
        def write(self, _text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    outcome = ctrw("solve model.toml --out out", WITH_RUN)
    assert (outcome.status, load("out").n) == (2, 9)
    assert "no room to write standard output" in outcome.err


def test_a_scheduler_without_dask_names_the_extra(ctrw, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = ctrw("simulate model.toml --scheduler unused")
    assert outcome.status == 2
    assert "ctrw-crosscheck[dask]" in outcome.err


def test_the_packages_and_the_command_have_one_version(ctrw):
    import montecarlo

    assert crosscheck.__version__ == montecarlo.__version__ == solvers.__version__
    assert ctrw("--version").out == f"ctrw-crosscheck {solvers.__version__}\n"

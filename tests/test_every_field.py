"""Every engine and every command honours each field of a model, or refuses it by name.

Each field has two models that differ in it alone. With one seed, whatever ignores the field gives
the same numbers for both. That the numbers are also right is the job of `ctrw verify`.
"""

import functools
import json
import re
import typing

import numpy as np
import pytest

import ctrw
import montecarlo
from crosscheck.cli.app import COMMANDS, run
from ctrw import InputError, Model
from ctrw.model import Feature
from ctrw.model.spec import Spec
from ctrw.model.waiting import KINDS

BASE = {"c": 0.5, "waiting": {"beta": 0.7, "gamma": 1.0}}
LAWS = {
    "stable": {"beta": 0.7, "gamma": 1.0},
    "truncated": {"beta": 0.7, "cutoff": 0.5},
    "gamma": {"shape": 1.0, "rate": 1.0},
    "exponential": {"rate": 1.0},
    "pareto": {"beta": 0.7, "scale": 0.1, "gamma": 1.0},
    "sum": {"parts": [{"beta": 0.5}, {"kind": "exponential"}]},
    "tail": {"tail": "exp(-w)/sqrt(w)"},
}
OTHER = {"parts": [{"beta": 0.5}, {"kind": "exponential", "rate": 9}], "tail": "exp(-4*w)/sqrt(w)"}
WALL = {"at": 0.5, "kind": "absorbing"}
PULSE = {"inlet": {"concentration": 1.0, "until": 0.8}}
CAP = {"max_age": {"at": 0.2, "kind": "cutoff"}}
LAYERS = "where(x < 0.1, 0.8, 0.4)"
STATE = {"x": [0.0], "age": [0.0], "time": 0.5}


def changed(name, value, words, **fields):
    """A model, the same with another value for `name`, and the words for it in a refusal."""
    return {**BASE, **fields}, {name: value}, words


def waiting_probes():
    for kind, numbers in LAWS.items():
        table = {"kind": kind, "weight": 1.0, **numbers}
        for key in ("weight", *numbers):
            value = OTHER.get(key) or 0.6 * table[key]
            yield f"{kind}.{key}", changed(f"waiting.{key}", value, "waiting", waiting=table)


PROBES = {
    "a": changed("a", 2.0, "a"),
    "b": changed("b", 1.0, "b"),
    "c": changed("c", 1.5, "c"),
    "decay": changed("decay", 1.0, "decay"),
    "loss": changed("loss", 1.0, "loss"),
    "convention": changed("convention", "fick", "varies", a=LAYERS),
    "parameters": changed("D", 1.0, "a", a="2*D", parameters={"D": 0.5}),
    "walls.left": changed("walls.left", {**WALL, "at": -0.5}, "wall"),
    "walls.right": changed("walls.right", WALL, "wall"),
    "wall.at": changed("walls.right.at", 1.0, "wall", walls={"right": WALL}),
    "wall.kind": changed("walls.right.kind", "reflecting", "wall", walls={"right": WALL}),
    "max_age.at": changed("max_age.at", 0.5, "max_age", **CAP),
    "max_age.kind": changed("max_age.kind", "crossover", "max_age", **CAP),
    "start.x": changed("start.x", 0.5, "start"),
    "start.age": changed("start.age", 0.5, "start"),
    "start.table": changed("start.table", {"x": [0.0, 0.5], "age": [0.3, 0.0]}, "start"),
    "start.mixture": changed("start.mixture", [{"x": 0.5}, {"age": 0.3}], "start"),
    "start.state": changed("start.state", STATE, "start"),
    "start.state.decayed": changed(
        "start.state.decayed", 0.5, "start|decay", start={"state": STATE}
    ),
    "inlet.until": changed("inlet.until", 0.4, "inlet", **PULSE),
    "inlet.concentration": changed("inlet.concentration", "t^3", "inlet", **PULSE),
    "plain diffusion": changed("beta", 1.0, "beta = 1"),
    "instant moves": changed("c", 0.0, "c = 0|waiting", waiting={"kind": "exponential"}),
    "a in t": changed("a", "0.8 - 0.5*t", "varies", a=0.8),
    **{
        f"{name} in x": changed(name, LAYERS.replace("0.4", "0.45"), "varies", **fields)
        for name, fields in {
            **{name: {name: LAYERS} for name in ("a", "c", "decay", "loss")},
            "beta": {"waiting": {"beta": LAYERS}},
        }.items()
    },
    **dict(waiting_probes()),
}
#: These change no number.
LABELS = {"title", "units.length", "units.time"}


def pair(name):
    fields, change, _ = PROBES[name]
    return Model(**fields), Model(**fields).replace(change)


def parts_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Spec):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from parts_of(inner)


def test_every_field_and_every_feature_has_a_probe():
    """A field that is added to the model fails here until the engines are tried on it."""
    needed = {f"wall.{name}" for name in ctrw.Wall.model_fields}
    for name, field in Model.model_fields.items():
        part = None if name == "parameters" else next(parts_of(field.annotation), None)
        needed |= {f"{name}.{key}" for key in part.model_fields} if part else {name}
    for kind, law in KINDS.items():
        keys = set(law.model_fields) - {"kind"} if law.is_built_in() else ()
        needed |= {f"{kind}.{'tail' if key == 'source' else key}" for key in keys}
    assert needed - set(PROBES) == LABELS
    used = functools.reduce(Feature.__or__, (pair(name)[1].features for name in PROBES))
    assert used == ~Feature.NONE


BINS = ctrw.Bins(x=[-np.inf, -0.3, 0.2, 0.7, np.inf], age=[0, 0.15, np.inf])
SAMPLED = {"particles": 300, "rng": 1, "workers": 1}


def places(sample):
    return np.nan_to_num([sample.x, sample.age], nan=-99)


def coupled(model):
    family = montecarlo.couple(model, 20.0, ladder=[16], rng=1)
    return np.concatenate([np.append(path.places, path.arrivals) for path in family.walks])


ENGINES = {
    "limit solver": lambda m: ctrw.solve(m, 1.0, bins=BINS, tol=1e-3).probabilities,
    "master equation": lambda m: ctrw.solve(m, 1.0, bins=BINS, n=16).probabilities,
    "closed forms": lambda m: ctrw.exact.probability_above(m, 1.0, [-0.3, 0.2]),
    "walker": lambda m: places(montecarlo.simulate(m, 1.0, n=16, **SAMPLED)),
    "limit's particles": lambda m: places(montecarlo.simulate(m, 1.0, step=0.05, **SAMPLED)),
}
SLOW_ENGINES = {
    "plain recursion": lambda m: ctrw.solve(m, 1.0, bins=BINS, n=16, method="plain").probabilities,
    "matched lattice": lambda m: ctrw.solve(m, 1, bins=BINS, n=16, scheme="matched").probabilities,
    "matched walker": lambda m: places(
        montecarlo.simulate(m, 1, n=16, scheme="matched", **SAMPLED)
    ),
    "joint law": lambda m: ctrw.joint_law(m, [0.7, 1.0], x_edges=BINS.x, n=16).cells,
    "lattice paths": lambda m: places(montecarlo.path_functionals(m, 1.0, n=16, **SAMPLED)),
    "limit paths": lambda m: places(montecarlo.path_functionals(m, 1.0, **SAMPLED)),
    "coupled paths": coupled,
}


@functools.cache
def numbers(engine, model):
    return (ENGINES | SLOW_ENGINES)[engine](model)


def slow(names):
    return [pytest.param(name, marks=pytest.mark.slow) for name in names]


@pytest.mark.parametrize("engine", [*ENGINES, *slow(SLOW_ENGINES)])
@pytest.mark.parametrize("field", PROBES)
def test_an_engine_honours_a_field_or_refuses_it_by_name(field, engine):
    before, after = pair(field)
    try:
        found = numbers(engine, after)
    except InputError as error:
        found = str(error)
    if isinstance(found, str):
        assert re.search(rf"\b({PROBES[field][2]})", found)
    else:
        other = numbers(engine, before)
        assert found.shape != other.shape or np.abs(found - other).max() > 1e-4


SEEDED = "--particles 300 --seed 1 --workers 1"
LINES = {
    "check": f"check m.toml --times 1 --n 16 --tol 1e-3 {SEEDED}",
    "solve": "solve m.toml --times 1 --tol 1e-3",
    "simulate": f"simulate m.toml --times 1 {SEEDED}",
    "compare": "compare m.toml x.csv --times 1",
    "observe": "observe m.toml --times 1 --tol 1e-3",
    "converge": "converge m.toml --times 1 --ladder 16,36,64 --scheme matched --no-particles",
    "paths": f"paths m.toml --times 1 --ladder 16,36,64 --paths 8 --scheme matched {SEEDED}",
    "fit": "fit m.toml curve.csv --quantity msd --free amplitude --no-confirm --workers 1",
    "tracks": "tracks film.csv --model m.toml --frame-time 1 --no-test --seed 1 --workers 1",
    "sweep": "sweep m.toml --times 1 --vary b=0.1,0.2 --tol 1e-3 --out sweep --force",
}
WITHOUT_A_MODEL = {"init", "verify", "paper", "report"}
OPTIONAL = ("decay", "loss", "stable.weight", "exponential.rate", "sum.parts", "inlet.until")
OPTIONAL += ("plain diffusion", "instant moves", "convention", "beta in x")


def test_every_command_is_tried():
    assert set(COMMANDS) == set(LINES) | WITHOUT_A_MODEL


def figures_in(document):
    """The floats of a result, apart from its copy of the model and what differs in every run."""
    if isinstance(document, dict):
        left_out = ("model", "provenance", "seconds")
        document = [item for key, item in document.items() if not key.endswith(left_out)]
    if isinstance(document, list):
        return [figure for item in document for figure in figures_in(item)]
    return [document] if isinstance(document, float) else []


@pytest.mark.slow
@pytest.mark.parametrize("command", LINES)
@pytest.mark.parametrize("field", OPTIONAL)
def test_a_command_honours_a_field_or_refuses_it_by_name(
    field, command, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "curve.csv").write_text("time,msd\n0.5,0.3\n1,0.5\n2,1.1\n3,1.5\n")
    (tmp_path / "film.csv").write_text("frame,x\n0,0.11\n1,0.93\n2,0.84\n3,-0.37\n4,-0.29\n")
    np.savetxt("x.csv", np.linspace(-1, 1, 200), header="x", comments="")

    def outcome(model):
        (tmp_path / "m.toml").write_text(ctrw.dump_model(model), encoding="utf-8")
        status = run([*LINES[command].split(), "--json"])
        return status, *capsys.readouterr()

    before, after = pair(field)
    status, printed, remarks = outcome(after)
    if status == 2:
        assert re.search(rf"\b({PROBES[field][2]})", printed + remarks)
    else:
        assert status in (0, 1, 3)
        assert figures_in(json.loads(printed)) != figures_in(json.loads(outcome(before)[1]))

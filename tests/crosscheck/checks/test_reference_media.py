"""`check` on the reference experiments and media, and at very small beta.

Each check has a false-alarm rate of 1e-5.
"""

import tomllib
from pathlib import Path

import pytest

import crosscheck
from ctrw.model import Feature, Model

CASES = tomllib.loads((Path(__file__).parents[2] / "data" / "media.toml").read_text())["case"]
MODELS = [Model(**tomllib.loads(case["model"])) for case in CASES]
PAIRS = ["gill-straka", "limit", "matched"]


def numbers(chosen, quick):
    return [pytest.param(k, marks=() if k in quick else pytest.mark.slow) for k in chosen]


def verdicts(model, **options):
    result = crosscheck.check(model, [1.0], particles=100_000, rng=1, alpha=1e-5, **options)
    return {name: leg.verdict for name, leg in result.legs.items()}


@pytest.mark.parametrize("number", numbers(range(len(CASES)), quick=(5,)))
def test_every_pair_of_engines_agrees(number):
    model = MODELS[number]
    pairs = ["limit"] if model.features & Feature.INSTANT_MOVES else PAIRS
    assert verdicts(model) == dict.fromkeys(pairs, "pass")


@pytest.mark.parametrize(
    "number", numbers((k for k, case in enumerate(CASES) if case["medium"] == "varying"), quick=())
)
def test_every_pair_sees_the_other_convention(number):
    model = MODELS[number]
    other = model.replace(convention="ito" if model.convention == "fick" else "fick")
    assert verdicts(model, particle_model=other) == dict.fromkeys(PAIRS, "fail")


@pytest.mark.parametrize("beta", [0.25, pytest.param(0.06, marks=pytest.mark.slow)])
def test_small_beta_keeps_both_lattices(beta):
    assert verdicts(Model(beta=beta)) == dict.fromkeys(PAIRS, "pass")

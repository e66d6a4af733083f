"""What the first lines of a cross-check's report must say, and may not."""

import dataclasses
import re

import pytest

import crosscheck
import ctrw
from crosscheck.report import render


@pytest.fixture(autouse=True)
def no_pixels(monkeypatch):
    monkeypatch.setattr("crosscheck.report.rendering.to_data_uri", lambda figure: "")


def check(beta=0.9, b=0.0, **options):
    settings = {"n": 25, "scheme": "gill-straka", "particles": 100_000, "rng": 1} | options
    return crosscheck.check(ctrw.Model(beta=beta, b=b), [1.0], **settings)


def lead(html):
    return re.sub(r"<[^>]+>", "", re.search(r'<section class="lead.*?</section>', html, re.S)[0])


def test_a_pass_far_from_the_limit_says_so_beside_the_verdict():
    """The paper's own lattice: its MSD is twice that of the limit."""
    html = render(check())
    assert lead(html).strip().startswith("PASS the engines agree")
    assert "Far from the limit: gill-straka" in lead(html)
    for picture in ("the limit density against", "solver, t = 1", "residuals", "force b against"):
        assert re.search(f'alt="{picture}', html)
    assert "seed = 1" in html


def test_a_fail_says_where_the_laws_differ_and_unfolds_the_tests():
    result = check(particle_model=ctrw.Model(beta=0.8), particles=5000)
    html = render(result)
    assert lead(html).strip().startswith("FAIL the engines disagree")
    assert html.count("<li>") > len(result.legs["limit"].differences) > 0
    assert "<details open>" in html
    assert "The particles had another model: beta = 0.8" in html


def test_a_fail_for_the_gap_alone_does_not_blame_the_engines():
    assert "FAIL the engines agree, but" in lead(render(check(limit_tolerance=0.01)))


def test_a_pass_without_lattices_names_what_did_not_run():
    html = render(check(beta=0.2, b="sin(t)", n=100))
    assert "PASS the engines that could run agree" in lead(html)
    assert "--max-steps" in lead(html)
    assert "How far is the lattice" not in html


def test_a_gap_that_the_paths_cannot_resolve_is_not_called_small():
    result = check(scheme="matched", particles=10)
    gap = dataclasses.replace(result.gaps["matched"], exact_distance=None, large=False)
    html = render(dataclasses.replace(result, gaps={"matched": gap}))
    assert "INCONCLUSIVE" in lead(html)
    assert ">not settled<" in html

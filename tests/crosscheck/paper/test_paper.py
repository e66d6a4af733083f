import math

import numpy as np
import pytest

import crosscheck
from crosscheck.paper.claim import Claim, Measurement
from crosscheck.paper.misprints import tempered_tail
from crosscheck.paper.sampler import Sampler
from crosscheck.paper.statements import cutoff
from ctrw import Model


@pytest.fixture(scope="module")
def paper():
    """A pass needs noise (below 0.006, by the DKW bound at 1e-4) plus 0.003 to stay under 0.01."""
    return crosscheck.reproduce_paper(particles=150_000, rng=1)


def test_the_statements_are_confirmed_and_the_misprints_corrected(paper):
    assert paper.verdict == "pass"
    assert [claim.finding for claim in paper.claims] == ["confirmed"] * 7 + ["corrected"] * 10


def test_the_figures_show_how_wide_the_papers_lattice_is(paper):
    """At β = 0.9 and n = 25 its MSD is 119% above 1/Γ(1.9)."""
    lattice, limit = (
        next(moment.expected for moment in test.moments if moment.name == "msd")
        for test in (paper.models[0].lattice, paper.models[0].limit)
    )
    assert limit == pytest.approx(1 / math.gamma(1.9), abs=1e-6)
    assert lattice / limit == pytest.approx(2.19, abs=0.005)


def test_the_errors_fall_at_the_predicted_orders(paper):
    orders = {ladder.scheme: ladder.order for ladder in paper.ladders}
    assert orders == pytest.approx({"gill-straka": 0.25, "matched": 1.0}, abs=0.15)


def test_the_age_path_is_a_saw_tooth(paper):
    for path in paper.sample_paths:
        rises, spans = np.diff(path.age), np.diff(path.times)
        teeth = rises > 1e-9
        assert teeth.sum() > 10
        np.testing.assert_allclose(rises[teeth], spans[teeth], atol=1e-9)
        assert np.all(np.diff(path.x)[teeth] == 0)


def test_the_report_is_redrawn_from_the_stored_result(paper, tmp_path):
    crosscheck.save(paper, tmp_path / "paper")
    assert crosscheck.load(tmp_path / "paper").claims == paper.claims
    page = (tmp_path / "paper" / "report.html").read_text("utf-8")
    assert page.count("data:image/png") == 19
    assert "Arcsine law" in page


@pytest.mark.parametrize(
    ("printed", "corrected", "finding", "verdict"),
    [
        (1.0, None, "confirmed", "pass"),
        (2.0, None, "contradicted", "fail"),
        (2.0, 1.0, "corrected", "pass"),
        (1.05, 1.0, "unresolved", "inconclusive"),
        (1.0, 2.0, "contradicted", "fail"),
    ],
)
def test_a_finding_follows_the_measurement(printed, corrected, finding, verdict):
    claim = Claim("", "", "", printed, corrected, Measurement.within(1.0, 0.1, ""))
    assert (claim.finding, claim.verdict) == (finding, verdict)


def test_a_walker_with_the_wrong_condition_contradicts_the_claim():
    class WrongCondition(Sampler):
        def tally(self, model: Model, *arguments, **options):
            model = model.replace({"max_age.kind": "crossover"})
            return super().tally(model, *arguments, **options)

    assert cutoff(WrongCondition(2000, 1, {})).finding == "contradicted"


def test_particles_with_another_tempering_contradict_the_corrected_tail():
    """Ψ(0.3)/Ψ(0.05) is 0.099 at γ = 2 and 0.285 at γ = 0."""

    class Untempered(Sampler):
        def tally(self, model: Model, *arguments, **options):
            return super().tally(model.replace(gamma=0), *arguments, **options)

    assert tempered_tail(Untempered(2000, 1, {})).finding == "contradicted"


def test_too_few_particles_are_refused():
    with pytest.raises(ValueError, match=r"particles = 10 .* at least 2000"):
        crosscheck.reproduce_paper(particles=10)

"""The main job, on the real engines."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from scipy import special

import crosscheck
import ctrw
import montecarlo
from ctrw import Bins, Limits, Model
from ctrw.model import CoarseLatticeError, InputError, LimitError

EXAMPLES = Path(__file__).parents[3] / "examples"
STABLE = Model(beta=0.7)
QUICK = {"n": 16, "particles": 100_000, "rng": 1}
ALL_LEGS = {"gill-straka": "pass", "matched": "pass", "limit": "pass"}


def verdicts(result):
    return {name: leg.verdict for name, leg in result.legs.items()}


def same_counts(first, second):
    return all(
        np.array_equal(leg.observed, second.legs[k].observed) for k, leg in first.legs.items()
    )


@pytest.fixture(scope="module")
def demo():
    model = ctrw.load_model(EXAMPLES / "tempered.toml")
    return crosscheck.check(model, [1.0], n=100, particles=10**6, rng=1)


def test_the_demo_passes_and_says_that_one_lattice_is_far_from_the_limit(demo):
    assert demo.verdict == "pass"
    assert verdicts(demo) == ALL_LEGS
    assert demo.gaps["gill-straka"].large
    assert not demo.gaps["matched"].large
    assert "gill-straka lattice is far from the limit" in demo.reason
    assert "Use the matched lattice" in demo.gaps["gill-straka"].statement


def test_the_sampled_gap_covers_the_one_without_noise(demo):
    for gap in demo.gaps.values():
        assert gap.distance_low <= gap.exact_distance <= gap.distance_high
        assert gap.exact_x_distance <= gap.exact_distance


def test_the_legs_share_one_false_alarm_rate(demo):
    assert sum(leg.alpha for leg in demo.legs.values()) == pytest.approx(demo.alpha)
    assert demo.p_value == min(1, 3 * min(leg.p_value for leg in demo.legs.values()))
    assert len({leg.seed for leg in demo.legs.values()}) == 3


def test_the_gap_of_the_papers_lattice_has_its_known_size():
    """At beta = 0.9 and n = 25 the plain recursion gives a distance of 0.079 and 119% in MSD."""
    result = crosscheck.check(Model(beta=0.9), 1, n=25, scheme="gill-straka", particles=10, rng=1)
    gap = result.gaps["gill-straka"]
    assert gap.exact_x_distance == pytest.approx(0.079, abs=1e-3)
    assert gap.msd[0].limit == pytest.approx(1 / special.gamma(1.9), rel=1e-5)
    assert gap.msd[0].relative_gap == pytest.approx(1.19, abs=0.01)


def test_beta_off_by_two_hundredths_fails_every_leg(demo):
    wrong = demo.model.replace(beta=0.92)
    result = crosscheck.check(demo.model, [1.0], particles=10**6, rng=1, particle_model=wrong)
    assert result.verdict == "fail"
    assert set(verdicts(result).values()) == {"fail"}
    assert "beta ≈ 0.9" in result.legs["limit"].hints[0]


def test_an_aged_start_in_one_engine_fails_with_that_hint():
    aged = STABLE.replace({"start.age": 0.5})
    result = crosscheck.check(aged, [1.0], particle_model=STABLE, **QUICK)
    assert set(verdicts(result).values()) == {"fail"}
    assert all("start at age 0" in leg.hints[0] for leg in result.legs.values())


def test_workers_and_executors_change_no_number():
    options = {**QUICK, "particles": 200_000}
    one = crosscheck.check(STABLE, [1.0], workers=1, **options)
    with ThreadPoolExecutor(3) as pool:
        others = [
            crosscheck.check(STABLE, [1.0], **options, **w)
            for w in ({"workers": 2}, {"executor": pool})
        ]
    for other in others:
        assert same_counts(one, other)
        assert (one.p_value, one.summary()) == (other.p_value, other.summary())


@pytest.mark.parametrize("seed", [None, 3])
def test_an_interrupted_check_resumes_with_its_seed_and_its_counts(tmp_path, seed):
    seen = []

    def interrupt(label, done, total):
        if label == "matched walkers" and done > total / 3:
            raise KeyboardInterrupt

    options = {"n": 16, "particles": 300_000, "checkpoint": tmp_path / "kept"}
    with pytest.raises(KeyboardInterrupt):
        crosscheck.check(STABLE, [1.0], progress=interrupt, rng=seed, **options)
    resumed = crosscheck.check(STABLE, [1.0], progress=lambda *step: seen.append(step), **options)
    unbroken = crosscheck.check(STABLE, [1.0], n=16, particles=300_000, rng=resumed.seed)
    assert same_counts(resumed, unbroken)
    assert min(done for label, done, _ in seen if label == "matched walkers") > 0
    with pytest.raises(InputError, match="different model"):
        crosscheck.check(STABLE.replace(beta=0.6), [1.0], **options)


def test_few_particles_are_inconclusive_and_the_number_given_settles_it():
    for particles in (1, 1000):
        result = crosscheck.check(STABLE, [1.0], n=16, particles=particles, rng=1)
        assert result.verdict == "inconclusive"
        assert f"{result.particles_needed:,} particles" in result.reason
    enough = crosscheck.check(STABLE, [1.0], n=16, particles=result.particles_needed, rng=2)
    assert enough.verdict == "pass"


def test_a_limit_tolerance_enters_the_verdict_whatever_the_bins():
    options = {**QUICK, "n": 100, "limit_tolerance": 0.02, "bins": Bins(x=[-np.inf, 0.05, np.inf])}
    result = crosscheck.check(STABLE, [1.0], **options)
    assert verdicts(result) == ALL_LEGS
    assert [gap.verdict for gap in result.gaps.values()] == ["fail", "pass"]
    assert result.verdict == "fail"
    assert crosscheck.check(STABLE, [1.0], scheme="matched", **options).verdict == "pass"


def test_infeasible_lattices_are_left_out_and_cannot_meet_a_limit_tolerance():
    options = {**QUICK, "n": 100}
    result = crosscheck.check(Model(beta=0.2, b="sin(t)"), [1.0], **options)
    assert verdicts(result) == {"limit": "pass"}
    assert "Not tested" in result.reason
    assert all("time steps" in result.left_out[name] for name in result.schemes)
    demanding = crosscheck.check(Model(beta=0.2, b="sin(t)"), [1.0], limit_tolerance=0.1, **options)
    assert demanding.verdict == "inconclusive"


def test_without_the_limit_solver_the_gap_comes_from_the_paths():
    result = crosscheck.check(Model(beta=0.9), [1.0], tol=1e-14, limit_tolerance=0.05, **QUICK)
    gap = result.gaps["gill-straka"]
    assert list(result.left_out) == ["limit"]
    assert (gap.exact_distance, gap.large, gap.verdict) == (None, True, "fail")
    assert result.legs["matched"].alpha == result.alpha / 4


def test_an_early_time_is_resolved_beside_a_late_one():
    """The shift is an eighth of the law's width at t = 1e-4, and nothing at t = 1000."""
    model = Model(beta=0.7)
    shifted = model.replace({"start.x": 0.005})
    result = crosscheck.check_pair(
        model, [1e-4, 1000], particles=100_000, rng=1, particle_model=shifted, diagnose=False
    )
    assert result.verdict == "fail"
    assert result.differences[0].startswith("At t = 0.0001")


def test_a_start_time_does_not_vouch_for_a_time_that_shows_nothing():
    everything = Bins()
    result = crosscheck.check_pair(STABLE, [0, 1], bins=everything, particles=100_000, rng=1)
    assert result.verdict == "inconclusive"


def test_the_bias_of_stepped_paths_is_allowed_for_and_shown():
    model = Model(beta=0.7, b="-4*x")
    result = crosscheck.check_pair(model, [1.0], step=0.2, particles=200_000, rng=1)
    assert result.distance_low > 0  # the step is so long that its bias shows
    assert result.sample_bias > result.distance_low
    assert result.verdict != "fail"
    assert any("numerical error" in note for note in result.notes)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"alpha": 1.5}, InputError, "alpha = 1.5"),
        ({"tolerance": float("nan")}, InputError, "tolerance = nan"),
        ({"limit_tolerance": 0}, InputError, "limit_tolerance = 0"),
        ({"scheme": "match"}, InputError, "Did you mean 'matched'"),
        ({"particles": 0.5}, InputError, "particles = 0.5"),
        ({"workers": 0}, InputError, "workers = 0"),
        ({"particle_model": "other.toml"}, InputError, "other.toml"),
        ({"particles": 10**9, "limits": Limits(seconds=1)}, LimitError, "limit is 1"),
    ],
)
def test_bad_arguments_are_refused(options, error, words):
    with pytest.raises(error, match=words):
        crosscheck.check(STABLE, [1.0], **options)


def test_a_force_too_strong_for_n_stays_an_error():
    with pytest.raises(CoarseLatticeError):
        crosscheck.check(Model(beta=0.7, b="-10*x"), [1.0], **QUICK)


def test_particles_whose_steps_miss_a_feature_neither_pass_nor_fail():
    """Particles of another model would fail, were they trusted."""
    law = ctrw.solve(STABLE, [1.0])
    counted = montecarlo.tally(STABLE.replace(a=2), [1.0], bins=law.bins, particles=5000, rng=1)
    assert crosscheck.compare(law, tally=counted, diagnose=False).verdict == "fail"
    bias = montecarlo.Bias(0.0, np.zeros((1, 3)), 0.1, "steps", unresolved="Set step = 1e-06.")
    result = crosscheck.compare(law, tally=replace(counted, bias=bias))
    assert (result.verdict, result.reason) == ("inconclusive", "Set step = 1e-06.")


def test_matrices_keep_to_one_thread_during_a_check_and_no_longer():
    def threads():
        return {
            pool["num_threads"]
            for pool in threadpoolctl.threadpool_info()
            if pool["user_api"] == "blas"
        }

    during = set()
    crosscheck.check(STABLE, [1.0], **QUICK)
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threads()
        crosscheck.check(STABLE, [1.0], progress=lambda *step: during.update(threads()), **QUICK)
        assert during <= {1} and threads() == before


def test_a_force_that_only_the_limit_finds_undefined_is_an_error():
    """The sites lie 0.5 apart, and miss the stretch where the root is not a number."""
    model = Model(beta=0.7, b="0.1*sqrt(min(abs(x - 0.25) - 0.1, 1))")
    with pytest.raises(InputError, match="force b is nan"):
        crosscheck.check(model, [1.0], n=4, particles=1000, rng=1)

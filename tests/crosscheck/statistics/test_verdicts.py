"""False alarms, power and vacuous passes, on multinomial counts from known laws."""

import numpy as np
import pytest
from scipy import stats

from crosscheck.statistics import (
    Expected,
    Judge,
    Observed,
    combine_verdicts,
    judge,
    particles_needed,
)

X_EDGES = np.array([-np.inf, *np.linspace(-4.5, 4.5, 25), np.inf])
AGE_EDGES = np.array([0, 1e-4, 1e-2, 0.1, 0.3, 0.6, 0.9, 0.99, 1])


def law(beta=0.7, shift=0.0):
    """Ages with the arcsine law, and Gaussian positions that are narrower for older walkers."""
    ages = np.diff(stats.beta.cdf(AGE_EDGES, 1 - beta, beta))
    widths = np.sqrt(1.1 - AGE_EDGES[:-1])
    return np.diff(stats.norm.cdf(X_EDGES[:, None], shift, widths), axis=0) * ages


def draw(cells, particles, rng):
    counts = np.random.default_rng(rng).multinomial(particles, cells.ravel() / cells.sum())
    return Observed(counts.reshape(cells.shape), particles)


def rejected(judgement):
    return {test.name for test in judgement.tests if test.adjusted_p_value <= 1e-3}


@pytest.mark.parametrize("particles", [5, 300, 10**5, 10**9])
def test_each_p_value_is_uniform_or_conservative(particles):
    repeats, cells = 200, law()
    tester = Judge([Expected(cells)], particles)
    p_values = np.array(
        [
            [test.p_value for test in tester.tests([draw(cells, particles, [particles, index])])]
            for index in range(repeats)
        ]
    )
    for level in (0.3, 0.05, 0.01):
        assert np.all((p_values <= level).sum(axis=0) <= stats.binom.isf(1e-6, repeats, level))


@pytest.mark.parametrize(("shift", "particles"), [(0.02, 10**6), (0.002, 10**7)])
def test_a_small_change_of_beta_fails(shift, particles):
    assert judge([Expected(law())], [draw(law(0.7 + shift), particles, 1)]).verdict == "fail"


def test_shuffled_ages_fail_jointly_with_both_marginals_right():
    cells = law()
    shuffled = np.outer(cells.sum(axis=1), cells.sum(axis=0))
    found = rejected(judge([Expected(cells)], [draw(shuffled, 10**5, 1)]))
    assert "joint histogram" in found
    assert not found & {"x marginal", "age marginal"}


def test_clipping_fails_in_the_tails():
    cells = law()
    last = np.searchsorted(cells.sum(axis=1).cumsum(), 0.999)
    clipped = cells.copy()
    clipped[last] = cells[last:].sum(axis=0)
    clipped[last + 1 :] = 0
    assert "x tails" in rejected(judge([Expected(cells)], [draw(clipped, 10**6, 1)]))


def test_a_stream_used_three_times_fails():
    repeated = Observed(3 * draw(law(), 10**5, 1).cells, 3 * 10**5)
    assert "joint histogram" in rejected(judge([Expected(law())], [repeated]))


def test_a_hundred_thousand_pass_and_a_thousand_do_not():
    large, small = Judge([Expected(law())], 10**5), Judge([Expected(law())], 1000)
    assert sum(large([draw(law(), 10**5, seed)]).verdict == "pass" for seed in range(30)) >= 28
    for seed in range(30):
        assert small([draw(law(), 1000, seed)]).verdict != "pass"


@pytest.mark.parametrize("particles", [1, 1000])
def test_the_particles_asked_for_settle_it(particles):
    first = judge([Expected(law())], [draw(law(), particles, 1)])
    assert first.verdict == "inconclusive"
    assert f"{first.particles_needed:,}" in first.reason
    assert judge([Expected(law())], [draw(law(), first.particles_needed, 2)]).verdict == "pass"


def test_the_planned_sample_detects_the_distance():
    shift = 2 * stats.norm.ppf(0.505)
    edges = np.linspace(-8, 8, 1001)
    right, wrong = (np.diff(stats.norm.cdf(edges, mean)) for mean in (0, shift))
    assert judge([Expected(right)], [draw(wrong, particles_needed(0.01), 1)]).verdict == "fail"


@pytest.mark.parametrize("kind", ["error", "bias"])
def test_a_stated_numerical_error_is_allowed_for(kind):
    sample = [draw(law(shift=1e-3), 10**9, 1)]
    assert judge([Expected(law())], sample).verdict == "fail"
    assert judge([Expected(law(), **{kind: 1e-3})], sample).verdict == "pass"


def test_a_large_allowance_cannot_buy_a_pass():
    wrong = judge([Expected(law(), bias=0.1)], [draw(law(shift=0.1), 10**6, 1)])
    vague = judge([Expected(law(), error=0.02)], [draw(law(), 10**6, 1)])
    for result in (wrong, vague):
        assert (result.verdict, result.particles_needed) == ("inconclusive", None)


def test_one_particle_in_an_impossible_cell_fails():
    cells, counts = np.array([0.5, 0.5, 0.0]), np.array([500_000, 499_999, 1])
    assert judge([Expected(cells)], [Observed(counts, 10**6)]).p_value == 0
    assert judge([Expected(cells, error=1e-6)], [Observed(counts, 10**6)]).verdict == "pass"
    flagged = Observed(counts, 10**6, impossible=1)
    assert judge([Expected(cells, error=1e-6)], [flagged]).p_value == 0


def test_one_wild_value_fails():
    sample = Observed(np.array([500_000, 500_000]), 10**6, moment=1e12)
    assert rejected(judge([Expected(np.full(2, 0.5), moment=105.0)], [sample])) == {"far outliers"}


@pytest.mark.parametrize(
    ("cells", "masses"), [([1.0], {}), ([0.0, 1.0], {}), ([0.0, 0.0], {"left": 0.5, "right": 0.5})]
)
def test_a_histogram_without_shape_never_passes(cells, masses):
    counts = {name: int(share * 10**6) for name, share in masses.items()}
    sample = Observed(np.array(cells) * 10**6, 10**6, counts)
    result = judge([Expected(np.array(cells), masses=masses)], [sample])
    assert (result.verdict, result.particles_needed) == ("inconclusive", None)


@pytest.mark.parametrize(
    ("shift", "particles", "verdict"),
    [(0.005, 10**8, "pass"), (0.1, 10**5, "fail"), (0.005, 1000, "inconclusive")],
)
def test_closeness_is_not_a_test_of_equality(shift, particles, verdict):
    sample = [draw(law(shift=shift), particles, 1)]
    assert judge([Expected(law())], sample, mode="close").verdict == verdict


@pytest.mark.parametrize(
    "call",
    [
        lambda: Expected(np.array([0.5, np.nan])),
        lambda: Expected(np.array([0.9, 0.9])),
        lambda: Observed(np.array([1.5, 2]), 10),
        lambda: Observed(np.array([6, 6]), 10),
        lambda: judge([], []),
        lambda: judge([Expected(np.full(2, 0.5))], [Observed(np.array([[1], [1]]), 2)]),
        lambda: judge([Expected(law())], [draw(law(), 10, 1)], tolerance=np.nan),
        lambda: particles_needed(0),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(ValueError, match=r"must|Give|got|hold"):
        call()


def test_no_verdicts_are_not_a_pass():
    assert combine_verdicts([]) == combine_verdicts(["pass", "inconclusive"]) == "inconclusive"
    assert combine_verdicts(["inconclusive", "fail"]) == "fail"

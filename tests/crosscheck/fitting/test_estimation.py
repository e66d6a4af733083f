"""The estimation on problems whose answers are known, without any model."""

from math import inf

import numpy as np
import pytest
from scipy import optimize, stats

from crosscheck.fitting.estimation.estimates import estimate
from crosscheck.fitting.estimation.free import Free, choose_free
from crosscheck.fitting.estimation.objective import Objective
from ctrw import InputError, Model

X = np.linspace(0, 1, 12)
NOISE = np.random.default_rng(1).normal(size=X.size)


class Given(Objective):
    def __init__(self, function, kind="residuals"):
        self.function, self.kind = function, kind

    def terms(self, values):
        return self.function(**values)


def fitted(function, *free, kind="residuals"):
    return estimate(Given(function, kind), free, [{one.name: one.guess for one in free}])


def test_a_straight_line_has_students_intervals():
    y = 2 - 3 * X + 0.1 * NOISE
    found = fitted(lambda p, q: y - p - q * X, Free("p", 50.0), Free("q", 1.0), kind="unscaled")
    line = stats.linregress(X, y)
    values, errors = np.array([[line.intercept, line.slope], [line.intercept_stderr, line.stderr]])
    reach = stats.t.ppf(0.975, X.size - 2) * errors
    expected = np.column_stack([values, errors, values - reach, values + reach])
    assert found.parameters.to_numpy() == pytest.approx(expected, rel=1e-3)
    assert found.correlations.loc["p", "q"] == pytest.approx(-X.mean() / np.sqrt((X**2).mean()))
    assert found.warnings == ()


def test_a_likelihood_gives_the_skewed_interval_of_a_rate():
    waits = np.random.default_rng(2).exponential(1e-4, 30)
    found = fitted(lambda r: 2 * (r * waits - np.log(r)), Free("r", 1.0, low=0), kind="deviances")
    best = 1 / waits.mean()
    ends = [
        best * optimize.brentq(lambda u: 60 * (u - 1 - np.log(u)) - 3.8415, *bracket)
        for bracket in ((0.1, 1), (1, 10))
    ]
    row = found.parameters.loc["r"]
    assert [row["value"], row["low"], row["high"]] == pytest.approx([best, *ends], rel=1e-3)


def test_a_value_on_its_bound_has_a_one_sided_interval():
    found = fitted(lambda p: np.array([p + 1.0]), Free("p", 3.0, low=0))
    value, error, low, high = found.parameters.loc["p"]
    assert (value, low) == (0, 0) and np.isnan(error)
    assert high == pytest.approx(np.sqrt(1 + 3.8415) - 1, rel=2e-3)
    assert "p sits on its bound, 0" in found.warnings[0]


def test_an_interval_is_open_where_the_misfit_levels_off():
    found = fitted(lambda p: np.array([1 / p - 1]), Free("p", 0.1, low=0))
    assert list(found.parameters.loc["p"]) == pytest.approx([1, 1, 1 / 2.96, inf], rel=2e-3)
    assert found.warnings == ("The data set no upper bound on p.",)


def test_names_that_act_only_together_get_no_numbers():
    free = [Free(name, 2.0, low=0) for name in "pq"]
    found = fitted(lambda p, q, r: 10 * (p * q * X + r - 3 * X) - NOISE, *free, Free("r", 1.0))
    assert np.isinf(found.parameters.loc[["p", "q"], ["error", "high"]]).all(axis=None)
    line = stats.linregress(X, NOISE)
    expected = line.intercept_stderr / line.stderr / np.sqrt(X.size * X.var()) / 10
    assert found.parameters.loc["r", "error"] == pytest.approx(expected, rel=1e-4)
    assert "cannot tell p and q apart" in found.warnings[0]


def test_the_search_leaves_a_local_minimum_and_names_an_equal_one():
    def wells(p):
        return np.array([10 * np.log(p) * (np.log(p) - 3), 3 * (np.log(p) - 3)])

    assert fitted(wells, Free("p", 1.0, low=0)).values["p"] == pytest.approx(np.exp(3), rel=1e-5)
    assert "Another fit" in fitted(lambda p: wells(p)[:1], Free("p", 1.0, low=0)).warnings[-1]


def test_refusals_neither_end_a_fit_nor_close_an_interval():
    def picky(p):
        if p > 2.5:
            raise InputError("Too large.")
        return np.array([p - 2.0])

    found = fitted(picky, Free("p", 3.0, low=0))
    assert (found.values["p"], found.parameters.loc["p", "high"]) == pytest.approx(
        (2, inf), rel=1e-3
    )
    assert "could not be computed" in found.warnings[0] and "Too large." in found.warnings[0]
    with pytest.raises(InputError, match="Too large"):
        fitted(lambda p: picky(3.0), Free("p", 1.0))


def test_a_parameter_takes_the_bounds_that_its_formulas_imply():
    model = Model(beta="q", a="2*D", b="v", parameters={"q": 0.5, "D": 3.0, "v": 1.0})
    bounds = [(free.low, free.high) for free in choose_free(model, "q, D, v")]
    assert bounds == [(0, 1), (0, inf), (-inf, inf)]

"""Standard errors mean what they say, over repeated runs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from crosscheck import observe
from ctrw.model import Model

SINKS = {"left": {"at": -1, "kind": "absorbing"}, "right": {"at": 1.2, "kind": "absorbing"}}
MODEL = Model(beta=0.7, c=0.3, b=0.4, walls=SINKS, start={"x": 0.1, "age": 0.3})
LEVEL = 1e-4  # for each quantity and side


def repeat(table, repeats, **request):
    runs = (
        observe(MODEL, [0.8], particles=3000, rng=seed, workers=1, **request)
        for seed in range(repeats)
    )
    return pd.concat(getattr(run, table) for run in runs).groupby("quantity")


def assert_spread_is_the_stated_error(runs):
    ratio = runs["value"].var() / (runs["error"] ** 2).mean()
    freedom = len(runs) - 1
    assert LEVEL < stats.chi2.cdf(ratio * freedom, freedom) < 1 - LEVEL


@pytest.mark.parametrize("repeats", [100, pytest.param(2000, marks=pytest.mark.slow)])
def test_intervals_cover_the_solved_value(repeats):
    request = {"n": 25, "scheme": "matched", "reference_time": 0.4}
    truth = observe(MODEL, [0.8], **request).table.set_index("quantity")["value"]
    groups = repeat("table", repeats, **request)
    assert groups.ngroups == 10
    for name, runs in groups:
        covered = (runs["value"] - truth[name]).abs() <= 1.96 * runs["error"] + runs["bias"]
        print(name, np.mean(covered))
        assert stats.binom.cdf(covered.sum(), repeats, 0.95) > LEVEL, name
        assert_spread_is_the_stated_error(runs)


@pytest.mark.parametrize("repeats", [60, pytest.param(1000, marks=pytest.mark.slow)])
def test_time_averages_scatter_as_their_errors_say(repeats):
    groups = repeat("time_averages", repeats, n=25, quantities=(), lags=[0.1])
    assert groups.ngroups == 2
    for _, runs in groups:
        assert_spread_is_the_stated_error(runs)

"""What `ctrw.solve` promises of any answer in the limit, and when it refuses."""

from math import gamma, inf

import numpy as np
import pytest

import ctrw
from ctrw.model import AccuracyError, Bins, LimitError, Limits, Model

MODEL = Model(beta=0.7)


def test_times_may_be_zero_unsorted_and_repeated():
    times = np.array([2, 0, 0.5, 2])
    law = ctrw.solve(MODEL, times, bins=Bins(x=[-1, 0, 1]))
    np.testing.assert_allclose(law.msd, times**0.7 / gamma(1.7), rtol=1e-6)
    np.testing.assert_array_equal(law.probabilities[0], law.probabilities[3])
    np.testing.assert_array_equal(law.x_marginal[1], [0, 1])


def test_all_mass_is_accounted_for():
    model = Model(beta=0.7, b="sin(3*x)", walls={"left": {"at": -1, "kind": "absorbing"}})
    law = ctrw.solve(model, [0.1, 1], bins=Bins(x=np.linspace(-3, 1, 9), age=[0.01, 0.05, 0.5]))
    total = law.probabilities.sum(axis=(1, 2)) + law.outside + law.absorbed + law.lost
    np.testing.assert_allclose(total, 1, atol=1e-9)
    assert law.probabilities.min() >= 0 and not law.probabilities[:, :4].any()


@pytest.mark.parametrize(("a", "t"), [(1e-20, 1), (1e20, 1), (1, 1e-40), (1, 1e40)])
def test_units_do_not_matter(a, t):
    law = ctrw.solve(MODEL.replace(a=a), [t], bins=Bins())
    assert law.msd == pytest.approx(a * t**0.7 / gamma(1.7), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "fields", [{}, {"b": 30}, {"start": {"age": 1e6}}, {"start": {"x": [1000, 1003]}}]
)
def test_default_bins_resolve_the_walkers_that_have_moved(fields):
    law = ctrw.solve(MODEL.replace(fields), [1])
    moved = (law.probabilities - law.unmoved_probabilities)[0].sum(axis=1) / (1 - law.unmoved)
    assert moved[[0, -1]].sum() < 1e-4
    assert moved.max() < 0.3


def test_progress_runs_to_its_end():
    calls = []
    ctrw.solve(MODEL, [1e-4, 1], bins=Bins(), progress=lambda *call: calls.append(call))
    done = [call[1] for call in calls]
    assert done == sorted(done) and done[0] == 0 and done[-1] == calls[-1][2]


def test_a_tolerance_below_rounding_is_refused():
    with pytest.raises(AccuracyError, match="Give tol >= 1e-10"):
        ctrw.solve(MODEL, [1], tol=1e-13)


def test_a_time_beyond_floating_point_is_refused():
    with pytest.raises(AccuracyError, match="floating point"):
        ctrw.solve(MODEL, [1e-300], bins=Bins())


def test_a_job_past_the_limits_is_refused():
    with pytest.raises(LimitError, match="--max-memory"):
        ctrw.solve(MODEL, [1], bins=Bins(), limits=Limits(memory=1e4))


@pytest.mark.slow
def test_a_front_too_sharp_to_afford_is_refused():
    model = Model(beta=0.7, gamma=1, b=1)
    with pytest.raises(AccuracyError, match="strong drift") as refusal:
        ctrw.solve(model, [1e8], bins=Bins(x=[1.4285e8, inf]))
    assert refusal.value.estimate > 1e-6

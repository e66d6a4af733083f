"""The test of laws at several times, and the controls that it must reject."""

import numpy as np
import pytest

import crosscheck
import ctrw
import montecarlo
from ctrw import Model
from ctrw.model import InputError

MODEL = Model(beta=0.7)
LATTICE = {"n": 25, "scheme": "matched"}
EDGES = [-np.inf, -1.1, -0.5, -0.1, 0.1, 0.5, 1.1, np.inf]


def paths(model, times, rng=1):
    return montecarlo.simulate(model, times, particles=100_000, rng=rng, **LATTICE).x


@pytest.fixture(scope="module")
def law():
    return ctrw.joint_law(MODEL, [0.5, 1.0], x_edges=EDGES, **LATTICE)


def test_the_walkers_paths_pass(law):
    assert crosscheck.compare_joint(law, x=paths(MODEL, law.times)).verdict == "pass"


def test_three_unsorted_times_pass_with_a_wall_and_edges_that_miss_some_paths():
    model = MODEL.replace(b="-x/2", walls={"left": {"at": -1, "kind": "absorbing"}})
    law = ctrw.joint_law(model, [1.0, 0.2, 0.5], x_edges=EDGES[2:-1], **LATTICE)
    assert crosscheck.compare_joint(law, x=paths(model, law.times)).verdict == "pass"


def test_paths_whose_ages_were_reset_at_the_first_time_fail(law):
    first, fresh = paths(MODEL, [0.5])[0], paths(MODEL, [0.5], rng=2)[0]
    result = crosscheck.compare_joint(law, x=[first, first + fresh])
    assert result.verdict == "fail"
    assert result.differences[0] == "The law of the position alone differs at t = 1."


def test_paths_shuffled_between_the_times_fail_although_each_time_passes(law):
    x = paths(MODEL, law.times)
    x[1] = np.random.default_rng(1).permutation(x[1])
    assert crosscheck.compare(MODEL, times=law.times, x=x, **LATTICE).verdict == "pass"
    result = crosscheck.compare_joint(law, x=x)
    assert result.verdict == "fail"
    assert "how the times depend on each other" in result.differences[0]


def test_the_distance_to_the_limits_paths_falls_along_a_ladder():
    """At beta = 0.7 the paper's lattice has order 3/7, so 16 times the n gives 0.3 of the gap."""
    result = crosscheck.joint_ladder(MODEL, [0.5, 1.0], ladder=[10, 160], rng=1)
    coarse, fine, _, matched = result.rungs
    assert fine.distance_low / coarse.distance_high < 16 ** (-3 / 7) * 1.5
    assert matched.distance_high < fine.distance_low < fine.distance_high < coarse.distance_low
    assert "gill-straka lattice it falls" in result.summary()[1]


def test_bad_arguments_are_refused(law):
    with pytest.raises(InputError, match="joint_law"):
        crosscheck.compare_joint(MODEL, x=[[0], [0]])
    with pytest.raises(InputError, match="shape"):
        crosscheck.compare_joint(law, x=[0, 0, 0])
    with pytest.raises(InputError, match="ladder is empty"):
        crosscheck.joint_ladder(MODEL, [0.5, 1], ladder=[])

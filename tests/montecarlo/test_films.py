import math

import numpy as np
import pytest

import montecarlo
from ctrw import InputError, Model


def within_four_errors(values, expected):
    return abs(values.mean() - expected) < 4 * values.std() / math.sqrt(values.size)


def test_the_axes_share_one_clock_and_the_force_acts_along_x():
    model = Model(beta=0.6, a=2, b=0.5, start={"x": 3})
    table = montecarlo.film(model, tracks=20_000, frames=3, frame_time=2, dimensions=3, rng=1)
    assert list(table) == ["track", "frame", "time", "x", "y", "z", "age"]
    assert not table[table["frame"] == 0][["time", "x", "y", "z", "age"]].to_numpy().any()
    last = table[table["time"] == 4]
    mean, square = 4**0.6 / math.gamma(1.6), 2 * 4**1.2 / math.gamma(2.2)  # of the operational time
    assert within_four_errors(last["x"], 0.5 * mean)
    assert within_four_errors(last["y"] ** 2, 2 * mean)
    assert within_four_errors((last["y"] * last["z"]) ** 2, 4 * square)
    assert within_four_errors(last["age"], 0.4 * 4)


def test_a_particle_stands_still_while_it_ages_but_for_the_noise():
    table = montecarlo.film(Model(beta=0.5), tracks=300, frames=50, noise=0.1, rng=2)
    steps = table.groupby("track")["y"].diff()[table["age"] > 1]
    assert within_four_errors(steps**2, 2 * 0.1**2)


def test_the_seed_alone_decides_a_film():
    first = montecarlo.film(Model(beta=0.5), tracks=5, frames=5, workers=1)
    again = montecarlo.film(Model(beta=0.5), tracks=5, frames=5, workers=2, rng=first.attrs["seed"])
    assert np.array_equal(first, again)


@pytest.mark.parametrize(
    ("fields", "options", "words"),
    [
        ({"walls": {"left": {"at": -1, "kind": "reflecting"}}}, {}, "walls"),
        ({"b": "-x"}, {}, "force b that varies"),
        ({"decay": 1}, {}, "decay"),
        ({"a": "2 + sin(x)"}, {}, "varies"),
        ({}, {"dimensions": 4}, "1, 2 or 3"),
        ({}, {"noise": -1}, "noise = -1"),
        ({}, {"frames": 10**10}, "memory"),
    ],
)
def test_refusals(fields, options, words):
    with pytest.raises(InputError, match=words):
        montecarlo.film(Model(beta=0.5, **fields), **({"tracks": 2, "frames": 2} | options))

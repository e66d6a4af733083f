"""The vector sine and cosine, against the C library's."""

import numpy as np
import pytest

from ctrw.lattice.stepping.waves import WAVES

QUARTERS = np.arange(-5000, 5000) * (np.pi / 2)
RANDOM = np.random.default_rng(0).uniform(-1, 1, 20_000) * np.geomspace(1e-300, 9.9e5, 20_000)
ANGLES = np.concatenate([QUARTERS, QUARTERS + np.pi / 4, RANDOM]).reshape(200, -1)


@pytest.mark.parametrize("name", WAVES)
def test_they_agree_to_rounding_even_at_their_zeros(name):
    values, exact = WAVES[name](ANGLES.T), getattr(np, name)(ANGLES.T)
    np.testing.assert_allclose(values, exact, rtol=5e-16, atol=0)
    assert np.abs(values).max() == 1


@pytest.mark.parametrize("odd", [1e6, -1e300, np.nan])
def test_angles_too_large_to_reduce_are_right_too(odd):
    angles = np.append(ANGLES, odd)
    np.testing.assert_array_equal(WAVES["sin"](angles), np.sin(angles))

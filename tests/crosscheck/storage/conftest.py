import dataclasses

import numpy as np
import pandas as pd
import pytest

import ctrw
from crosscheck.storage import Solution


@pytest.fixture(scope="session")
def solution():
    """A small real result, with arrays on both sides of the size that stays in the JSON."""
    model = ctrw.Model(beta=0.7, b="-x", title="first")
    return Solution.of(ctrw.solve(model, [0.5, 1.0], n=9, scheme="matched"))


@pytest.fixture
def assert_same():
    def compare(left, right):
        if isinstance(left, np.ndarray):
            np.testing.assert_array_equal(left, right, strict=True)
        elif isinstance(left, pd.DataFrame):
            pd.testing.assert_frame_equal(left, right, check_exact=True, check_column_type=False)
        elif dataclasses.is_dataclass(left):
            assert type(left) is type(right)
            for field in dataclasses.fields(left):
                compare(getattr(left, field.name), getattr(right, field.name))
        elif isinstance(left, dict):
            assert list(left) == list(right)
            compare(list(left.values()), list(right.values()))
        elif isinstance(left, list | tuple):
            assert type(left) is type(right)
            for pair in zip(left, right, strict=True):
                compare(*pair)
        else:
            assert left == right or (left != left and right != right)

    return compare

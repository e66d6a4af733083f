"""Reference values and settings that all tests share."""

from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

DATA = Path(__file__).parent / "data"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def limit_reference():
    """Limit values good to 1e-7, from 30-digit Laplace inversion and quadrature in mpmath."""
    return pd.read_csv(DATA / "limit.csv")


@pytest.fixture(scope="session")
def lattice_reference():
    """Lattice constants and MSD of both schemes, from the paper's recursion written out."""
    return pd.read_csv(DATA / "lattice.csv")

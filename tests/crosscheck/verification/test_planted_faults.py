"""Every planted fault fails the suite. The same cases pass without it in `ctrw verify`."""

import pytest

from benchmarks.faults import FAULTS
from benchmarks.planted_faults import caught

SUBTLE = [fault for fault in FAULTS if fault.budget > 1_000_000]
ORDINARY = [fault for fault in FAULTS if fault not in SUBTLE]


@pytest.mark.parametrize("fault", ORDINARY, ids=lambda fault: fault.name)
def test_the_quick_levels_sample_catches(fault):
    outcome = fault.verify(rng=1)
    assert caught(outcome)
    assert sum(outcome.particles) <= 1_000_000


@pytest.mark.parametrize("fault", SUBTLE, ids=lambda fault: fault.name)
def test_the_full_levels_sample_catches(fault):
    outcome = fault.verify(particles=1_000_000, rng=1)
    assert caught(outcome)
    assert sum(outcome.particles) <= 10_000_000

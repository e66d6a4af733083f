"""Mistakes that raw samples give away, and that their counts would hide."""

from collections.abc import Iterator

import numpy as np

from crosscheck.comparison.result import Comparison
from crosscheck.data.observed import law_mass, missing_event
from crosscheck.data.rounding import decimals_of
from crosscheck.data.samples import Samples
from crosscheck.diagnosis.differences import differs, telling_time
from ctrw.law import Law
from ctrw.model import Array

_SEARCHED = 4_000_000  # samples
_RUNS = (16, 64)  # lattice samples need long runs, since their single values repeat anyway
_CHANCE = 1e-12
_MANY_VALUES = 50
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def sample_hints(samples: Samples, law: Law, result: Comparison) -> Iterator[str]:
    """The hints for samples that have failed."""
    time, missing = telling_time(result), missing_event(law.model)
    x = samples.x[time]
    complete = samples.particles == x.size and not np.isnan(x).any()
    if complete and law_mass(law, missing)[time] * x.size > 10:
        yield (
            f"No walker is missing from the data, though some should be {missing}. If they hold "
            "only the survivors, give the number that were started as particles, or mark the "
            "others with NaN."
        )
    if result.mode != "equal":
        return
    decimals = None if samples.age is None else decimals_of(samples.age[time])
    # Ages crowd near 0, so a fixed number of decimals moves many across the first edge.
    finest = law.lattice.tau / 10 if law.lattice else law.bins.age[1] / 1000
    coarse_ages = decimals is not None and 10.0**-decimals > finest
    spacing = None if law.lattice else samples.spacing()
    if spacing and (not coarse_ages or differs(result, result.x_marginal, time)):
        yield (
            f"The positions lie on a grid of spacing {spacing:.4g}, so they cannot have exactly "
            'the limit law. Ask whether they are close to it with mode="close" (--close).'
        )
    elif coarse_ages:
        yield (
            f"The ages are rounded to {decimals} decimals, which is too few for the young ones. "
            'Keep more digits, or use mode="close" (--close).'
        )


def repetition(samples: Samples) -> str | None:
    """A warning, if the samples repeat themselves as independent ones would not."""
    time = int(np.isnan(samples.x).sum(axis=1)[::-1].argmin())
    x = samples.x[::-1][time, :_SEARCHED]
    values = x if samples.age is None else x + np.pi * samples.age[::-1][time, :_SEARCHED]
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if counts.size == values.size:
        return None
    if shift := _shift_of_a_repeat(codes, np.log(counts / values.size)[codes]):
        found = f"The samples repeat after {shift:,}."
    elif counts.size >= _MANY_VALUES and (copies := np.gcd.reduce(counts)) > 1:
        found = f"Every sample occurs {copies:,} times, or a multiple of that."
    else:
        return None
    return (
        f"{found} Do two chunks or workers start from the same seed? The tests need independent "
        "particles."
    )


def _shift_of_a_repeat(codes: np.ndarray, log_shares: Array) -> int | None:
    """How far on a run of samples first comes again, if chance could hardly do that.

    A run must be varied, so that sorted samples and neighbouring copies do not count.
    """
    totals = np.append(0.0, np.cumsum(log_shares))
    falls, rises = (np.append(0, np.cumsum(np.diff(codes) * sign > 0)) for sign in (-1, 1))
    hashes = codes.astype(np.uint64)
    for length in (2, 4, 8, 16, 32, 64):  # each hash stands for the run of this length from there
        mixed = hashes[: -length // 2] * _MIXER
        hashes = (mixed ^ mixed >> np.uint64(29)) * _MIXER + hashes[length // 2 :]
        if length not in _RUNS or hashes.size < 2:
            continue
        rare = totals[length:] - totals[:-length] < np.log(_CHANCE / codes.size**2)
        for steps in (falls, rises):
            rare &= steps[length - 1 :] > steps[: 1 - length]
        starts = np.flatnonzero(rare)
        _, first, run = np.unique(hashes[starts], return_index=True, return_inverse=True)
        shifts = starts - starts[first][run]
        if shifts.any():
            return int(shifts[shifts > 0][0])
    return None

"""Slips that raw samples give away, and that their counts would hide."""

from collections.abc import Iterator

import numpy as np

from crosscheck.data.samples import Samples
from crosscheck.statistics import Mode
from ctrw.law import Law
from ctrw.model import Array

_MOST_DECIMALS = 8


def sample_hints(samples: Samples, law: Law, mode: Mode) -> Iterator[str]:
    """The hints for samples that have failed."""
    latest = int(law.times.argmax())
    x = samples.x[latest]
    if samples.particles == x.size and not np.isnan(x).any() and law.absorbed[latest] * x.size > 10:
        yield (
            "No walker is absorbed in the data. If they hold only the survivors, give the number "
            "that were started as particles, or mark the absorbed with NaN."
        )
    if law.lattice is None and mode == "equal" and (spacing := samples.spacing()):
        yield (
            f"The positions lie on a grid of spacing {spacing:.4g}, so they cannot have exactly "
            'the limit law. Ask whether they are close to it with mode="close" (--close).'
        )
    elif law.lattice is None and samples.age is not None and mode == "equal":
        yield from _rounded_ages(samples.age[latest], law)
    if period := _period(x, None if samples.age is None else samples.age[latest]):
        yield (
            f"The samples repeat after {period:,}. Does every chunk or worker start from the same "
            "seed? The tests need independent particles."
        )


def _period(x: Array, age: Array | None) -> int | None:
    """The shift under which the opening samples come again, if chance could not do that."""
    values = np.nan_to_num(x if age is None else x + age)
    opening = values[:64]
    if values.size < 2 * opening.size or np.unique(opening).size < 8:
        return None
    shifts = np.arange(1, values.size - opening.size + 1)
    for offset, value in enumerate(opening):
        shifts = shifts[values[shifts + offset] == value]
    return int(shifts[0]) if shifts.size else None


def _rounded_ages(age: Array, law: Law) -> Iterator[str]:
    """Ages crowd near 0, so a fixed number of decimals moves many across the first edge."""
    age = age[np.abs(age) < 1e6]
    for decimals in range(_MOST_DECIMALS + 1):
        if age.any() and np.array_equal(age.round(decimals), age):
            if 10.0**-decimals > law.bins.age[1] / 1000:
                yield (
                    f"The ages are rounded to {decimals} decimals, which is too few for the young "
                    'ones. Keep more digits, or use mode="close" (--close).'
                )
            return

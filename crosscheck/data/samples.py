"""Anyone's samples of position, and perhaps of age, counted in the bins of a law."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.data.observed import Counts, Data, may_vanish, missing_event
from crosscheck.data.rebinning import covers_everything
from crosscheck.data.resolution import between_sites
from crosscheck.data.rounding import rounding_errors, time_error
from crosscheck.statistics import Mode
from ctrw.law import Law
from ctrw.model import (
    Array,
    Atoms,
    Bins,
    Continuous,
    Feature,
    InputError,
    Model,
    Prepared,
    check_count,
)

_ROUNDING = 1e-5  # relative: what writing six digits does to a value
_ON_SITE = 0.05  # of a site or a step
_POWERS = 9
_GLIMPSE = 200_000
_SITES_PER_DEVIATION = 3
_YOUNGEST_SHARE = 0.01


def as_numbers(name: str, values: ArrayLike) -> Array:
    """An array of floats, in which masked entries are NaN."""
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers. Give one.") from None


@dataclass(frozen=True, eq=False)
class Samples:
    """Arrays [time, particle], NaN for walkers that are not alive, of `particles` started."""

    x: Array
    age: Array | None
    particles: int

    @classmethod
    def checked(
        cls, x: ArrayLike, age: ArrayLike | None, times: Array, particles: int | None
    ) -> "Samples":
        """Samples as a user gave them."""
        positions = _by_time("x", x, times)
        ages = None if age is None else _by_time("age", age, times)
        if ages is not None and ages.shape != positions.shape:
            raise InputError(
                f"age has shape {ages.shape} and x has {positions.shape}. Give one age for each x."
            )
        if ages is not None and (np.isnan(ages) & ~np.isnan(positions)).any():
            raise InputError("age is NaN where x is not. Give every live walker an age, or none.")
        size = positions.shape[1]
        started = size if particles is None else check_count("particles", particles)
        if started < size:
            raise InputError(f"particles = {started:,} is below the {size:,} samples. Raise it.")
        return cls(positions, ages, started)

    def spacing(self) -> float | None:
        """The distance between sites, if the positions lie on an even grid."""
        x = self.x[:, :_GLIMPSE]
        values = np.unique(x[~np.isnan(x)])
        if not 3 <= values.size <= x.size / 10:
            return None
        gaps = np.diff(values)
        gaps = gaps[gaps > 1e-9 * np.ptp(values)]  # sums of steps differ by rounding
        spacing = np.ptp(values) / np.rint(np.ptp(values) / np.median(gaps))
        sites = (values - values[0]) / spacing
        return float(spacing) if np.abs(sites - np.rint(sites)).max() < _ON_SITE else None


def _by_time(name: str, values: ArrayLike, times: Array) -> Array:
    array = as_numbers(name, values)
    if times.size == 1 and array.ndim in (1, 2) and array.size == max(array.shape):
        array = array.reshape(1, -1)
    if array.ndim != 2 or len(array) != times.size or array.size == 0:
        raise InputError(
            f"{name} has shape {array.shape}, but times is {np.array2string(times, threshold=8)}. "
            "Give an array [time, particle] with at least one particle, or set the times."
        )
    if np.isinf(array).any():
        raise InputError(f"{name} holds infinity. Give finite values, and NaN for the absorbed.")
    return array


def bins_for_approximation(law: Law, samples: Samples) -> tuple[Bins, list[str]]:
    """Bins that are fair to a simulator with a finite step, and notes on what they pass over."""
    x, age, notes = law.bins.x, law.bins.age, []
    spacing, width = samples.spacing(), np.sqrt(_variances(law).max())
    if spacing and spacing * _SITES_PER_DEVIATION <= width:
        x = between_sites(x, float(np.nanmin(samples.x)), spacing)
        notes.append(f"The positions lie {spacing:.4g} apart, and are compared midway between.")
    elapsed = law.times[law.times > law.model.start.time] - law.model.start.time
    if samples.age is not None and elapsed.size:
        reach = min(float(elapsed.min()), float(age[-2]))
        age = age[(age == 0) | (age >= _YOUNGEST_SHARE * reach)]
        notes.append(f"Ages below {age[1]:.2g} share one bin.")
    return Bins(x=x, age=age), notes


def _variances(law: Law) -> Array:
    live = np.maximum(law.moments[:, 0], 1e-300)
    return np.maximum(law.moments[:, 2] / live - (law.moments[:, 1] / live) ** 2, 0.0)


def sample_data(samples: Samples, law: Law, mode: Mode) -> Data:
    """The samples in the bins of `law`, which has one age bin if they have no ages."""
    rows = [_count(samples, law, time, mode) for time in range(law.times.size)]
    cells, sums, events = zip(*rows, strict=True)
    counts = {name: np.array([row[name] for row in events]) for name in events[0]}
    missing = missing_event(law.model)
    masses = {missing: counts.pop("missing"), "outside": counts.pop("outside")}
    if not may_vanish(law.model):
        counts["NaN or missing, with no absorbing wall"] = masses.pop(missing)
    if covers_everything(law.bins):
        del masses["outside"]
    if "mobile" in counts:
        masses["mobile"] = counts.pop("mobile")
    return Data(
        source="samples",
        cells=np.array(cells),
        particles=samples.particles,
        has_ages=samples.age is not None,
        masses=masses,
        untested=("mobile",),  # in a user's arithmetic, tiny ages round to 0
        impossible=counts,
        power_sums=np.array(sums),
    )


def _count(
    samples: Samples, law: Law, time: int, mode: Mode
) -> tuple[Counts, Array, dict[str, int]]:
    """The cells, the power sums and the counts of other events at one time."""
    live, now = ~np.isnan(samples.x[time]), float(law.times[time])
    x = samples.x[time][live]
    age = np.zeros(x.size) if samples.age is None else samples.age[time][live]
    age = np.where((age < 0) & (age > -1e-12 * now), 0.0, age)
    events = {"of negative age": age < 0}
    slack_x = slack_age = 0.0
    if (lattice := law.lattice) is not None:
        x, on_site = snapped(x, lattice.origin, lattice.chi)
        phase = max(now - np.floor(now / lattice.tau + 1e-9) * lattice.tau, 0.0)
        age = age if samples.age is None else snapped(age, phase, lattice.tau)[0]
        slack_x, slack_age = 1e-9 * lattice.chi, 1e-9 * lattice.tau
        if mode == "equal":
            events["between the sites of the lattice"] = ~on_site
    oldest = now - law.model.start.time + _oldest_at_start(law.model)
    if lattice is None:
        x = _held_within(x, law.model.walls.low, law.model.walls.high, 0.0)
        age = _held_within(age, 0.0, oldest, time_error(now))
    if mode == "equal":
        events |= _out_of_reach(law, oldest + slack_age, x, age)
    if samples.age is not None and _has_mobile_walkers(law):
        events["mobile"] = age < lattice.tau - slack_age if lattice else age == 0
    row, column = law.bins.x_index(x, slack_x), law.bins.age_index(age, slack_age)
    inside = (row >= 0) & (column >= 0)
    shape = law.bins.shape
    cells = np.bincount((row * shape[1] + column)[inside], minlength=shape[0] * shape[1])
    counts = {name: int(np.count_nonzero(which)) for name, which in events.items()}
    counts |= {"missing": samples.particles - x.size, "outside": x.size - int(inside.sum())}
    return cells.reshape(shape), _power_sums(x - law.model.start.origin), counts


def snapped(values: Array, origin: float, spacing: float) -> tuple[Array, np.ndarray]:
    """Undo the rounding of a file, which could move a lattice value across an edge."""
    nearest = origin + np.rint((values - origin) / spacing) * spacing
    near = np.abs(values - nearest) <= _ON_SITE * spacing + _ROUNDING * np.abs(values)
    return np.where(near, nearest, values), near


def _held_within(values: Array, low: float, high: float, slack: float) -> Array:
    """Bring back the values that rounding, and `slack` above, may have taken past these ends."""
    past = (values < low) | (values > high)
    if not past.any():
        return values
    errors = rounding_errors(values) * (1 + 1e-9)
    excused = past & (values + errors >= low) & (values - errors - slack <= high)
    inner = high - 1e-12 * abs(high) if high < np.inf else high  # a bin's upper edge is open
    return np.where(excused, np.clip(values, low, inner), values)


def _out_of_reach(law: Law, oldest: float, x: Array, age: Array) -> dict[str, np.ndarray]:
    low, high = law.model.walls.low, law.model.walls.high
    margin = _ROUNDING * np.abs(x) + (1e-6 * law.lattice.chi if law.lattice else 0.0)
    oldest += law.lattice.tau if law.lattice else 0.0
    return {
        "beyond a wall": (x + margin < low) | (x - margin > high),
        "older than the start allows": age > oldest * (1 + _ROUNDING),
    }


def _has_mobile_walkers(law: Law) -> bool:
    varies = Feature.VARYING in law.model.features
    return bool(law.mobile.any()) if varies else law.model.drift > 0


def _oldest_at_start(model: Model) -> float:
    def oldest(age: object) -> float:
        if isinstance(age, Atoms):
            return float(age.values.max())
        if isinstance(age, Continuous):
            return float(age.support[1])
        return age.time if isinstance(age, Prepared) else np.inf

    return max(oldest(component.age) for component in model.start.components)


def _power_sums(offsets: Array) -> Array:
    sums, power = np.empty(_POWERS), np.ones(offsets.size)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        for order in range(_POWERS):
            sums[order] = power.sum()
            power *= offsets
    return sums

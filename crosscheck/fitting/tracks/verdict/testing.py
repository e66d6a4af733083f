"""The test of a fitted model, and the mean squared displacements that go with it.

The null hypothesis is that each track and its simulated copies are draws from one law. Any of them
could then have been the measured one, so the sum of a feature over the measured tracks is compared
with the sums that arise if one version of each track is picked at random. Chernoff's inequality
bounds the tail of that law for any number of tracks and copies, and Bonferroni's joins the
features. Both err towards a pass, and so does the fit of the model to the same tracks.

The test is blind to whatever leaves these features as they are.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from crosscheck.fitting.tracks.tracks import Tracks
from crosscheck.fitting.tracks.verdict.features import CORRELATION, Features
from ctrw.model import Array

FEWEST_TRACKS, FEWEST_RUNS = 5, 2000
"""A pass needs so many tracks with four positions in a row, and so many such runs in all."""

_MSD_LAGS, _MSD_COPIES = 24, 30
_TILTS = (0.5, 0.75, 1.0, 1.5, 3.0, 10.0)


class Evidence(NamedTuple):
    """The outcome of a test.

    Attributes:
        p_value: Of all features together, or None if the tracks have none.
        features: For each, its `aspect`, `feature` and `lag`, its `excess` over the fit in standard
            deviations, and its `p_value`, adjusted for their number.
        msd: The table of `mean_squares`, with the `fit` beside it.
        onward: Whether the measured steps in a row clearly go the same way, whatever the fit.
    """

    p_value: float | None
    features: pd.DataFrame | None
    msd: pd.DataFrame
    onward: bool = False


def compare_with_copies(tracks: Tracks, copies: Iterable[Tracks]) -> Evidence:
    """Test tracks against their copies, of which the first only sets the units."""
    copies = iter(copies)
    features, msd = Features(next(copies)), mean_squares(tracks)
    measured = features.of(tracks)
    sums = [[feature.sums for feature in measured]]
    curves: list[pd.Series] = []
    for copy in copies:
        sums.append([feature.sums for feature in features.of(copy)])
        if len(curves) < _MSD_COPIES:
            curves.append(mean_squares(copy)["value"])
    rows = []
    for feature, versions in zip(measured, np.swapaxes(sums, 0, 1), strict=True):
        if np.ptp(versions, axis=0).any():
            rows.append((feature.aspect, feature.words, feature.lag, *_excess_and_bound(versions)))
    table = pd.DataFrame(rows, columns=["aspect", "feature", "lag", "excess", "p_value"])
    table["p_value"] = np.minimum(2 * len(table) * table["p_value"].astype(float), 1.0)
    chance = float(table["p_value"].min()) if rows else None
    in_a_row = [one.sums for one in measured if (one.aspect, one.lag) == (CORRELATION, 0)]
    onward = bool(np.sum(in_a_row) > 2 * np.linalg.norm(in_a_row))
    return Evidence(chance, table, msd.assign(fit=np.mean(curves, axis=0)), onward)


def _excess_and_bound(versions: Array) -> tuple[float, float]:
    """`versions` is [version, track], the measured first. The bound is for one tail."""
    copies = versions[1:]
    spread = np.sqrt(copies.var(axis=0, ddof=1).sum() * (1 + 1 / len(copies)))
    excess = (versions[0] - copies.mean(axis=0)).sum() / max(spread, 1e-300)
    gaps = versions - versions[0]
    tilt = -gaps.mean(axis=0).sum() / gaps.var(axis=0).sum()
    logs = [logsumexp(factor * tilt * gaps, axis=0, b=1 / len(gaps)).sum() for factor in _TILTS]
    return float(np.clip(excess, -1e3, 1e3)), float(np.exp(max(min(*logs, 0.0), -700.0)))


def shortfall(tracks: Tracks) -> str:
    """Why these tracks could not have shown a misfit, or "" if they could."""
    steps = tracks.displacements(1)[0]
    runs = tracks.by_track(1.0 * ~np.isnan(steps + tracks.later(steps, 2)))
    if runs.sum() >= FEWEST_RUNS and np.count_nonzero(runs) >= FEWEST_TRACKS:
        return ""
    return (
        f"The tracks are too few or too short to show a misfit. A pass needs {FEWEST_RUNS:,} runs "
        f"of four frames in a row, from at least {FEWEST_TRACKS} tracks, and there are "
        f"{int(runs.sum()):,} from {np.count_nonzero(runs):,}."
    )


def mean_squares(tracks: Tracks) -> pd.DataFrame:
    """The mean squared displacement on one axis, with its noise.

    The `average` is "ensemble", from each track's first position, or "time", over all pairs of
    frames. The standard `error` comes from the scatter between tracks.
    """
    reach = np.sort(tracks.lengths)[-min(FEWEST_TRACKS, tracks.lengths.size)] - 1
    rows = []
    for lag in np.unique(np.geomspace(1, reach, _MSD_LAGS).round().astype(int)).tolist():
        squares = (tracks.displacements(lag) ** 2).mean(axis=0)
        known = ~np.isnan(squares)
        pairs = np.array([np.where(known, squares, 0.0), known])
        averages = {"ensemble": pairs[:, tracks.offsets[:-1]], "time": tracks.by_track(pairs)}
        for average, (sums, counts) in averages.items():
            if used := np.count_nonzero(counts):
                value = sums.sum() / counts.sum()
                scatter = ((sums - value * counts) ** 2).sum() * used / (used - 1 or np.nan)
                rows.append((average, lag * tracks.frame_time, value, scatter**0.5 / counts.sum()))
    return pd.DataFrame(rows, columns=["average", "lag", "value", "error"])

"""Films that no sampler of this project makes, for trying `fit_tracks` on."""

import numpy as np
import pandas as pd
from scipy import linalg, signal

from ctrw.model import Array


def as_table(places: Array) -> pd.DataFrame:
    """A table from positions as [axis, track, frame]."""
    track, frame = np.indices(places.shape[1:]).reshape(2, -1)
    axes = dict(zip("xyz", places.reshape(len(places), -1), strict=False))
    return pd.DataFrame({"track": track, "frame": frame, **axes})


def other_motion(kind: str, tracks: int, frames: int, seed: int) -> pd.DataFrame:
    """Tracks in a plane, with steps of about 1 and a noise of 1/6.

    `kind` is "brownian", "fractional" (the exponent 0.65), "confined" (in a spring that relaxes in
    ten frames), "mixture" (half of the particles diffuse four times as fast) or "blurred" (exposed
    for the whole frame).
    """
    generator = np.random.default_rng(seed)
    steps = generator.standard_normal((2, tracks, frames))
    if kind == "fractional":
        lags = np.arange(frames)
        row = ((lags + 1) ** 0.65 + np.abs(lags - 1) ** 0.65) / 2 - lags**0.65
        steps = steps @ linalg.cholesky(linalg.toeplitz(row))
    if kind == "mixture":
        steps[:, ::2] *= 2
    places = steps.cumsum(axis=2)
    if kind == "confined":
        steps[:, :, 0] /= np.sqrt(1 - 0.9**2)
        places = signal.lfilter([1.0], [1.0, -0.9], steps)
    if kind == "blurred":
        fine = generator.standard_normal((2, tracks, 8 * frames)).cumsum(axis=2) / np.sqrt(8)
        places = fine.reshape(2, tracks, frames, 8).mean(axis=3)
    return as_table(places + generator.standard_normal(places.shape) / 6)


def challenge_tracks(count: int, seed: int) -> tuple[pd.DataFrame, Array]:
    """Tracks on a line after the first AnDi challenge's recipe for CTRWs, and their exponents.

    Waits have P(W > w) = w^(-exponent) from one frame on, and jumps are standard normal. A walk of
    1,000 frames is scaled to steps of variance 1, gets a noise of 0.1, 0.5 or 1 and a random scale,
    and is cut to between 10 and 999 frames.
    """
    generator, tables = np.random.default_rng(seed), []
    exponents = generator.integers(1, 21, count) / 20
    for track, exponent in enumerate(exponents):
        times = np.cumsum((1 - generator.random(1000)) ** (-1 / exponent))
        sites = np.append(0.0, generator.standard_normal(1000).cumsum())
        x = sites[np.searchsorted(times, np.arange(1000))]
        x = x / (np.diff(x).std() or 1.0)
        x += generator.choice([0.1, 0.5, 1.0]) * generator.standard_normal(1000)
        x = generator.standard_normal() * x[: generator.integers(10, 1000)]
        tables.append(pd.DataFrame({"track": track, "frame": np.arange(x.size), "x": x}))
    return pd.concat(tables, ignore_index=True), exponents

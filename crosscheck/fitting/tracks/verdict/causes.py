"""What a failed test suggests. These are hints from the signs of the features, and no tests."""

import numpy as np
import pandas as pd

from crosscheck.fitting.tracks.verdict.features import (
    AGEING,
    AXES,
    CORRELATION,
    DISPLACEMENTS,
    SCATTER,
)
from crosscheck.fitting.tracks.verdict.testing import Evidence

_LEVELLED = 0.3  # a slope of the logarithm of the mean squared displacement


def causes(evidence: Evidence, alpha: float, *, noise_fitted: bool) -> tuple[str, ...]:
    """A sentence for each aspect that is off, the worst first."""
    if (features := evidence.features) is None:
        return ()
    off, sentences = features[features["p_value"] < alpha], []
    # A lasting correlation puts the rest off too, so it counts double.
    weights = off["excess"].abs() * (1 + ((off["aspect"] == CORRELATION) & (off["lag"] > 0)))
    for aspect, rows in off.iloc[(-weights).argsort()].groupby("aspect", sort=False):
        worst = rows.iloc[0]
        side = "above" if worst["excess"] > 0 else "below"
        if aspect == CORRELATION:
            hint = _on_correlation(rows, evidence, noise_fitted)
        else:
            hint = _HINTS[aspect][int(worst["excess"] > 0)]
        name = f"{'correlation of ' * (aspect == CORRELATION)}{worst['feature']}"
        sentences.append(
            f"{aspect.capitalize()} is off: the {name} is {abs(worst['excess']):.0f} standard "
            f"deviations {side} the fit's. {hint}"
        )
    if len(sentences) > 1:
        sentences.append("One cause often puts several of these off.")
    return tuple(sentences)


def _on_correlation(rows: pd.DataFrame, evidence: Evidence, noise_fitted: bool) -> str:
    next_step, apart = rows[rows["lag"] == 0]["excess"], rows[rows["lag"] > 0]["excess"]
    blur = (
        "Steps in a row go the same way, which suggests blur from the exposure, or smoothing. A "
        "stride of several frames lessens both."
    )
    if (apart < 0).any():
        if _late_slope(evidence.msd) < _LEVELLED:
            return "Particles turn back, and their spread levels off, which suggests confinement."
        return (
            "Particles turn back, which suggests fractional Brownian motion, or a confinement "
            "that they only begin to feel."
        )
    if (apart > 0).any():
        if next_step.max() > 1.5 * apart.max():
            return f"{blur} Some of it lasts longer, as directed motion or a flow would."
        return (
            "Particles keep their direction, which suggests a drift or flow, directed motion, or "
            "fractional Brownian motion."
        )
    if (next_step > 0).any():
        if evidence.onward:
            return blur
        if noise_fitted:
            return "The fit takes too much of each step for noise, as it does for slow particles."
        return "The noise may be set too high, or blur from the exposure may hide some of it."
    if not noise_fitted:
        return (
            "Steps in a row undo each other, as errors of position do. Add noise to the free names."
        )
    return (
        "Steps in a row undo each other by more than the fitted noise explains, which suggests "
        "false links, noise that differs between tracks, or tight confinement."
    )


def _late_slope(msd: pd.DataFrame) -> float:
    """The exponent of the time average, over lags from a twelfth to a half of the longest."""
    rows = msd[(msd["average"] == "time") & (msd["value"] > 0)]
    rows = rows[rows["lag"].between(rows["lag"].max() / 12, rows["lag"].max() / 2)]
    if len(rows) < 3:
        return 1.0
    return float(np.polyfit(np.log(rows["lag"]), np.log(rows["value"]), 1)[0])


_SHAPE = (
    "That suggests another waiting law, a mixture of diffusivities, confinement or false links."
)
_UNLIKE = (
    "Check the pixel sizes. If one axis is noisier, as z often is, leave it out with "
    "--column z=none."
)
_HINTS = {  # for a feature below the fit's, and above it
    DISPLACEMENTS: (_SHAPE, _SHAPE),
    AGEING: (
        "Particles slow down more than they should. That suggests a younger start, or that fast "
        "particles are lost sooner.",
        "Particles slow down less than they should, which suggests an aged or equilibrium start.",
    ),
    SCATTER: (
        "Tracks are more alike than these waits allow, which suggests shorter waits or none.",
        "That suggests a mixture of diffusivities, or particles that are stuck for good.",
    ),
    AXES: (_UNLIKE, _UNLIKE),
}

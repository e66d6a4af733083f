"""How well `fit_tracks` finds what is in simulated films. All studies take about six minutes.

python -m benchmarks.track_accuracy [STUDY ...]
"""

import math
import sys
from typing import Any

import numpy as np
import pandas as pd

import crosscheck
import montecarlo
from benchmarks.other_motions import challenge_tracks, other_motion
from benchmarks.timing import report
from ctrw import Model

FREE = ["beta", "a", "noise"]
_FRAME_TIME = 0.01


def film(model: Model, tracks: int, frames: int, seed: int) -> tuple[pd.DataFrame, float]:
    """A film of stable waits, and its noise: a sixth of the typical step of a fresh walker."""
    beta = model.value("beta")
    noise = math.sqrt(model.a * _FRAME_TIME**beta / math.gamma(1 + beta)) / 6
    sizes: dict[str, Any] = {"tracks": tracks, "frames": frames, "frame_time": _FRAME_TIME}
    return montecarlo.film(model, **sizes, noise=noise, rng=seed), noise


def exponents() -> None:
    """500 tracks of 100 frames."""
    for seed, beta in enumerate((0.4, 0.5, 0.6, 0.7, 0.8, 0.9)):
        table, _ = film(Model(beta=beta, a=0.5), 500, 100, seed)
        found = crosscheck.fit_tracks(Model(beta=0.65), table, free=FREE, rng=seed)
        miss = abs(found.model.value("beta") - beta)
        report(f"beta = {beta} (verdict: {found.verdict}): error", miss, "", at_most=0.03)


def preparation() -> None:
    """A preparation of three film lengths."""
    for seed, beta in enumerate((0.5, 0.8)):
        table, _ = film(Model(beta=beta, start={"age": {"prepared": 3.0}}), 500, 100, seed)
        guess = Model(beta=0.65, start={"age": {"prepared": 0.1}})
        found = crosscheck.fit_tracks(guess, table, free=[*FREE, "start.age.prepared"], rng=seed)
        ratio = found.model.value("start.age.prepared") / 3
        label = f"preparation time at beta = {beta} (verdict: {found.verdict}): factor off"
        report(label, max(ratio, 1 / ratio), "times", at_most=2.5)


def coverage() -> None:
    """100 films of 60 tracks of 50 frames, with beta from 0.4 to 0.9."""
    covered, rejected = [], 0
    for seed, beta in enumerate(np.linspace(0.4, 0.9, 100)):
        table, noise = film(Model(beta=beta), 60, 50, 100 + seed)
        tested = seed % 4 == 0
        found = crosscheck.fit_tracks(
            Model(beta=0.65), table, free=FREE, test=tested, alpha=0.05, rng=seed
        )
        truth, ends = np.array([beta, 1.0, noise]), found.parameters
        covered.append((ends["low"] <= truth) & (truth <= ends["high"]))
        rejected += found.verdict == "fail"
    for name, share in pd.DataFrame(covered).mean().items():
        report(f"95% intervals of {name} that cover (target 90 to 99)", 100 * share, "%")
    report("true models rejected at the level 0.05, of 25", rejected, "", at_most=3)


def other_motions() -> None:
    """Brownian tracks pass, and the others fail with a hint of their cause."""
    for seed, kind in enumerate(("brownian", "fractional", "confined", "mixture", "blurred")):
        table = other_motion(kind, 500, 100, seed)
        found = crosscheck.fit_tracks(Model(beta=0.65), table, frame_time=1, free=FREE, rng=seed)
        print(f"{kind}: {found.verdict}, beta = {found.model.value('beta'):.4f}", flush=True)
        print("".join(f"    {cause}\n" for cause in found.causes), end="")


def single_tracks() -> None:
    """1,000 tracks of the AnDi recipe, each with its own exponent, scale and noise."""
    table, truth = challenge_tracks(1000, 1)
    guess = Model(waiting={"kind": "pareto", "beta": 0.5})
    found = crosscheck.fit_tracks(guess, table, frame_time=1, free=FREE, each=True, test=False)
    each = found.tables()["tracks"]
    misses = (each["beta"] - truth).abs()
    report("single tracks: mean absolute error of beta", misses.mean(), "", at_most=0.13)
    report("its standard error", misses.sem(), "")
    inside = (each["beta_low"] <= truth) & (truth <= each["beta_high"])
    report("95% intervals that cover, for beta below 1", 100 * inside[truth < 1].mean(), "%")


STUDIES = (exponents, preparation, coverage, other_motions, single_tracks)


def main(names: list[str]) -> None:
    """Run the studies of these names, or all."""
    studies = {study.__name__: study for study in STUDIES}
    for name in names or studies:
        studies[name]()


if __name__ == "__main__":
    main(sys.argv[1:])

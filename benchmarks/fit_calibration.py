"""Do the intervals of fits cover, and does their test hold its level and reject wrong models?

    python -m benchmarks.fit_calibration [REPEATS [STUDY ...]]

All studies at 200 repeats take about 20 minutes on one core. The targets are for 200 repeats, at
which a correct method misses each with a chance below 1%. Every fit starts from a poor guess.
Samples come from the particles or from an exact sampler, and never from the fitted numerics.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import crosscheck
import ctrw
import montecarlo
from benchmarks.timing import report

Generator = np.random.Generator

EXIT = {"right": {"at": 1.0, "kind": "absorbing"}}
TRAPS = {"kind": "exponential", "weight": 1.0, "rate": 1.0}
COLUMN = ctrw.load_model(Path(__file__).parents[1] / "examples" / "tritium.toml")
FREE = ctrw.Model(beta=0.7, a=1.3)
FLOW = ctrw.Model(beta=0.6, a=0.2, b=1.0, walls=EXIT)
AGED = FREE.replace({"start.age": {"prepared": 2.0}})


class Study(NamedTuple):
    """`fit` makes data from the true model and fits a given one to them."""

    truth: ctrw.Model
    guess: dict[str, float]
    fit: Callable[[Generator, ctrw.Model, list[str]], crosscheck.Fit]
    wrong: tuple[ctrw.Model, list[str]] | None = None


def column_curve(rng: Generator, model: ctrw.Model, free: list[str]) -> crosscheck.Fit:
    times = np.linspace(0.4, 5, 47)
    values = ctrw.exact.outflow(COLUMN, times) + 0.005 * rng.normal(size=times.size)
    return crosscheck.fit_curve(model, times, values, free=free, errors=0.005, confirm=False)


def power_tail(rng: Generator, model: ctrw.Model, free: list[str]) -> crosscheck.Fit:
    times = np.geomspace(0.1, 1e3, 25)
    values = ctrw.exact.first_passage_density(FLOW, times) * rng.lognormal(0, 0.1, times.size)
    options: dict[str, Any] = {"quantity": "flux_right", "residuals": "log", "confirm": False}
    return crosscheck.fit_curve(model, times, values, free=free, **options)


def snapshots(truth: ctrw.Model, times: list[float], walkers: int, ages: bool = False) -> Any:
    def fit(rng: Generator, model: ctrw.Model, free: list[str]) -> crosscheck.Fit:
        sample = montecarlo.simulate(truth, times, particles=walkers, rng=rng, workers=1)
        age = sample.age if ages else None
        return crosscheck.fit_samples(model, times, x=sample.x, age=age, free=free, confirm=False)

    return fit


def exit_times(rng: Generator, model: ctrw.Model, free: list[str]) -> crosscheck.Fit:
    """An inverse Gaussian operational time, and Kanter's stable variable. 3% are censored."""
    beta, count = FLOW.value("beta"), 3000
    clock, angle = rng.wald(1.0, 1 / FLOW.value("a"), count), rng.uniform(0, np.pi, count)
    shape = np.sin(beta * angle) ** beta * np.sin((1 - beta) * angle) ** (1 - beta) / np.sin(angle)
    exits = (clock * shape / rng.exponential(size=count) ** (1 - beta)) ** (1 / beta)
    return crosscheck.fit_samples(model, [100.0], exit_times=exits, free=free, confirm=False)


_POOR = {"beta": 0.3, "a": 20.0}
_TRAPPED = FREE.replace(waiting=TRAPS, c=1), ["a", "waiting.weight", "waiting.rate"]
STUDIES = {
    "curve": Study(
        COLUMN,
        {"mobile": 0.5, "omega": 5.0},
        column_curve,
        (COLUMN.replace(waiting={"beta": 0.7}), ["mobile", "beta", "waiting.weight"]),
    ),
    "power-tail": Study(FLOW, _POOR | {"b": 0.1}, power_tail),
    "positions": Study(FREE, _POOR, snapshots(FREE, [1.0], 5000), (FREE.replace(beta=1), ["a"])),
    "same-walkers": Study(FREE, _POOR, snapshots(FREE, [1.0, 1.5, 30.0, 1000.0], 1000), _TRAPPED),
    "ages": Study(FREE, _POOR, snapshots(FREE, [1.0], 1000, ages=True), _TRAPPED),
    "exit-times": Study(
        FLOW,
        {"beta": 0.3, "b": 0.1},
        exit_times,
        (FLOW.replace(waiting=TRAPS, c=1), ["b", "waiting.weight", "waiting.rate"]),
    ),
}


def calibrate(name: str, repeats: int) -> None:
    """Coverage and level over all repeats, and the power over a tenth as many."""
    truth, guess, fit, wrong = STUDIES[name]
    streams = np.random.default_rng(list(name.encode())).spawn(repeats)
    fits = [fit(rng, truth.replace(guess), list(guess)) for rng in streams]
    for free in guess:
        rows = [found.parameters.loc[free] for found in fits]
        share = np.mean([row["low"] <= truth.value(free) <= row["high"] for row in rows])
        _between(f"{name}: 95% intervals that cover {free}", 100 * share, 91, 99)
    if wrong is not None:
        share = np.mean([(found.p_value or 0.0) < 0.05 for found in fits])
        _between(f"{name}: true models rejected at the 5% level", 100 * share, 1, 10)
        share = np.mean(
            [fit(rng, *wrong).verdict == "fail" for rng in streams[: repeats // 10 or 1]]
        )
        report(f"{name}: wrong waiting laws that fail", 100 * share, "%", at_least=90)


def tell_ages(repeats: int) -> None:
    """A start counts as aged if the interval of its preparation time stays clear of 0."""
    free, model = ["beta", "a", "start.age.prepared"], AGED.replace(_POOR)
    shares = []
    for truth in (AGED, FREE):
        fit, streams = snapshots(truth, [1.0], 1000), np.random.default_rng(7).spawn(repeats)
        shares.append(
            np.mean([fit(rng, model, free).parameters["low"].iloc[2] > 0 for rng in streams])
        )
    report("aged starts that are called aged", 100 * shares[0], "%", at_least=90)
    report("fresh starts that are called aged", 100 * shares[1], "%", at_most=15)


def _between(label: str, value: float, low: float, high: float) -> None:
    outcome = "met" if low <= value <= high else "MISSED"
    report(label, value, f"%{'':<16}target {low} to {high}: {outcome}")


def main(repeats: int = 200, *names: str) -> None:
    for name in names or (*STUDIES, "aged"):
        if name == "aged":
            tell_ages(repeats // 10 or 1)
        else:
            calibrate(name, repeats)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])  # type: ignore[arg-type]

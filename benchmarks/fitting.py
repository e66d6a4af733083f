"""The cost of fits, in draws."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import crosscheck
import ctrw
from benchmarks.timing import best_time, draw_time, in_draws, report
from crosscheck.fitting.curves.measurements import tidy
from crosscheck.fitting.curves.misfit import CurveMisfit
from crosscheck.fitting.curves.predictions import Predictor
from crosscheck.fitting.estimation.free import choose_free
from crosscheck.fitting.estimation.objective import Surface

EXAMPLES = Path(__file__).parents[1] / "examples"


def main() -> None:
    guess = {"D": 15.0, "mobile": 0.6, "omega": 0.8}  # from which a careless descent is trapped
    tritium = ctrw.load_model(EXAMPLES / "tritium.toml").replace(guess)
    data = pd.read_csv(EXAMPLES / "data" / "tritium.csv")
    table = tidy(data["t_day"], data["c_rel"], None, "outflow", None)
    misfit = CurveMisfit(tritium, table, "plain", Predictor(tails=False), scaled=False)
    surface = Surface(misfit, choose_free(tritium, guess))

    def local_fit() -> float:
        return surface.descend(surface.at(guess), tolerance=1e-3).total

    label = f"one local fit of the tritium curve (sum of squares {local_fit():.5f})"
    report(label, in_draws(local_fit), "draws", at_most=3e7)

    sand = ctrw.load_model(EXAMPLES / "sand.toml")
    whole: list[tuple[str, ctrw.Model, dict[str, Any], float]] = [
        ("tritium", tritium, {"free": list(guess)}, 1e9),
        ("sand", sand, {"free": ["v", "D"], "quantity": "resident"}, 3e8),
    ]
    for name, model, options, target in whole:
        for confirm, words in ((False, "search and intervals"), (True, "the cross-check too")):
            path = EXAMPLES / "data" / f"{name}.csv"
            fit = partial(crosscheck.fit_file, model, path, rng=1, confirm=confirm, **options)
            fit()
            cost = best_time(fit, 2) / draw_time()
            report(f"whole fit of {name}, with {words}", cost, "draws", at_most=target)

    wall = {"right": {"at": 1, "kind": "absorbing"}}
    truth = ctrw.Model(beta=0.7, a=0.5, b="1 - k*x", parameters={"k": 0.5}, walls=wall)
    times = np.geomspace(0.2, 20, 40)
    values = crosscheck.observe(truth, times, quantities="flux_right").table["value"]
    values *= np.random.default_rng(1).lognormal(0, 0.02, times.size)
    start = {"a": 1.0, "beta": 0.5, "k": 1.0}
    cost = best_time(
        lambda: crosscheck.fit_curve(
            truth.replace(start), times, values, free=start, quantity="flux_right", rng=1
        ),
        1,
    )
    report("whole fit of three names through the limit solver", cost / draw_time(), "draws", 1e10)


if __name__ == "__main__":
    main()

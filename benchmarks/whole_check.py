"""`check` with default settings on eighty varied models: its verdicts, and how long it takes.

Give numbers of models, as in `python -m benchmarks.whole_check 3 17`, to run only those.
"""

import itertools
import sys
import time
from collections import Counter

import numpy as np
from numba.core import event

import crosscheck
import ctrw
from benchmarks.models import Case, experiments, ordinary
from benchmarks.timing import draw_time, report

HARD = (
    Case("jump in a driven force", ctrw.Model(beta=0.8, b="-sign(x)*(1 + sin(2*t))"), [1.0]),
    Case("strong tempering", ctrw.Model(beta=0.6, gamma=300), [1.0]),
    Case(
        "truncated waits, periodic force",
        ctrw.Model(waiting={"kind": "truncated", "beta": 0.7, "cutoff": 0.3}, b="-2*sin(x)"),
        [1.0],
    ),
)


def run(case: Case, seed: int) -> tuple[str, list[str], float]:
    """The verdict, the pairs of engines left out, and the seconds taken."""
    began = time.perf_counter()
    try:
        result = crosscheck.check(case.model, case.times, rng=seed)
    except ctrw.InputError as error:
        return f"refused ({error})", [], time.perf_counter() - began
    verdict, seconds = str(result.verdict), time.perf_counter() - began
    if verdict == "fail":  # among so many correct models, one run in twelve may hold a false alarm
        again = crosscheck.check(case.model, case.times, particles=4 * 10**6, rng=1000 + seed)
        verdict = f"fail (p = {result.p_value:.1g}; with four times the particles: {again.verdict})"
    return verdict, list(result.left_out), seconds


def main(chosen: list[int]) -> None:
    crosscheck.check(ctrw.Model(beta=0.7, b="-x^3"), [0.5], particles=1000, rng=0)  # imports
    draw, costs, outcomes = draw_time(), [], Counter[str]()
    for number, case in enumerate(itertools.chain(ordinary(), experiments(), HARD)):
        if chosen and number not in chosen:
            continue
        with event.install_recorder("numba:compile") as compiled:
            verdict, left_out, seconds = run(case, number)
        if compiled.buffer:  # compilation has a benchmark of its own
            verdict, left_out, seconds = run(case._replace(model=case.model.replace()), number)
        without = f", without {' and '.join(left_out)}" if left_out else ""
        print(f"{number:2} {case.name:<32} {seconds / draw:8.2g} draws  {verdict}{without}")
        sys.stdout.flush()
        costs.append(seconds / draw)
        outcomes.update([verdict.split()[0], *(["left out"] if left_out else [])])
    for outcome in ("fail", "refused"):
        report(f"checks that end as: {outcome}", outcomes[outcome], "models", at_most=0)
    report("checks that are inconclusive", outcomes["inconclusive"], "models")
    report("checks that left out a pair of engines", outcomes["left out"], "models")
    report("a whole check, median", float(np.median(costs)), "draws", at_most=1e9)
    report("a whole check, slowest", max(costs), "draws", at_most=5e9)


if __name__ == "__main__":
    main([int(number) for number in sys.argv[1:]])

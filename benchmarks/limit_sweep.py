"""The limit solver against closed forms, over seeded random models.

The models are of the stable family, with a constant drift, walls of either kind and the
starts that `ctrw.exact` covers. The Péclet number is the drift over the diffusion length,
|b| U / sqrt(a U), where U is the mean operational time.
"""

import time
from dataclasses import dataclass

import numpy as np

import ctrw
from benchmarks.timing import report
from ctrw import exact
from ctrw.model import AccuracyError, Bins, Model

MODELS = 240
TOL = 1e-6
#: The closed forms are no better than this, so smaller errors cannot be measured.
RESOLUTION = 1e-9


@dataclass(frozen=True)
class Outcome:
    """`error` is the worst true error among rectangles of bins, masses and the relative MSD."""

    error: float
    estimate: float
    seconds: float


def draw(seed: int) -> tuple[Model, float, Bins]:
    """A model, an output time, and bins on the scale of its law."""
    rng = np.random.default_rng(seed)

    def scale(low: float, high: float, chance: float = 1.0) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))) * (rng.random() < chance))

    t, a = scale(1e-6, 1e6), scale(0.1, 10)
    beta, gamma, c = rng.uniform(0.05, 0.99), scale(0.01, 100, 0.5), scale(0.01, 10, 0.5)
    model = Model(beta=beta, gamma=gamma, c=c, a=a)
    clock = exact.operational_time(model, [t]).item()
    length = np.sqrt(a * clock)
    shift = length * scale(0.1, 100, 0.7) * rng.choice([-1, 1])
    walls = {
        side: {
            "at": sign * (length + max(sign * shift, 0)) * scale(0.1, 3),
            "kind": str(rng.choice(["reflecting", "absorbing"])),
        }
        for side, sign in (("left", -1), ("right", 1))
        if rng.random() < 0.3
    }
    ages = [0.0, 0.0, t * scale(1e-3, 1e3), {"prepared": t * scale(1e-2, 1e2)}]
    ages += ["equilibrium"] * (gamma > 0)
    start = {"age": ages[rng.integers(len(ages))]}
    x = np.append(shift * rng.uniform(0, 1.5, 4), [shift, 0]) + length * rng.normal(size=6)
    age = t * np.array([scale(1e-6, 0.1), rng.random(), 1 - scale(1e-6, 0.1)])
    bins = Bins(x=np.union1d(x, [-np.inf, np.inf]), age=np.union1d(age, [0, np.inf]))
    return model.replace(b=shift / clock, walls=walls, start=start), t, bins


def rectangle_error(difference: np.ndarray) -> np.ndarray:
    """The largest sum of `difference` [time, x bin, age bin] over a rectangle, at each time."""
    sums = np.pad(difference.cumsum(axis=1).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))
    return np.ptp(sums[:, :, None] - sums[:, None], axis=3).max(axis=(1, 2))


def measure(seed: int) -> Outcome | None:
    """Solve one model. None stands for a refusal."""
    model, t, bins = draw(seed)
    began = time.process_time()
    try:
        law = ctrw.solve(model, [t], bins=bins, tol=TOL)
    except AccuracyError:
        return None
    seconds = time.process_time() - began
    errors = [
        rectangle_error(law.probabilities - exact.probabilities(model, [t], bins=bins)),
        law.absorbed_left - exact.absorbed(model, [t], side="left"),
        law.absorbed_right - exact.absorbed(model, [t], side="right"),
        law.unmoved - exact.unmoved(model, [t]),
    ]
    estimate = law.error[0]
    if not (model.walls.left or model.walls.right):
        errors += [law.mobile - exact.mobile_fraction(model, [t])]
        errors += [law.msd / exact.msd(model, [t]) - 1]
        estimate = max(estimate, law.moment_error[0, 2] / law.msd[0])
    return Outcome(float(np.abs(errors).max()), float(estimate), seconds)


def main() -> None:
    answers = [outcome for seed in range(MODELS) if (outcome := measure(seed))]
    errors, estimates, seconds = np.array([list(vars(each).values()) for each in answers]).T
    ratios = (estimates / errors)[errors > RESOLUTION]
    report(f"limit solver, {MODELS} models: answered", 100 * len(answers) / MODELS, "%", None, 95)
    report("the largest true error", errors.max() / TOL, "of tol", at_most=1)
    report("true errors large enough to measure (above 1e-9)", ratios.size, "models")
    report("their estimate over their true error, least", ratios.min(), "times", at_least=1)
    report("the same, median", np.median(ratios), "times")
    report("time of a solve, median", np.median(seconds), "s")
    report("time of a solve, longest", seconds.max(), "s")


if __name__ == "__main__":
    main()

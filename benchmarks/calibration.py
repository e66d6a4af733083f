"""False alarms, coverage and power of the statistics, measured with the real engines.

    python -m benchmarks.calibration [SETTING ...] [power]

All of it takes a few minutes. The figures are rates from fixed seeds, so they depend on no clock.
"""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import crosscheck
import ctrw
import montecarlo
from crosscheck.comparison.judging import expected_histograms, observed_histograms
from crosscheck.comparison.reference import Reference
from crosscheck.data.observed import tally_data
from crosscheck.statistics import Judge, clopper_pearson, measure_distance
from crosscheck.statistics.distance import distance_sets

REPEATS = 2000
LEVELS = (0.05, 0.01)
POWER_REPEATS = 20

_BOX = {"left": {"at": -0.8, "kind": "absorbing"}, "right": {"at": 1.0, "kind": "absorbing"}}
_FINE = ctrw.Bins(x=np.linspace(-3, 3, 61), age=np.linspace(0, 1.001, 41))


@dataclass(frozen=True)
class Setting:
    """A model, an engine and a sample size. Without `n` the engine samples the limit."""

    model: ctrw.Model
    particles: int
    n: float | None = None
    scheme: str | None = None
    times: tuple[float, ...] = (1.0,)
    bins: ctrw.Bins | None = None


SETTINGS = {
    "small": Setting(ctrw.Model(beta=0.7), 30),
    "large": Setting(ctrw.Model(beta=0.8), 100_000, n=10, scheme="matched"),
    "sparse": Setting(ctrw.Model(beta=0.6), 500, bins=_FINE),
    "atoms": Setting(ctrw.Model(beta=0.7, gamma=1, c=0.5, start={"age": 0.5}), 5_000),
    "absorbed": Setting(
        ctrw.Model(beta=0.7, b="-x", walls=_BOX), 5_000, 25, "gill-straka", times=(0.3, 1.0)
    ),
    "stepped": Setting(ctrw.Model(beta=0.8, b="-x", walls=_BOX), 1_000),
}


@dataclass(frozen=True)
class Rates:
    """How many of the repeats went wrong in each way.

    Attributes:
        verdict: Rejections by the adjusted p-value, at each of `LEVELS`.
        single: The same for whichever single test rejected most often.
        tests: How many single tests there are.
        below: The 99% lower bound on a known distance was too high.
        above: The 99% upper bound was too low.
        masses: The most misses of any one mass's 99% interval.
    """

    verdict: tuple[int, ...]
    single: tuple[int, ...]
    tests: int
    below: int
    above: int
    masses: int


def calibrate(setting: Setting, repeats: int) -> Rates:
    """Judge seeded samples against their own law, and measure their distance to a wrong one."""
    model, times, particles = setting.model, np.array(setting.times), setting.particles
    reference = Reference(model, times, setting.n, setting.scheme)
    law = reference.solve(setting.bins)
    wrong_law = replace(reference, model=model.replace(c=model.c + 0.2)).solve(law.bins)
    options = {"n": setting.n, "scheme": setting.scheme, "bins": law.bins, "workers": 1}
    misses: Counter[object] = Counter()
    judge = None
    for seed in range(repeats):
        data = tally_data(
            montecarlo.tally(model, times, particles=particles, rng=seed, **options), model
        )
        right, wrong = expected_histograms(law, data), expected_histograms(wrong_law, data)
        if judge is None or data.bias:  # an engine that steps states its bias anew in each run
            judge = Judge(right, particles)
        observed = observed_histograms(data)
        tests = judge.tests(observed)
        for level in LEVELS:
            misses[level] += min(test.adjusted_p_value for test in tests) <= level
            misses.update((level, t.name, t.histogram) for t in tests if t.p_value <= level)
        true = max(
            np.abs(distance_sets(one) - distance_sets(other)).max()
            for one, other in zip(right, wrong, strict=True)
        )
        distance = measure_distance(wrong, observed)
        misses["below"] += bool(distance.low > true)
        misses["above"] += bool(distance.high < true)
        for name, mass in right[-1].masses.items():
            low, high = clopper_pearson(observed[-1].masses[name], particles, 0.005)
            misses["mass", name] += not low - right[-1].error <= mass <= high + right[-1].error

    def most(kind: object) -> int:
        return max(
            (n for key, n in misses.items() if type(key) is tuple and key[0] == kind), default=0
        )

    return Rates(
        verdict=tuple(misses[level] for level in LEVELS),
        single=tuple(most(level) for level in LEVELS),
        tests=len(tests),
        below=misses["below"],
        above=misses["above"],
        masses=most("mass"),
    )


Fault = Callable[[int, np.random.Generator], tuple[np.ndarray, np.ndarray]]
SUBDIFFUSION = ctrw.Model(beta=0.7)


def _sample(size: int, rng: object, model: ctrw.Model = SUBDIFFUSION) -> np.ndarray:
    sample = montecarlo.simulate(model, [1.0], particles=size, rng=rng, workers=1)
    return np.vstack([sample.x, sample.age])


def _clipped(size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    x, age = _sample(size, rng)
    return np.minimum(x, np.quantile(x, 0.999)), age


def _shuffled(size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    x, age = _sample(size, rng)
    return x, rng.permutation(age)


def _one_stream(size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    x, age = np.tile(_sample(size // 10, rng), 10)
    return x, age


def _other_model(**changes: float) -> Fault:
    def fault(size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        x, age = _sample(size, rng, SUBDIFFUSION.replace(**changes))
        return x, age

    return fault


FAULTS: dict[str, Fault] = {
    "beta + 0.02": _other_model(beta=0.72),
    "beta + 0.002": _other_model(beta=0.702),
    "a + 2%": _other_model(a=1.02),
    "x clipped at its 99.9% quantile": _clipped,
    "ages shuffled against positions": _shuffled,
    "ten chunks from one stream": _one_stream,
}


def caught(fault: Fault, particles: int, repeats: int) -> int:
    """In how many repeats `compare` fails the faulty sampler, at the default alpha."""
    law = ctrw.solve(SUBDIFFUSION, [1.0])
    samples = (fault(particles, np.random.default_rng(seed)) for seed in range(repeats))
    return sum(
        crosscheck.compare(law, x=x, age=age, diagnose=False).verdict == "fail"
        for x, age in samples
    )


def main(chosen: tuple[str, ...] = ()) -> None:
    print(f"Per cent of {REPEATS:,} repeats. Levels are 5% and 1%; intervals may miss in 1%.")
    print("setting   particles  verdict 5%, 1%  worst test 5%, 1%  bound: low, high   mass")
    for name, setting in SETTINGS.items():
        if name in chosen or not chosen:
            rates = calibrate(setting, REPEATS)
            counts = (*rates.verdict, *rates.single, rates.below, rates.above, rates.masses)
            figures = "".join(f"{100 * count / REPEATS:9.2f}" for count in counts)
            print(f"{name:<9}{setting.particles:>9,}{figures}", flush=True)
    if "power" in chosen or not chosen:
        sizes = (10**3, 10**4, 10**5, 10**6)
        print(f"{f'Caught, of {POWER_REPEATS} repeats':<34}", *(f"{size:>10,}" for size in sizes))
        for name, fault in FAULTS.items():
            found = (caught(fault, size, POWER_REPEATS) for size in sizes)
            print(f"{name:<34}", *(f"{count:>10}" for count in found), flush=True)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))

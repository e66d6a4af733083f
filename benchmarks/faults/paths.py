"""Mistakes in the subordinator simulator."""

import numpy as np

from benchmarks.faults.planting import fault, misread_by_paths, spoil_paths, wrap

ENGINE = "subordinator paths"
PACKAGE = "montecarlo.subordinator"


def age_not_reset(batch, model, times):
    """Jumps never clear the age that a walker started with."""
    return {"age": np.where(batch.unmoved, batch.age, batch.age + model.start.age)}


def shuffled_ages(batch, model, times):
    """Both marginals stay right. Only the dependence between them is lost."""
    return {"age": np.roll(batch.age, 1, axis=1)}


def clipped(batch, model, times):
    return {"x": np.minimum(batch.x, np.quantile(batch.x, 0.999, axis=1, keepdims=True))}


def arcsine_law_reversed(batch, model, times):
    """The paper prints the law of t - V as that of V."""
    return {"age": times[:, None] - batch.age}


def never_mobile(original, self, count, generator):
    ages = original(self, count, generator)
    while (mobile := ages == 0).any():
        ages[mobile] = original(self, int(mobile.sum()), generator)
    return ages


def wait_forgotten(original, swarm, *args):
    original(swarm, *args)
    swarm.wait[:] = 0.0


def no_bridge(original, box, a, *args):
    """Without variance, the path between the ends of a step is a straight line."""
    return original(box, 0.0, *args)


FAULTS = [
    fault("an age not reset", ENGINE, "age/fixed", spoil_paths(age_not_reset)),
    fault(
        "ages shuffled against positions", ENGINE, "waiting/tempered", spoil_paths(shuffled_ages)
    ),
    fault(
        "the equilibrium atom left out",
        ENGINE,
        "age/equilibrium-mobile",
        wrap(f"{PACKAGE}.clocks.stable.StableClock.equilibrium_age", never_mobile),
    ),
    fault(
        "samples clipped at their 99.9% quantile",
        ENGINE,
        "waiting/subdiffusive",
        spoil_paths(clipped),
    ),
    fault(
        "the arcsine law reversed",
        ENGINE,
        "waiting/subdiffusive",
        spoil_paths(arcsine_law_reversed),
    ),
    fault(
        "a wait forgotten at each output time",
        ENGINE,
        "waiting/tempered",
        wrap(f"{PACKAGE}.engine.evolve", wait_forgotten),
    ),
    fault(
        "walls seen only at the ends of steps",
        ENGINE,
        "walls/absorbing",
        wrap(f"{PACKAGE}.diffusion.motion.finish_step", no_bridge),
    ),
    fault(
        "the clock read a little to the left",
        ENGINE,
        "medium/layers",
        wrap(
            f"{PACKAGE}.clocks.local.LocalClock.at", lambda at, self, x, rng: at(self, x - 0.1, rng)
        ),
    ),
    fault(
        "beta larger by 0.002",
        ENGINE,
        "waiting/subdiffusive",
        misread_by_paths(lambda model: model.replace(beta=model.waiting.beta + 0.002)),
        budget=10_000_000,
    ),
]

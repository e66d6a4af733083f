"""Mistakes in the shared model. Every engine inherits them, so no comparison of two can tell."""

import ast
import dataclasses
from functools import partial
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
from scipy import stats

from benchmarks.faults.planting import fault, wrap
from ctrw.model import Atoms, Rates
from ctrw.model.formulas import formula
from ctrw.model.start.continuous import ScipyLaw

MODEL = "ctrw.model"
model_fault = partial(fault, engine="model")


def attribute(target, change):
    """Plants `change(self, value)` in place of the value of a property."""

    def plant():
        owner, _, name = target.rpartition(".")
        original = vars(resolve_name(owner))[name]
        read = getattr(original, "fget", None) or original.func
        return patch(target, property(lambda self: change(self, read(self))))

    return plant


def shares_swapped(_, parts):
    (first, atom), (second, rest) = parts
    return [(second, atom), (first, rest)]


def variance_for_sd(_, self):
    return ScipyLaw(stats.norm(self.mean, self.sd**2), self.low, self.high)


def high_ignored(original, self, law, low=None, high=None):
    original(self, law, low, None)


def equal_weights(original, self):
    values = original(self).values
    return Atoms(values, np.full(values.size, 1 / values.size))


def mixture_without_tempering(original, self):
    return tuple(Rates(0.0, rates.power, rates.weight) for rates in original(self))


def position_not_kept(_, parts):
    return [(share, dataclasses.replace(age, keep_position=False)) for share, age in parts]


def default_taken_for_the_time(original, self, function):
    original(self, function)
    self._takes_time = True


def readings_as_measured(self, polyline):
    return polyline[0], self.concentration.values


FAULTS = [
    model_fault(
        "Gamma(1 - beta) dropped from the truncated law",
        case="waiting/truncated",
        plant=attribute(f"{MODEL}.TruncatedStable._divisor", lambda *_: 1.0),
    ),
    model_fault(
        "the two shares of an equilibrium swapped",
        case="age/other-equilibrium",
        plant=attribute(f"{MODEL}.EquilibriumOf.parts", shares_swapped),
    ),
    model_fault(
        "sd^2 for sd in a normal start",
        case="position/normal",
        plant=wrap(f"{MODEL}.Normal._build", variance_for_sd),
    ),
    model_fault(
        "the shape of gamma waits ignored",
        case="waiting/gamma",
        plant=attribute(f"{MODEL}.Gamma._height", lambda *_: 1.0),
    ),
    model_fault(
        "tempering missing from the mixture of rates",
        case="waiting/tempered",
        plant=wrap(f"{MODEL}.Stable.mixture", mixture_without_tempering),
    ),
    model_fault(
        "the last part of a sum dropped",
        case="waiting/two-parts",
        plant=attribute(f"{MODEL}.StableSum.summands", lambda _, laws: laws[:-1]),
    ),
    model_fault(
        "the rate after a cross-over off by 1%",
        case="cap/crossover",
        plant=attribute(f"{MODEL}.Capped.rate", lambda _, rate: 1.01 * rate),
    ),
    model_fault(
        "the upper cut of a start ignored",
        case="position/cut-normal",
        plant=wrap(f"{MODEL}.start.continuous.ScipyLaw.__init__", high_ignored),
    ),
    model_fault(
        "the weights of measured ages ignored",
        case="age/weighted",
        plant=wrap(f"{MODEL}.Values._build", equal_weights),
    ),
    model_fault(
        "a kept position reset",
        case="age/prepared-kept",
        plant=attribute(f"{MODEL}.PreparedAge.parts", position_not_kept),
    ),
    model_fault(
        "quantiles of a density taken from the wrong end",
        case="position/density",
        plant=wrap(
            f"{MODEL}.start.continuous.DensityLaw.ppf", lambda ppf, self, q: ppf(self, 1 - q)
        ),
    ),
    model_fault(
        "the weight of plain diffusion left out of the drift",
        case="waiting/plain-diffusion",
        plant=attribute(f"{MODEL}.Stable.added_drift", lambda *_: 1.0),
    ),
    model_fault(
        "the tempering of Pareto waits ignored",
        case="finite/pareto",
        plant=attribute(f"{MODEL}.Pareto._tempering", lambda *_: 0.0),
    ),
    model_fault(
        "a negative parameter put in without brackets",
        case="finite/parameters",
        plant=wrap(f"{MODEL}.Formula._value_of", lambda text, *args: text(*args).strip("()")),
    ),
    model_fault(
        "an inlet's readings below 0 kept",
        case="inlet/table",
        plant=attribute(f"{MODEL}.Inlet.polyline", readings_as_measured),
    ),
    model_fault(
        "an interface misplaced by 1e-6",
        case="medium/layers",
        plant=wrap(f"{MODEL}.Coefficient.jumps", lambda jumps, *args: jumps(*args) + 1e-6),
    ),
    model_fault(
        "log read as log10",
        case="force/every-function",
        plant=lambda: patch.dict(formula.FUNCTIONS, log=(np.log10, 1)),
    ),
    model_fault(
        "<= read as <",
        case="force/every-function",
        plant=lambda: patch.dict(formula._OPERATORS, {ast.LtE: formula._OPERATORS[ast.Lt]}),
    ),
    model_fault(
        "an optional argument taken for the time",
        case="force/optional-argument",
        plant=wrap(f"{MODEL}.functions.SpaceTimeCall.__init__", default_taken_for_the_time),
    ),
]

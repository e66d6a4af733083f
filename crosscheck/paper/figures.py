"""The numbers behind the paper's figures and its table of models.

The paper states some parameters and leaves others open. docs/paper.md lists which are which.
"""

from dataclasses import dataclass

import numpy as np

import ctrw
from crosscheck.checks import Comparison
from crosscheck.paper.sampler import Sampler
from ctrw import Bins, Model, exact
from ctrw.lattice import make_lattice
from ctrw.model import Array
from montecarlo.paths import trace

#: The paper's own lattice. Its sites are 0.2 apart, and these edges lie midway between them.
N = 25
X_EDGES = np.concatenate([[-np.inf], 0.2 * np.arange(-15, 15) + 0.1, [np.inf]])
ALL_AGES = [0, np.inf]

#: Figure 4. With a = 2 the modes decay at the paper's rates (2kπ)².
BOX = Model(
    beta=0.8,
    a=2.0,
    walls={"left": {"at": 0, "kind": "reflecting"}, "right": {"at": 1, "kind": "reflecting"}},
    start={"x": 0.5},
)
BOX_TIME = 0.01
#: With an odd number of sites, the start is a site and each wall lies midway between two.
BOX_SITES = (15, 63, 255, 1023, 4095)
DRAWN_SITES = 31


@dataclass(frozen=True, eq=False)
class SamplePath:
    """The corners of one path of (X, V)."""

    label: str
    times: Array
    x: Array
    age: Array


@dataclass(frozen=True, eq=False)
class Overlay:
    """One model in four engines: each solver with its particles, on the same bins."""

    label: str
    lattice: Comparison
    limit: Comparison


@dataclass(frozen=True, eq=False)
class ErrorLadder:
    """The errors of one scheme against the exact series, at growing n.

    `errors` are those of the density at the `sites`. `distances` are the largest differences of
    the distribution functions, at midpoints between sites.
    """

    scheme: str
    n: Array
    sites: tuple[Array, ...]
    errors: tuple[Array, ...]
    distances: Array

    @property
    def order(self) -> float:
        return float(-np.polyfit(np.log(self.n[-3:]), np.log(self.distances[-3:]), 1)[0])


def sample_paths(sampler: Sampler) -> tuple[SamplePath, ...]:
    """Figure 1. Tempering keeps a single wait from filling the picture."""
    model, paths = Model(beta=0.7, gamma=2.0), []
    for label, n in (("The limit", None), (f"The paper's lattice, n = {N}", N)):
        times, state = trace(model, 2.0, n=n, rng=sampler.stream()).state.outline()
        paths.append(SamplePath(label, times, state[:, 0], state[:, 1]))
    return tuple(paths)


def initial_ages(sampler: Sampler) -> tuple[Overlay, ...]:
    """Figure 2."""
    walls = {"left": {"at": -3.1, "kind": "reflecting"}, "right": {"at": 3.1, "kind": "reflecting"}}
    ages = {
        "Initial age 0": 0.0,
        "Initial age 0.5": 0.5,
        "Equilibrium ages of γ = 1": {"equilibrium": {"beta": 0.9, "gamma": 1.0}},
    }
    bins = Bins(x=X_EDGES, age=ALL_AGES)
    return tuple(
        _overlay(sampler, label, Model(beta=0.9, walls=walls, start={"age": age}), [1.0], bins)
        for label, age in ages.items()
    )


def evolving_ages(sampler: Sampler) -> tuple[Overlay, ...]:
    """Figure 3. Each bin spans the same whole number of the lattice's steps."""
    model = Model(beta=0.9, gamma=1.0)
    edges = 10 * make_lattice(model, n=N, scheme="gill-straka").tau * np.arange(50)
    bins = Bins(x=[-np.inf, np.inf], age=np.append(edges, np.inf))
    return tuple(
        _overlay(
            sampler, f"Initial age {v:g}", model.replace({"start.age": v}), [0.25, 0.5, 1.0], bins
        )
        for v in (0.0, 0.05)
    )


def four_models(sampler: Sampler) -> tuple[Overlay, ...]:
    """The table of models."""
    models = {
        "Subdiffusion": Model(beta=0.9),
        "Tempered": Model(beta=0.9, gamma=1.0),
        "Mobile/immobile": Model(beta=0.9, c=0.5),
        "Tempered mobile/immobile": Model(beta=0.9, gamma=1.0, c=0.5),
    }
    bins = Bins(x=X_EDGES, age=ALL_AGES)
    return tuple(_overlay(sampler, label, model, [1.0], bins) for label, model in models.items())


def box(sampler: Sampler) -> Overlay:
    """The density whose errors figure 4 shows."""
    sites = DRAWN_SITES
    bins = Bins(x=np.linspace(0, 1, sites + 1), age=ALL_AGES)
    return _overlay(sampler, "Density on [0, 1]", BOX, [BOX_TIME], bins, n=BOX.a * sites**2)


def error_ladder(scheme: str, model: Model = BOX) -> ErrorLadder:
    """Figure 4. Each lattice is judged at its own last step before `BOX_TIME`."""
    scales = BOX.a * np.array(BOX_SITES, dtype=float) ** 2
    sites, errors = [], []
    for count, n in zip(BOX_SITES, scales, strict=True):
        tau = make_lattice(model, n=n, scheme=scheme).tau
        time, edges = [tau * (BOX_TIME // tau)], np.linspace(0, 1, count + 1)
        bins = Bins(x=edges, age=ALL_AGES)
        masses = ctrw.solve(model, time, bins=bins, n=n, scheme=scheme).x_marginal[0]
        sites.append((edges[1:] + edges[:-1]) / 2)
        errors.append(count * (masses + np.diff(exact.probability_above(model, time, edges)[0])))
    distances = np.array([np.abs(np.cumsum(error)).max() / error.size for error in errors])
    return ErrorLadder(scheme, scales, tuple(sites), tuple(errors), distances)


def _overlay(
    sampler: Sampler, label: str, model: Model, times: list[float], bins: Bins, n: float = N
) -> Overlay:
    on_lattice = sampler.compare(model, times, bins, n=n, scheme="gill-straka")
    return Overlay(label, on_lattice, sampler.compare(model, times, bins))

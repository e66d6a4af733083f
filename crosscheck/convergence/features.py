"""Features of a model that are too fine for a lattice to see.

Lattices that all miss the same feature agree with each other and not with the limit, just as they
would if an engine were wrong. A distance that levels off counts as a fail only without one.
"""

from collections.abc import Callable

import numpy as np

from crosscheck.convergence.ladder import Window
from ctrw.law import LatticeInfo
from ctrw.model import Array, Atoms, Component, Continuous, Model

_PROBES = 2**16
_SLICES = 7
_ROUGH = 0.02  # of the force's range: what interpolation between sites or ticks may miss
_YOUNG_TICKS = 10
_NARROW_SITES = 3


def unresolved_feature(
    model: Model, lattice: LatticeInfo, window: Window, time: float
) -> str | None:
    """What this lattice cannot represent, in words, or None."""
    components = model.start.components
    if any(_between_sites(component, lattice) for component in components):
        return "starting positions that are rounded to the sites"
    if not isinstance(model.start.age, float) and any(
        _too_young(component, _YOUNG_TICKS * lattice.tau) for component in components
    ):
        return "starting ages of no more than a few steps"
    places = model.medium.jumps(window.low, window.high) - lattice.origin
    if np.any(np.abs(places[places != 0] / lattice.chi % 1 - 0.5) > 1e-6):
        return "an interface that is not midway between two sites"
    if _force_is_rough(model, lattice, window, time):
        return "a force that changes within one site or one step"
    return None


def _between_sites(component: Component, lattice: LatticeInfo) -> bool:
    position = component.position
    if isinstance(position, Atoms):
        sites = (position.values - lattice.origin) / lattice.chi
        return bool(np.abs(sites - np.round(sites)).max() > 1e-6)
    twentieths = position.ppf(np.linspace(0.025, 0.975, 20))
    return bool(np.diff(twentieths).min() < _NARROW_SITES * lattice.chi / 20)


def _too_young(component: Component, young: float) -> bool:
    age = component.age
    if isinstance(age, Atoms):
        return bool(np.any((age.values > 0) & (age.values < young)))
    return isinstance(age, Continuous) and float(age.cdf(young)) > 0.01


def _force_is_rough(model: Model, lattice: LatticeInfo, window: Window, time: float) -> bool:
    force = model.force
    places = max(window.low, model.walls.low), min(window.high, model.walls.high)
    times = model.start.time, time
    some_x, some_t = (np.linspace(*ends, _SLICES)[:, None] for ends in (places, times))
    in_x = force.depends_on_x and _is_rough(
        lambda x: force.unchecked(x, some_t), places, lattice.origin, lattice.chi
    )
    return in_x or (
        force.depends_on_t
        and _is_rough(lambda t: force.unchecked(some_x, t), times, 0.0, lattice.tau)
    )


def _is_rough(
    function: Callable[[Array], Array], ends: tuple[float, float], origin: float, spacing: float
) -> bool:
    """Whether straight lines between the nodes miss a part of the function."""
    points = np.linspace(*ends, _PROBES)
    below = origin + spacing * np.floor((points - origin) / spacing)
    left, right = np.clip([below, below + spacing], *ends)
    share = (points - left) / np.maximum(right - left, 1e-300)
    with np.errstate(all="ignore"):
        values = function(points)
        error = np.abs(values - (1 - share) * function(left) - share * function(right))
        return not error.max() <= _ROUGH * np.ptp(values) + 1e-12 * np.abs(values).max()

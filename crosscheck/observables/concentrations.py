"""Concentrations in the inlet's units, from the law of one walker.

An inlet releases the mass M = ∫C dt. The outflow is M times the flux through the absorbing walls.
The resident concentration is M·|b| times the density of X, with b at the start. That of the mobile
phase has the density u of arrivals in place of the density of X.

Particles give a density as the share of them in a narrow window, and u from the young ones among
those: the walkers at x with an age of at most v have the density u·(c + ∫₀ᵛΨ), for small v.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from crosscheck.observables.quantities import AT_A_POINT, CONCENTRATIONS, absorbs
from ctrw.model import Array, Atoms, InputError, Model

if TYPE_CHECKING:
    from montecarlo.running.engine import Batch, LatticeInfo


def check_concentrations(model: Model, names: tuple[str, ...], at: Any) -> float | None:
    """Refuse concentrations that the model does not have. Returns the position as a number."""
    local = [name for name in names if name in AT_A_POINT]
    for name in names:
        if name in CONCENTRATIONS and model.inlet is None:
            other = "flux_right or flux_left" if name == "outflow" else "law.pdf"
            raise InputError(
                f"{name} is a concentration, and this model has no inlet to set its unit. Add "
                f"[inlet], or use {other} for walkers that are released all at once."
            )
    if "outflow" in names and not (absorbs(model, "left") or absorbs(model, "right")):
        raise InputError(
            "outflow needs an outlet. Give the model an absorbing wall, such as "
            'walls.right = { at = 30, kind = "absorbing" }.'
        )
    if not local:
        if at is not None:
            raise InputError(
                f"at = {at!r} is for {' and '.join(AT_A_POINT)}. Ask for one, or leave at out."
            )
        return None
    low, high = model.walls.low, model.walls.high
    if at is None:
        raise InputError(f"{local[0]} needs the position of the probe. Give at, or --at.")
    if not (isinstance(at, int | float | np.number) and math.isfinite(at) and low <= at <= high):
        raise InputError(
            f"at = {at!r} is out of range. Give one position from {low:g} to {high:g}."
        )
    if not unit_of(local[0], model):
        raise InputError(
            f"{local[0]} is the concentration that a flow carries in, but b is 0 at the start. "
            "Give b, or use law.pdf for the density."
        )
    return float(at)


def unit_of(name: str, model: Model) -> float:
    """What turns a flux or a density of one walker into this concentration."""
    mass = model.inlet.mass if model.inlet else 1.0
    if name == "outflow":
        return mass
    return mass * abs(float(model.force(model.start.origin, model.start.time)))


def starts_on_points(model: Model) -> bool:
    """Whether walkers that have not moved are atoms, which a density leaves out."""
    return all(isinstance(part.position, Atoms) for part in model.start.components)


def nearest_site(lattice: Any, at: float) -> float:
    """The position of the live site nearest to `at`."""
    inward = 0.25 * lattice.chi
    low = -math.inf if lattice.left_wall is None else lattice.left_wall + inward
    high = math.inf if lattice.right_wall is None else lattice.right_wall - inward
    place = (min(max(at, low), high) - lattice.origin) / lattice.chi
    return float(lattice.origin + math.floor(place + 0.5 + 1e-9) * lattice.chi)


@dataclass(frozen=True, eq=False)
class Probe:
    """Two nested windows at one position. Their difference shows the effect of their width.

    Attributes:
        edges: The ends of each window, `[window, end]`.
        young: The age up to which a walker counts as an arrival, `[window, time]`.
        stay: How long an arrival stays that young, per unit of operational time; likewise.
        atomic: Whether walkers that have not moved are left out.
    """

    edges: Array
    young: Array
    stay: Array
    atomic: bool

    @classmethod
    def place(
        cls, model: Model, at: float, times: Array, share: float, lattice: LatticeInfo | None
    ) -> Probe:
        """Windows that span `share` of the distance diffused, or on a lattice one site."""
        elapsed = times - model.start.time
        atomic = starts_on_points(model)
        both = np.ones((2, times.size))
        if lattice is not None:
            from montecarlo.walker import Lattice

            site = nearest_site(lattice, at)
            edges = site + lattice.chi * np.array([[-0.5, 0.5]] * 2)
            scale = Lattice(model, lattice.n, lattice.scheme, until=times.max()).scale_at(site)
            return cls(edges, both * lattice.tau * (1 - 1e-6), both * scale * lattice.tau, atomic)
        low, high = model.walls.low, model.walls.high
        clock, a = model.medium.at(at), float(model.medium.a(at, times[-1]))
        rate = float(np.real(clock.exponent(1 / max(elapsed.max(), 1e-300))))
        half = share / 4 * min(math.sqrt(a / rate), high - low)
        jumps = model.medium.jumps()  # the density jumps there too
        low, high = jumps[jumps <= at].max(initial=low), jumps[jumps > at].min(initial=high)
        edges = np.clip(at + half * np.array([[-1, 1], [-2, 2]]), low, high)
        young = np.outer([1, 2], elapsed) * share**2 * (clock.drift == 0)
        stay = clock.drift + clock.limit_waiting.integrated_tail(young)
        return cls(edges, young, stay, atomic)

    def holds(self, batch: Batch, rows: NDArray[np.intp], arrivals: bool) -> NDArray[np.bool_]:
        """Whether each particle is counted, `[window, time, particle]`."""
        x, (low, high) = batch.x[rows], self.edges.T[:, :, None, None]
        counted = (x >= low) & (x <= high)
        if arrivals:
            counted &= batch.age[rows] <= self.young[:, :, None]
        elif self.atomic:
            counted &= ~batch.unmoved[rows]
        return np.asarray(counted)

    def sizes(self, arrivals: bool) -> Array:
        """What each window's share of the particles is divided by, `[window, time]`."""
        return np.diff(self.edges) * (self.stay if arrivals else np.ones_like(self.stay))

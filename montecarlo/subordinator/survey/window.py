"""How far particles can get, and how soon a wall takes them."""

from __future__ import annotations

import numpy as np

from ctrw.model import Atoms
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.survey.probe import Probe
from montecarlo.subordinator.survey.profiles import Profile

# Operational time has at most an exponential tail, so one particle in a million gets beyond these.
_FARTHEST_SPREAD, _LONGEST_SPAN = 12.0, 14.0
_STRIDES = 32
_IMPASSABLE, _EASY = 60.0, 3.0  # rises of the potential


def _start_range(probe: Probe) -> Array:
    laws = [part.position for part in probe.model.start.components]
    places = [law.values if isinstance(law, Atoms) else law.ppf([1e-7, 1 - 1e-7]) for law in laws]
    return probe.inside(np.array([min(map(np.min, places)), max(map(np.max, places))]))


def _rises(profile: Profile) -> Array:
    """The integral of 2b/a over each cell, ``[row, cell]``."""
    return 0.5 * np.diff(profile.points) * (profile.rates[:, 1:] + profile.rates[:, :-1])


def reachable(probe: Probe, times: Array, kick: float = 0.0) -> tuple[float, float]:
    """March outwards, at the fastest diffusion met so far and with any outward force.

    The coefficients are read at ``times``. Pulses between those move a particle by about ``kick``.
    """
    medium, outward, edge = probe.model.medium, np.array([-1.0, 1.0]), _start_range(probe)
    span, a = np.full(2, probe.span), np.full(2, probe.a)
    bound = np.abs(edge) + _LONGEST_SPAN * kick + 1e7 * probe.spread
    for _ in range(_STRIDES):
        if medium.clock_varies:
            span = np.maximum(span, [probe.span_at(float(x), probe.duration) for x in edge])
        a = np.fmax(a, medium.a.unchecked(edge, times[:, None]).max(axis=0))
        push = (outward * probe.force(edge, times[:, None])).max(axis=0).clip(0.0)
        stride = _FARTHEST_SPREAD * np.sqrt(a * span) + _LONGEST_SPAN * (span * push + kick)
        edge = probe.inside(np.clip(edge + outward * stride / _STRIDES, -bound, bound))
    return float(edge[0]), float(edge[1])


def passable(probe: Probe, profile: Profile) -> tuple[float, float]:
    """The ends of the profile, cut off behind any rise of the potential that none will climb."""
    points, rises, ends = profile.points, _rises(profile), []
    first, last = np.searchsorted(points, _start_range(probe)).clip(0, points.size - 1)
    for climbs, places in (
        (rises.min(axis=0)[:first][::-1], points[: first + 1][::-1]),
        (-rises.max(axis=0)[last:], points[last:]),
    ):
        height = np.append(0.0, np.cumsum(climbs.clip(-1e3, 1e3)))
        blocked = np.flatnonzero(height - np.minimum.accumulate(height) > _IMPASSABLE)
        ends.append(float(places[blocked[0] if blocked.size else -1]))
    return ends[0], ends[1]


def exit_span(probe: Probe, profile: Profile) -> tuple[float, bool]:
    """The operational time on which exits at a wall happen, and whether nearly all leave so.

    Steps must resolve it even if the run is far longer, or exit times would be too coarse.
    """
    walls, shortest, certain = probe.model.walls, np.inf, False
    width = walls.high - walls.low
    for side, wall in ((-1.0, walls.left), (1.0, walls.right)):
        if wall and wall.kind == "absorbing":
            push = max(float(np.median(0.5 * side * profile.rates)), 1e-300)  # b/a
            length = max(abs(wall.at - probe.home[0]), min(probe.spread / 4.0, 1.0 / push))
            length = width if width < np.inf else length
            shortest = min(shortest, 2.0 * length**2 / (probe.a * (1.0 + push * length)))
            climb = -(side * _rises(profile)).min(axis=0).clip(max=0.0).sum()
            certain |= (width < np.inf or push * probe.spread > 4.0) and climb < _EASY
    return float(shortest), bool(certain)

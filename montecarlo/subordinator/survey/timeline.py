"""Cut the real time at the jumps of the coefficients, and round their pulses."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.survey.probe import Probe
from montecarlo.subordinator.survey.profiles import Profile, Spike, draw_profile

_SMOOTH = 1.0 / 24.0  # the share of the duration over which an ordinary force is nearly straight
_LONE = 0.1  # spikes that fill more of the time than this are an oscillation, and no pulses
_MOST_STRETCHES = 400


class Period(NamedTuple):
    """A stretch of real time in which nothing jumps, and nothing is much quicker than the rest.

    Attributes:
        end: When it ends; the next begins there.
        first: The earliest time at which coefficients are read, which is clear of any jump.
        last: The latest.
        timescale: About how long they take to run through their range; infinite if they are fixed.
    """

    end: float
    first: float
    last: float
    timescale: float


class Timeline(NamedTuple):
    """The periods, the short and lone peaks of the force, and how far those move a particle."""

    periods: list[Period]
    pulses: list[Spike]
    kick: float


def survey_time(probe: Probe, places: Array) -> Timeline:
    """Follow the force and a through time, at each of the ``places``."""
    a, duration = probe.model.medium.a, probe.duration
    points = np.linspace(probe.begin, probe.end, probe.scan_size("t", places.size))
    points = probe.close_in("t", points, places[:3])[0]
    # A walker that moves during a short pulse does so for far more than its share of the span.
    pace = probe.span_at(float(places[0]), 1e-3 * duration) / (1e-3 * duration)

    def sample(t: Array) -> tuple[Array, Array]:
        levels = 2.0 * np.log(a.unchecked(places[: places.size * a.depends_on_t, None], t))
        return pace / probe.spread * probe.force(places[:, None], t), np.nan_to_num(levels)

    profile = draw_profile(sample, points, duration)
    rough = profile.rough(_SMOOTH * duration, joined=False)
    spikes = profile.spikes(_SMOOTH * duration)
    pulses = [_lone([s for s in spikes if s.row == row], duration) for row in range(places.size)]
    return Timeline(
        _periods(profile, rough if len(rough) <= _MOST_STRETCHES else rough[:0]),
        [pulse for row in pulses for pulse in row],
        probe.spread * max(sum(pulse.area for pulse in row) for row in pulses),
    )


def _lone(spikes: list[Spike], duration: float) -> list[Spike]:
    """The spikes that fill little of the time, even with all that are less than twice as wide."""
    widths = np.sort([spike.width for spike in spikes])
    filled = np.append(0.0, np.cumsum(widths))
    return [s for s in spikes if filled[np.searchsorted(widths, 2.0 * s.width)] < _LONE * duration]


def _periods(profile: Profile, rough: Array) -> list[Period]:
    """Each rough stretch, and each one between, is a period unless it is only a jump."""
    edges = np.unique(np.concatenate([profile.points[[0, -1]], rough.ravel()]))
    duration, kept = float(np.ptp(edges)), []
    for first, last in pairwise(edges.tolist()):
        part = profile.between(first, last)
        effects = (last - first) * np.vstack([part.rates, part.levels / duration])
        if last - first < 1e-4 * duration and np.abs(effects).max() < 1e-5:
            continue
        ranges, travel = np.ptp(effects, axis=1), np.abs(np.diff(effects)).sum(axis=1)
        turns = (travel[ranges > 1e-6] / ranges[ranges > 1e-6]).max(initial=0.0)
        kept.append((first, last, (last - first) / float(turns) if turns else np.inf))
    ends = [first for first, _, _ in kept[1:]] + [float(edges[-1])]
    return [Period(end, *rest) for end, rest in zip(ends, kept, strict=True)]

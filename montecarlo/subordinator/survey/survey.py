"""Look over the force and the medium, wherever and whenever particles can get to."""

from __future__ import annotations

import numpy as np

from ctrw.model import Model
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.survey.probe import SCATTERED, Probe
from montecarlo.subordinator.survey.profiles import Profile, Spike, draw_profile, join
from montecarlo.subordinator.survey.timeline import Period, survey_time
from montecarlo.subordinator.survey.window import exit_span, passable, reachable

_MOST_PLACES = 8  # of each kind, at which the coefficients are followed through time


class Survey(Probe):
    """What a model holds between the real times ``begin`` and ``end``.

    Args:
        model: The model.
        x: Some starting positions.
        begin: The earliest time at which particles move.
        end: The latest.
        length: The scale on which the model is expected to be smooth; by default, how far
            particles spread.

    Attributes:
        profile: The force and the medium along x, as far as particles can get.
        times: The time of each of its rates.
        spikes: The narrow peaks of the force along x.
        periods: The real time, cut at its jumps and round its pulses.
        pulses: The short, lone peaks of the force in time.
        exit_span: The operational time on which exits at a wall happen.
        all_exit: Whether nearly all particles leave within a few of those.
        spacings: How finely a Python function was scanned near the start, by variable.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, model: Model, x: Array, begin: float, end: float, length: float | None = None
    ) -> None:
        super().__init__(model, x, begin, end)
        self.length = length or self.spread
        self.times = begin + self.duration * (SCATTERED if self.timed else np.zeros(1))
        self.periods, self.spacings = [Period(end, begin, end, np.inf)], dict[str, float]()
        self.pulses: list[Spike] = []
        profile, zeros = self._along_x(reachable(self, self.times))
        if self.timed:
            places = self._telling_places(profile, zeros)
            self.periods, self.pulses, kick = survey_time(self, places)
            if self.is_opaque("t"):
                self.spacings["t"] = self.duration / self.scan_size("t", places.size)
            if len(self.periods) > 1:
                window = reachable(self, self.times, kick)
                lines = [np.linspace(period.first, period.last, 5)[1:-1] for period in self.periods]
                self.times = np.concatenate([self.times, *lines])
                profile = self._along_x(window)[0]
        low, high = passable(self, profile)
        spikes = profile.spikes(self.length / 4.0)
        self.spikes = [s for s in spikes if low - s.width < s.place < high + s.width]
        self.profile = profile.between(low, high)
        self.exit_span, self.all_exit = exit_span(self, self.profile)

    def elusive(self) -> dict[str, list[Spike]]:
        """The features, by variable, that no table or cut of the time can hold.

        They move, or they are a sample of more than could be found.
        """
        places = np.sort([spike.place for spike in self.spikes])

        def moves(spike: Spike) -> bool:
            near = spike.place + spike.width * np.array([-0.25, 0.25])
            return self.timed and bool(np.ptp(np.searchsorted(places, near)) < 2)

        def is_sample(name: str, spike: Spike) -> bool:
            return name in self.crowded or spike.width < self.spacings.get(name, 0.0)

        return {
            "t": [p for p in self.pulses if is_sample("t", p) or len(self.periods) == 1],
            "x": [spike for spike in self.spikes if is_sample("x", spike) or moves(spike)],
        }

    def has_fixed_jumps(self) -> bool:
        """Whether the force is rough in narrow stretches, and these stay where they are."""
        profile, length = self.profile, self.length / 8.0
        rough = profile.rough(length, joined=False)
        at_some_times = profile._replace(rates=profile.rates[::2]).rough(length, joined=False)
        low, high = join(rough, length).T
        within = (low > profile.points[1]) & (high < profile.points[-2])
        return bool((within & (high - low < 4.0 * length)).any()) and len(rough) <= len(
            at_some_times
        )

    def _along_x(self, window: tuple[float, float]) -> tuple[Profile, Array]:
        """The profile, and the zeros of the formulas' parts. The scan thins out far away."""
        medium, times = self.model.medium, self.times[:, None]
        centre, scale = self.home[0], self.length + 0.5 * np.ptp(self.home)
        first, last = np.arcsinh((np.array(window) - centre) / scale)
        count = self.scan_size("x", times.size)
        if self.is_opaque("x"):
            self.spacings["x"] = float(scale * (last - first) / count)
        scan = centre + scale * np.sinh(np.linspace(first, last, count))
        scan = np.hstack([scan, window, *medium.sides(medium.jumps(*window))]).clip(*window)
        points, zeros = self.close_in("x", np.unique(scan), self.times[:5])
        columns = np.abs(medium.columns(points)).T
        sizes = np.array([np.median(row[row > 0.0]) if row.any() else 1.0 for row in columns])

        def sample(x: Array) -> tuple[Array, Array]:
            a = medium.a.unchecked(x, times if medium.a.depends_on_t else times[:1]).clip(1e-300)
            levels = [3.0 * np.arcsinh(medium.columns(x) / sizes).T]
            levels += [2.0 * np.log(a)] * (medium.a.constant is None)
            return np.nan_to_num(2.0 * self.force(x, times) / a), np.nan_to_num(np.vstack(levels))

        return draw_profile(sample, points, self.length), zeros

    def _telling_places(self, profile: Profile, zeros: Array) -> Array:
        """Places round the start, wherever the profile changes most, and by a formula's zeros."""
        home = self.home[0]
        if not any(part.depends_on_x for part in self.parts):
            return self.home[:1]

        def nearest(places: Array) -> Array:
            return places[np.argsort(np.abs(places - home))[:_MOST_PLACES]]

        change = np.ptp(profile.rates, axis=0) * self.length
        if self.model.medium.a.depends_on_t:
            change += np.ptp(profile.levels[-self.times.size :], axis=0)
        stretches = np.searchsorted(profile.points, profile.rough(self.length / 8.0))
        peaks = [low + np.argmax(change[low : high + 1]) for low, high in stretches]
        peaks.append(np.argmax(change / (1.0 + ((profile.points - home) / self.spread) ** 4)))
        around = home + (6.0 * self.length + np.ptp(self.home)) * (SCATTERED[:7] - 0.5)
        zeros = np.sort(nearest(zeros))
        beside = [
            zeros,
            0.5 * (zeros[1:] + zeros[:-1]),
            zeros[:1] - self.length,
            zeros[-1:] + self.length,
        ]
        return self.inside(np.hstack([home, around, nearest(profile.points[peaks]), *beside]))

"""One whole path: position and age, and the clock beneath them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ctrw.figures import Drawable, Panel
from ctrw.model import Array, Model
from montecarlo.paths.curve import Curve
from montecarlo.paths.legs import Legs, Source
from montecarlo.running.engine import LatticeInfo

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Path(Drawable):
    """A path of a lattice walk or of the limit, from the model's start to the time ``end``.

    ``x``, ``age``, ``state`` and ``E`` are curves over real time, and ``A`` and ``D`` over
    operational time, so that X(t) = A(E(t)) and V(t) = t - D(E(t)-). On a lattice each jump takes
    the operational time 1/n. An absorbed path stays at the wall, as in a wait that never ends.

    Attributes:
        model: The model.
        lattice: The lattice, or None for the limit.
        end: The end of the window.
        spans: For each wait that is resolved, the operational time at which it comes.
        places: Where it is spent.
        arrivals: When it begins. The first lies before the start by the starting age.
        departures: When it ends. The last lies beyond the window, and is infinite if absorbed.
    """

    model: Model
    lattice: LatticeInfo | None
    end: float
    spans: Array
    places: Array
    arrivals: Array
    departures: Array

    @property
    def exit_time(self) -> float:
        """When the path was absorbed; infinite if it was not."""
        absorbed = np.isinf(self.departures[-1])
        return max(float(self.arrivals[-1]), self.model.start.time) if absorbed else np.inf

    @cached_property
    def x(self) -> Curve:
        """The position X(t)."""
        return Curve.linear(self._corners, np.repeat(self.places, 2))

    @cached_property
    def age(self) -> Curve:
        """The age V(t), the time since the last jump."""
        return self.state.coordinate(1)

    @cached_property
    def state(self) -> Curve:
        """Position and age, as one curve with two coordinates."""
        # Each wait has three corners: its beginning, its end, and the drop of the age to 0.
        times = self._corners.reshape(-1, 2)[:, [0, 1, 1]].ravel()[:-1]
        x = np.repeat(self.places, 3)[:-1]
        age = np.maximum(times - np.repeat(self.arrivals, 3)[:-1], 0.0)
        age[2::3] = 0.0
        if self.model.max_age is not None:
            cap = self.model.max_age.at
            old = 3 * np.flatnonzero((age[::3] < cap) & (age[1::3] > cap)) + 1
            kinks = np.clip(times[old] - (age[old] - cap), times[old - 1], times[old])
            times, x = np.insert(times, old, kinks), np.insert(x, old, x[old])
            age = np.minimum(np.insert(age, old, cap), cap)
        return Curve.linear(times, np.column_stack([x, age]))

    @cached_property
    def E(self) -> Curve:
        """The operational time E(t), the inverse of D."""
        return Curve.linear(self._corners, np.repeat(self.spans, 2))

    @cached_property
    def A(self) -> Curve:
        """The position A(r) at the operational time r."""
        if self.lattice is None:
            return Curve.linear(self.spans, self.places)
        return Curve.steps(self.spans, self.places, end=self.spans[-1])

    @cached_property
    def D(self) -> Curve:
        """The clock D(r). Its last jump is cut off at the end of the window."""
        return Curve.linear(np.repeat(self.spans, 2), self._corners)

    def to_frame(self) -> DataFrame:
        """The corners of the path. A time that comes twice is a jump."""
        import pandas as pd

        times, state = self.state.outline()
        frame = pd.DataFrame({"time": times, "x": state[:, 0], "age": state[:, 1]})
        return frame[frame.ne(frame.shift()).any(axis=1)].reset_index(drop=True)

    def panels(self) -> dict[str, Panel]:
        """What `plot` can draw: "x", "age" and "E" in real time, "A" and "D" in operational."""
        from ctrw.figures.curves import draw_path

        symbols = {"x": "X(t)", "age": "V(t)", "E": "E(t)", "A": "A(r)", "D": "D(r)"}
        panels = {}
        for name, symbol in symbols.items():
            labels = "time t" if "t" in symbol else "operational time r", symbol
            panels[name] = Panel(partial(draw_path, getattr(self, name).outline(), labels))
        return panels

    def __repr__(self) -> str:
        kind = f"{self.lattice.scheme} walk, n = {self.lattice.n:g}" if self.lattice else "limit"
        fate = f", absorbed at {self.exit_time:.4g}" if self.exit_time < np.inf else ""
        return (
            f"Path({kind}, on [{self.model.start.time:g}, {self.end:g}], "
            f"{len(self.places):,} pieces{fate})"
        )

    @cached_property
    def _corners(self) -> Array:
        """The two ends of each wait, inside the window."""
        ends = np.column_stack([self.arrivals, self.departures]).ravel()
        ends[0] = self.model.start.time
        return np.asarray(np.clip(ends, ends[0], self.end))


def collect(source: Source, stream: Iterable[Legs], count: int) -> list[Path]:
    """Sort the legs of ``count`` paths from ``source`` into whole paths."""
    rows, columns = [], []
    for legs in stream:
        inside = np.ones(legs.x.shape, dtype=bool)
        inside[1:] = legs.after[:-1] <= source.stops[-1]
        inside = inside.T  # so that each path's legs stay together, which makes sorting quick
        rows.append(np.repeat(legs.rows, inside.sum(axis=1)))
        columns.append([part.T[inside] for part in (legs.span, legs.x, legs.before, legs.after)])
    owner = np.concatenate(rows)
    order, cuts = np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[: count - 1]
    fields = [np.split(np.concatenate(part)[order], cuts) for part in zip(*columns, strict=True)]
    return [
        Path(source.model, source.lattice, float(source.times[-1]), np.cumsum(span), *others)
        for span, *others in zip(*fields, strict=True)
    ]

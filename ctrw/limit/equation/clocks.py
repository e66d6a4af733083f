"""The clocks of a medium, written as a short sum: Psi(x, w) = sum of g_m(x) Psi_m(w).

The same shares g_m serve c, decay and loss. In layers each share is 0 or 1, and the sum is exact.
In a graded medium the clocks are those at a few places, chosen one by one where the sum is
worst, and the shares interpolate between them. That is a cross approximation of a table that
holds a row of test values for each place.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctrw.densities import Curves
from ctrw.limit.basis.meshes import expose, merge, midpoints, resolve
from ctrw.limit.basis.polynomials import Array, as_curves, gauss_points, projector
from ctrw.limit.equation.memory import Memory
from ctrw.limit.equation.stopwatch import Stopwatch
from ctrw.model import AccuracyError, Local, Model, UnsupportedError

SHARE_OF_TOL = 0.05
"""The share of the tolerance that interpolating the clocks may use."""

_TERMS = 16
_FEW_LAYERS = 12
_FEW_MARKS = 500
_MOST_CLOCKS = 64
_MOST_CELLS = 2500


@dataclass(frozen=True)
class Blend:
    """The `memories`, and their `shares` of each place; None where one clock has it all."""

    memories: list[Memory]
    shares: Curves | None = None
    error: float = 0.0

    def at(self, points: Array) -> Array | None:
        """Return the shares, as [clock, point]."""
        if self.shares is None:
            return None
        return self.shares(np.clip(points, *self.shares.edges[[0, -1]]))


class Clocks:
    """The clocks of `model`, for lags from `shortest` to `horizon`. x counts from the origin."""

    def __init__(
        self, model: Model, shortest: float, horizon: float, tol: float, watch: Stopwatch
    ) -> None:
        self._medium, self._origin = model.medium, model.start.origin
        self._shortest, self._horizon, self._watch = shortest, horizon, watch
        self._tol = SHARE_OF_TOL * tol
        self._memories: list[tuple[Local, Memory]] = []
        self._is_formula = all(part.formula for part in self._medium.coefficients)
        self._exponent: Array | None = None
        self.home = self.memory(self._medium.at(self._medium.home))
        """The clock where walkers start."""

    def memory(self, local: Local) -> Memory:
        """Return the solver's form of one clock."""
        for known, memory in self._memories:
            if known == local:
                return memory
        self._memories.append((local, Memory(local, self._shortest, self._horizon, self._watch)))
        return self._memories[-1][1]

    def interfaces(self, low: float, high: float) -> Array:
        """Return where any coefficient but the force jumps or has a kink."""
        if not self._medium.varying:
            return np.empty(0)
        return self._search(self._medium.breakpoints, low, high)

    def _search(self, find: Callable[..., Array], low: float, high: float) -> Array:
        """The model has searched the whole line already. That will do unless it found very much."""
        if self._medium.landmarks().size < _FEW_MARKS and self._is_formula:
            places = find() - self._origin
        else:
            places = find(low + self._origin, high + self._origin) - self._origin
        return places[(places > low) & (places < high)]

    def classes(self, points: Array) -> tuple[list[Local], np.ndarray]:
        """Return the distinct clocks at `points`, and the index of each point's."""
        return self._medium.classes(points + self._origin)

    def exponents(self, points: Array, rates: Array) -> Array:
        """Return phi at `rates` for a row of `points`, roughly, as [rate, point] or [rate, 1].

        The rates must be the same in every call.
        """
        if not self._medium.clock_varies:
            if self._exponent is None:
                self._exponent = self.home.exponent(rates)[:, None]
            return self._exponent
        step = 1 + np.unique(self._medium.columns(points + self._origin), axis=0).shape[0] // 12
        clocks, index = self.classes(
            points[step - 1 :: step] if points.size > step else points[-1:]
        )
        index = index[np.minimum(np.arange(points.size) // step, index.size - 1)]
        return np.array([clock.exponent(rates) for clock in clocks]).T[:, index]

    def blend(self, low: float, high: float, *, of_starts: bool = False) -> Blend:
        """Return the sum for an interval. One `of_starts` also serves for the first waits."""
        if not self._medium.clock_varies:
            return Blend([self.home])
        nodes = self._mesh(low, high)
        while nodes.size < _MOST_CELLS:
            clocks, index = self.classes(gauss_points(nodes, _TERMS).ravel())
            index = index.reshape(-1, _TERMS)
            if len(clocks) == 1:
                return Blend([self.memory(clocks[0])])
            kinked = len({clock.limit_waiting.breakpoints for clock in clocks}) > 1
            layered = bool(np.all(index == index[:, :1]))
            if layered and len(clocks) <= (_MOST_CLOCKS if kinked or of_starts else _FEW_LAYERS):
                shares = np.eye(len(clocks))[:, index[:, :1]]
                return Blend([self.memory(clock) for clock in clocks], Curves(nodes, shares))
            if kinked:
                raise UnsupportedError(
                    "The limit solver cannot handle a waiting law whose cutoff, scale or other "
                    f"kink moves with x. Give it in at most {_MOST_CLOCKS} layers, or solve on a "
                    "lattice by giving n."
                )
            values, allowed = map(
                np.array, zip(*(self._tests(c, of_starts) for c in clocks), strict=True)
            )
            last = projector(_TERMS, _TERMS)[-2:] @ values[index]
            rough = (np.abs(last) > allowed[index].min(axis=1, keepdims=True)).any(axis=(1, 2))
            finer = merge(nodes, midpoints(nodes)[rough], 1e-9 * (high - low))
            if finer.size == nodes.size:
                chosen, shares = self._cross(values, allowed)
                fitted = as_curves(nodes, shares[:, index] @ projector(_TERMS, _TERMS).T)
                return Blend([self.memory(clocks[row]) for row in chosen], fitted, self._tol)
            nodes = finer
        raise self._too_varied()

    def _mesh(self, low: float, high: float) -> Array:
        """Return cells on which every number of the clock is a polynomial."""
        nodes = np.union1d([low, high], self.interfaces(low, high))
        suspects = self._search(self._medium.landmarks, low, high)

        numbers = [
            self._watch.timed(part, f"The function {part.name}")
            for part in self._medium.coefficients
            if part is not self._medium.a
        ]

        def columns(x: Array) -> Array:
            return np.stack([number(x + self._origin) for number in numbers], axis=-1)

        places = np.append(gauss_points(nodes, _TERMS), suspects)
        scale = np.maximum(np.abs(columns(places)).max(axis=0), 1e-300)

        def sample(x: Array) -> Array:
            return columns(x) / scale

        def allowed(low: Array, high: Array) -> float:
            return max(30 * self._tol, 1e-7)

        found = resolve(sample, expose(sample, nodes, allowed, suspects), allowed, samples=1024)
        return found.nodes

    def _tests(self, clock: Local, of_starts: bool) -> tuple[Array, Array]:
        """Return values that pin down a clock, and how far the sum may miss each of them."""
        waiting, shortest = clock.limit_waiting, self._shortest
        lags = np.exp(np.arange(np.log(self._horizon), np.log(1e-14 * shortest), -0.6))
        held = clock.drift + waiting.integrated_tail(lags)
        lasting = np.exp(-clock.decay * lags)
        removed = lags * (clock.loss + clock.decay * held * lasting)
        values = [
            held,
            lags * waiting.tail(lags) * lasting,
            removed,
            np.full(lags.size, clock.drift),
        ]
        # Short lags have less say in the law.
        slack = np.maximum(shortest / lags, 1.0) ** 0.25
        allowed = [np.minimum(self._tol * slack, 1e-2) * (held + removed)] * 4
        if of_starts:
            ages = self._horizon * np.geomspace(1e-8, 1e6, 15)[:, None]
            survival = np.exp(waiting.log_survival(ages, lags[:24:2]) - clock.decay * lags[:24:2])
            total = clock.drift + waiting.mean
            values += [survival.ravel(), held / total, 1 / held, lasting]
            allowed += [self._tol / 10 + 0 * values[4], self._tol * slack, self._tol * slack / held]
            allowed.append(self._tol + 0 * lags)
        return np.concatenate([[1.0], *values]), np.concatenate([[self._tol / 100], *allowed])

    def _cross(self, values: Array, allowed: Array) -> tuple[list[int], Array]:
        """Return the chosen rows, and their shares [chosen, row] of every row."""
        left, shares = values.copy(), np.zeros((0, len(values)))
        chosen: list[int] = []
        while len(chosen) < _MOST_CLOCKS:
            misses = np.abs(left) / allowed
            if misses.max() <= 1:
                return chosen, shares
            column = int(misses.max(axis=0).argmax())
            row = int(np.abs(left[:, column]).argmax())
            share = left[:, column] / left[row, column]
            left -= np.outer(share, left[row])
            shares = np.vstack([shares - np.outer(shares[:, row], share), share])
            chosen.append(row)
        raise self._too_varied()

    def _too_varied(self) -> AccuracyError:
        return AccuracyError(
            f"The medium ({', '.join(self._medium.varying)}) varies too much for the limit solver: "
            f"{_MOST_CLOCKS} clocks on {_MOST_CELLS} cells do not fit it. Raise tol, add walls, or "
            "solve on a lattice by giving n.",
            estimate=np.inf,
        )

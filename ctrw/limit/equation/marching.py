"""The discrete equation at one pair of degrees, solved panel by panel.

With M the mass matrix, K the transport operator -L* and B the history matrix, the
coefficients U of the arrivals on panel n satisfy

    sum over m <= n of  B[n, m] U[m] M^T  +  K(U[n])  =  load[n].

In a varying medium there is one such B and M for each clock of a `Blend`. The answer is
polished by iterative refinement with the residual in flux form: at long times in a box the
matrix is nearly singular, and mass would leak through its rounding errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctrw.limit.basis.polynomials import Array, at_gauss, projector
from ctrw.limit.equation.elements import Elements
from ctrw.limit.equation.factors import Condensed, Factors, Layered, Modes, Split, band
from ctrw.limit.equation.forcing import Forcing
from ctrw.limit.equation.past import Past, backwards, blended, forwards

Map = Callable[[Array], Array]

_SETTLED = 1e-11
_PANELS_PER_TICK = 16
_NEARLY = 1e-8


@dataclass(frozen=True)
class Arrivals:
    """A solution. Both arrays begin with the axes [panel, polynomial]."""

    unknowns: Array
    values: Array
    """The density at the points of the elements."""


@dataclass(frozen=True)
class _Operator:
    """The coefficients on one panel. Those that vary in t have an axis of Gauss nodes first."""

    transport: Array
    factor: Array | None
    """What turns the unknown function into the density at the points, unless it is 1."""


class Level:
    """Polynomials with `past.count` terms on each panel, times `elements` in space.

    `shares` [clock, point] is None in a uniform medium. Factors are kept for a second
    use, as far as they fit in `memory` bytes. `tick` is called now and then, so that a
    caller can interrupt.
    """

    def __init__(
        self,
        forcing: Forcing,
        panels: Array,
        elements: Elements,
        past: Past,
        shares: Array | None,
        memory: float,
        tick: Callable[[], None],
    ) -> None:
        self.panels = panels
        self.elements = elements
        self.count = past.count
        self.roundoff = 0.0
        """The largest relative correction at which iterative refinement stalled."""
        self.corrections = np.zeros(panels.size - 1)
        """The largest relative correction that it made on each panel."""
        self._forcing, self._past, self._shares = forcing, past, shares
        self._own, self._tick = past.own(), tick
        self._steady = None if forcing.varies_in_t else self._sample(0)
        self._matrices: Array | None = None
        self._kept: dict[int, tuple[_Operator, Factors]] = {}
        self._room = int(memory / (16 * self.count**2 * elements.degree * elements.size))
        self._clocks = _clock_of_each(elements, shares)
        self._modes = None if self._clocks is None else Modes.of(self._own)

    def solve(
        self, load: Array, given: Array | None = None, polish: np.ndarray | None = None
    ) -> Arrivals:
        """Return the arrivals that a load [panel, polynomial, unknown] causes.

        Their values on the first panels may be `given`. `polish` marks the panels that need
        iterative refinement; by default all do.
        """
        values = np.zeros((*load.shape[:2], self.elements.points.size))
        unknowns, first = np.zeros_like(load), 0 if given is None else len(given)
        if given is not None:
            values[:first] = given
        for panel, pull in forwards(self._past, self._shares, values):
            if panel >= first:
                operator, factors = self._factored(panel)
                right = load[panel] - self._tested(pull)
                unknowns[panel] = factors(right)
                if polish is None or polish[panel]:
                    unknowns[panel] = self._polish(panel, operator, factors, right, unknowns[panel])
                values[panel] = self._density(operator, unknowns[panel])
        return Arrivals(unknowns, values)

    def solve_dual(self, load: Arrivals, first: int = 0) -> tuple[Array, Array]:
        """Solve the transposed equation backwards in time, as far as the panel `first`.

        `load` is the gradient of an output. Return the dual solution, and the gradient with
        respect to the values on the panels before `first`.
        """
        elements = self.elements
        dual, tests, left = np.zeros_like(load.unknowns), np.zeros_like(load.values), load.values
        earlier = np.zeros_like(left[:first])
        for panel, pull in backwards(self._past, self._shares, tests):
            if panel < first:
                earlier[panel] = left[panel] - pull
                continue
            operator, factors = self._factored(panel)
            right = elements.summed(self._scaled(operator, left[panel] - pull))
            dual[panel] = factors(load.unknowns[panel] + right * elements.is_density, True)
            tests[panel] = elements.values(dual[panel], every_shape=True) * elements.weights
        return dual, earlier

    def arrivals(self, unknowns: Array, given: Array | None = None) -> Arrivals:
        """Return the solution that has these unknowns, or on its first panels these values."""
        values = self.elements.values(unknowns)
        if self._forcing.scales_density:
            values = np.stack([self._scaled(self._operator(n), v) for n, v in enumerate(values)])
        if given is not None:
            values[: len(given)] = given
        return Arrivals(unknowns, values)

    def residual(self, load: Array, arrivals: Arrivals) -> Array:
        """Return what is left of `load` after the equation is applied to `arrivals`."""
        left = load.copy()
        for panel, pull in forwards(self._past, self._shares, arrivals.values):
            pull += blended(self._own[panel], arrivals.values[panel], self._shares)
            moved = self._transported(self._operator(panel).transport, arrivals.unknowns[panel])
            left[panel] -= self._tested(pull) + moved
        return left

    def forget_factors(self) -> None:
        """Free the memory of the factors that were kept."""
        self._kept.clear()

    def _polish(
        self, panel: int, operator: _Operator, solve: Factors, load: Array, first: Array
    ) -> Array:
        def held(unknowns: Array) -> Array:
            density = self._density(operator, unknowns)
            return self._tested(blended(self._own[panel], density, self._shares))

        def improve(unknowns: Array) -> Array:
            left = load - held(unknowns) - self._transported(operator.transport, unknowns)
            return unknowns + solve(left)

        unknowns, change = _settle(improve, first)
        if not change <= _SETTLED:
            balance = self._balancer(held, solve, load)
            other, less = _settle(lambda guess: balance(improve(guess)), balance(first))
            if less < change or np.isnan(change):
                unknowns, change = other, less
            self.roundoff = max(self.roundoff, change)
        self.corrections[panel] = max(_relative(unknowns, first), self.corrections[panel])
        return unknowns

    def _balancer(self, held: Map, solve: Factors, load: Array) -> Map:
        """Return the map that restores the total mass, where the factors have lost it.

        Such factors still give the shape of the settled law, with a wrong height. The
        heights follow from the balance of mass, in which transport plays no part.
        """
        hats = slice(None, None, self.elements.degree)

        def total(unknowns: Array) -> Array:
            exits = unknowns @ (1 - self.elements.is_density)
            return np.asarray(held(unknowns)[:, hats].sum(axis=1) + exits)

        wanted = load[:, hats].sum(axis=1)
        source = load[np.abs(wanted).argmax()]
        settled = np.array([solve(np.outer(row, source)) for row in np.eye(self.count)])
        inverse = np.linalg.pinv(np.nan_to_num([total(shape) for shape in settled]))
        return lambda guess: guess + np.tensordot((wanted - total(guess)) @ inverse, settled, 1)

    def _tested(self, values: Array) -> Array:
        return self.elements.summed(values * self.elements.weights)

    def _density(self, operator: _Operator, unknowns: Array) -> Array:
        return self._scaled(operator, self.elements.values(unknowns))

    def _scaled(self, operator: _Operator, values: Array) -> Array:
        factor = operator.factor
        if factor is None or factor.ndim == 1:
            return values if factor is None else values * factor
        times = len(factor)
        return projector(self.count, times) @ (factor * (at_gauss(self.count, times) @ values))

    def _transported(self, transport: Array, unknowns: Array) -> Array:
        if transport.ndim == 3:
            return self.elements.apply(transport, unknowns)
        local = (at_gauss(self.count, len(transport)) @ unknowns)[:, self.elements.unknowns]
        flows = self.elements.gather(np.einsum("qeij,qej->qei", transport, local))
        return np.asarray(projector(self.count, len(transport)) @ flows)

    def _operator(self, panel: int) -> _Operator:
        if panel in self._kept:
            return self._kept[panel][0]
        return self._steady or self._sample(panel)

    def _sample(self, panel: int) -> _Operator:
        elements = self.elements
        diffusivity, force, factor = self._forcing.on_cells(
            elements.nodes, self.panels[panel : panel + 2], self.count + 4, elements.degree + 5
        )
        if factor is not None:
            factor = factor.reshape(*factor.shape[:-2], -1)
        return _Operator(elements.transport(diffusivity, force), factor)

    def _factored(self, panel: int) -> tuple[_Operator, Factors]:
        if panel % _PANELS_PER_TICK == _PANELS_PER_TICK - 1:
            self._tick()
        if panel in self._kept:
            return self._kept[panel]
        operator = self._operator(panel)
        factors: Factors
        modes = (
            None
            if self._modes is None or self._clocks is None
            else self._modes[panel, self._clocks]
        )
        if modes is None or not np.all(modes.usable) or operator.transport.ndim > 3:
            factors = Condensed(self._blocks(panel, operator))
        else:
            if self._matrices is None or self._steady is None:
                mass = self.elements.mass(self._factor_matrices(operator, 1)[:, 0])[..., 0]
                pair = (mass, operator.transport)
                self._matrices = np.stack([band(m, 1) if self._shares is None else m for m in pair])
            uniform = self._shares is None
            factors = Split(modes, self._matrices) if uniform else Layered(modes, *self._matrices)
        if len(self._kept) < self._room:
            self._kept[panel] = operator, factors
        return operator, factors

    def _factor_matrices(self, operator: _Operator, count: int) -> Array:
        """Return `_scaled` as a matrix for each point."""
        factor = np.ones(self.elements.points.size) if operator.factor is None else operator.factor
        if factor.ndim == 1:
            return np.multiply.outer(factor, np.eye(count))
        return np.tensordot(factor, _products(count, len(factor)), (0, 0))

    def _blocks(self, panel: int, operator: _Operator) -> Array:
        """Return the matrix of one panel, as [element, shape, shape, polynomial, polynomial]."""
        count, own, transport = self.count, self._own[panel], operator.transport
        if self._shares is None and operator.factor is None:
            blocks = self.elements.mass(np.ones((1, 1))) * own.ravel()
        else:
            local = own if self._shares is None else np.tensordot(self._shares, own, (0, 0))
            local = local @ self._factor_matrices(operator, count)
            blocks = self.elements.mass(local.reshape(len(local), -1))
        if transport.ndim == 3:
            blocks[..., :: count + 1] += transport[..., None]
        else:
            products = _products(count, len(transport)).reshape(len(transport), -1)
            blocks += np.tensordot(transport, products, (0, 0))
        return blocks.reshape(*blocks.shape[:3], count, count)


def _clock_of_each(elements: Elements, shares: Array | None) -> int | np.ndarray | None:
    """Return the one clock of the medium, or of each element; None if they are blended."""
    if shares is None:
        return 0
    local = shares.reshape(len(shares), -1, elements.samples)
    clocks = local[..., 0].argmax(axis=0)
    return clocks if np.all(local[clocks, np.arange(clocks.size)] == 1) else None


def _products(count: int, times: int) -> Array:
    """Return the weights that integrate a function times two polynomials, as [node, i, j]."""
    return projector(count, times).T[:, :, None] * at_gauss(count, times)[:, None, :]


def _relative(values: Array, others: Array) -> float:
    return float(np.abs(values - others).max() / max(np.abs(values).max(), 1e-300))


def _settle(improve: Map, arrivals: Array) -> tuple[Array, float]:
    """Improve for as long as that helps. Return also the relative size of the last change."""
    previous = np.inf
    while True:
        before, arrivals = arrivals, improve(arrivals)
        change = _relative(arrivals, before)
        if previous == np.inf and change <= _NEARLY:
            return arrivals, change**2  # what is left is about the square of a first correction
        if change <= _SETTLED or not change < 0.6 * previous:
            return arrivals, change
        previous = change

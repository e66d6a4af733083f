"""The discrete equation at one pair of degrees, solved panel by panel.

With M the mass matrix, K the transport operator -L* and B the history matrix, the
coefficients U of the arrivals on panel n satisfy

    sum over m <= n of  B[n, m] U[m] M^T  +  K(U[n])  =  load[n].

Where the force is steady, the eigenvectors of B[n, n] split this into a few banded
systems with complex shifts. Otherwise it is one wider banded system. Either way the
answer is polished by iterative refinement with the residual in flux form: at long times
in a box the matrix is nearly singular, and mass would leak through its rounding errors.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg import get_lapack_funcs

from ctrw.limit.elements import Elements
from ctrw.limit.forcing import Forcing
from ctrw.limit.polynomials import EPSILON, Array, gauss, legendre

Map = Callable[[Array], Array]

_SETTLED = 1e-11


class Level:
    """Polynomials with `count` terms on each panel, times `elements` in space."""

    def __init__(
        self, a: float, forcing: Forcing, panels: Array, elements: Elements, history: Array
    ) -> None:
        self.panels = panels
        self.elements = elements
        self.count = history.shape[1]
        self.history = history
        self.roundoff = 0.0
        """The largest relative correction at which iterative refinement stalled."""
        self._forcing = forcing
        self._diffusion = elements.diffusion(a)
        self._steady = None if forcing.varies_in_t else self._transport(0)

    def solve(self, load: Array) -> Array:
        """Return the arrivals [panel, polynomial, unknown] that a load of that shape causes."""
        arrivals = np.zeros_like(load)
        flat = arrivals.reshape(-1, self.elements.size)
        for panel in range(len(load)):
            earlier = self.history[panel, :, :panel].reshape(self.count, -1)
            past = self._mass(earlier @ flat[: panel * self.count])
            arrivals[panel] = self._solve_panel(panel, load[panel] - past)
        return arrivals

    def solve_dual(self, load: Array) -> Array:
        """Solve the transposed equation, backwards in time."""
        dual = np.zeros_like(load)
        for panel in reversed(range(len(load))):
            later = self.history[panel + 1 :, :, panel].reshape(-1, self.count)
            future = later.T @ dual[panel + 1 :].reshape(-1, self.elements.size)
            right = load[panel] - self.elements.apply(self.elements.mass, future, transpose=True)
            dual[panel] = self._factor(panel, self._transport_on(panel), transpose=True)(right)
        return dual

    def residual(self, load: Array, arrivals: Array) -> Array:
        """Return what is left of `load` after the equation is applied to `arrivals`."""
        flat = arrivals.reshape(-1, self.elements.size)
        left = load - self._mass(self.history.reshape(len(flat), -1) @ flat).reshape(load.shape)
        for panel in range(len(load)):
            left[panel] -= self._transported(self._transport_on(panel), arrivals[panel])
        return left

    def _solve_panel(self, panel: int, load: Array) -> Array:
        transport = self._transport_on(panel)
        solve = self._factor(panel, transport)

        def improve(arrivals: Array) -> Array:
            left = load - self._mass(self.history[panel, :, panel] @ arrivals)
            return arrivals + solve(left - self._transported(transport, arrivals))

        arrivals, change = _settle(improve, solve(load))
        if not change <= _SETTLED:
            balance = self._balancer(panel, solve, load)
            other, less = _settle(lambda guess: balance(improve(guess)), balance(solve(load)))
            if less < change or np.isnan(change):
                arrivals, change = other, less
            self.roundoff = max(self.roundoff, change)
        return arrivals

    def _balancer(self, panel: int, solve: Map, load: Array) -> Map:
        """Return the map that restores the total mass, where the factors have lost it.

        Such factors still give the shape of the settled law, with a wrong height. The
        heights follow from the balance of mass, in which transport plays no part.
        """
        hats = slice(None, None, self.elements.degree)

        def total(arrivals: Array) -> Array:
            held = self._mass(self.history[panel, :, panel] @ arrivals)[:, hats].sum(axis=1)
            return np.asarray(held + arrivals @ (1 - self.elements.is_density))

        wanted = load[:, hats].sum(axis=1)
        source = load[np.abs(wanted).argmax()]
        settled = np.array([solve(np.outer(row, source)) for row in np.eye(self.count)])
        inverse = np.linalg.pinv(np.nan_to_num([total(shape) for shape in settled]))
        return lambda guess: guess + np.tensordot((wanted - total(guess)) @ inverse, settled, 1)

    def _mass(self, vectors: Array) -> Array:
        return self.elements.apply(self.elements.mass, vectors)

    def _transport_on(self, panel: int) -> Array:
        return self._transport(panel) if self._steady is None else self._steady

    def _transport(self, panel: int) -> Array:
        """Return the element matrices of K: one set, or one for each Gauss node in time."""
        elements = self.elements
        force = self._forcing.on_cells(
            elements.nodes, self.panels[panel : panel + 2], self.count + 4, elements.degree + 5
        )
        if np.abs(force - force[0]).max() <= 1e-13 * np.abs(force).max():
            force = force[0]
        return self._diffusion + elements.drift(force)

    def _transported(self, transport: Array, arrivals: Array) -> Array:
        if transport.ndim == 3:
            return self.elements.apply(transport, arrivals)
        points, weights = gauss(len(transport))
        basis = legendre(points, self.count)
        local = (basis @ arrivals)[:, self.elements.unknowns, None]
        return np.asarray((basis.T * weights) @ self.elements.gather((transport @ local)[..., 0]))

    def _factor(self, panel: int, transport: Array, *, transpose: bool = False) -> Map:
        """Factor the equation of one panel and return the function that solves it."""
        own, mass = self.history[panel, :, panel], self.elements.mass
        if transpose:
            own, mass, transport = own.T, mass.swapaxes(1, 2), transport.swapaxes(-1, -2)
        if transport.ndim == 3:
            shifts, vectors = np.linalg.eig(own)
            if np.linalg.cond(vectors) < 1e9:
                return self._factor_split(shifts, vectors, mass, transport)
            transport = np.broadcast_to(transport, (self.count, *transport.shape))
        points, weights = gauss(len(transport))
        basis = legendre(points, self.count)
        products = weights[:, None, None] * basis[:, :, None] * basis[:, None, :]
        blocks = np.tensordot(transport, products, (0, 0)) + np.multiply.outer(mass, own)
        side = (self.elements.degree + 1) * self.count
        solve = _banded_solver(_band(blocks.swapaxes(2, 3).reshape(-1, side, side), self.count))
        return lambda load: solve(load.T.ravel()).reshape(-1, self.count).T

    def _factor_split(
        self, shifts: np.ndarray, vectors: np.ndarray, mass: Array, transport: Array
    ) -> Map:
        upper = shifts.imag >= 0
        into = np.linalg.inv(vectors)[upper].astype(complex)
        back = vectors[:, upper] * np.where(shifts.imag[upper] > 0, 2, 1)
        bands = np.multiply.outer(shifts[upper].astype(complex), _band(mass, 1))
        bands += _band(transport, 1)
        solve = _banded_solver(bands.reshape(-1, bands.shape[-1]))
        return lambda load: (back @ solve((into @ load).ravel()).reshape(len(into), -1)).real


def _settle(improve: Map, arrivals: Array) -> tuple[Array, float]:
    """Improve for as long as that helps. Return also the relative size of the last change."""
    previous = np.inf
    while True:
        before, arrivals = arrivals, improve(arrivals)
        change = float(np.abs(arrivals - before).max() / max(np.abs(arrivals).max(), 1e-300))
        if change <= _SETTLED or not change < 0.6 * previous:
            return arrivals, change
        previous = change


def _band(blocks: Array, overlap: int) -> Array:
    """Sum square blocks that overlap along the diagonal into LAPACK's band storage, transposed."""
    count, side, _ = blocks.shape
    rows = 3 * side - 2
    size = count * (side - overlap) + overlap
    sums = np.bincount(_band_index(count, side, overlap), blocks.ravel(), size * rows)
    return np.asarray(sums, dtype=float).reshape(size, rows)


@lru_cache(maxsize=4)
def _band_index(count: int, side: int, overlap: int) -> np.ndarray:
    row, column = np.indices((side, side))
    rows = 3 * side - 2
    first = column * rows + 2 * (side - 1) + row - column
    return np.add.outer(np.arange(count) * (side - overlap) * rows, first).ravel()


def _banded_solver(band: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    width = (band.shape[1] - 1) // 3
    factor, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    floor = EPSILON * np.abs(band[:, 2 * width])
    factors, pivots, singular = factor(band.T, width, width, overwrite_ab=True)
    if singular:  # by rounding, so any pivot of that size will do
        factors[2 * width] = np.where(factors[2 * width] == 0, floor, factors[2 * width])
    return lambda load: np.asarray(substitute(factors, width, width, load, pivots)[0])

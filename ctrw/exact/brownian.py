"""Brownian motion A with constant drift, between any walls, read at an exponential time.

With T exponential of rate p, f(x) = E g(A(T)) solves (a/2) f'' + b f' = p (f - g). On the open
line it is made of exp(rise x) and exp(fall x), the two roots of that equation. Each wall adds the
root that decays away from it, so nothing overflows however strong the drift. Putting p = phi(s)
and dividing by s gives the Laplace transform of E g(X(t)).

Arrays hold levels on the first axis and p on the last.
"""

import numpy as np
from scipy.special import expm1

from ctrw.exact.inversion import Complex, Real
from ctrw.model import Model, Wall


class Resolvent:
    """The law of A(T) for a model with constant force `drift` and an array of rates p."""

    def __init__(self, model: Model, drift: float, rate: Complex) -> None:
        root = np.sqrt(drift**2 + 2 * model.a * rate)
        steep, gentle = (root + abs(drift)) / model.a, 2 * rate / (root + abs(drift))
        self.rise: Complex = gentle if drift >= 0 else steep
        self.fall: Complex = -steep if drift >= 0 else -gentle
        self.gap = 2 * root / model.a
        self.walls = model.walls

    def above(self, start: float, levels: Real) -> Complex:
        """P(A(T) >= level, not absorbed)."""
        result = np.zeros((levels.size, self.rise.size), dtype=complex)
        result[levels <= self.walls.low] = 1 - self.exit(start, -1) - self.exit(start, 1)
        inside = (levels > self.walls.low) & (levels < self.walls.high)
        result[inside] = self._between_walls(start, levels[inside], step=True)
        return result

    def density(self, start: float, levels: Real) -> Complex:
        """The density of A(T)."""
        result = np.zeros((levels.size, self.rise.size), dtype=complex)
        inside = (levels >= self.walls.low) & (levels <= self.walls.high) & np.isfinite(levels)
        result[inside] = self._between_walls(start, levels[inside], step=False)
        return result

    def exit(self, start: float, side: int) -> Complex:
        """P(absorbed before T) at the left wall (side -1) or the right wall (side 1)."""
        zero = np.zeros_like(self.rise)
        wall = self.walls.left if side < 0 else self.walls.right
        if wall is None or wall.kind != "absorbing":
            return zero
        return self._from_walls(start, zero + (side < 0), zero + (side > 0))

    def _between_walls(self, start: float, levels: Real, *, step: bool) -> Complex:
        """The solution for g a unit step at each level, or a point mass there."""
        level = levels[:, None]

        def on_open_line(x: float, past: np.ndarray, *, slope: bool = False) -> Complex:
            root = np.where(past, self.fall, self.rise)
            density = -self.rise * self.fall / self.gap * np.exp(root * (x - level))
            if step:
                return density if slope else past + density / root
            return density * root if slope else density

        def excess(wall: Wall | None, *, past: bool) -> Complex:
            if wall is None:
                return np.zeros_like(self.rise)
            return on_open_line(wall.at, np.array(past), slope=wall.kind == "reflecting")

        left, right = excess(self.walls.left, past=False), excess(self.walls.right, past=True)
        return on_open_line(start, start >= level) - self._from_walls(start, left, right)

    def _from_walls(self, start: float, at_left: Complex, at_right: Complex) -> Complex:
        """The free solution with given values (absorbing) or slopes (reflecting) at the walls."""
        left, right = self.walls.left, self.walls.right
        if left is None or right is None:
            wall, root, given = (left, self.fall, at_left) if left else (right, self.rise, at_right)
            if wall is None:
                return np.zeros_like(root)
            return given / _read(wall, root) * np.exp(root * (start - wall.at))
        width = right.at - left.at
        direct = _read(left, self.fall) * _read(right, self.rise)
        crossed = _read(left, self.rise) * _read(right, self.fall)
        if left.kind == right.kind:
            determinant = -direct * expm1(-self.gap * width)
        else:
            determinant = direct - crossed * np.exp(-self.gap * width)
        falling = at_left * _read(right, self.rise)
        falling = falling - at_right * _read(left, self.rise) * np.exp(-self.rise * width)
        rising = at_right * _read(left, self.fall)
        rising = rising - at_left * _read(right, self.fall) * np.exp(self.fall * width)
        total = falling * np.exp(self.fall * (start - left.at))
        return (total + rising * np.exp(self.rise * (start - right.at))) / determinant


def slowest_decay(model: Model, drift: float) -> float:
    """A lower bound on the rate at which the density of A decays at any one place."""
    left, right = model.walls.left, model.walls.right
    ahead = [wall for wall, side in ((left, -1), (right, 1)) if wall and side * drift > 0]
    if any(wall.kind == "reflecting" for wall in ahead):
        return 0.0
    absorbing = sum(wall is not None and wall.kind == "absorbing" for wall in (left, right))
    wave = absorbing * np.pi / (2 * (model.walls.high - model.walls.low))
    return float(drift**2 / (2 * model.a) + model.a / 2 * wave**2)


def _read(wall: Wall, root: Complex) -> Complex:
    """What a wall's condition reads from exp(root (x - wall)): its slope, or its value."""
    return root if wall.kind == "reflecting" else np.ones_like(root)


def linear_moment(
    order: int, start: float, rate: Complex, *, a: float, push: float, stiffness: float
) -> Complex:
    """E A(T)^order on the open line under b = push - stiffness x.

    The generator maps x^k to a polynomial of degree k, which gives a recursion in k.
    """
    before, current = np.zeros_like(rate), np.ones_like(rate)
    for k in range(1, order + 1):
        source = rate * start**k + k * push * current + a * k * (k - 1) / 2 * before
        before, current = current, source / (rate + k * stiffness)
    return current

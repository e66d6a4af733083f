"""The limit solver against transfer matrices, over seeded random media in layers.

In each layer the Laplace transform of the arrivals is a sum of two exponentials, which the
conditions at the interfaces, the start and the walls tie together. It is inverted on Talbot's
contour. Nothing of the solver is used, and nothing of the model but its numbers.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import special

import ctrw
from benchmarks.timing import report
from ctrw.model import Array, Bins, Model

MODELS = 60
TOL = 1e-6
#: The inversion is no better than this, so smaller errors cannot be measured.
RESOLUTION = 1e-9
_NODES = 28


@dataclass(frozen=True)
class Layers:
    """A box with these `edges`. Each of the `numbers` has a value for each layer.

    Walkers start at x = 0 with the given `age`, which needs gamma = 0 in their layer.
    """

    edges: Array
    numbers: dict[str, Array]
    absorbing: tuple[bool, bool] = (False, False)
    convention: str = "ito"
    age: float = 0.0

    def model(self) -> Model:
        """The same, with formulas in x."""
        formulas = {}
        for name, values in self.numbers.items():
            formulas[name] = repr(float(values[-1]))
            for edge, value in zip(self.edges[-2:0:-1], values[-2::-1], strict=True):
                formulas[name] = f"where(x < {float(edge)!r}, {float(value)!r}, {formulas[name]})"
        waiting = {name: formulas.pop(name) for name in ("beta", "gamma", "weight")}
        walls = {
            side: {"at": float(at), "kind": "absorbing" if absorbs else "reflecting"}
            for side, at, absorbs in zip(
                ("left", "right"), self.edges[[0, -1]], self.absorbing, strict=True
            )
        }
        start = {"age": self.age}
        return Model(
            **formulas, waiting=waiting, walls=walls, convention=self.convention, start=start
        )

    def moved(self, t: float, x: Array) -> tuple[Array, Array, Array]:
        """For the walkers that have moved: the mass below `x`, the density, and the two losses."""
        angles = np.pi * (np.arange(_NODES // 2) + 0.5) / (_NODES // 2)
        bend = 0.5017 * angles / np.tan(0.6407 * angles)
        slope = bend / angles - 0.5017 * 0.6407 * angles / np.sin(0.6407 * angles) ** 2 + 0.2645j
        points = _NODES / t * (bend - 0.6122 + 0.2645j * angles)
        weights = 2 / t * np.exp(points * t) * slope
        values = (weights @ np.array([self._transforms(s, x) for s in points])).imag
        return values[: x.size], values[x.size : -2], values[-2:]

    def _transforms(self, s: complex, x: Array) -> Array:
        edges = np.union1d(self.edges, 0.0)
        layer = np.searchsorted(self.edges, edges[:-1], "right") - 1
        a, b, c, decay, loss, beta, gamma, weight = (
            self.numbers[name][layer]
            for name in ("a", "b", "c", "decay", "loss", "beta", "gamma", "weight")
        )
        phi = c * (s + decay) + weight * ((s + decay + gamma) ** beta - gamma**beta)
        root = np.sqrt(b**2 + 2 * a * (phi + loss))
        rates = np.stack([b + root, b - root], axis=1) / a[:, None]
        # Each exponential is 1 at the end of its layer where it is largest.
        peaks = np.where(rates.real > 0, edges[1:, None], edges[:-1, None])
        left, right = (np.exp(rates * (end[:, None] - peaks)) for end in (edges[:-1], edges[1:]))
        flux = b[:, None] - a[:, None] * rates / 2
        steady = np.ones_like(flux) * (a[:, None] if self.convention == "ito" else 1.0)
        size, home = 2 * layer.size, int(np.searchsorted(edges, 0.0))
        matrix, source = np.zeros((size, size), complex), np.zeros(size, complex)
        matrix[0, :2] = left[0] * (steady if self.absorbing[0] else flux)[0]
        matrix[-1, -2:] = right[-1] * (steady if self.absorbing[1] else flux)[-1]
        for k in range(1, layer.size):
            for row, factor in ((2 * k - 1, steady), (2 * k, flux)):
                sides = (-factor[k - 1] * right[k - 1], factor[k] * left[k])
                matrix[row, 2 * k - 2 : 2 * k + 2] = np.concatenate(sides)
        source[2 * home] = _first_wait(s + decay[home], beta[home], self.age)
        amounts = np.linalg.solve(matrix, source).reshape(-1, 2)
        held = amounts * (phi / (s + decay))[:, None]
        inside = np.clip(x[:, None], edges[:-1], edges[1:])[..., None]
        values = held * np.exp(rates * (inside - peaks))
        below = ((values - held * left) / rates).sum(axis=(1, 2))
        own = np.clip(np.searchsorted(edges, x, "right") - 1, 0, layer.size - 1)
        exits = [-(amounts * flux * left)[0].sum() / s, (amounts * flux * right)[-1].sum() / s]
        return np.concatenate([below, values[np.arange(x.size), own].sum(axis=1), exits])


def _first_wait(s: complex, beta: float, age: float) -> complex:
    """The transform of what is left of a stable wait. An age above 0 needs beta = 1/2."""
    if not age:
        return 1.0
    if beta != 0.5:
        raise ValueError("An aged start is known here only for beta = 1/2.")
    return complex(1 - np.sqrt(np.pi * s * age) * special.erfcx(np.sqrt(s * age)))


def draw(seed: int) -> tuple[Layers, float]:
    """A medium of two to five layers, and an output time."""
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 6)

    def scale(low: float, high: float, chance: float = 1.0) -> Array:
        values = np.exp(rng.uniform(np.log(low), np.log(high), count))
        return values * (rng.random(count) < chance)

    numbers = {
        "a": scale(0.2, 5),
        "b": rng.uniform(-1, 1, count) * (rng.random() < 0.7),
        "c": scale(0.05, 3, 0.5),
        "decay": scale(0.05, 2, 0.2),
        "loss": scale(0.05, 2, 0.2),
        "beta": np.where(rng.random(count) < 0.15, 1.0, rng.uniform(0.15, 0.97, count)),
        "gamma": scale(0.1, 10, 0.4),
        "weight": scale(0.3, 3),
    }
    low, high = -rng.uniform(0.3, 2), rng.uniform(0.3, 2)
    edges = np.concatenate([[low], np.sort(rng.uniform(low, high, count - 1)), [high]])
    absorbing = (bool(rng.random() < 0.3), bool(rng.random() < 0.3))
    layers = Layers(edges, numbers, absorbing, str(rng.choice(["ito", "fick"])))
    return layers, float(np.exp(rng.uniform(np.log(0.01), np.log(100))))


def measure(seed: int) -> tuple[float, float, float, float]:
    """The worst true error of a mass, its estimate, the density's error, and the seconds."""
    layers, t = draw(seed)
    x = np.linspace(layers.edges[0], layers.edges[-1], 12)[1:-1]
    model, began = layers.model(), time.process_time()
    law = ctrw.solve(model, [t], bins=Bins(x=np.hstack([-np.inf, x, np.inf])), tol=TOL)
    seconds = time.process_time() - began
    below, _, absorbed = layers.moved(t, np.append(x, layers.edges[-1]))
    errors = np.append(
        np.ptp(np.append(law.x_marginal[0].cumsum() - below, 0.0)),
        np.append(law.absorbed_left, law.absorbed_right) - absorbed,
    )
    points = np.concatenate([x, [0.0], layers.edges[1:-1] - 1e-9, layers.edges[1:-1] + 1e-9])
    density = layers.moved(t, points)[1]
    misfit = np.abs(law.pdf(points)[0] - density).max() / max(density.max(), 1e-3)
    return float(np.abs(errors).max()), float(law.error[0]), float(misfit), seconds


def main() -> None:
    errors, estimates, densities, seconds = np.array([measure(seed) for seed in range(MODELS)]).T
    above = np.sum((errors > estimates) & (errors > RESOLUTION))
    report(f"limit solver, {MODELS} layered media: errors above their estimate", above, "", 0)
    report("the largest true error", errors.max() / TOL, "of tol", at_most=1)
    report("the largest error of the density, over its peak", densities.max() / TOL, "of tol", 10)
    report("time of a solve, median", np.median(seconds), "s")


if __name__ == "__main__":
    main()

"""Experiments and varying media, against the recursion over sites and ages written out here.

The recursion takes nothing from the solver: it works out tau, each site's scale and h from the
model's tail and exponent, and has one entry for every site and age index.
"""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import ctrw
from ctrw.model import SCHEMES, UnsupportedError

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)
WALLS = {"left": {"at": -0.93, "kind": "reflecting"}, "right": {"at": 0.87, "kind": "absorbing"}}
EXPONENTIAL = {"kind": "exponential", "weight": 2.0, "rate": 1.5}
PARETO = {"kind": "pareto", "beta": 1.6, "scale": 0.11, "weight": 2.0}
PULSE = {"concentration": 2.0, "until": 0.37}
N, AGES = 12, 500


def root(function, low=1e-9, high=1e6):
    return optimize.brentq(function, low, high, xtol=1e-300, rtol=1e-15)


def inverse_tail(local, n):
    finite = local.waiting.tail_at_zero <= n
    return 0.0 if finite else root(lambda w: float(local.waiting.tail(w)) - n, 1e-60)


def tick(local, n, scheme):
    if scheme == "matched":
        return root(lambda tau: float(np.real(local.exponent(1 / tau))) - n)
    return inverse_tail(local, n) + local.drift / n


def scale_and_h(local, tau, scheme):
    """On the matched lattice, h has the generating function phi((1 - z) / tau) / (n (1 - z))."""
    j = np.arange(AGES + 1)
    if scheme == "matched":
        n, z = (
            float(np.real(local.exponent(1 / tau))),
            0.99 * np.exp(2j * np.pi * np.arange(4096) / 4096),
        )
        series = np.fft.fft(local.exponent((1 - z) / tau) / (n * (1 - z))).real / 4096
        return n, np.maximum(series[j] / 0.99**j, 0.0)
    n = root(lambda n: tick(local, n, scheme) - tau, 1.0, 1e4)
    return n, np.append(1.0, local.waiting.tail(inverse_tail(local, n) + j[1:] * tau) / n)


class Recursion:
    """xi[i, j] of the walkers that have jumped and of those that have not, between WALLS."""

    def __init__(self, model, scheme, largest_a=1.0, quickest=0.0):
        self.model, medium = model, model.medium
        self.chi, self.tau = math.sqrt(largest_a / N), tick(medium.at(quickest), N, scheme)
        self.x = self.chi * np.arange(math.ceil(-0.93 / self.chi), math.ceil(0.87 / self.chi))
        self.n, self.h = map(
            np.array,
            zip(*(scale_and_h(medium.at(x), self.tau, scheme) for x in self.x), strict=True),
        )
        self.stay = np.divide(
            self.h[:, 1:], self.h[:, :-1], where=self.h[:, :-1] > 0, out=0 * self.h[:, 1:]
        )
        self.bonds = self.harmonic_means() if model.convention == "fick" else None

    def harmonic_means(self):
        ends = np.append(self.x - self.chi, self.x[-1] + [0, self.chi]).clip(-0.93, 0.87)
        pairs = list(pairwise(ends))
        a = self.model.medium.a
        means = [
            (q - p) / integrate.quad(lambda x: 1 / a(x), p, q, points=[0.2])[0] for p, q in pairs
        ]
        return np.array(means[:-1]), np.array(means[1:])

    def step(self, moved, unmoved, k, removing=True):
        """One step of arrays [..., i, j]. Returns them, and the masses absorbed and removed."""
        model, x, time = self.model, self.x, k * self.tau
        live = (moved + unmoved).sum()
        alive = np.exp(-model.medium.decay(x) * self.tau * removing)[:, None]
        ended = ((moved + unmoved) * alive * (1 - self.stay)).sum(axis=-1)
        ended *= np.exp(-model.medium.loss(x) / self.n * removing)
        moved, unmoved = (
            np.roll(part * alive * self.stay, 1, axis=-1) for part in (moved, unmoved)
        )
        behind, ahead = self.bonds or [model.medium.a(x, time)] * 2
        push = self.chi * model.force(x, time)
        left, right = (part / (2 * self.chi**2 * self.n) for part in (behind - push, ahead + push))
        jump = np.diag(right[:-1], 1) + np.diag(left[1:], -1) + np.diag(1 - left - right)
        jump[0, 0] += left[0]
        moved[..., 0] = ended @ jump
        absorbed = ended[..., -1].sum() * right[-1]
        return moved, unmoved, absorbed, live - absorbed - (moved + unmoved).sum()

    def start(self):
        """[starting site, i, j], and the mass that a preparation has absorbed."""
        (component,) = self.model.start.components
        position, age = component.position, component.age
        if isinstance(position, ctrw.model.Atoms):
            profile = (np.abs(self.x - position.values[0]) < self.chi / 2) * 1.0
        else:
            profile = np.diff(position.cdf(np.append(self.x, np.inf) - self.chi / 2))
        state, absorbed = np.zeros(self.stay.shape), 0.0
        if isinstance(age, ctrw.model.Equilibrium):
            state = self.h[:, :-1] / self.h.sum(axis=1, keepdims=True) * profile[:, None]
        elif isinstance(age, ctrw.model.Prepared):
            state[:, 0] = profile
            for k in range(1 - int(age.time / self.tau), 1):
                if age.keep_position:
                    state, _, gone, _ = self.step(state, 0 * state, k, removing=False)
                    absorbed += gone
                else:
                    ended, state = (
                        (state * (1 - self.stay)).sum(axis=1),
                        np.roll(state * self.stay, 1, 1),
                    )
                    state[:, 0] = ended
        else:
            state[:, int(age.values[0] / self.tau)] = profile
        return np.eye(len(self.x))[:, :, None] * state, absorbed

    def run(self, steps):
        inlet, (start, absorbed) = self.model.inlet, self.start()
        moved, unmoved, decayed = 0 * start, start * (inlet is None), 0.0
        for k in range(1, steps + 1):
            moved, unmoved, last, removed = self.step(moved, unmoved, k)
            absorbed, decayed = absorbed + last, decayed + removed
            if inlet:
                unmoved += start * (inlet.cdf(k * self.tau) - inlet.cdf((k - 1) * self.tau))
        squares = np.subtract.outer(self.x, self.x) ** 2
        self.msd = ((moved + unmoved).sum(axis=2) * squares).sum()
        self.xi, self.unmoved = (moved + unmoved).sum(axis=0), unmoved.sum(axis=0)
        self.absorbed, self.flux, self.decayed = absorbed, last / self.tau, decayed


def assert_meets_the_recursion(fields, scheme, **lattice):
    model = ctrw.Model(**{"walls": WALLS, "b": "0.5 - x", **fields})
    truth = Recursion(model, scheme, **lattice)
    steps = min(int(0.8 / truth.tau), 80)
    truth.run(steps)
    time, cuts = steps * truth.tau, np.unique([0, 1, 2, 5, steps // 2, steps, steps + 3, 2 * steps])
    bins = ctrw.Bins(
        x=np.append(truth.x, np.inf) - truth.chi / 2, age=np.append(cuts * truth.tau, np.inf)
    )
    for method in ("stepping", "plain", "generating"):
        try:
            law = ctrw.solve(model, [time, time / 3], bins=bins, n=N, scheme=scheme, method=method)
        except UnsupportedError:
            in_time = "t" in model.force.formula.used or model.medium.a.depends_on_t
            assert method == "generating"
            assert model.inlet or in_time or model.medium.at(0).waiting.mixture() is None
            continue
        close = lambda value: pytest.approx(value, abs=1e-10)  # noqa: E731
        assert (law.lattice.tau, law.lattice.chi) == pytest.approx(
            (truth.tau, truth.chi), rel=1e-11
        )
        assert law.probabilities[0] == close(np.add.reduceat(truth.xi, cuts, axis=1))
        assert law.unmoved_probabilities[0] == close(np.add.reduceat(truth.unmoved, cuts, axis=1))
        assert (law.absorbed[0], law.decayed[0]) == close((truth.absorbed, truth.decayed))
        assert (law.flux_right[0], law.msd[0]) == close((truth.flux, truth.msd))
        assert law.unreleased[0] == close(1 - truth.xi.sum() - truth.absorbed - truth.decayed)
        assert law.error.max() < 1e-9
        middles = truth.tau * (np.arange(steps) + 0.5)
        by_age = law.marginal("age").below(middles + truth.tau / 2 * (1 - 1e-10))[0]
        assert by_age == close(np.cumsum(truth.xi.sum(axis=0))[:steps])
        assert law.marginal("age").below(np.array([1e9]))[0, 0] == close(truth.xi.sum())
        assert law.marginal("x").below(truth.x + truth.chi / 2)[0] == close(
            np.cumsum(truth.xi.sum(axis=1))
        )


SPREAD = {"x": stats.uniform(-0.5, 0.9)}
KEPT = {"age": {"prepared": 0.3, "position": "kept"}}
EXPERIMENTS = {
    "plain diffusion": {"beta": 1, "c": 0.5, "start": {"age": "equilibrium"}},
    "mobile and immobile": {"waiting": EXPONENTIAL, "c": 0.5, "start": {"age": "equilibrium"}},
    "more traps than n": {"waiting": {**EXPONENTIAL, "weight": 30.0, "rate": 40.0}, "c": 0.5},
    "pareto": {"waiting": PARETO, "c": 0.5, "decay": 0.4, "start": {"age": 0.07}},
    "sum": {
        "waiting": {
            "kind": "sum",
            "parts": [EXPONENTIAL, {"beta": 1}, {"beta": 0.6, "weight": 0.5}],
        }
    },
    "decay and loss": {"beta": 0.6, "decay": 0.7, "loss": 0.4, "start": {**SPREAD, "age": 0.1}},
    "decay spares a preparation": {"beta": 0.7, "decay": 0.7, "loss": 0.4, "start": KEPT},
    "kept from a spread": {"beta": 0.7, "start": {**SPREAD, **KEPT}},
    "prepared, decaying": {
        "beta": 0.7,
        "decay": 0.5,
        "start": {**SPREAD, "age": {"prepared": 0.3}},
    },
    "pulse": {
        "beta": 0.7,
        "b": "sin(x - 3*t)",
        "decay": 0.3,
        "inlet": PULSE,
        "start": {"age": 0.05},
    },
    "ramp into equilibrium": {
        "waiting": {**EXPONENTIAL, "rate": 4.0},
        "c": 0.5,
        "inlet": {"concentration": "max(t - 0.1, 0)", "until": 2.0},
        "start": {**SPREAD, "age": "equilibrium"},
    },
    "pulse, prepared": {
        "waiting": PARETO,
        "c": 0.3,
        "inlet": PULSE,
        "start": {"age": {"prepared": 1}},
    },
}


@each_scheme
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_experiments(name, scheme):
    assert_meets_the_recursion(EXPERIMENTS[name], scheme)


def layers(left, right):
    return f"where(x < 0.2, {left}, {right})"


LAYERS = {
    "a": layers(1.0, 0.4),
    "b": "0.3 + 0*x",
    "c": layers(0, 0.5),
    "waiting": {"beta": layers(0.6, 0.9), "gamma": layers(0, 0.5), "weight": layers(1, 2.0)},
}
GRADED = {"waiting": {"beta": "0.7 + 0.1*tanh(2*x)"}, "a": "1 + 0.3*sin(x)", "b": "-x"}
GRADED_LATTICE = {"largest_a": 1 + 0.3 * math.sin(0.87), "quickest": -0.93}
MEDIA = {
    "layers": ({**LAYERS, "decay": layers(0.1, 1.2), "loss": "x^2", "start": KEPT}, {}),
    "fick": ({**LAYERS, "convention": "fick", "start": {**SPREAD, "age": {"prepared": 0.3}}}, {}),
    "inlet": (
        {**LAYERS, "b": "0.4*cos(x + 5*t)", "inlet": PULSE, "start": {**SPREAD, "age": 0.1}},
        {},
    ),
    "plain layer": ({"beta": layers(0.7, 1), "b": "0.5*cos(x*t)"}, {}),
    "graded": ({**GRADED, "start": {**SPREAD, "age": 0.1}}, GRADED_LATTICE),
    "a in time": ({"beta": 0.7, "a": "1 - 0.3*(t*x)^2"}, {}),
    "equilibrium": (
        {
            "waiting": {**EXPONENTIAL, "rate": layers(3, 9)},
            "c": layers(0.5, 0.9),
            "start": {**SPREAD, "age": "equilibrium"},
        },
        {},
    ),
    "pareto": ({"waiting": {**PARETO, "beta": layers(1.6, 0.5)}, "c": layers(0.2, 0.6)}, {}),
}


@each_scheme
@pytest.mark.parametrize("name", MEDIA)
def test_media(name, scheme):
    fields, lattice = MEDIA[name]
    assert_meets_the_recursion(fields, scheme, **lattice)

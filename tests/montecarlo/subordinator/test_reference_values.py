"""The simulator against values from Laplace inversion in mpmath."""

import functools

import numpy as np
import pytest

import montecarlo
from ctrw.model import Model

# Two-sided, 4.5 standard errors are exceeded once in 150,000; there are 97 rows.
THRESHOLD = 4.5


def box(kind):
    return {"walls": {"left": {"at": -1, "kind": kind}, "right": {"at": 1.5, "kind": kind}}}


VARIANTS = {
    "free": {},
    "pushed": {"b": 0.8},
    "spring": {"b": "-2*x", "start": {"x": 1}},
    "driven": {"b": "sin(3*t)"},
    "absorbing": box("absorbing"),
    "reflecting": box("reflecting"),
    "aged": {"start": {"age": 0.3}},
    "prepared": {"start": {"age": {"prepared": 5}}},
    "equilibrium": {"start": {"age": "equilibrium"}},
}
QUANTITIES = {
    "msd": ("free", lambda s: s.x**2),
    "p_x_above_0.7": ("free", lambda s: s.x > 0.7),
    "p_age_above_0.2": ("free", lambda s: s.age > 0.2),
    "p_x_above_0.7_and_age_above_0.2": ("free", lambda s: (s.x > 0.7) & (s.age > 0.2)),
    "mobile_fraction": ("free", lambda s: s.age == 0),
    "p_x_above_0.7_with_b_0.8": ("pushed", lambda s: s.x > 0.7),
    "mean_with_b_minus_2x_from_1": ("spring", lambda s: s.x),
    "mean_with_b_sin_3t": ("driven", lambda s: s.x),
    "survival_absorbing_at_-1_and_1.5": ("absorbing", lambda s: ~np.isnan(s.x)),
    "p_x_above_0.7_reflecting_at_-1_and_1.5": ("reflecting", lambda s: s.x > 0.7),
    "msd_from_age_0.3": ("aged", lambda s: s.x**2),
    "p_unmoved_from_age_0.3": ("aged", lambda s: s.unmoved),
    "msd_prepared_5": ("prepared", lambda s: s.x**2),
    "msd_from_equilibrium": ("equilibrium", lambda s: s.x**2),
    "p_x_above_0.7_from_equilibrium": ("equilibrium", lambda s: s.x > 0.7),
}


@functools.lru_cache(maxsize=1)
def simulate(beta, gamma, c, a, time, variant, particles):
    model = Model(beta=beta, gamma=gamma, c=c, a=a, **VARIANTS[variant])
    seed = [round(100 * beta), round(gamma), list(VARIANTS).index(variant)]
    return montecarlo.simulate(model, [time], particles=particles, rng=seed)


@pytest.mark.parametrize("particles", [40_000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("part", range(7))
def test_every_row_is_met_within_sampling_error(limit_reference, part, particles):
    case = limit_reference.groupby(["beta", "gamma", "c"]).ngroup()
    scores = {}
    for row in limit_reference[case % 7 == part].itertuples():
        variant, measure = QUANTITIES[row.quantity]
        values = measure(simulate(row.beta, row.gamma, row.c, row.a, row.t, variant, particles))
        if row.value == 0:
            assert not values.any()
            continue
        variance = row.value * (1 - row.value) if values.dtype == bool else values.var()
        scores[row.quantity] = (values.mean() - row.value) / np.sqrt(variance / particles)
    z = np.array(list(scores.values()))
    print(f"largest |z| {np.abs(z).max():.2f}, root mean square {np.sqrt(np.mean(z**2)):.2f}")
    assert np.abs(z).max() < THRESHOLD, scores

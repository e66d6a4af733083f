"""The walker's particles against reference values, closed forms and an enumeration of all paths.

Every test has a false-alarm rate of at most 1e-6 for each comparison, which is 4.9 standard errors.
"""

import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy import stats

import montecarlo
from ctrw.model import (
    SCHEMES,
    Bins,
    CoarseLatticeError,
    InputError,
    LimitError,
    Model,
)
from montecarlo.walker import forces

LEVEL, SIGMAS = 1e-6, 4.9
TAU, CHI = 1 / 16, 1 / 2  # of the matched lattice at beta = 1/2 and n = 4


def h(j):
    return math.comb(2 * j, j) / 4**j


def enumerate_paths(first, last, force, walls, hazard, site=0, age=0):
    """The law of (site, age index) after each step, moving every state by the rules as stated."""
    states, laws = {(site, age): 1.0}, {}
    for step in range(first + 1, last + 1):
        after = defaultdict(float)
        for state, mass in states.items():
            if state in ("left", "right"):
                after[state] += mass
                continue
            i, j = state
            right = (1 + CHI * force(i * CHI, step * TAU)) / 2
            after[i, j + 1] += mass * (1 - hazard(j))
            for target, chance in ((i + 1, right), (i - 1, 1 - right)):
                beyond = walls.get(target, (target, 0))
                after[(i, 0) if beyond == "bounce" else beyond] += mass * hazard(j) * chance
        states = laws[step] = after
    return laws


def assert_same_law(sample, row, law, cap=math.inf):
    sites = np.nan_to_num(np.rint(sample.x[row] / CHI), nan=99).astype(int).tolist()
    ages = np.nan_to_num(sample.age[row] / TAU + 1e-6).astype(int).tolist()
    seen = Counter(
        (i, j) if i != 99 else "left" if side < 0 else "right"
        for i, j, side in zip(sites, ages, sample.exit_side.tolist(), strict=True)
    )
    shown = Counter()
    for state, mass in law.items():
        shown[state if isinstance(state, str) else (state[0], min(state[1], cap))] += mass
    assert all(shown[state] > 0 for state in seen)
    counts, shares = [seen[state] for state in shown], np.minimum(list(shown.values()), 1)
    binomial = stats.binom(sample.particles, shares)
    tails = np.minimum(binomial.cdf(counts), binomial.sf(np.subtract(counts, 1)))
    assert 2 * tails.min() * len(counts) > LEVEL


def free_hazard(j):
    return 1 - h(j + 1) / h(j)


FORCES = {
    "0.7": lambda x, t: 0.7,
    "-tanh(3*x)": lambda x, t: -math.tanh(3 * x),
    "2*cos(20*t)": lambda x, t: 2 * math.cos(20 * t),
    "2*sin(3*x - 20*t)": lambda x, t: 2 * math.sin(3 * x - 20 * t),
}
WALLS = {"left": {"at": -0.6, "kind": "reflecting"}, "right": {"at": 1.0, "kind": "absorbing"}}
MIRRORED = {"left": {"at": -0.6, "kind": "absorbing"}, "right": {"at": 1.0, "kind": "reflecting"}}


def walk(times, particles=40_000, **fields):
    model = Model(beta=0.5, **fields)
    return montecarlo.simulate(model, times, particles=particles, n=4, scheme="matched", rng=5)


@pytest.mark.parametrize("force", FORCES)
@pytest.mark.parametrize(
    ("walls", "rules"),
    [({}, {}), (WALLS, {-2: "bounce", 2: "right"}), (MIRRORED, {-2: "left", 3: "bounce"})],
)
def test_forces_and_walls(force, walls, rules):
    sample = walk([3 * TAU, 12.5 * TAU], b=force, walls=walls)
    laws = enumerate_paths(0, 12, FORCES[force], rules, free_hazard)
    assert_same_law(sample, 0, laws[3])
    assert_same_law(sample, 1, laws[12])


@pytest.mark.parametrize("kind", ["cutoff", "crossover"])
def test_maximum_age_with_an_aged_start(kind):
    def hazard(j):
        return 1.0 if j == 3 and kind == "cutoff" else free_hazard(min(j, 3))

    sample = walk(10 * TAU, max_age={"at": 3.5 * TAU, "kind": kind}, start={"age": 2.9 * TAU})
    assert_same_law(sample, 0, enumerate_paths(0, 10, lambda x, t: 0, {}, hazard, age=2)[10], cap=3)


def test_a_kept_preparation_feels_force_and_walls_before_time_0():
    force, start = "2*sin(3*x - 20*t)", {"age": {"prepared": 5 * TAU, "position": "kept"}}
    sample = walk([0, 4 * TAU], b=force, walls=WALLS, start=start)
    laws = enumerate_paths(-5, 4, FORCES[force], {-2: "bounce", 2: "right"}, free_hazard)
    assert_same_law(sample, 0, laws[0])
    assert_same_law(sample, 1, laws[4])
    assert (sample.unmoved[0] == ~np.isnan(sample.x[0])).all()


def test_a_restart_goes_on_with_the_clock_and_the_absorbed():
    force = "2*sin(3*x - 20*t)"
    first = walk(4.5 * TAU, particles=1_000_000, b=force, walls=WALLS)
    second = walk(9 * TAU, particles=10_000, b=force, walls=WALLS, start=first.end_state())
    laws = enumerate_paths(0, 9, FORCES[force], {-2: "bounce", 2: "right"}, free_hazard)
    assert_same_law(second, 0, laws[9])


def test_exit_times_agree_with_the_record():
    sample = walk(np.arange(13) * TAU, walls=WALLS)
    np.testing.assert_array_equal(np.isnan(sample.x), sample.exit_time <= sample.times[:, None])
    np.testing.assert_array_equal(sample.exit_side, np.isfinite(sample.exit_time))
    assert sample.exit_time.min() == 2 * TAU


def test_mean_squared_displacement_matches_the_reference(lattice_reference):
    for row in lattice_reference.itertuples():
        model = Model(beta=row.beta, gamma=row.gamma, c=row.c, a=row.a)
        tally = montecarlo.tally(
            model, row.t, bins=Bins(), particles=100_000, n=row.n, scheme=row.scheme, rng=row.Index
        )
        assert abs(tally.msd[0] - row.msd) < SIGMAS * tally.msd_error[0]


@pytest.mark.parametrize("beta", [1 / 7, 0.02])
def test_waits_beyond_the_alias_table_give_the_arcsine_law(beta):
    # 1e14 and 1e100 steps, so that the ages are the limit's for all that these particles can tell.
    model = Model(beta=beta)
    sample = montecarlo.simulate(model, 1, particles=50_000, n=100, scheme="matched", rng=6)
    cuts = np.array([0.01, 0.1, 0.5, 0.9, 0.999])
    expected = np.diff([0, *stats.beta(1 - beta, beta).cdf(cuts), 1]) * 50_000
    assert stats.chisquare(np.histogram(sample.age, [0, *cuts, 2])[0], expected).pvalue > LEVEL


def test_a_jump_counts_even_if_its_wait_is_lost_to_rounding():
    # Walkers are released after some 1e20 steps, and h(j) is j^(-beta)/Gamma(1 - beta) out there.
    model = Model(beta=0.1, inlet={"concentration": 1, "until": 1})
    sample = montecarlo.simulate(model, 1, particles=50_000, n=100, scheme="matched", rng=6)
    chance = 0.01 / math.gamma(0.9) / 0.9
    assert stats.binomtest(int(sample.unmoved.sum()), 50_000, chance).pvalue > LEVEL


@pytest.mark.parametrize("scheme", SCHEMES)
def test_equilibrium_keeps_its_mobile_share_and_diffuses_normally(scheme):
    model = Model(beta=0.6, gamma=2, c=0.3, start={"age": "equilibrium"})
    times, count = [0, 0.3, 3], 100_000
    tally = montecarlo.tally(model, times, bins=Bins(), particles=count, n=9, scheme=scheme, rng=7)
    tau, share = tally.lattice.tau, tally.mobile[0] / count
    assert np.ptp(tally.mobile) < SIGMAS * math.sqrt(2 * count * share)
    if scheme == "matched":  # its mean wait is exactly that of the limit
        expected = tau * np.floor(np.divide(times, tau)) / (0.3 + 0.6 * 2**-0.4)
        assert (np.abs(tally.msd - expected) <= SIGMAS * tally.msd_error).all()


@pytest.mark.parametrize("force", ["-x", "cos(9*t)", "sqrt(x + 1) * cos(t)"])
def test_the_table_of_the_force_changes_no_number(force, monkeypatch):
    model = Model(beta=0.7, b=force, walls={"left": {"at": -1, "kind": "reflecting"}})
    tabled = montecarlo.simulate(model, [0.3, 1], particles=3000, n=50, rng=8)
    monkeypatch.setattr(forces, "TABLE_ENTRIES", 0)
    evaluated = montecarlo.simulate(model, [0.3, 1], particles=3000, n=50, rng=8)
    np.testing.assert_array_equal(tabled.x, evaluated.x)


@pytest.mark.parametrize(
    "force", ["-x*(1 + cos(5*t))/3", "sin(x - 3*t) + t*sqrt(x + 1)/2", "5*(t > 0.5)*(x < 9)"]
)
def test_the_factors_of_a_force_change_no_number(force, monkeypatch):
    model = Model(beta=0.6, b=force, walls={"left": {"at": -1, "kind": "reflecting"}})
    monkeypatch.setattr(forces, "_CACHED_ENTRIES", 0)
    factored = montecarlo.simulate(model, [0.3, 1], particles=3000, n=25, rng=8)
    monkeypatch.setattr(forces, "TABLE_ENTRIES", 0)
    evaluated = montecarlo.simulate(model, [0.3, 1], particles=3000, n=25, rng=8)
    np.testing.assert_array_equal(factored.x, evaluated.x)


def test_a_function_of_numbers_needs_a_value_only_where_walkers_go():
    formula = walk(0.25, b="sqrt(2 - abs(x))", particles=500)
    function = walk(0.25, b=lambda x: math.sqrt(2 - abs(x)), particles=500)
    np.testing.assert_array_equal(formula.x, function.x)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "fields",
    [
        {"beta": 0.999},
        {"beta": 0.01, "c": 1},
        {"beta": 0.7, "gamma": 1000},
        {"beta": 0.7, "gamma": 1000, "start": {"age": 1e6}},
        {"beta": 0.7, "start": {"age": 1e6}},
        {"beta": 0.7, "start": {"age": {"prepared": 1e6}}},
        {"beta": 0.7, "start": {"x": {"distribution": "cauchy"}}, "b": "-tanh(x)"},
    ],
)
def test_valid_extremes(fields, scheme):
    model = Model(**fields)
    for particles in (1, 300):
        sample = montecarlo.simulate(
            model, [1, 0, 1], particles=particles, n=9, scheme=scheme, rng=9
        )
        assert np.isfinite(sample.x).all() and np.isfinite(sample.age).all()
        assert (sample.age >= 0).all() and sample.unmoved[1].all()
        np.testing.assert_array_equal(sample.x[0], sample.x[2])


def test_a_force_at_the_very_limit_only_steps_forward():
    sample = walk(np.arange(9) * TAU, b=2, particles=2000)
    np.testing.assert_array_equal(np.diff(sample.x, axis=0), CHI * (sample.age[1:] == 0))


@pytest.mark.parametrize(
    "fields",
    [{"b": 5.1}, {"b": "-10*x"}, {"b": "20*t"}, {"b": 4, "a": "where(x < 0.2, 1, 0.3)"}],
    ids=str,
)
def test_a_strong_force_is_refused_with_an_n_under_twice_the_least_that_works(fields):
    model = Model(beta=0.8, **fields)
    with pytest.raises(CoarseLatticeError, match=r"n = 25 is too coarse.*Use n >= \d+,") as caught:
        montecarlo.simulate(model, 1, particles=5000, n=25, rng=1)
    sample = montecarlo.simulate(model, 1, particles=5000, n=caught.value.n, rng=2)
    assert np.isfinite(sample.x).all()
    with pytest.raises(CoarseLatticeError):
        montecarlo.simulate(model, 1, particles=5000, n=caught.value.n / 2, rng=3)


def test_advice_on_a_small_n_is_not_rounded_to_a_whole_number():
    with pytest.raises(CoarseLatticeError, match=r"n >= 0\.0046,"):
        montecarlo.simulate(Model(beta=0.8, a=2e-5, b=3.01e-4), 1e5, particles=1, n=0.001)


def test_no_n_is_promised_for_a_force_that_runs_away():
    with pytest.raises(CoarseLatticeError, match="more if the force grows"):
        montecarlo.simulate(Model(beta=0.7, b="x**3"), 1, particles=5000, n=25, rng=1)


NARROW = {"left": {"at": 0.01, "kind": "reflecting"}, "right": {"at": 0.05, "kind": "reflecting"}}


@pytest.mark.parametrize(
    ("fields", "n", "error", "words"),
    [
        ({"beta": 0.7}, 1e300, LimitError, "smaller n"),
        ({"beta": 0.7, "start": {"age": {"prepared": 1e20}}}, 9, LimitError, "floating point"),
        ({"beta": 0.7, "start": {"age": 1e299}}, 100, InputError, "younger"),
        ({"beta": 0.7, "b": "log(0.5 - t)"}, 100, InputError, "force b is nan"),
        ({"beta": 0.7, "max_age": {"at": 1e-5, "kind": "cutoff"}}, 9, InputError, "one time step"),
        ({"beta": 0.7, "walls": NARROW, "start": {"x": [0.02, 0.03]}}, 9, InputError, "no site"),
    ],
)
def test_refusals(fields, n, error, words):
    with pytest.raises(error, match=words):
        montecarlo.simulate(Model(**fields), 1, particles=2000, n=n, rng=1)

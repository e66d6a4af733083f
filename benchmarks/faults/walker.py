"""Mistakes in the lattice walker.

None of them changes the lattice that the walker reports, so only the counts can give them away.
"""

import numpy as np
from scipy import special

from benchmarks.faults.planting import fault, wrap
from montecarlo.walker import stepping
from montecarlo.walker.forces import chances_at
from montecarlo.walker.waits.alias import CELLS

LATTICE = "montecarlo.walker.Lattice"


def tail_read_one_step_late(original, self, j):
    return original(self, np.where(j > 0, j + 1, j))


def misprinted_tail(_, waiting, n, tau, tau_1, j):
    """The paper prints gamma * Gamma(1 - beta, w), for gamma^beta * Gamma(1 - beta, gamma * w)."""
    beta, gamma = waiting.beta, waiting.gamma

    def tail(w):
        first = w**-beta * np.exp(-gamma * w) / special.gamma(1 - beta)
        return first - gamma * special.gammaincc(1 - beta, w)

    return np.log(np.maximum(tail(tau_1 + j * tau) / tail(tau_1), 0.0))


def force_at_the_start_of_the_wait(_, self, lanes):
    active = lanes.counters[0]
    lanes.chance[:active] = chances_at(self.lattice, lanes.site[:active], lanes.last[:active])


def wall_one_site_in(original, self, *args, **options):
    rules = original(self, *args, **options)
    return rules._replace(high=rules.high - 1, ceiling=rules.ceiling - 1)


def site_below(original, self, x):
    return original(self, x - self.chi / 2)


def waits_ignore_age(original, self, count, generator, *, horizon, age=0.0):
    return original(self, count, generator, horizon=horizon)


def wait_of_the_site_left(
    original, rules, waits, table, particles, lanes, state, status, _, sites, *others
):
    """After each pass, undo the move by its coin and look the same random word up at that site."""
    status = original(rules, waits, table, particles, lanes, state, status, 1, sites, *others)
    if status == stepping.PAUSED:
        active = lanes.counters[0]
        bits, chance, cells = lanes.bits[:active], lanes.chance[:active], np.uint64(CELLS - 1)
        coins = lanes.bits[(active + 127) // 128 * 128 :].view(np.uint32)[:active] >> 1
        move = 1 * (coins < chance.astype(np.uint32)) - (coins >= chance >> np.uint64(32))
        entry = waits.alias[sites.cell[lanes.row[:active] - move] + (bits & cells)]
        lanes.wait[:active] = np.where((bits | cells) < (entry & ~cells), bits, entry) & cells
        lanes.due[:active] = lanes.last[:active] + lanes.wait[:active]
        lanes.flag[:active] = 1
    return status


FAULTS = [
    fault(
        "h(j) off by one",
        "walker",
        "waiting/subdiffusive",
        wrap(f"{LATTICE}.uncapped_log_h", tail_read_one_step_late),
    ),
    fault(
        "the misprinted tempered tail",
        "walker",
        "waiting/tempered",
        wrap("montecarlo.walker.waits.schemes.gill_straka_log_h", misprinted_tail),
        check="gill-straka",
    ),
    fault(
        "force read at the start of the wait",
        "walker",
        "force/in-time",
        wrap("montecarlo.walker.forces.Steering.supply", force_at_the_start_of_the_wait),
    ),
    fault(
        "a wall off by one site",
        "walker",
        "walls/reflecting",
        wrap("montecarlo.walker.walk.Walk.rules", wall_one_site_in),
    ),
    fault(
        "start rounded down to a site",
        "walker",
        "position/normal",
        wrap(f"{LATTICE}.nearest_site", site_below),
    ),
    fault(
        "first wait ignores the starting age",
        "walker",
        "age/fixed",
        wrap(f"{LATTICE}.draw_waits", waits_ignore_age),
    ),
    fault(
        "cross-over taken for a cut-off",
        "walker",
        "cap/crossover",
        wrap(f"{LATTICE}.log_stay_beyond_cap", lambda *_: -np.inf),
    ),
    fault(
        "a wait drawn at the site that was left",
        "walker",
        "medium/layers",
        wrap("montecarlo.walker.stepping.advance", wait_of_the_site_left),
    ),
    fault(
        "one random stream for every chunk",
        "walker",
        "waiting/subdiffusive",
        wrap(
            "montecarlo.running.seeds.chunk_seed", lambda original, seed, chunk: original(seed, 0)
        ),
    ),
]

"""The paper's statements about the limit, each evaluated by its own formula and then measured."""

import math

import numpy as np
from scipy import integrate, special

import ctrw
from crosscheck.paper.claim import Claim, Measurement
from crosscheck.paper.figures import BOX, ErrorLadder, error_ladder
from crosscheck.paper.misprints import FINE, LATTICE_ERROR
from crosscheck.paper.sampler import Sampler, share
from ctrw import Model

#: The first term of the error is a false drift of the clock, which is below 0.25 on these lattices.
#: The second term changes the fitted order by at most that share.
ORDER_MARGIN = 0.25 / 9
MOBILE = Model(beta=0.7, gamma=1.0, c=0.5)
MEAN_WAIT = 0.7  # g = β γ^(β−1)


def convergence_rate(drawn: ErrorLadder) -> Claim:
    """At β = 0.9 the order is so low that levelling off is hardest to rule out."""
    slowest = error_ladder(drawn.scheme, BOX.replace(beta=0.9))
    return Claim(
        "Rate of convergence",
        "The errors of figure 4 “seem to stabilize”. They do go on falling, as the theorem says, "
        f"but only like 1/nᵖ with p = (1−β)/β. At the figure's β = 0.8, p is {drawn.order:.2f}.",
        "The order p at β = 0.9",
        0.0,
        1 / 9,
        Measurement.within(slowest.order, ORDER_MARGIN, "three lattices, up to n = 3e7"),
    )


def atom(sampler: Sampler) -> Claim:
    beta, age = 0.9, 2.0
    tally = sampler.tally(Model(beta=beta, start={"age": age}), 1.0)
    return Claim(
        "Atom of an aged start",
        "A walker of age v stays put until t with probability Ψ(v+t)/Ψ(v).",
        "P(not moved) at β = 0.9, v = 2, t = 1",
        (age / (age + 1)) ** beta,
        None,
        share(tally, tally.unmoved),
    )


def self_similarity(sampler: Sampler) -> Claim:
    return Claim(
        "Self-similarity",
        "Without tempering or drift, V(t)/t has the law of V(1).",
        "P(V(1000) < 500) at β = 0.9",
        float(special.betainc(0.1, 0.9, 0.5)),
        None,
        share(sampler.tally(Model(beta=0.9), 1000.0, age=(0, 500))),
    )


def equilibrium_atom(sampler: Sampler) -> Claim:
    tally = sampler.tally(MOBILE, 15.0)
    return Claim(
        "Equilibrium: mobile share",
        "With tempering, the share of walkers at age 0 tends to c/(c+g).",
        "P(V(15) = 0) at β = 0.7, γ = 1, c = ½, from age 0",
        MOBILE.c / (MOBILE.c + MEAN_WAIT),
        None,
        share(tally, tally.mobile, allowance=math.exp(-15)),
    )


def equilibrium_density(sampler: Sampler) -> Claim:
    older, _ = integrate.quad(MOBILE.waiting.tail, 0.1, np.inf)
    return Claim(
        "Equilibrium: ages",
        "The other ages tend to the density Ψ(w)/(c+g).",
        "P(V(15) ≥ 0.1) in the same model",
        older / (MOBILE.c + MEAN_WAIT),
        None,
        share(sampler.tally(MOBILE, 15.0, age=(0.1, np.inf)), allowance=math.exp(-15)),
    )


def cutoff(sampler: Sampler) -> Claim:
    """At β = 1/2 the tail is proportional to 1/√w, whose integral up to w is 2√w."""
    return Claim(
        "Cut-off condition",
        "Forcing a jump at the age R gives the limit whose tail is Ψ below R and 0 above.",
        "P(V ≥ R/2) in equilibrium at β = ½",
        1 - math.sqrt(0.5),
        None,
        _older_than_half(sampler, "cutoff"),
    )


def crossover(sampler: Sampler) -> Claim:
    """With R = 1 the rate is ψ(1)/Ψ(1) = 1/2, so the exponential part adds 2 to the integral."""
    return Claim(
        "Cross-over condition",
        "Holding the age at R gives the limit whose tail falls at the rate ψ(R)/Ψ(R) above R.",
        "P(V ≥ R/2) in equilibrium at β = ½",
        1 - math.sqrt(0.5) / 2,
        None,
        _older_than_half(sampler, "crossover"),
    )


def _older_than_half(sampler: Sampler, kind: str) -> Measurement:
    model = Model(beta=0.5, max_age={"at": 1.0, "kind": kind})
    tally = sampler.tally(model, 8.0, age=(0.5, np.inf), n=FINE)
    return share(tally, allowance=LATTICE_ERROR)


def intermediate_regime(_: Sampler) -> Claim:
    """The drift rules before c^(1/(1−β)) = 1e-10, and tempering after 1/γ = 1e5."""
    model, bins = Model(beta=0.7, gamma=1e-5, c=1e-3), ctrw.Bins(x=[-1, 1], age=[0, np.inf])
    early, late = ctrw.solve(model, [0.1, 1.0], bins=bins).msd
    return Claim(
        "Between two diffusive regimes",
        "The tempered mobile/immobile model is predicted to look subdiffusive at times between "
        "its diffusive regimes. It does, when the two lie far apart.",
        "The exponent of the MSD on [0.1, 1] at β = 0.7, γ = 10⁻⁵, c = 10⁻³",
        0.7,
        None,
        Measurement.within(math.log10(late / early), 0.01, "the limit solver"),
    )


STATEMENTS = (
    atom,
    self_similarity,
    equilibrium_atom,
    equilibrium_density,
    cutoff,
    crossover,
    intermediate_regime,
)

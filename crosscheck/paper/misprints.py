"""The paper's misprints. Each formula is written out here, apart from the engines that judge it."""

import math

import numpy as np
from scipy import special

import ctrw
from crosscheck.paper.claim import Claim, Measurement
from crosscheck.paper.figures import BOX, BOX_TIME
from crosscheck.paper.sampler import Sampler, average, margin, share, source
from ctrw import Model, exact
from montecarlo.kernels import GaussianJumps, simulate_walk
from montecarlo.running.seeds import make_generator

#: At β = 1/2 the paper's walks are within about 1/n of their limit. Twice that is allowed for.
FINE = 400
LATTICE_ERROR = 2 / FINE
HALF = Model(beta=0.5)
#: The mean operational time U(1) at β = 1/2.
CLOCK = 1 / math.gamma(1.5)


def tempered_tail(sampler: Sampler) -> Claim:
    """A walker of age v stays put for t longer with the chance Ψ(v+t)/Ψ(v)."""
    beta, gamma, age, t = 0.7, 2.0, 0.05, 0.25
    ages = np.array([age, age + t])
    first = ages**-beta * np.exp(-gamma * ages) / math.gamma(1 - beta)
    printed = first - gamma * special.gammaincc(1 - beta, ages)
    corrected = first - gamma**beta * special.gammaincc(1 - beta, gamma * ages)
    tally = sampler.tally(Model(beta=beta, gamma=gamma, start={"age": age}), t)
    return Claim(
        "Tempered tail",
        "The term γ Γ(1−β, t) should read γ^β Γ(1−β, γt). The two agree at γ = 0 and γ = 1, so "
        "the paper's figures are not affected.",
        "Ψ(0.3)/Ψ(0.05) at β = 0.7, γ = 2: the chance that a wait of 0.05 lasts until 0.3",
        float(printed[1] / printed[0]),
        float(corrected[1] / corrected[0]),
        share(tally, tally.unmoved),
    )


def arcsine_law(sampler: Sampler) -> Claim:
    beta = 0.9
    return Claim(
        "Arcsine law",
        "The printed density, proportional to s^(β−1) (1−s)^(−β), is that of 1 − V(1). The age "
        "itself is Beta(1−β, β).",
        "P(V(1) < ½) at β = 0.9",
        float(special.betainc(beta, 1 - beta, 0.5)),
        float(special.betainc(1 - beta, beta, 0.5)),
        share(sampler.tally(Model(beta=beta), 1.0, age=(0, 0.5))),
    )


def exact_series(sampler: Sampler) -> Claim:
    k = np.arange(1, 2000, 2)
    weights, rates = 2 * (-1.0) ** (k // 2) / (k * np.pi), (2 * k * np.pi) ** 2
    return Claim(
        "Exact series",
        "The factor exp(−(2kπ)² t) should be the Mittag-Leffler function E_β(−(2kπ)² t^β).",
        f"P(¼ ≤ X < ¾) at β = 0.8, t = {BOX_TIME:g}",
        0.5 + float(weights @ np.exp(-rates * BOX_TIME)),
        0.5 + float(weights @ exact.mittag_leffler(0.8, -rates * BOX_TIME**0.8)),
        share(sampler.tally(BOX, BOX_TIME, x=(0.25, 0.75))),
    )


def diffusivity(sampler: Sampler) -> Claim:
    tally = sampler.tally(HALF, 1.0, n=FINE)
    allowed = margin(tally.msd_error[0]) + LATTICE_ERROR * CLOCK
    return Claim(
        "Fokker–Planck equation",
        "The second derivative should carry a/2, not a (and σ²/2, not σ²), since χ² = a/n.",
        "MSD at β = ½, a = 1, t = 1",
        2 * CLOCK,
        CLOCK,
        Measurement.within(tally.msd[0], allowed, source(tally)),
    )


def noise_amplitude(sampler: Sampler) -> Claim:
    sigma, n = 2.0, 50
    walks = simulate_walk(
        GaussianJumps(beta=0.5, n=n, sigma=sigma),
        [1.0],
        particles=min(sampler.particles, 100_000),
        rng=sampler.stream(),
        **sampler.options,
    )
    variance = sigma**2 * CLOCK
    return Claim(
        "Noise in the Gaussian example",
        "The noise term σ² dW should read σ dW.",
        "MSD at β = ½, σ = 2, t = 1",
        sigma**2 * variance,
        variance,
        average(walks.x[0, :, 0] ** 2, f"the example's walk, n = {n}", allowance=2 / n * variance),
    )


def levy_density(sampler: Sampler) -> Claim:
    beta, n, count = 0.5, 10, min(sampler.particles, 1_000_000)
    kernel, generator = GaussianJumps(beta=beta, n=n), make_generator(sampler.stream())
    _, waits = kernel.draw(np.zeros((count, 1)), np.zeros(count), generator)
    return Claim(
        "Lévy density in the Gaussian example",
        "The density w^(−1−β)/Γ(1−β) lacks a factor β.",
        "The rate of waits longer than 1, at β = ½",
        1 / (beta * math.gamma(1 - beta)),
        1 / math.gamma(1 - beta),
        average(np.where(waits > 1.0, n, 0.0), "waits drawn from the example's kernel"),
    )


def atom_in_caption(sampler: Sampler) -> Claim:
    age, model = 0.05, Model(beta=0.9, gamma=1.0, start={"age": 0.05})
    tally, tail = sampler.tally(model, 0.25), model.waiting.tail
    return Claim(
        "Atom, in the caption of figure 3",
        "Ψ(v+t)/Ψ(t) should read Ψ(v+t)/Ψ(v), as it does in the text.",
        "P(not moved) at β = 0.9, γ = 1, v = 0.05, t = 0.25",
        float(tail(age + 0.25) / tail(0.25)),
        float(tail(age + 0.25) / tail(age)),
        share(tally, tally.unmoved),
    )


def density_from_sites(_: Sampler) -> Claim:
    n, x = 100, 0.5
    bins = ctrw.Bins(x=[x - 0.05, x + 0.05], age=[0, np.inf])
    mass = float(ctrw.solve(HALF, [1.0], n=n, bins=bins).probabilities.sum())
    density = float(exact.density(HALF, [1.0], x)[0])
    return Claim(
        "Density from the lattice",
        "The density ρ is the sum of ξ over ages divided by χ; the sum alone is a site's mass.",
        f"ρ(½, 1) at β = ½, from the lattice with n = {n}",
        mass,
        mass * math.sqrt(n),
        Measurement.within(density, 2 / n * density, "the closed form for the limit"),
    )


def starting_sites(sampler: Sampler) -> Claim:
    n, chi = 25, 0.2
    model = HALF.replace({"start.x": {"kind": "uniform", "low": -1, "high": 1}})
    tally = sampler.tally(model, 0.0)
    allowed = margin(math.sqrt(tally.moment(2)[0] / tally.particles))
    return Claim(
        "Starting mass",
        "Giving the mass of [iχ, (i+1)χ) to site i shifts the mean by χ/2, which vanishes in the "
        "limit. The nearest site avoids the shift.",
        f"The mean of a uniform start on [−1, 1], n = {n}",
        float(np.mean(chi * np.arange(-5, 5))),
        float(ctrw.solve(model, [0.0], n=n).moment(1)[0].round(12)),
        Measurement.within(tally.moment(1)[0], allowed, source(tally)),
    )


MISPRINTS = (
    tempered_tail,
    arcsine_law,
    exact_series,
    diffusivity,
    noise_amplitude,
    levy_density,
    atom_in_caption,
    density_from_sites,
    starting_sites,
)

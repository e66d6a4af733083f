"""Coefficients of the generating functions, at any steps, with an estimate of their error."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.generating.chain import Chain, Clock, Phase, Waiters
from ctrw.lattice.generating.contours import Complexes, Contour, make_contour, spans
from ctrw.lattice.plan import Plan

PROBES = 5  # steps of each contour at which its error is estimated


class _Solved(NamedTuple):
    """The arrivals [site, node] on one contour, and what ends at the ends and the weak spots."""

    least: float
    most: float
    contour: Contour
    chain: Chain
    arrivals: Complexes
    exits: Complexes
    clipped: Complexes


class Inverse:
    """The walk from ``start``, ready to be read at any of ``steps``.

    Results have a last axis over ``sites``. ``error`` estimates the sum over sites of the errors
    of their masses.
    """

    def __init__(
        self, plan: Plan, start: Sequence[Waiters], phase: Phase, steps: Floats, angle: float
    ) -> None:
        first = min(waiters.clock.sites.start for waiters in start)
        stop = max(waiters.clock.sites.stop for waiters in start)
        self.sites = plan.sites if phase.moving else range(first, stop)
        self.error = 0.0
        self._solved: list[_Solved] = []
        for least, most in spans(steps, angle):
            far = int(most) + 1  # no walker gets further, and F can be huge where none has been
            sites = range(max(first - far, self.sites.start), min(stop + far, self.sites.stop))
            chain = Chain(plan.lattice, sites, phase)
            both_signs = any(clock.alternates(least) for clock in chain.clocks)
            contour = make_contour(least, most, angle, both_signs)
            ended = chain.ended(contour, start)
            exits, clipped = chain.exits[:, None] * ended[[0, -1]], ended[chain.too_strong]
            solved = _Solved(least, most, contour, chain, chain.arrivals(ended), exits, clipped)
            self._solved.append(solved)
            self.error = max(self.error, _error(solved))

    def _at(self, steps: Floats) -> Iterator[tuple[Integers, _Solved, Complexes]]:
        """For each contour, the positions among ``steps`` that it serves, and their rules."""
        for solved in self._solved:
            chosen = np.flatnonzero((steps >= solved.least) & (steps <= solved.most))
            if len(chosen):
                yield chosen, solved, solved.contour.rule(steps[chosen])

    def _read(
        self,
        steps: Floats,
        gain: Callable[[Clock, Contour, Integers], Complexes | float],
        summed: bool,
    ) -> Floats:
        """[query, site]: the coefficient of J times ``gain`` at each of ``steps``, or its total."""
        found = np.zeros((len(steps), 1 if summed else len(self.sites)))
        for chosen, solved, rule in self._at(steps):
            for clock in solved.chain.clocks:
                factors = rule * gain(clock, solved.contour, chosen)
                arrivals = solved.arrivals[solved.chain.columns(clock.sites)]
                if summed:
                    found[chosen, 0] += (factors @ arrivals.sum(axis=0)).real
                else:
                    first = clock.sites.start - self.sites.start
                    found[chosen, first : first + len(arrivals)] = _real_product(factors, arrivals)
        return found

    def arrivals(self, steps: Floats, summed: bool = False) -> Floats:
        """[query, site]: the mass that arrives at each of ``steps``."""
        return self._read(steps, lambda *_: 1.0, summed)

    def older(self, steps: Floats, lags: Floats, decaying: Floats, summed: bool = False) -> Floats:
        """[query, site]: the walkers that arrived by ``steps`` and are still there ``lags`` later.

        Decay acts in ``decaying`` of those later steps.
        """

        def gain(clock: Clock, contour: Contour, chosen: Integers) -> Complexes:
            outliving = clock.waits.outliving(decaying[chosen])
            return clock.tails(contour, lags[chosen]) * outliving[:, None]

        return self._read(steps, gain, summed)

    def waiters(self, step: float) -> Iterator[Waiters]:
        """The walkers that have jumped by ``step``, as the start of a walk that decay acts on."""
        ((_, (_, _, contour, chain, arrivals, _, _), rule),) = self._at(np.array([step]))
        for clock in chain.clocks:
            modes, own = clock.modes, arrivals[chain.columns(clock.sites)]
            staying = (np.exp(modes.log_first) * modes.weights)[:, None] / contour.gaps(modes.rates)
            leaving = clock.tails(contour, np.zeros(1)) - staying.sum(axis=0)
            at_once, amplitudes = (_real_product(rule * part, own) for part in (leaving, staying))
            later = clock._replace(fade=clock.waits.fade)
            yield Waiters(later, at_once[0], amplitudes, np.ones(len(own)))

    def exits(self, steps: Floats) -> tuple[Floats, Floats, Floats]:
        """The mass absorbed [step, side] by each of ``steps``, that in it, and the mass lost."""
        gone, last, lost = np.zeros((3, len(steps), 2))
        for chosen, solved, rule in self._at(steps):
            so_far = _real_product(rule / solved.contour.gaps(np.zeros(1)), solved.exits)
            at_wall = solved.chain.at_wall
            gone[chosen], lost[chosen] = so_far * at_wall, so_far * ~at_wall
            last[chosen] = _real_product(rule, solved.exits) * at_wall
        return gone.clip(min=0), last.clip(min=0), lost.clip(min=0).sum(axis=1)

    def clipped(self) -> Floats:
        """The mass that has jumped by the last step from each site whose force is too strong."""
        masses = np.zeros(len(self.sites))
        for _, most, contour, chain, _, _, clipped in self._solved[:1]:
            rule = contour.rule(np.array([most])) / contour.gaps(np.zeros(1))
            columns = np.flatnonzero(chain.too_strong) + chain.sites.start - self.sites.start
            masses[columns] = _real_product(rule, clipped)[0]
        return masses.clip(min=0)


def _real_product(factors: Complexes, values: Complexes) -> Floats:
    """The real part of factors [query, node] times values [site, node], at half the cost."""
    pairs = np.ascontiguousarray(factors.conj()).view(float)
    return pairs @ np.ascontiguousarray(values).view(float).T


def _error(solved: _Solved) -> float:
    """The error of the masses of all sites and exits, from the rule, its ends and rounding.

    Halving the nodes takes the square root of the rule's error, or less.
    """
    contour, chain = solved.contour, solved.chain
    rule = contour.rule(np.round(np.geomspace(solved.least, solved.most, PROBES)))
    parts = [(rule / contour.gaps(np.zeros(1)), solved.exits)] + [
        (rule * clock.tails(contour, np.zeros(1)), solved.arrivals[chain.columns(clock.sites)])
        for clock in chain.clocks
    ]
    coarse = sum(
        np.abs(_real_product(factors * contour.alternation, values)).sum(axis=1)
        for factors, values in parts
    )
    terms = sum(np.abs(factors) * np.abs(values).sum(axis=0) for factors, values in parts)
    shares = 2e-16 * (4 + np.log2(len(chain.sites))) + 10.0 * contour.ends
    error = float(np.max(10 * np.square(coarse) + terms @ shares))
    return error if error < np.inf else np.inf

"""Run the simulations of one check: the limit once, and then the ladder of each scheme."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from crosscheck.skorokhod import tightness
from crosscheck.skorokhod.controls import Control, spike_control, wrong_limit_control
from crosscheck.skorokhod.coupled import CoupledDistances, judge_coupled, measure_coupled
from crosscheck.skorokhod.design import PILOT, Design, Run
from crosscheck.skorokhod.events import FUNCTIONALS, Events
from crosscheck.skorokhod.hypotheses import check_hypotheses
from crosscheck.skorokhod.laws import Counted, Ladder, check_reflection
from crosscheck.skorokhod.path_check import SchemePaths
from crosscheck.skorokhod.trend import Finding, path_order
from crosscheck.statistics import combine_verdicts
from ctrw.model import SCHEMES, Array, Model
from montecarlo.paths import Curve, couple_many, trace_many
from montecarlo.walker import Lattice

Item = TypeVar("Item")

_SETTLED = 0.2  # the error of K2 below which a lattice's clock runs at about the right speed
_SPIKE = 4.0  # times the limit's modulus at the smallest δ
_LAWS, _WHOLE, _COUPLED, _SPIKES = range(1, 5)  # keys of random streams


class Evidence:
    """The limit's side of a check, against which ladders are measured.

    Of `alpha`, half goes to the laws, a quarter to tightness and a quarter to the reflection.
    """

    def __init__(
        self,
        design: Design,
        run: Run,
        *,
        particles: int,
        paths: int,
        tolerance: float,
        alpha: float,
    ) -> None:
        self.design, self.run, self.particles, self.paths = design, run, particles, paths
        self.tolerance, self.alpha = tolerance, alpha
        pilot = self._sample(design.limit, PILOT, "Pilot paths", (0, 0))
        self.events = Events(pilot, design)
        live = pilot.x[np.isfinite(pilot.x)]
        self.places = np.quantile(live if live.size else design.limit.start.origin, [0.25, 0.75])
        sample = self._sample(design.limit, 2 * particles, "Limit paths", (0, 1))
        self.limit = Counted.of(sample, self.events)
        self.reflection = check_reflection(sample, design, tolerance=tolerance, alpha=alpha / 4)
        self.deltas = tightness.choose_deltas(design)
        self.moduli = self._moduli(self._whole(design.limit, "Modulus of the limit", (0, 0)))
        self.ladders: dict[str, Ladder] = {}
        self._settled: dict[str, bool] = {}

    def examine(
        self, model: Model, scheme: str, rungs: list[float], *, coupled: bool
    ) -> SchemePaths:
        """All the evidence on one ladder."""
        design, index, alpha = self.design, 1 + SCHEMES.index(scheme), self.alpha / len(SCHEMES)
        lattices, samples, moduli = [Lattice(model, n, scheme) for n in rungs], [], []
        for k, n in enumerate(rungs):
            name, lattice = f"{scheme} walks at n = {n:g}", {"n": n, "scheme": scheme}
            sample = self._sample(model, self.particles, f"Laws of {name}", (index, k), **lattice)
            samples.append(Counted.of(sample, self.events))
            moduli.append(
                self._moduli(self._whole(model, f"Modulus of {name}", (index, k), **lattice))
            )
        self.ladders[scheme] = ladder = Ladder(lattices, samples)

        self.run.report(f"Hypotheses of the {scheme} lattice", 0, 1)
        sums, findings = check_hypotheses(model, scheme, rungs, design, self.places)
        clock = sums[(sums["hypothesis"] == "K2") & (sums["n"] == rungs[-1])]["error"].max()
        self._settled[scheme] = bool(clock < _SETTLED)
        findings += ladder.judge(self.limit, design, tolerance=self.tolerance, alpha=alpha / 2)
        findings.append(self._judge_tightness(moduli[-2], moduli[-1], scheme))
        distances = self._couple(model, scheme, rungs) if coupled else None
        findings += [judge_coupled(distances)] if coupled else []
        verdict = combine_verdicts(finding.verdict for finding in findings)
        return SchemePaths(
            verdict=verdict,
            slow=verdict == "inconclusive" and any(finding.slow for finding in findings),
            ladder=tuple(rungs),
            predicted_order=path_order(model, scheme),
            findings=tuple(findings),
            hypotheses=sums,
            laws=ladder.distances(self.limit),
            tightness=tightness.tabulate(zip(rungs, moduli, strict=True), self.deltas),
            coupling=distances,
        )

    def aim_wrongly(self, scheme: str) -> Control:
        """Judge a ladder that was examined against a limit with twice its diffusivity."""
        ladder = self.ladders[scheme]
        model = ladder.lattices[0].model
        wrong = model.replace(a=2 * model.a)
        sample = self._sample(wrong, self.particles, "Control: a wrong limit", (0, 2))
        settings = {"tolerance": self.tolerance, "alpha": self.alpha / 2 / len(SCHEMES)}
        return wrong_limit_control(
            ladder.judge(Counted.of(sample, self.events), self.design, **settings)
        )

    def add_spikes(self, scheme: str) -> tuple[Control, pd.DataFrame]:
        """Judge the tightness of the last two rungs of a ladder, with a spike in every path."""
        generator, moduli = np.random.default_rng(self.run.rng(_SPIKES)), {}
        usual = tightness.quantile_bounds(self.moduli, 0.01)[0][-1]
        height = max(_SPIKE * usual, 1.0)
        for k, lattice in enumerate(self.ladders[scheme].lattices[-2:]):
            label, settings = (
                f"Control: spikes at n = {lattice.n:g}",
                {"n": lattice.n, "scheme": scheme},
            )
            width = float(np.clip(lattice.tau / self.design.duration, self.deltas[-1] / 1000, 0.25))
            moduli[lattice.n] = self._moduli(
                tightness.with_spike(curve, at=generator.random(), width=width, height=height)
                for curve in self._whole(lattice.model, label, (0, 1 + k), **settings)
            )
        coarse, fine = moduli.values()
        control = spike_control(self._judge_tightness(coarse, fine, scheme), width)
        return control, tightness.tabulate(moduli.items(), self.deltas)

    def curves(self) -> pd.DataFrame:
        """The distribution function of each functional, for the limit and at each n."""
        samples = [("limit", np.inf, self.limit)] + [
            (scheme, lattice.n, sample)
            for scheme, ladder in self.ladders.items()
            for lattice, sample in zip(ladder.lattices, ladder.samples, strict=True)
        ]
        rows = [
            (scheme, n, name, level, count / sample.particles)
            for scheme, n, sample in samples
            for name in FUNCTIONALS
            if name in sample.counts
            for level, count in zip(self.events.levels(name), sample.counts[name], strict=True)
        ]
        return pd.DataFrame(rows, columns=["scheme", "n", "functional", "value", "probability"])

    def _sample(
        self, model: Model, count: int, label: str, key: tuple[int, int], **lattice: Any
    ) -> Any:
        self.run.report(label, 0, count)
        rng, progress = self.run.rng(_LAWS, *key), self.run.labelled(label)
        return self.design.sample(
            model, count, rng=rng, progress=progress, **lattice, **self.run.options
        )

    def _whole(
        self, model: Model, label: str, key: tuple[int, int], **lattice: Any
    ) -> Iterator[Curve]:
        """The paths that move, in the units of the design."""
        paths = trace_many(
            model,
            self.design.times[-1],
            paths=self.paths,
            resolution=tightness.LIMIT_RESOLUTION,
            rng=self.run.rng(_WHOLE, *key),
            **lattice,
            **self.run.options,
        )
        for path in self._reported(paths, label, self.paths):
            if path.places.size > 1:
                yield tightness.in_units(path, self.design)

    def _moduli(self, curves: Iterable[Curve]) -> Array:
        values = [tightness.moduli(curve, self.deltas) for curve in curves]
        return np.reshape(values, (-1, self.deltas.size))

    def _judge_tightness(self, coarse: Array, fine: Array, scheme: str) -> Finding:
        alpha, settled = self.alpha / 4 / len(SCHEMES), self._settled[scheme]
        return tightness.judge_tightness(coarse, fine, self.moduli, alpha=alpha, settled=settled)

    def _couple(self, model: Model, scheme: str, rungs: list[float]) -> CoupledDistances | None:
        count = max(self.paths // 2, 1)
        families = couple_many(
            model,
            self.design.times[-1],
            ladder=rungs,
            families=count,
            scheme=scheme,
            rng=self.run.rng(_COUPLED, SCHEMES.index(scheme)),
            **self.run.options,
        )
        reported = self._reported(families, f"Coupled {scheme} walks", count)
        return measure_coupled(reported, rungs, self.design, path_order(model, scheme))

    def _reported(self, items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
        self.run.report(label, 0, total)
        for done, item in enumerate(items, start=1):
            yield item
            self.run.report(label, done, total)

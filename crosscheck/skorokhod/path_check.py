"""The result of `check_paths`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import ClassVar

import pandas as pd

from crosscheck.result import Result, Verdict
from crosscheck.skorokhod.controls import FAULTS, Control
from crosscheck.skorokhod.coupled import CoupledDistances
from crosscheck.skorokhod.hypotheses import MEANINGS
from crosscheck.skorokhod.trend import Finding
from crosscheck.statistics import combine_verdicts
from ctrw.model import Model

EVIDENCE = (
    "This is evidence, not proof: it looks at finitely many lattices, events and time scales, and "
    "a trend too slow to resolve is inconclusive."
)


@dataclass(frozen=True, eq=False)
class SchemePaths:
    """The evidence for one lattice.

    Attributes:
        verdict: Fail if any finding fails, and pass if all of them pass.
        slow: Whether it is inconclusive because convergence is slow.
        ladder: The values of n that were simulated.
        predicted_order: The order in 1/n at which its laws should converge.
        findings: The verdict on each measurement.
        hypotheses: K1 to K4 and the lemma, for each case and n, with the relative error.
        laws: The distance of each family of events at each n, with 99% bounds.
        tightness: The 90% quantile of w′(δ) at each n and δ, with 99% bounds.
        coupling: The distances of coupled paths; None if there are none.
    """

    verdict: Verdict
    slow: bool
    ladder: tuple[float, ...]
    predicted_order: float
    findings: tuple[Finding, ...]
    hypotheses: pd.DataFrame
    laws: pd.DataFrame
    tightness: pd.DataFrame
    coupling: CoupledDistances | None


@dataclass(frozen=True, eq=False)
class PathCheck(Result):
    """Evidence on whether lattice paths converge to the limit in Skorokhod's J1 topology.

    Attributes:
        model: The model of the lattices.
        limit_model: The model of the limit, if it was another.
        verdict: Fail if any scheme fails; pass if all pass and no wrong control passed too.
        times: Where laws were compared; the last ends the window.
        particles: Paths for the laws at each n. The limit has twice as many.
        paths: Whole paths for the modulus at each n. Half as many were coupled.
        tolerance: The distance that laws must be within, at the finest n.
        alpha: The chance that sampling noise makes a converging ladder fail.
        seed: Pass it as `rng` to repeat the run.
        spread: The unit of space in the modulus and the J1 distance. That of time is the window.
        level: The level of the first passage.
        interval: That of the occupation time.
        schemes: The evidence for each lattice.
        controls: The controls, which were run on `control_scheme`.
        control_scheme: The matched lattice, if it was checked.
        curves: The distribution functions of the functionals. The limit has n = ∞.
        limit_tightness: The modulus of the limit.
        spike_tightness: That of the control with spikes.
        reflection: The test of P(max X > y) = 2P(X > y) on limit paths, where it applies.
        reflection_curve: Both of its sides.
        notes: What was left out, and why.
    """

    kind: ClassVar[str] = "paths"

    model: Model
    limit_model: Model | None
    verdict: Verdict
    times: tuple[float, ...]
    particles: int
    paths: int
    tolerance: float
    alpha: float
    seed: int
    spread: float
    level: float
    interval: tuple[float, float]
    schemes: dict[str, SchemePaths]
    controls: tuple[Control, ...]
    control_scheme: str
    curves: pd.DataFrame
    limit_tightness: pd.DataFrame
    spike_tightness: pd.DataFrame
    reflection: Finding | None
    reflection_curve: pd.DataFrame | None
    notes: tuple[str, ...]

    def summary(self) -> list[str]:
        """A sentence on each scheme, then the controls and what was left out."""
        lines = [self._sentence(name, scheme) for name, scheme in self.schemes.items()]
        if self.reflection and self.reflection.verdict == "fail":
            lines.append(f"The limit paths break {self.reflection.name}: {self.reflection.reason}.")
        if blind := _faults(one for one in self.controls if one.blind):
            lines.append(
                f"A deliberate mistake passed as well ({blind}), so this run cannot tell right "
                "from wrong. Use larger n, a later time or a smaller tolerance."
            )
        elif other := _faults(one for one in self.controls if not one.as_expected):
            lines.append(
                f"Deliberate mistakes were tried to see that the check can fail. None passed, but "
                f"the run is too small to reject these clearly: {other}."
            )
        else:
            lines.append(
                "The check can fail, since it rejected each deliberate mistake: "
                f"{_faults(self.controls)}."
            )
        return [*lines, *self.notes, EVIDENCE]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The verdict on each part, and then every figure behind it."""
        schemes = self.schemes.items()
        findings = [{"scheme": name, **asdict(one)} for name, s in schemes for one in s.findings]
        if self.reflection:
            findings.append({"scheme": "limit", **asdict(self.reflection)})
        tightness = {name: scheme.tightness for name, scheme in schemes}
        tightness |= {"limit": self.limit_tightness, "spike control": self.spike_tightness}
        tables = {
            "parts": _parts(pd.DataFrame(findings)),
            "findings": pd.DataFrame(findings),
            "controls": pd.DataFrame(map(asdict, self.controls)),
            "hypotheses": _stacked({name: scheme.hypotheses for name, scheme in schemes}),
            "laws": _stacked({name: scheme.laws for name, scheme in schemes}),
            "functionals": self.curves,
            "tightness": _stacked(tightness),
        }
        if coupled := {name: s.coupling.distances for name, s in schemes if s.coupling}:
            tables["coupling"] = _stacked(coupled)
        return tables

    def _sentence(self, name: str, scheme: SchemePaths) -> str:
        subject = f"The {name} lattice, n = {scheme.ladder[0]:g} to {scheme.ladder[-1]:g},"
        if scheme.verdict == "pass":
            return (
                f"{subject} converges as the theorem says: its jumps and waits meet the "
                f"theorem's conditions, its probabilities are within {self.tolerance:g} of the "
                "limit's, and its paths are no rougher than the limit's."
            )
        decisive = (one.name for one in scheme.findings if one.verdict == scheme.verdict)
        names = ", ".join(MEANINGS.get(name, name) for name in decisive)
        if scheme.verdict == "fail":
            return f"{subject} does not go to this limit. It fails on: {names}."
        if not scheme.slow:
            return f"{subject} is not resolved in: {names}. More paths or a larger n may settle it."
        remedy = "a larger n" if name == "matched" else "the matched lattice, or a much larger n"
        return (
            f"{subject} shows slow convergence, not failure. Its predicted order is "
            f"{scheme.predicted_order:.2f}, and it has not arrived in: {names}. Use {remedy}."
        )


def _faults(controls: Iterable[Control]) -> str:
    return "; ".join(FAULTS[control.name] for control in controls)


def _parts(findings: pd.DataFrame) -> pd.DataFrame:
    """For each part, its verdict and the finding that weighs most."""
    rows = []
    for (scheme, part), group in findings.groupby(["scheme", "part"], sort=False):
        verdict = combine_verdicts(group["verdict"])
        leading = group[group["verdict"] == verdict]
        worst = leading.iloc[int(leading["value"].astype(float).fillna(0).argmax())]
        name = "" if worst["name"] in MEANINGS else f"{worst['name']}: "
        rows.append((scheme, part, verdict, name + worst["reason"]))
    return pd.DataFrame(rows, columns=["scheme", "part", "verdict", "worst case"])


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["scheme", None]).reset_index(0).reset_index(drop=True)

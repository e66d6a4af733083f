"""The findings of a cross-check in plain words."""

from collections.abc import Mapping

from crosscheck.checks.result import Gap, leg_title
from crosscheck.checks.scale import alternates
from crosscheck.comparison.result import Comparison
from crosscheck.result import Verdict
from ctrw.law import LatticeInfo
from ctrw.model import Model


def gap_statement(
    gap: Gap, others: Mapping[str, Gap], model: Model, lattice: LatticeInfo, tolerance: float
) -> str:
    """How far the lattice is from the limit, and what to do if that is far."""
    subject = f"The {gap.scheme} lattice at n = {gap.n:g}"
    if gap.exact_distance is not None:
        size, is_small = f"its probabilities are off by up to {gap.exact_distance:.2g}", True
    elif gap.distance_high is not None:
        size = f"its probabilities are off by {gap.distance_low:.2g} to {gap.distance_high:.2g}"
        is_small = gap.distance_high < tolerance
    else:
        return f"{subject} may be far from the limit: neither engine of the limit could run."
    if gap.first_age_edge is None:
        size += " in x alone (its steps are too long to resolve ages)"
    rows = [row for row in gap.msd if row.relative_gap is not None]
    if rows:
        worst = max(rows, key=lambda row: abs(row.relative_gap or 0.0))
        percent = 100 * (worst.relative_gap or 0.0)
        size += f", and its MSD by {percent:{'+,.0f' if abs(percent) >= 10 else '+.2g'}}%"
        size += f" at t = {worst.time:g}"
    if gap.large:
        return f"{subject} is far from the limit: {size}. {_remedy(gap, others, model, lattice)}"
    if is_small:
        return f"{subject} is close to the limit: {size}."
    return f"{subject} may or may not be close to the limit: {size}. More particles would tell."


def _remedy(gap: Gap, others: Mapping[str, Gap], model: Model, lattice: LatticeInfo) -> str:
    matched = others.get("matched")
    if gap.scheme != "matched" and (matched is None or not matched.large):
        remedy = "Use the matched lattice, or the limit itself, which solve gives without n."
    else:
        remedy = "Raise n (ctrw converge says how far), or use the limit, as solve does without n."
    if alternates(model):
        remedy += " Walkers that never wait reach only every second site, which adds to this."
    for wall, acts in (
        (model.walls.left, lattice.left_wall),
        (model.walls.right, lattice.right_wall),
    ):
        if wall and acts is not None and abs(wall.at - acts) > 0.01 * lattice.chi:
            remedy += f" On this lattice the wall at {wall.at:g} acts at {acts:.4g}."
    return remedy


def check_reason(
    verdict: Verdict,
    legs: Mapping[str, Comparison],
    gaps: Mapping[str, Gap],
    left_out: Mapping[str, str],
    limit_tolerance: float | None,
) -> str:
    """The verdict in a few sentences. A pass never hides a large gap or a leg that did not run."""
    sentences = [_agreement(legs)]
    beyond = [name for name, gap in gaps.items() if gap.verdict == "fail"]
    large = [name for name, gap in gaps.items() if gap.large]
    if beyond:
        sentences.append(
            f"The check fails, as {_lattices(beyond)} further from the limit than "
            f"limit_tolerance = {limit_tolerance:g}."
        )
    elif large:
        opening = "Agreement is not accuracy:" if verdict == "pass" else "Besides,"
        sentences.append(f"{opening} {_lattices(large)} far from the limit.")
    if verdict == "inconclusive" and all(leg.verdict == "pass" for leg in legs.values()):
        sentences.append(
            f"But not every lattice could be shown to be within limit_tolerance = "
            f"{limit_tolerance:g} of the limit."
        )
    if left_out:
        sentences.append(f"Not tested: {_listed([leg_title(name) for name in left_out])}.")
    return " ".join(sentences)


def _agreement(legs: Mapping[str, Comparison]) -> str:
    failed = [leg_title(name) for name, leg in legs.items() if leg.verdict == "fail"]
    if failed:
        return f"The engines disagree: {_listed(failed)}."
    open_legs = [leg for leg in legs.values() if leg.verdict != "pass"]
    if open_legs:
        needed = [leg.particles_needed or 0 for leg in open_legs]
        remedy = f" About {max(needed):,} particles would settle it." if all(needed) else ""
        return (
            f"The engines were not shown to differ, but neither were they shown to agree.{remedy}"
        )
    bound = max(leg.distance_bound for leg in legs.values())
    return (
        "The solvers and the particles agree: no test tells them apart, and with 99% confidence "
        f"their cumulative probabilities differ by at most {bound:.2g}."
    )


def _listed(names: list[str]) -> str:
    return ", and ".join(f"the {name}" for name in names)


def _lattices(schemes: list[str]) -> str:
    return "both lattices are" if len(schemes) > 1 else f"the {schemes[0]} lattice is"

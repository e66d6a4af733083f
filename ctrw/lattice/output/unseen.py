"""Features of a model that are narrower than the lattice's sites and steps."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.output.recorder import Recorder
from ctrw.model import Coefficient, Formula, landmarks

RARE = 1e-9  # the mass beyond the places that are searched
SCANNED = 2**14  # points, at most, of a Python function on one line
SHARES = np.array([0.21, 0.53, 0.87])  # of the other variable's range: the lines searched


def unseen_features(recorder: Recorder) -> Iterator[str]:
    """A warning for each coefficient with a peak that is narrower than a step or a spacing."""
    plan, lattice = recorder.plan, recorder.lattice
    model = lattice.model
    varying = [part for part in (model.force, *model.medium.coefficients) if not part.is_linear]
    if not (varying and plan.steps):
        return
    spans = {"x": _visited(recorder), "t": (plan.first_step * lattice.tau, float(plan.times[-1]))}
    for part in varying:
        for name, other, spacing, unit in (
            ("x", "t", lattice.chi, "the spacing of the sites"),
            ("t", "x", lattice.tau, "the time step"),
        ):
            place = _narrow_peak(part, name, spans[name], spans[other], spacing)
            if place is not None:
                yield (
                    f"Near {name} = {place:.4g}, {part.name} has a feature narrower than {unit}, "
                    f"{spacing:.2g}. This lattice misses it or overrates it, so its law may be far "
                    "from that of the limit."
                )


def _visited(recorder: Recorder) -> tuple[float, float]:
    """The stretch that walkers have been in."""
    lattice, start = recorder.lattice, recorder.plan.start_sites
    held = np.flatnonzero((recorder.sites.values > RARE).any(axis=0)) + recorder.sites.first
    walls = np.array([lattice.lowest, lattice.highest])[recorder.absorbed[-1] > RARE]
    sites = np.concatenate([held, walls, [start[0], start[-1]]])
    return lattice.origin + lattice.chi * sites.min(), lattice.origin + lattice.chi * sites.max()


def _narrow_peak(
    part: Coefficient,
    name: str,
    span: tuple[float, float],
    across: tuple[float, float],
    spacing: float,
) -> float | None:
    """A place within ``span`` of the variable ``name`` where ``part`` has such a peak."""
    along, both = (
        {"x": part.depends_on_x, "t": part.depends_on_t}[name],
        part.depends_on_x and part.depends_on_t,
    )
    if not along or span[0] >= span[1]:
        return None
    formula = part.formula if name == "x" else part.in_time
    for fixed in across[0] + (across[1] - across[0]) * SHARES[: 3 if both else 1]:

        def line(points: Floats, fixed: float = fixed) -> Floats:
            return part.unchecked(points, fixed) if name == "x" else part.unchecked(fixed, points)

        points = _suspects(formula, span, spacing, fixed)
        peaks = points[_is_narrow(line, points, span, spacing)]
        if len(peaks):
            return float(peaks[len(peaks) // 2])
    return None


def _suspects(
    formula: Formula | None, span: tuple[float, float], spacing: float, fixed: float
) -> Floats:
    if formula is None:
        return np.linspace(*span, int(min(8.3 * (span[1] - span[0]) / spacing + 2, SCANNED)))
    grid = np.linspace(*span, 257)
    if formula.is_rounded:  # it can still oscillate too fast
        return grid
    marks = landmarks.landmarks(formula, grid, fixed)
    return np.append(marks, (marks[1:] + marks[:-1]) / 2)


def _is_narrow(
    line: Callable[[Floats], Floats], points: Floats, span: tuple[float, float], spacing: float
) -> np.ndarray:
    """Whether the function has done nearly all its falling, on both sides, within half a spacing.

    By then a smooth peak has done a quarter of what it does in a whole one, and a kink half.
    """
    offsets = spacing * np.array([[0.0], [-0.5], [0.5], [-1.0], [1.0]])
    values = line((points + offsets).clip(*span))
    with np.errstate(invalid="ignore"):
        falls = values[0] - values[1:]
        near, far = np.abs(falls[:2]).min(axis=0), np.abs(falls[2:]).min(axis=0)
        size = np.abs(values[np.isfinite(values)]).max(initial=0.0)
        return (np.sign(falls[0]) == np.sign(falls[1])) & (near > 0.8 * far) & (near > 1e-6 * size)

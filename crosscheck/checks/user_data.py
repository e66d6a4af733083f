"""`compare`: judge anyone's samples, histogram or density against our law."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.comparison.criteria import ALPHA, TOLERANCE, Criteria
from crosscheck.comparison.reference import Reference
from crosscheck.comparison.result import Comparison
from crosscheck.data.grids import checked_grid, grid_bins, grid_data
from crosscheck.data.observed import Data, tally_data
from crosscheck.data.samples import Samples, bins_for_approximation, sample_data
from crosscheck.diagnosis.explaining import judge_and_explain
from crosscheck.statistics import Mode
from ctrw.law import Law
from ctrw.model import Bins, InputError, Limits, Model, Progress, check_times
from montecarlo import Tally


def compare(
    law: Law | Model,
    *,
    x: ArrayLike | None = None,
    age: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    probabilities: ArrayLike | None = None,
    density: ArrayLike | None = None,
    x_edges: ArrayLike | None = None,
    age_edges: ArrayLike | None = None,
    tally: Tally | None = None,
    particles: int | None = None,
    times: ArrayLike | None = None,
    n: float | None = None,
    scheme: str | None = None,
    mode: Mode = "equal",
    alpha: float = ALPHA,
    tolerance: float = TOLERANCE,
    diagnose: bool = True,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Judge samples, a histogram or a density against a law.

    The null hypothesis is that the data are independent draws from the law, or with
    `mode="close"`, from one within `tolerance` of it. Probabilities and densities involve no
    chance, and only their distance is judged. Nothing inside a bin is seen.

    Args:
        law: A solved law, or a model to solve at `times`: on a lattice with `n`, else in the limit.
        x: Samples [time, particle], NaN where a walker is absorbed, decayed or not yet released.
            With `counts`, `probabilities` or `density`, the points of their grid instead.
        age: The ages that go with `x`, if there are any.
        counts: A histogram [time, x] or [time, x, age]. One time needs no axis.
        probabilities: A solver's mass in each cell, in the same layout.
        density: A solver's density, at the points `x` or as means between `x_edges`.
        x_edges: The edges of the cells, in place of points. By default, those of a solved law.
        age_edges: The same for the ages.
        tally: The result of `montecarlo.tally`.
        particles: How many walkers were started, if the data leave some out.
        times: The times of the data. A solved law and a tally have their own.
        n: The scale of the lattice to compare with. By default, the limit.
        scheme: That lattice's scheme.
        mode: "equal" for an exact sampler of this law, "close" for an approximation of it.
        alpha: A bound on the chance that correct data fail.
        tolerance: A pass needs the 99% upper bound on the distance below this.
        diagnose: On a fail, look for a mistake that explains it, which takes some more solving.
        limits: The largest job that will be started.
        progress: Called with a label, the work done and the work in all.
    """
    criteria = Criteria(alpha, tolerance, mode)
    if tally is not None and not isinstance(tally, Tally):
        raise InputError(f"tally = {tally!r} is no Tally. Give a histogram as counts instead.")
    if tally is not None and times is None and isinstance(law, Model):
        times = tally.times
    reference = as_reference(law, times, n, scheme, limits, progress)
    solved = law if isinstance(law, Law) else None
    forms = {"counts": counts, "probabilities": probabilities, "density": density}
    grids = {name: values for name, values in forms.items() if values is not None}
    parts = (x, age, x_edges, age_edges, particles)
    if len(grids) > 1 or (tally is not None and (grids or any(p is not None for p in parts))):
        raise InputError("Give just one of samples, counts, probabilities, density and tally.")

    samples = None
    if tally is not None:
        solved, data = _from_tally(tally, reference, solved)
    elif grids:
        bins = grid_bins(reference.model, (x, age), (x_edges, age_edges), reference.n is not None)
        ((source, values),) = grids.items()
        bins = bins or _own_bins(source, values, solved)
        grid = checked_grid(source, values, bins, reference.times, at_points=x is not None)
        solved = reference.rebin(solved, bins) if solved else reference.solve(bins)
        solved, data = grid_data(grid, solved, particles, criteria.tolerance)
    elif x is not None:
        samples = Samples.checked(x, age, reference.times, particles)
        bins = grid_bins(reference.model, (None, None), (x_edges, age_edges), on_lattice=False)
        solved, data = _from_samples(samples, reference, solved, bins, mode)
    else:
        raise InputError("There are no data. Give x, counts, probabilities, density or tally.")
    return judge_and_explain(solved, data, criteria, reference, diagnose, samples)


def as_reference(
    law: Law | Model,
    times: ArrayLike | None,
    n: float | None,
    scheme: str | None,
    limits: Limits | None,
    progress: Progress | None,
) -> Reference:
    """The process that a law or a model stands for."""
    if isinstance(law, Law):
        other_times = times is not None and not np.array_equal(np.ravel(times), law.times)
        if other_times or n is not None or scheme is not None:
            raise InputError(
                "A solved law has its own times, n and scheme. Leave them out, or give its model."
            )
        return Reference.of(law, limits, progress)
    if not isinstance(law, Model):
        raise InputError(f"law = {law!r} is neither a Law nor a Model. See ctrw.load_model.")
    if times is None:
        raise InputError("A model needs the times of the data. Give them, as in times=[1.0].")
    return Reference(law, check_times(times, law), n, scheme, None, limits, progress)


def _from_tally(tally: Tally, reference: Reference, law: Law | None) -> tuple[Law, Data]:
    if not np.array_equal(tally.times, reference.times):
        raise InputError(
            f"The tally has times {tally.times} and the law {reference.times}. Make them the same."
        )
    law = reference.rebin(law, tally.bins) if law else reference.solve(tally.bins)
    data = tally_data(tally, law.model)
    if (tally.lattice and tally.lattice.n) != reference.n:
        # These two converge too slowly to be part of the distance between a lattice and its limit.
        data = replace(data, untested=("mobile", "unmoved"))
    return law, data


def _own_bins(source: str, values: ArrayLike, law: Law | None) -> Bins:
    """The bins of a solved law, without its ages if the values have no axis for them."""
    if law is None:
        raise InputError(f"The grid of the {source} is missing. Give the points x, or x_edges.")
    return law.bins if np.size(values) == law.probabilities.size else Bins(x=law.bins.x)


def _from_samples(
    samples: Samples, reference: Reference, law: Law | None, bins: Bins | None, mode: Mode
) -> tuple[Law, Data]:
    chosen_here, notes = law is None and bins is None, list[str]()
    law = law or reference.solve(bins)
    bins = bins or law.bins
    if chosen_here and mode == "close" and law.lattice is None:
        bins, notes = bins_for_approximation(law, samples)
    if samples.age is None:
        bins = Bins(x=bins.x)
    law = reference.rebin(law, bins)
    return law, replace(sample_data(samples, law, mode), notes=tuple(notes))

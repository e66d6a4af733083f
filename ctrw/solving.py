"""Where a model, a method and the requested output meet."""

from dataclasses import replace

from numpy.typing import ArrayLike

from ctrw.law import Law
from ctrw.model import (
    Bins,
    InputError,
    Limits,
    Model,
    Progress,
    check_positive,
    check_scheme,
    check_times,
    suggest,
)

METHODS = ("fast", "stepping", "generating", "plain")
LATTICE_NOTE = (
    "This is the law on a lattice, which can be far from the limit. Leave n out to solve the limit."
)


def solve(
    model: Model,
    times: ArrayLike,
    *,
    bins: Bins | None = None,
    n: float | None = None,
    scheme: str | None = None,
    method: str = "fast",
    tol: float | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Law:
    """The joint law of position and age at `times`.

    With `n`, this is the master equation on a lattice. Without `n`, it is the limit itself, to
    within `tol`, and `AccuracyError` is raised if that cannot be reached.

    Args:
        model: The model.
        times: The output times, in any order.
        bins: The bins in x and age. By default they are chosen to hold the law.
        n: The scale of the lattice. Leave it out for the limit.
        scheme: The lattice: "gill-straka" (the default) or "matched".
        method: On a lattice, "fast" takes the cheaper of "stepping" and "generating", the
            lattice's generating function. "plain" runs the paper's recursion as it is written.
        tol: The accuracy in the limit: by default 1e-6, or 1e-4 if a or b depends on t.
        limits: The time and memory that solving may take.
        progress: Called with a label, the work done and the total.
    """
    times, limits = check_times(times, model), limits or Limits()
    if bins is not None and not isinstance(bins, Bins):
        raise InputError(f"bins = {bins!r} is not a Bins. Give ctrw.Bins(x=edges, age=edges).")
    if method not in METHODS:
        raise InputError(f"method = {method!r} is not known. {suggest(method, METHODS)}")
    tol = None if tol is None else check_positive("tol", tol)
    if n is None:
        if scheme is not None or method != "fast":
            given = f"scheme = {scheme!r}" if scheme else f"method = {method!r}"
            raise InputError(f"{given} needs a lattice. Give n, or leave both out for the limit.")
        from ctrw.limit import solve_limit

        return solve_limit(model, times, bins=bins, tol=tol, limits=limits, progress=progress)

    n, scheme = check_positive("n", n), check_scheme(scheme)
    if tol is not None:
        raise InputError(
            f"tol = {tol:g} cannot be met on a lattice, whose distance to the limit is set by "
            f"n = {n:g}. Leave n out to solve the limit to tol, or leave tol out."
        )
    from ctrw.lattice import solve_lattice

    law = solve_lattice(
        model, times, bins=bins, n=n, scheme=scheme, method=method, limits=limits, progress=progress
    )
    return replace(law, notes=tuple(dict.fromkeys([LATTICE_NOTE, *model.notes, *law.notes])))

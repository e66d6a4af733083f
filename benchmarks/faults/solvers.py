"""Mistakes in the master equation and in the limit solver."""

import dataclasses
import math
from functools import partial

from benchmarks.faults.planting import (
    fault,
    misread_by_limit_solver,
    misread_by_master_equation,
    wrap,
)


def without_gamma_factor(model):
    """A tail of w^-beta, not w^-beta / Gamma(1 - beta), slows the clock by that factor."""
    return model.replace(a=model.a / math.gamma(1 - model.waiting.beta))


def losses_swapped(original, *args, **options):
    law = original(*args, **options)
    return dataclasses.replace(
        law, absorbed_left=law.absorbed_right, absorbed_right=law.absorbed_left
    )


def method_drifts(faulty, original, model, *args, method, **options):
    wrong = model.replace(b=model.b * (1 + 1e-6)) if method == faulty else model
    return dataclasses.replace(original(wrong, *args, method=method, **options), model=model)


FAULTS = [
    fault(
        "left and right swapped",
        "master equation",
        "force/constant",
        misread_by_master_equation(lambda model: model.replace(b=-model.b)),
    ),
    fault(
        "losses booked at the wrong wall",
        "master equation",
        "walls/absorbing",
        wrap("ctrw.lattice.solve_lattice", losses_swapped),
    ),
    fault(
        "the fast method's force off by 1e-6",
        "master equation",
        "force/constant",
        wrap("ctrw.lattice.solve_lattice", partial(method_drifts, "fast")),
        check="plain",
    ),
    fault(
        "the generating function's force off by 1e-6",
        "master equation",
        "force/constant",
        wrap("ctrw.lattice.solve_lattice", partial(method_drifts, "generating")),
        check="plain",
    ),
    fault(
        "a in place of a/2",
        "limit solver",
        "waiting/tempered",
        misread_by_limit_solver(lambda model: model.replace(a=2 * model.a)),
    ),
    fault(
        "Gamma(1 - beta) missing from the time scale",
        "limit solver",
        "waiting/subdiffusive",
        misread_by_limit_solver(without_gamma_factor),
    ),
    fault(
        "the diffusivity off by 1e-5",
        "limit solver",
        "waiting/mobile",
        misread_by_limit_solver(lambda model: model.replace(a=model.a * (1 + 1e-5))),
        check="closed-form",
    ),
]

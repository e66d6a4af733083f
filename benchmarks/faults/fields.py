"""Mistakes with finite waits, removal, inlets and media that vary, in each of the four engines."""

from benchmarks.faults.planting import (
    fault,
    misread_by_limit_solver,
    misread_by_master_equation,
    misread_by_paths,
    misread_by_walker,
)

PLANTS = {
    "walker": misread_by_walker,
    "master equation": misread_by_master_equation,
    "subordinator paths": misread_by_paths,
    "limit solver": misread_by_limit_solver,
}


def misread(name, engine, case, changes, **options):
    """The engine works on the model of the case with these changes."""
    return fault(
        name, engine, case, PLANTS[engine](lambda model: model.replace(changes)), **options
    )


FAULTS = [
    misread("the weight ignored", "subordinator paths", "waiting/weight", {"waiting.weight": 1}),
    misread("c ignored at beta = 1", "limit solver", "waiting/plain-diffusion", {"c": 0}),
    misread("a rate taken for a mean", "walker", "finite/exponential", {"waiting.rate": 1 / 1.5}),
    misread("Pareto's scale doubled", "master equation", "finite/pareto", {"waiting.scale": 0.1}),
    misread("no decay during waits", "walker", "removal/decay", {"decay": 0, "loss": 0.35}),
    misread(
        "loss taken for decay", "subordinator paths", "removal/loss", {"decay": 0.6, "loss": 0}
    ),
    misread(
        "decay off by 1e-4",
        "limit solver",
        "removal/both-walls",
        {"decay": 0.4001},
        check="closed-form",
    ),
    misread(
        "an inlet's shape ignored",
        "subordinator paths",
        "inlet/formula",
        {"inlet.concentration": 1},
    ),
    misread("an inlet closed late", "master equation", "inlet/pulse", {"inlet.until": 0.65}),
    misread(
        "Fick's convention for Ito's", "subordinator paths", "medium/ito", {"convention": "fick"}
    ),
    misread("Ito's convention for Fick's", "walker", "medium/fick", {"convention": "ito"}),
    misread("a frozen at t = 0", "limit solver", "medium/a-in-time", {"a": "1 + 0.5*sin(x)"}),
]

"""Usual mistakes in a CTRW code, each as the model that the faulty code would simulate."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ctrw.model import Feature, Model, Stable


@dataclass(frozen=True)
class Mistake:
    """Changes for `Model.replace`, and factors on a lattice's n and on the time that has passed."""

    hint: str
    changes: dict[str, Any] = field(default_factory=dict)
    n_factor: float = 1.0
    time_factor: float = 1.0


def usual_mistakes(model: Model) -> Iterator[Mistake]:
    """The mistakes that this model leaves room for."""
    if Feature.VARYING not in model.features:
        yield from _in_medium(model)
    else:
        other = "fick" if model.convention == "ito" else "ito"
        yield Mistake(f'The data fit convention = "{other}".', {"convention": other})
    if model.force.constant != 0:
        yield from _in_force(model)
    if model.max_age:
        yield Mistake("The data fit a model without the maximum age.", {"max_age": None})
    if model.start.age != 0:
        yield Mistake(
            "The data fit a start at age 0. The first wait of a walker of age v has the tail "
            "Ψ(v + w)/Ψ(v).",
            {"start.age": 0.0},
        )
    yield from _in_walls(model)


def _in_medium(model: Model) -> Iterator[Mistake]:
    yield Mistake(
        f"The data fit a = {2 * model.a:g}: a factor of 2 too much in the diffusivity. The "
        "generator is (a/2) d²/dx², so a jump has variance a/n, and a code written with D has "
        "D = a/2.",
        {"a": 2 * model.a},
    )
    yield Mistake(
        f"The data fit a = {model.a / 2:g}: a factor of 2 too little in the diffusivity. The "
        "generator is (a/2) d²/dx², so a jump has variance a/n, and a = 2D.",
        {"a": model.a / 2},
    )
    if model.a != 1:
        yield Mistake(
            f"The data fit a = {model.a * model.a:g}. a is a variance, not a standard deviation.",
            {"a": model.a * model.a},
        )
    if isinstance(model.waiting, Stable) and model.waiting.beta < 1:
        yield from _in_waits(model, model.waiting)
    if model.c:
        yield Mistake("The data fit c = 0: the time c/n is missing from each wait.", {"c": 0.0})
    for name in ("decay", "loss"):
        if getattr(model, name):
            yield Mistake(f"The data fit a model without the {name}.", {name: 0.0})
    if model.decay and not model.loss:
        yield Mistake(
            "The data fit a loss in place of the decay: walkers are removed only when they jump.",
            {"decay": 0.0, "loss": model.decay},
        )


def fitted_parameters(model: Model) -> dict[str, tuple[float, Callable[[float], str]]]:
    """The parameters to fit when no mistake explains the data, with their values and hints."""

    def hint(name: str, value: float) -> Callable[[float], str]:
        return lambda fit: f"The data fit {name} ≈ {fit:.4g}, where the model has {value:g}."

    if Feature.VARYING in model.features:
        return {}
    values = {"a": model.a}
    if isinstance(model.waiting, Stable):
        values["beta"] = model.waiting.beta
    return {name: (value, hint(name, value)) for name, value in values.items()}


def _scaled_force(model: Model, factor: float) -> Any:
    if model.force.constant is not None:
        return factor * model.force.constant
    if isinstance(model.b, str):
        return f"{factor!r} * ({model.b})"
    if model.force.depends_on_t:
        return lambda x, t: factor * model.force.unchecked(x, t)
    return lambda x: factor * model.force.unchecked(x)


def _scaled_tail(model: Model, factor: float, hint: str) -> Mistake:
    """A tail `factor` times too heavy is the same walk as with n and all rates divided by it."""
    changes = {name: getattr(model, name) / factor for name in ("a", "c", "loss")}
    return Mistake(hint, changes | {"b": _scaled_force(model, 1 / factor)}, 1 / factor)


def _in_waits(model: Model, waiting: Stable) -> Iterator[Mistake]:
    beta = waiting.beta
    gamma = math.gamma(1 - beta)
    rule = "Waits have the tail w^(−β)/(n Γ(1−β)), so their scale is (n Γ(1−β))^(−1/β)."
    for factor, what in ((gamma, "missing"), (1 / gamma, "once too often")):
        hint = f"The data fit a time scale with Γ(1−β) = {gamma:.4g} {what}. {rule}"
        yield _scaled_tail(model, factor, hint)
        yield Mistake(hint, time_factor=1 / factor)
        yield Mistake(hint, time_factor=factor ** (-1 / beta))
    yield _scaled_tail(
        model,
        1 / beta,
        "The data fit a Lévy density that lacks its factor β. It is β w^(−1−β)/Γ(1−β).",
    )
    yield _scaled_tail(
        model,
        1 / math.gamma(1 + beta),
        "The data fit a time scale with Γ(1+β) missing. The MSD of a free walker is a t^β/Γ(1+β).",
    )
    if beta != 0.5:
        yield Mistake(
            f"The data fit β = {1 - beta:g}: β and 1 − β are swapped.", {"beta": 1 - beta}
        )
    if waiting.gamma:
        yield Mistake("The data fit γ = 0: the waits are not tempered.", {"gamma": 0.0})
    if waiting.gamma not in (0, 1):
        yield Mistake(
            f"The data fit γ = {1 / waiting.gamma:g}. γ is a rate, not a time.",
            {"gamma": 1 / waiting.gamma},
        )


def _in_force(model: Model) -> Iterator[Mistake]:
    rule = "A jump has mean b/n; on a lattice it goes right with probability (1 + χb/a)/2."
    for factor, what in (
        (-1.0, "the force with its sign reversed, as if left and right were swapped"),
        (0.0, "a model without the force"),
        (2.0, "twice the force"),
        (0.5, "half the force"),
    ):
        yield Mistake(f"The data fit {what}. {rule}", {"b": _scaled_force(model, factor)})


def _in_walls(model: Model) -> Iterator[Mistake]:
    for side in ("left", "right"):
        if wall := getattr(model.walls, side):
            other = "absorbing" if wall.kind == "reflecting" else "reflecting"
            yield Mistake(
                f"The data fit a {side} wall that is {other}.", {f"walls.{side}.kind": other}
            )
            yield Mistake(f"The data fit a model without the {side} wall.", {f"walls.{side}": None})

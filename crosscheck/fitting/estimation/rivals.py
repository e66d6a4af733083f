"""The same data under other waiting laws and starts, ranked by Akaike's criterion.

A rival keeps the user's model but for its waiting law, c and starting age. The user's other free
names stay free. Multiplying a, b, c and the weight by one factor changes nothing, so where a and b
are both free, the weight or c is held at 1.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crosscheck.fitting.estimation.estimates import Estimates
from crosscheck.fitting.estimation.free import MEASUREMENT_NAMES, Free, choose_free, model_with
from crosscheck.fitting.estimation.objective import Objective, Surface
from crosscheck.fitting.estimation.search import search
from crosscheck.fitting.estimation.typical import Scales, typical_starts
from ctrw.model import InputError, Model, Progress

OWN = "your model"
DECISIVE = 4.0
"""The lead in AIC from which one model is said to be supported over another."""

_REPLACED = ("waiting", "beta", "gamma", "c", "max_age", "start.age")


class Rival(NamedTuple):
    """A model with its free names. `parent` is the rival that it extends, if any."""

    waits: str
    start: str
    model: Model
    free: tuple[Free, ...]
    parent: tuple[str, str] | None


def rival_models(
    model: Model, free: Sequence[Free], scales: Scales, *, scale_matters: bool = False
) -> Iterator[Rival]:
    """Plain diffusion, and exponential, stable and tempered waits from each start that differs.

    Args:
        model: The user's model.
        free: The user's free names.
        scales: The scales of the data.
        scale_matters: Whether the data would feel a common factor on a, b, c and the weight.
    """
    inside = {one.name: one.inside(one.guess) for one in free}
    nudged = [
        model_with(model, inside | {one.name: one.moved(inside[one.name], 1e-3)}) for one in free
    ]
    model = model_with(model, inside)
    moving = {
        key for key in "abc" for other in nudged if getattr(other, key) != getattr(model, key)
    }
    flows = model.force.constant != 0 or "b" in moving
    weight = ["waiting.weight"] * (
        scale_matters or "a" not in moving or (flows and "b" not in moving)
    )
    c = ["c"] * (flows or model.c != 0)
    laws: dict[str, tuple[dict[str, Any], list[str]]] = {
        "plain diffusion": ({"beta": 1.0}, weight),
        "exponential": (
            {"kind": "exponential", "rate": 1 / scales.time},
            ["waiting.rate", *(["c", *weight] if weight or not flows else ["waiting.weight"])],
        ),
        "stable": ({"beta": 0.7}, ["beta", *c, *weight]),
        "tempered": ({"beta": 0.7, "gamma": 1 / scales.last}, ["beta", "gamma", *c, *weight]),
    }
    ages = {"fresh": 0.0, "aged": {"prepared": scales.time}, "equilibrium": "equilibrium"}
    field_c = "C" if "c" in model.parameters else "c"  # a parameter's name would hide the field
    measured = [one for one in free if one.name in MEASUREMENT_NAMES]
    for waits, (waiting, names) in laws.items():
        for start in list(ages)[: {"plain diffusion": 1, "stable": 2}.get(waits, 3)]:
            if start != "fresh" and (model.start.table or model.start.mixture or model.start.state):
                continue
            mobile = float("c" in names or waits == "exponential")
            changes = {
                "waiting": waiting,
                field_c: mobile,
                "max_age": None,
                "start.age": ages[start],
            }
            other = model.replace(changes)
            kept = [one.name for one in free if _survives(one.name, model, other)]
            listed = [*kept, *names, *["start.age.prepared"] * (start == "aged")]
            parent = (waits, "fresh") if start != "fresh" else None
            parent = parent or (("stable", "fresh") if waits == "tempered" else None)
            chosen = choose_free(other, listed, measured) if listed else ()
            yield Rival(waits, start, other, chosen, parent)


def rank_rivals(
    rivals: Sequence[Rival],
    objective: Callable[[Model], Objective],
    scales: Scales,
    own: Estimates | None = None,
    progress: Progress | None = None,
    *,
    hidden: int = 0,
) -> tuple[pd.DataFrame, dict[tuple[str, str], dict[str, float]]]:
    """Fit each rival. Returns their table, best first, and their values by waits and start.

    Args:
        rivals: From `rival_models`.
        objective: Makes the misfit of the data under a model.
        scales: The scales of the data.
        own: The fit of the user's model. It is marked as `yours`, in a row of its own if no rival
            equals it.
        progress: Called with a label, the rivals done and their number.
        hidden: How many numbers the objective fits by itself.
    """
    rows: list[tuple[str, str, int, float, str]] = []
    fitted: dict[Any, dict[str, float]] = {}
    for done, rival in enumerate(rivals):
        if progress:
            progress("fitting rival models", done, len(rivals))
        count = len(rival.free) + hidden
        try:
            misfit = objective(rival.model)
            free, (guess, typical) = typical_starts(rival.model, rival.free, scales)
            known = fitted.get(rival.parent, own.values if own else guess)
            warm = {name: known.get(name, value) for name, value in typical.items()}
            best = search(Surface(misfit, free), [warm, typical], brief=rival.parent in fitted)[0]
        except InputError as error:
            rows.append((rival.waits, rival.start, count, float("nan"), f"Not fitted. {error}"))
            continue
        fitted[rival.waits, rival.start] = best.values
        aic = misfit.aic(best.terms, count, own.widening if own else 1.0)
        rows.append((rival.waits, rival.start, count, aic, _in_words(best.values)))
    if progress:
        progress("fitting rival models", len(rivals), len(rivals))
    table = pd.DataFrame(rows, columns=["waits", "start", "free", "aic", "values"])
    if own:
        same = (table["free"] == len(own.values)) & ((table["aic"] - own.aic).abs() < 0.01)
        table["yours"] = same & (same.cumsum() == 1)
        if not same.any():
            table.loc[len(table)] = (
                OWN,
                "as given",
                len(own.values),
                own.aic,
                _in_words(own.values),
                True,
            )
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    return table.sort_values("aic", kind="stable", ignore_index=True), fitted


def ranking_in_words(table: pd.DataFrame) -> str:
    """One or two sentences on which of the models in a table of rivals the data support."""
    if (ranked := table.dropna(subset="aic")).empty:
        return "None of the rival models could be fitted."
    names = list(map(rival_in_words, ranked["waits"], ranked["start"]))
    for rank in np.flatnonzero(ranked.get("yours", False) & (ranked["waits"] != OWN)).tolist():
        names[rank] += f" ({OWN})"
    gaps = ranked["delta_aic"].tolist()
    close = [name for name, gap in zip(names[1:], gaps[1:], strict=True) if gap < DECISIVE]
    sentence = f"Of {len(names)} models, AIC ranks {names[0]} first."
    if close:
        sentence += f" Within {DECISIVE:g} of that, and so not ruled out: {'; '.join(close)}."
    if len(close) + 1 < len(names):
        rank = len(close) + 1
        sentence += f" Next, {gaps[rank]:.3g} behind: {names[rank]}."
    return sentence


def rival_in_words(waits: str, start: str) -> str:
    """The name of a rival in a sentence."""
    alone = waits in (OWN, "plain diffusion")
    return waits if alone else f"{waits} waits from {_START_WORDS[start]}"


_START_WORDS = {"fresh": "a fresh start", "aged": "an aged start", "equilibrium": "equilibrium"}


def _survives(name: str, model: Model, other: Model) -> bool:
    if name in model.parameters:
        return name in other.parameters
    return not any(f"{name}.".startswith(f"{part}.") for part in _REPLACED)


def _in_words(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())

"""The last section of every report: what is needed to repeat the run."""

from __future__ import annotations

import re
import shlex

from crosscheck.report.blocks import Block, Code, Details, Facts, Section
from crosscheck.result import Result
from crosscheck.storage import Provenance, model_of
from crosscheck.storage.models import holds_long_tables, run_of
from ctrw.model import dump_model

_LIST_OF_NUMBERS = re.compile(r"(?<== )\[\n(?: +[-+.\w]+,\n)+\]")


def repeat_section(result: Result, provenance: Provenance) -> Section:
    """The command, the model file, and the versions."""
    blocks: list[Block] = []
    model, command = model_of(result), provenance.command
    run = run_of(result, provenance)
    if command is not None:
        where = "In this report's folder, run" if command.model_file else "Run"
        blocks += [f"{where}:", Code(shlex.join(["ctrw", *command.repeat]))]
    else:
        blocks.append("This result was made from Python, with these settings.")
        alpha = {"alpha": result.alpha} if hasattr(result, "alpha") else {}
        blocks.append(Facts({key: str(value) for key, value in (run.to_dict() | alpha).items()}))
    if model is not None and model.portable:
        name = (command and command.model_file) or "a model file"
        if holds_long_tables(model):
            blocks.append(f"The model holds long tables of numbers. It is stored in {name}.")
        else:
            text = _folded(dump_model(model, run))
            blocks += [f"The model and its settings, as in {name}:", Code(text.strip())]
    elif model is not None:
        blocks.append(
            "The model holds Python objects, which are stored by name only. To repeat the run you "
            "need the script that defined them."
        )
    if run.seed is not None:
        blocks.append("The same seed and versions give the same numbers for any number of workers.")
    facts: dict[str, object] = {"made": provenance.created, **provenance.versions}
    if command is not None:
        facts["command as typed"] = shlex.join(["ctrw", *command.arguments])
    return Section("Repeat this run", [*blocks, Details("Date and versions", [Facts(facts)])])


def _folded(text: str) -> str:
    """A model file with each list of numbers on one line."""
    return _LIST_OF_NUMBERS.sub(lambda found: f"[{' '.join(found[0].split()[1:-1])[:-1]}]", text)

"""The last section of every report: what is needed to repeat the run."""

from __future__ import annotations

import shlex

from crosscheck.report.blocks import Block, Code, Details, Facts, Section
from crosscheck.result import Result
from crosscheck.storage import Provenance, model_of
from crosscheck.storage.models import run_of
from ctrw.model import dump_model

_LONGEST_MODEL = 4000  # characters; a table of measured ages is longer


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
        text = dump_model(model, run)
        if len(text) > _LONGEST_MODEL:
            text = text[: text.rfind("\n", 0, _LONGEST_MODEL // 4)] + "\n# ... cut short here"
        name = (command and command.model_file) or "a model file"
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

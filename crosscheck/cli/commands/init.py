"""`ctrw init`: write a model file to start from."""

from __future__ import annotations

from importlib import resources
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.printing import print_json, print_text
from ctrw.files.writing import new_file, writing_to


def command(
    path: Annotated[
        Path, typer.Argument(metavar="MODEL.toml", help="The file to write, or a folder for it.")
    ] = Path("model.toml"),
    json: flag.Json = False,
) -> None:
    """Write a commented model file that shows every option. It never replaces a file."""
    with writing_to(path):
        if path.is_dir():
            path /= "model.toml"
        path.parent.mkdir(parents=True, exist_ok=True)
        with new_file(path) as stream:
            stream.write(resources.files("crosscheck.cli").joinpath("model.toml").read_bytes())
    if json:
        print_json({"model_file": str(path)})
    else:
        print_text(f"Wrote {path}. Edit it, then run: ctrw check {quote(str(path))} --out results")

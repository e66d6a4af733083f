"""`ctrw report`: show a stored result again."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli.drawing import draw_report
from crosscheck.cli.options import Json
from crosscheck.cli.printing import json_document, print_json, print_result, print_text
from crosscheck.cli.progress import ProgressDisplay


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by --out.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="PATH", help="An .html file or a folder. Default: DIR/report.html."
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file at PATH.")] = False,
    json: Json = False,
) -> None:
    """Redraw the report of a stored result, without computing anything.

    The exit status is 0 whatever the stored verdict is.
    """
    from crosscheck.storage import StorageError, read
    from crosscheck.storage.atomic import write_file
    from crosscheck.storage.errors import require_new_file, writing_to
    from crosscheck.storage.folder import REPORT

    result, provenance, folder = read(folder)
    target = folder / REPORT
    if out is not None:
        target = out if out.suffix.lower() in (".html", ".htm") else out / REPORT
        require_new_file(target, force=force or target.resolve() == (folder / REPORT).resolve())
    with ProgressDisplay("Drawing the report"):
        try:
            html = draw_report(result, provenance)
        except (LookupError, ValueError) as error:  # arrays that load may still not fit together
            raise StorageError(
                f"The result in {folder} cannot be drawn ({error}), so it is probably damaged. "
                "Restore the folder from a copy, or repeat the run with --force."
            ) from error
    with writing_to(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        write_file(target, html.encode("utf-8", "backslashreplace"))
    if json:
        print_json(json_document(result, provenance, folder))
    else:
        print_result(result)
        print_text(f"\nReport: {target}")

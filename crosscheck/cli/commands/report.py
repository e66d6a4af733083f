"""`ctrw report`: show a stored result again."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.drawing import draw_figures, draw_report
from crosscheck.cli.printing import json_document, print_json, print_kept, print_result, print_text
from crosscheck.cli.progress import ProgressDisplay
from ctrw.files.writing import writing_to


class FigureFormat(StrEnum):
    """What `--figures` can write."""

    SVG = "svg"
    PDF = "pdf"
    PNG = "png"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by --out.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="PATH", help="An .html file or a folder. Default: DIR/report.html."
        ),
    ] = None,
    figures: Annotated[
        FigureFormat | None,
        typer.Option(case_sensitive=False, help="Also write each figure to DIR/figures."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file at PATH.")] = False,
    json: flag.Json = False,
) -> None:
    """Redraw the report of a stored result, without computing anything.

    The exit status is 0 whatever the stored verdict is.
    """
    from crosscheck.storage import OutputFile, OutputFolder, StorageError, read
    from crosscheck.storage.folder import FIGURES, REPORT

    result, provenance, folder = read(folder)
    target, elsewhere = folder / REPORT, None
    if out is not None:
        target = out if out.suffix.lower() in (".html", ".htm") else out / REPORT
    if target.resolve() != (folder / REPORT).resolve():
        with writing_to(target):
            target.parent.mkdir(parents=True, exist_ok=True)
        elsewhere = OutputFile(target, force=force)
    with ProgressDisplay("Drawing the report"):
        try:
            files = {REPORT: draw_report(result, provenance).encode("utf-8", "backslashreplace")}
            drawn = draw_figures(result, figures.value) if figures else {}
        except (LookupError, ValueError) as error:  # arrays that load may still not fit together
            raise StorageError(
                f"The result in {folder} cannot be drawn ({error}), so it is probably damaged. "
                "Restore the folder from a copy, or repeat the run with --force."
            ) from error
    if elsewhere is not None:
        print_kept(elsewhere.write(files.pop(REPORT)))
    if files := files | {f"{FIGURES}/{name}": content for name, content in drawn.items()}:
        with OutputFolder(folder, force=True) as claimed:
            claimed.redraw(files)
        print_kept(claimed.kept)
    if json:
        print_json(json_document(result, provenance, folder))
    else:
        print_result(result)
        print_text(f"\nReport: {target}")
        if figures:
            print_text(f"Figures: {len(drawn)} in {folder / FIGURES}")

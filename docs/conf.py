"""Sphinx settings. `make docs` builds the site from the root of the repository, into build/docs.

The README is the front page, and its table of pages is the site's menu. So the Markdown holds no
directives, apart from those of the reference, and reads the same in the repository.
"""

import re
import shutil

import typer

import ctrw
from crosscheck.cli.app import build_app

project = "ctrw-crosscheck"
author = "the ctrw-crosscheck developers"
project_copyright = f"2026, {author}"
release = ctrw.__version__

root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
exclude_patterns = [".*", "build", "results"]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
smartquotes = False
autodoc_default_options = {
    "members": True,
    "imported-members": True,
    "show-inheritance": True,
    "exclude-members": "model_config, model_post_init",
}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False


def add_menu(app, page, source):
    """Give the front page one section of the menu for each row of its table of pages."""
    if page != root_doc:
        return
    table = source[0].partition("## Manual")[2]
    for caption, links in re.findall(r"^\| ([^|]+) \| (\[.+) \|$", table, re.MULTILINE):
        entries = "\n".join(re.findall(r"\((docs/[\w-]+)\.md\)", links))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def add_flags(app, page, source):
    """End the page on the command line with each command's flags, as `--help` has them."""
    if page != "docs/command-line":
        return
    source[0] += "\n## All flags\n"
    for name, command in typer.main.get_command(build_app(["--help"])).commands.items():
        rows = "".join(f"| `{flag.opts[0]}` | {flag.help} |\n" for flag in command.params)
        source[0] += f"\n### ctrw {name}\n\n{command.help}\n\n| | |\n| --- | --- |\n{rows}"


def keep_symbols(app, what, name, thing, options, lines):
    """Outside code, `|b|` and `*shape` in a docstring are mathematics, not markup."""
    for row, line in enumerate(lines):
        if not re.match(r" +\*+\w+:", line):  # the entry of *arguments
            lines[row] = re.sub(r"(`+[^`]*`+)|[|*]", lambda hit: hit[1] or rf"\{hit[0]}", line)


def add_index(app, error):
    """A web server looks for index.html."""
    if error is None and app.builder.format == "html":
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_menu)
    app.connect("source-read", add_flags)
    app.connect("autodoc-process-docstring", keep_symbols, priority=100)
    app.connect("build-finished", add_index)

"""The commands, and the one place where their outcome becomes an exit status.

A command is a function in `commands/<name>.py`. If its first parameter is a `Session`, it gets that
session's flags as well as its own, and returns a result for the session to show and store. Any
other parameter that is a dataclass is a group of flags that several commands share.
"""

from __future__ import annotations

import dataclasses
import functools
import importlib
import inspect
import sys
import traceback
import types
import typing
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from crosscheck.cli import interrupts
from crosscheck.cli.arguments import gather_lists
from crosscheck.cli.printing import print_json, print_remark, print_text
from crosscheck.cli.session import Session
from crosscheck.cli.status import Status
from ctrw.errors import InputError
from ctrw.files.release import PROGRAM, __version__

COMMANDS = (
    *("init", "check", "solve", "simulate", "compare", "fit", "tracks"),
    *("observe", "converge", "paths", "sweep", "verify", "paper", "report"),
)


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    interrupts.answered.clear()
    arguments = gather_lists(arguments) or ["--help"]
    try:
        group = typer.main.get_command(build_app(arguments))
        with group.make_context("ctrw", list(arguments)) as context:
            return int(group.invoke(context) or Status.DONE)
    except typer.Exit as leaving:
        return leaving.exit_code
    except (Exception, SystemExit) as error:  # no library may choose our status
        if interrupts.requested.is_set():
            raise KeyboardInterrupt from error
        return _explain(error, arguments)


def build_app(arguments: Sequence[str]) -> typer.Typer:
    """The application, with only the command that is asked for if that is clear."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_about)
    for name in [arguments[0]] if arguments[0] in COMMANDS else COMMANDS:
        command = importlib.import_module(f"crosscheck.cli.commands.{name}").command
        app.command(name)(_with_session(command, arguments))
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print_text(f"{PROGRAM} {__version__}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Solve and simulate continuous-time random walks, and check one against the other.

    Start with `ctrw init`, then `ctrw check model.toml --out results`.

    Exit status: 0 pass or done, 1 fail, 2 bad input, 3 inconclusive, 70 internal error,
    130 interrupted.
    """


def _with_session(command: Callable[..., Any], arguments: Sequence[str]) -> Callable[..., Any]:
    """The command as typer needs it: its session and groups replaced by their flags."""
    first, *own = _parameters(command)
    if not (isinstance(first.annotation, type) and issubclass(first.annotation, Session)):
        return command
    groups = {one.name: one.annotation for one in own if dataclasses.is_dataclass(one.annotation)}
    flags = [
        flag
        for one in (*own, first)
        for flag in (_parameters(one.annotation) if one is first or one.name in groups else [one])
    ]

    def invoke(**values: Any) -> int:
        session = _take(first.annotation, values)
        given = dict(values)
        values |= {name: _take(group, values) for name, group in groups.items()}
        return int(session.execute(functools.partial(command, **values), given, arguments))

    invoke.__doc__ = command.__doc__
    invoke.__annotations__ = {flag.name: flag.annotation for flag in flags}
    invoke.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    return invoke


def _take(group: Any, values: dict[str, Any]) -> Any:
    """A dataclass of flags, which leave `values`."""
    return group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """The parameters, with their annotations resolved. That of the return value may be deferred."""
    signature = inspect.signature(function)
    written = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    hints = typing.get_type_hints(
        types.SimpleNamespace(__annotations__=written),
        vars(sys.modules[function.__module__]),
        include_extras=True,
    )
    return [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in signature.parameters.items()
    ]


def _explain(error: BaseException, arguments: Sequence[str]) -> int:
    """Tell the user what went wrong. Only a fault of our own gets a traceback."""
    status, name, message = Status.BAD_INPUT, type(error).__name__, str(error)
    if isinstance(error, typer.TyperException):
        command = f"ctrw {arguments[0]}" if arguments[0] in COMMANDS else "ctrw"
        name, message = "UsageError", f"{error.format_message()}\nSee '{command} --help'."
    elif isinstance(error, MemoryError):
        message = "The machine ran out of memory. Ask for fewer times, bins or kept particles."
    elif not isinstance(error, InputError):
        traceback.print_exception(error)
        status = Status.CRASHED
        cause = message.partition("\n")[0]
        message = f"Internal error, which says nothing about your model. {name}: {cause}"
    print_remark(f"Error: {message}")
    if "--json" in arguments and not interrupts.answered.is_set():
        print_json(interrupts.error_document(name, message, status))
    return status

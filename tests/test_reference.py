"""The reference is generated from docstrings, so each must describe all its arguments."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import pydantic
import pytest

import ctrw

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text("utf-8")
MODULES = [*re.findall(r"automodule:: (\S+)", REFERENCE), "montecarlo.paths"]
PACKAGES = ("ctrw", "montecarlo", "crosscheck")


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in PACKAGES


def described(thing):
    """The names that head an entry, such as ``low, high: The ends.``, in a docstring."""
    heads = re.findall(r"^ +([*\w]+(?:, [*\w]+)*):", inspect.getdoc(thing) or "", re.MULTILINE)
    return {name.strip("*") for head in heads for name in head.split(", ")}


def missing_of_function(function):
    if not inspect.getdoc(function):
        return ["a docstring"]
    names = inspect.signature(function).parameters
    return [name for name in names if name not in {"self", "cls", *described(function)}]


def missing_of_class(kind):
    """The arguments, or for a result the fields, that neither the class nor a base describes."""
    known = {name for base in kind.__mro__ if is_ours(base) for name in described(base)}
    if issubclass(kind, pydantic.BaseModel):
        names = list(kind.model_fields)
    elif dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    elif is_ours(kind.__init__):
        names = list(inspect.signature(kind).parameters)
    else:
        names = getattr(kind, "_fields", ())
    known |= {"kind", "source"} if issubclass(kind, ctrw.Waiting) else {"kind"}  # never passed
    return [name for name in names if name not in known and not name.startswith("_")]


def gaps(module):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isfunction(thing):
            yield name, missing_of_function(thing)
        elif inspect.isclass(thing):
            yield name, missing_of_class(thing)
            for attribute in dir(thing):
                method = inspect.getattr_static(thing, attribute, None)
                method = getattr(method, "__func__", method)
                if inspect.isfunction(method) and is_ours(method) and attribute[0] != "_":
                    yield f"{name}.{attribute}", missing_of_function(getattr(thing, attribute))


@pytest.mark.parametrize("name", MODULES)
def test_docstrings_name_every_argument(name):
    found = dict(gaps(importlib.import_module(name)))
    assert found
    assert {thing: missing for thing, missing in found.items() if missing} == {}

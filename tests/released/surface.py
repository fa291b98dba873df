"""The public names, signatures, flags and JSON keys, as plain data.

At a release, ``python -m tests.released.surface > tests/released/VERSION.json`` pins them.
"""

import inspect
import json
import tempfile
from pathlib import Path
from unittest import mock

import typer

import netclust as nc
from netclust.cli import app
from netclust.tasks import released_forms
from qgis_plugin import tasks
from tests.released import reports


def parameters(function):
    return [
        [name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    ]


def as_released(name, current):
    """Three functions take two forms of call. test_forms.py makes the earlier ones."""
    if (names := released_forms.POSITIONAL.get(name)) is None:
        return current
    defaults = {each: default for each, _, default in current}
    first = [
        [each, "POSITIONAL_OR_KEYWORD", defaults.pop(released_forms.RENAMED.get(each, each))]
        for each in names
    ]
    return first + [each for each in current if each[0] in defaults]


def members(cls):
    """Its own public methods with their parameters, and its other public attributes."""
    names = {name for base in cls.__mro__ if "netclust" in base.__module__ for name in vars(base)}
    names |= set(getattr(cls, "__dataclass_fields__", ()))
    found = {name: getattr(cls, name, None) for name in sorted(names) if name[0] != "_"}
    return {
        name: parameters(value) if callable(value) and inspect.isroutine(value) else None
        for name, value in found.items()
        if not name.endswith("_request")  # scikit-learn makes these
    }


def library():
    surface = {}
    for name in nc.__all__:
        value = getattr(nc, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            surface[name] = {"bases": [base.__name__ for base in value.__mro__]}
        else:
            surface[name] = {"parameters": as_released(name, parameters(value))}
            if inspect.isclass(value):
                surface[name]["members"] = members(value)
    return surface


def results():
    """The members of the classes that public functions return."""
    functions = filter(inspect.isfunction, (getattr(nc, name) for name in nc.__all__))
    returned = (inspect.signature(function).return_annotation for function in functions)
    own = (cls for cls in returned if inspect.isclass(cls) and "netclust" in cls.__module__)
    return {cls.__name__: members(cls) for cls in own}


def commands():
    """For each command, its arguments, and its flags with whether each takes a value."""
    with mock.patch.object(typer.core.TyperGroup, "main", autospec=True) as main:
        app.run([])
    return {
        name: {
            flag if flag.startswith("-") else f"argument {at}": not getattr(each, "is_flag", False)
            for at, each in enumerate(command.params)
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in main.call_args.args[0].commands.items()
    }


def plugin():
    """For each algorithm, its parameters' kinds, and the choices in order: models store a place."""
    return {
        task.command: {
            name: [field.kind, field.of.split() if field.kind == "choice" else []]
            for name, field in task.fields.items()
        }
        for task in tasks.load()
    }


if __name__ == "__main__":
    surface = {**library(), "netclust": commands(), "--method": nc.registered_clusterers()}
    with tempfile.TemporaryDirectory() as folder:
        surface |= {"--json": reports.keys(Path(folder)), "results": results(), "QGIS": plugin()}
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface.items())
    print("{\n" + ",\n".join(lines) + "\n}")

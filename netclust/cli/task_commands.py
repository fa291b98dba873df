"""A command for each task, made from its declaration.

A *task* is an analysis, such as clustering, and its *outputs* are the files that it can write. What
is *listed* appears in the short ``--help``: a task lists groups of options, which are classes, and
single options by name. A *weight* is the name of one way to cost the network's edges.
"""

from contextlib import closing
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, TypedDict

from netclust.cli import console, methods
from netclust.cli.commands import Command, files_named, options_of, with_printing
from netclust.cli.outputs import OutputFiles
from netclust.options.declaring import Option, declared
from netclust.options.inputs import NetworkOptions
from netclust.tasks.outputs import writing_options
from netclust.tasks.task import Run, Task


class _OnNetwork(TypedDict, total=False):
    """The flag for the network, which a task's function takes by position."""

    network: Annotated[
        Path,
        Option(
            "Input",
            "FILE",
            "The streets: an OpenStreetMap file, a GIS layer of lines or an edge list.",
            "--network -n",
        ),
    ]


def command_of(task: Task) -> Command:
    """Return the command that runs a task."""
    listed: dict[str, Option] = {}
    reads_a_network = declared(NetworkOptions).keys() <= declared(task.input_options).keys()
    if reads_a_network:
        listed |= declared(_OnNetwork)
    listed |= options_of(*(each for each in task.listed if isinstance(each, type)))
    listed |= {output.name: output.option for output in task.outputs if output.is_listed}
    others = options_of(task.options, *task.command_options)
    others |= {output.name: output.option for output in task.outputs}
    others |= writing_options(task.outputs)
    options, main = with_printing(listed, others)
    return Command(
        name=task.name,
        help=_help_of(task),
        function=partial(_run, task),
        arguments=task.arguments,
        options=options,
        main=main.union(each for each in task.listed if isinstance(each, str)),
        method=task.method,
    )


def _help_of(task: Task) -> str:
    """Return a task's help with its examples. Click does not wrap lines that follow a backspace."""
    if not task.examples:
        return task.help
    return "\n".join([task.help, "", "\b", *(f"  {example}" for example in task.examples)])


def _run(task: Task, /, **options: Any) -> None:
    """Check the options and the files to write; then run the task, write, and report."""
    for argument in task.arguments:
        if isinstance(options[argument.name], list):
            options[argument.name] = files_named(options[argument.name])
    points = options.pop(task.arguments[0].name)
    network = options.pop("network", None)
    files = OutputFiles(task.outputs, options)
    if task.takes_any_method:
        methods.unpack_parameters(options)
    if task.from_flags is not None:  # the import path of a function that adjusts the options
        resolve_name(task.from_flags)(options)
    run = Run(task, points, network, options)
    files.check(run)
    with closing(run.results()) as results:
        console.show({weight: files.write(result, weight) for weight, result in results})

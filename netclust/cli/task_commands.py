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
    """Return the command that runs a task, with a flag for each of its options and outputs."""
    # First gather the options for the short help. `declared` gives a group's options by name.
    listed: dict[str, Option] = {}
    # A task gets --network if it takes all the options for reading a network.
    reads_a_network = declared(NetworkOptions).keys() <= declared(task.input_options).keys()
    if reads_a_network:
        listed |= declared(_OnNetwork)
    listed |= options_of(*(each for each in task.listed if isinstance(each, type)))
    listed |= {output.name: output.option for output in task.outputs if output.is_listed}
    # The rest are for --help-all: the keywords of the task's function, the flags that only its
    # command has, its other outputs, and the options for writing those, such as --overwrite.
    others = options_of(task.options, *task.command_options)
    others |= {output.name: output.option for output in task.outputs}
    others |= writing_options(task.outputs)
    # This adds --json and its like. `main` is the names of the options in the short help.
    options, main = with_printing(listed, others)
    return Command(
        name=task.name,
        help=_help_of(task),
        function=partial(_run, task),
        arguments=task.arguments,
        options=options,
        main=main.union(each for each in task.listed if isinstance(each, str)),
        method=task.method,  # the clustering method to start compiling while the input is read
    )


def _help_of(task: Task) -> str:
    """Return a task's help with its examples. Click does not wrap lines that follow a backspace."""
    if not task.examples:
        return task.help
    return "\n".join([task.help, "", "\b", *(f"  {example}" for example in task.examples)])


def _run(task: Task, /, **options: Any) -> None:
    """Check the options and the files to write; then run the task, write, and report.

    `options` has the arguments and the flags that the user gave, by name.
    """
    for argument in task.arguments:
        if isinstance(options[argument.name], list):  # names of files, or patterns such as *.csv
            options[argument.name] = files_named(options[argument.name])
    points = options.pop(task.arguments[0].name)
    network = options.pop("network", None)
    files = OutputFiles(task.outputs, options)  # which takes its own out of `options`
    if task.takes_any_method:
        methods.unpack_parameters(options)  # turns each --param NAME=VALUE into an option
    if task.from_flags is not None:  # the import path of a function that adjusts the options
        resolve_name(task.from_flags)(options)
    run = Run(task, points, network, options)
    files.check(run)
    # The results are made one weight at a time. Writing one's files gives the report to print.
    with closing(run.results()) as results:
        console.show({weight: files.write(result, weight) for weight, result in results})

"""The program: a command for each task, and the few commands that are not tasks.

A *task* is an analysis, such as clustering, that is declared once for Python and for the command.
"""

import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

import netclust
from netclust.cli import compiling, console, demo, experiment, resources, stores, updating
from netclust.cli.commands import Command, for_typer
from netclust.cli.methods import MethodCommand
from netclust.cli.task_commands import command_of
from netclust.tasks.catalogue import TASKS

#: Every command by its name, in the order of the help.
COMMANDS = {
    each.name: each
    for each in (
        demo.demo,
        *map(command_of, TASKS.values()),
        stores.build,
        updating.update,
        stores.info,
        stores.verify,
        experiment.experiment,
        compiling.compile,
    )
}


def _show_version(is_asked: bool) -> None:
    """Print the version and stop, if ``--version`` was given."""
    if is_asked:
        print(f"netclust {netclust.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Cluster points by their distance along a road network.

    Start with `netclust demo`. `netclust COMMAND --help` lists a command's options.
    """


def _attended(command: Command, values: dict[str, Any]) -> None:
    """Run a command with its messages shown and its resources in place.

    `values` has the arguments and options that the user gave. Those for printing are taken out,
    and the rest are passed to the command's function.
    """
    # This prints progress and warnings, and turns a user's mistake into a message and an exit. With
    # --json the result is printed as JSON. With --progress each step and note is a line of JSON on
    # standard error, for another program such as QGIS, in place of the display for a person.
    attending = console.attending(
        verbose=values.pop("verbose", False),
        as_json=values.pop("json", False),
        in_lines=values.pop("progress", False),
    )
    with (
        attending,
        resources.head_start(command, values),  # other processes compile while the input is read
        resources.budget(values),  # keeps to --memory
        resources.every_core(command),  # makes a thread for each core the default
    ):
        command.function(**values)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command in this thread, and return its exit status.

    `arguments` are the words after ``netclust``. By default they are those of `sys.argv`.
    """
    app = typer.Typer(
        rich_markup_mode=None,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_top)  # which gives the program its own help, and --version
    # Making every command's flags would take longer than some commands do. So if the first word
    # names a command, Typer is told of that one alone.
    words = sys.argv[1:] if arguments is None else arguments
    is_named = bool(words) and words[0] in COMMANDS
    for command in [COMMANDS[words[0]]] if is_named else COMMANDS.values():
        # `MethodCommand` parses a command line and writes the help. Typer takes a class and not an
        # instance, so each command gets a subclass that names the options of its short help.
        cls = type("Command", (MethodCommand,), {"listed": command.main})
        # This has a parameter for each argument and flag, and passes their values to `_attended`.
        callback = for_typer(command, _attended)
        app.command(command.name, cls=cls)(callback)
    try:
        # On Windows, Click would expand [a], $b and %c% in a file's name, even inside quotes.
        typer.main.get_command(app).main(arguments, prog_name="netclust", windows_expand_args=False)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0

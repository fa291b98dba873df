"""The list of commands."""

import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

import netclust
from netclust.cli import (
    cluster,
    compiling,
    console,
    demo,
    distances,
    experiment,
    resources,
    stores,
    streets,
)
from netclust.cli.methods import MethodCommand
from netclust.cli.options import Command, for_typer

COMMANDS = {
    each.function.__name__: each
    for each in (
        *(demo.demo, cluster.cluster, cluster.scan, streets.density, streets.rank),
        *(cluster.facilities, distances.distances, cluster.suggest, cluster.compare),
        *(cluster.predict, stores.build, stores.info, stores.verify),
        *(experiment.experiment, compiling.compile),
    )
}


def _show_version(is_asked: bool) -> None:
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
    with (
        console.attending(
            values.pop("verbose", False), values.pop("json", False), values.pop("progress", False)
        ),
        resources.head_start(command.function.__name__, values),
        resources.budget(values),
        resources.every_core(command.function.__name__),
    ):
        command.function(**values)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command in this thread, and return its exit status."""
    app = typer.Typer(
        rich_markup_mode=None,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_top)
    # Making every command's flags would take longer than some commands do.
    named = COMMANDS.keys() & (sys.argv[1:] if arguments is None else arguments)[:1]
    for name in named or COMMANDS:
        cls = type("Command", (MethodCommand,), {"listed": COMMANDS[name].main})
        app.command(name, cls=cls)(for_typer(COMMANDS[name], _attended))
    try:
        # On Windows, Click would expand [a], $b and %c% in a file's name, even inside quotes.
        typer.main.get_command(app).main(arguments, "netclust", windows_expand_args=False)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0

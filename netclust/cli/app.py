"""The list of commands."""

import functools
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

import netclust
from netclust.cli import (
    cluster,
    compare,
    compiling,
    console,
    demo,
    density,
    distances,
    experiment,
    predict,
    rank,
    resources,
    stores,
    suggest,
)
from netclust.cli.methods import MethodCommand
from netclust.cli.options import expanded

_COMMANDS: list[Callable[..., None]] = [
    demo.demo,
    cluster.cluster,
    rank.rank,
    density.density,
    suggest.suggest,
    compare.compare,
    predict.predict,
    distances.distances,
    stores.build,
    stores.info,
    stores.verify,
    experiment.experiment,
    compiling.compile,
]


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


def _attended(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def attended(*, verbose: bool, **values: Any) -> None:
        with (
            console.attending(verbose, values.get("as_json", False)),
            resources.head_start(command.__name__, values),
            resources.budget(values),
        ):
            command(**values)

    return attended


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
    for command in _COMMANDS:
        app.command(cls=MethodCommand)(expanded(_attended(command)))
    try:
        # On Windows, Click would expand [a], $b and %c% in a file's name, even inside quotes.
        typer.main.get_command(app).main(arguments, "netclust", windows_expand_args=False)
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0

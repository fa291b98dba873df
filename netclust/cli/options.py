"""From declared options to a command's flags and its help."""

import ast
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypedDict

import typer
from typer.core import TyperCommand

from netclust.options.declaring import Option, declared

_TYPES = {
    "FILE": Path,
    "DIR": Path,
    "STORE": Path,
    "N": int,
    "[N]": int,
    "SHARE": float,
    "NUMBER": float,
}
#: Names and layouts, which may look like numbers or tuples; and a direction, which may be none.
_VERBATIM = ("COLUMN", "FORMAT", "AREA", "FILE", "WAY")
_RANGE = re.compile(r"(\d+)\s*(?:-|\.\.|:)\s*(\d+)")
_WORDS = {"true": True, "false": False, "none": None}
_FIRST, _LAST = ("Arguments", "Input"), ("Output", "Resources", "Options")


class Printing(TypedDict, total=False):
    json: Annotated[bool, Option("Output", None, "Print the summary as JSON.")]
    verbose: Annotated[
        bool, Option("Output", None, "Show the routine notes, and each step.", "--verbose -v")
    ]


class _Progress(TypedDict, total=False):
    progress: Annotated[
        bool, Option("Output", None, "Report progress as JSON lines, on standard error.")
    ]


class Command(NamedTuple):
    """The function takes its arguments, and as keywords those of the options that were given."""

    function: Callable[..., None]
    options: dict[str, Option]
    #: What ``--help`` lists.
    main: frozenset[str]


def command(*main: type, more: tuple[type, ...] = (), also: str = "") -> Callable[[Any], Command]:
    """The help has the `main` groups, and `also` those named from `more`."""

    def declare(function: Callable[..., None]) -> Command:
        shown = {
            name: each for group in (*main, Printing) for name, each in declared(group).items()
        }
        rest = {name: each for group in more for name, each in declared(group).items()}
        (rest if more else shown).update(declared(_Progress))
        options = {name: each for name, each in (shown | rest | shown).items() if each.flags != ""}
        return Command(function, options, frozenset([*shown, *also.split()]))

    return declare


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def for_typer(command: Command, run: Callable[[Command, dict[str, Any]], None]) -> Any:
    """A function with a parameter for each option, as Typer wants it."""
    own = inspect.signature(command.function).parameters.values()
    parameters = [each for each in own if each.kind == each.POSITIONAL_OR_KEYWORD]
    parameters += [_parameter(name, option) for name, option in command.options.items()]

    def called(**values: Any) -> None:
        given = {name: value for name, value in values.items() if value not in (None, [])}
        for name, option in command.options.items():
            if (
                option.is_literal
                and option.metavar not in _VERBATIM
                and type(given.get(name)) is str
            ):
                given[name] = literal(given[name])
        run(command, given)

    vars(called)["__signature__"] = inspect.Signature(parameters)
    called.__annotations__ = {each.name: each.annotation for each in parameters}
    called.__doc__ = command.function.__doc__
    return called


def _parameter(name: str, option: Option) -> inspect.Parameter:
    kind: Any = bool if option.metavar is None else _TYPES.get(option.metavar, str)
    kind = str if option.is_literal and kind in (int, float) else kind
    shown: dict[str, Any] = {"metavar": option.metavar, "help": option.help, "show_default": False}
    flag = typer.Option(*option.flags_of(name), rich_help_panel=option.heading, **shown)
    hint = Annotated[(list[kind] if option.is_repeated else kind) | None, flag]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)


def literal(text: str) -> Any:
    """Text such as 150m stays text; estimators from other packages need their numbers."""
    if span := _RANGE.fullmatch(text):
        return range(int(span[1]), int(span[2]) + 1)
    try:
        return _WORDS[text.lower()] if text.lower() in _WORDS else ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text


class GroupedCommand(TyperCommand):
    """Lists options under their headings, which Typer does only through Rich, and so slowly."""

    #: The options to list, or None for all of them.
    listed: frozenset[str] | None = None

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "--help-all" in args:
            self.listed, args = None, ["--help" if word == "--help-all" else word for word in args]
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _FIRST}
        n_hidden = 0
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            heading = getattr(parameter, "rich_help_panel", None) or usual
            if heading != usual and self.listed is not None and parameter.name not in self.listed:
                n_hidden += 1
            elif (record := parameter.get_help_record(ctx)) is not None:
                groups.setdefault(heading, []).append(record)
        if n_hidden:
            groups["Options"].append(("--help-all", f"Show these and {n_hidden} more."))
        for heading in sorted(
            filter(groups.get, groups), key=lambda h: ("", *_LAST).index(h * (h in _LAST))
        ):
            with formatter.section(heading):
                formatter.write_dl(groups[heading])

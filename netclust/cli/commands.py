"""What a command is, and how its declared options become Typer's flags and its help.

A *group* is a TypedDict that declares options. An option's *metavar* is the word that stands for
its value in the help, such as FILE; a switch has none. The *short help* is ``--help``, which lists
only the *main* options. A *task* is an analysis whose command is made from its declaration.
"""

import ast
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypedDict

import typer
from typer.core import TyperCommand

from netclust.options.declaring import Argument, Option, declared
from netclust.options.fields import DialogField

#: The type of a flag's value, by its metavar. Any other is text.
_TYPES = {
    "FILE": Path,
    "DIR": Path,
    "STORE": Path,
    "N": int,
    "[N]": int,
    "SHARE": float,
    "NUMBER": float,
}
#: The metavars whose text is never read as a literal. A name or a layout may look like a number or
#: a tuple, and a direction may be "none".
_VERBATIM = ("COLUMN", "FORMAT", "AREA", "FILE", "WAY")
#: A range of whole numbers, written as 2-10, 2..10 or 2:10.
_RANGE = re.compile(r"(?P<first>\d+)\s*(?:-|\.\.|:)\s*(?P<last>\d+)")
_WORDS = {"true": True, "false": False, "none": None}
#: The headings that open and close a command's help. The rest go between, as they are declared.
_FIRST_HEADINGS = ("Arguments", "Input")
_LAST_HEADINGS = ("Output", "Resources", "Options")


class Printing(TypedDict, total=False):
    """The flags that every command has, for what it prints."""

    json: Annotated[bool, Option("Output", None, "Print the summary as JSON.")]
    verbose: Annotated[
        bool,
        Option(
            "Output",
            None,
            "Also show the routine notes, and how long each step took.",
            "--verbose -v",
            field=DialogField("Log the routine notes"),
        ),
    ]
    progress: Annotated[
        bool, Option("Output", None, "Report progress as JSON lines, on standard error.")
    ]


@dataclass(frozen=True, kw_only=True)
class Command:
    """One of the words that may follow ``netclust``."""

    name: str
    help: str
    #: It takes, as keywords, the arguments and those of the options that were given.
    function: Callable[..., None]
    arguments: tuple[Argument, ...]
    options: dict[str, Option]
    #: The names of the options that ``--help`` lists. ``--help-all`` has the rest too.
    main: frozenset[str]
    #: Whether its work is spread over all the cores unless the user says otherwise.
    uses_every_core: bool = True
    #: The registered method that it fits unless told otherwise, which is compiled ahead.
    method: str | None = None
    #: Whether it works on a network whatever it is given.
    has_own_network: bool = False


def with_printing(
    listed: Mapping[str, Option], others: Mapping[str, Option]
) -> tuple[dict[str, Option], frozenset[str]]:
    """Return all of a command's options, and the names of those in its short help.

    The flags for printing are added, and the options that are for Python alone are dropped.
    `listed` are the options for the short help, and `others` are only for ``--help-all``.
    """
    main = {**listed, **declared(Printing)}
    options = main | {name: option for name, option in others.items() if name not in main}
    if others:  # the short help is a selection, and a flag for programs does not belong in it
        del main["progress"]
    # An option that is for Python alone declares its flags as "". None means the usual flag.
    with_flags = {name: option for name, option in options.items() if option.flags != ""}
    return with_flags, frozenset(main)


def options_of(*groups: type) -> dict[str, Option]:
    """Return the options of several groups, by name."""
    return {name: option for group in groups for name, option in declared(group).items()}


def command(
    *arguments: Argument,
    listed: tuple[type, ...] = (),
    more: tuple[type, ...] = (),
    also_listed: tuple[str, ...] = (),
    **traits: Any,
) -> Callable[[Callable[..., None]], Command]:
    """Declare a command that is not a task. It takes its name and its help from its function.

    The short help has the `listed` groups, and those options of the `more` groups that are
    `also_listed`. The `traits` are further fields of the `Command`. The result is a decorator.
    """

    def declare(function: Callable[..., None]) -> Command:
        """Return the command that runs this function."""
        options, main = with_printing(options_of(*listed), options_of(*more))
        return Command(
            name=function.__name__,
            help=inspect.cleandoc(function.__doc__ or ""),
            function=function,
            arguments=arguments,
            options=options,
            main=main.union(also_listed),
            **traits,
        )

    return declare


def for_typer(command: Command, run: Callable[[Command, dict[str, Any]], None]) -> Any:
    """Return a function with a parameter for each argument and option, as Typer wants it.

    It calls `run` with the values that the user gave, and no others.
    """

    def called(**values: Any) -> None:
        """Take a value for every parameter from Typer, and run the command with those given."""
        # A flag that was left out comes as None, or as an empty list if it may be repeated.
        given = {name: value for name, value in values.items() if value not in (None, [])}
        for name, option in command.options.items():
            # `is_literal` marks an estimator's parameter, whose text is read as a Python value.
            is_read = option.is_literal and option.metavar not in _VERBATIM
            text = given.get(name)
            # One of the option's choices stays a word, or "none" would become Python's None.
            if is_read and isinstance(text, str) and text not in option.choices:
                given[name] = literal(text)
        run(command, given)

    parameters = [_argument_parameter(argument) for argument in command.arguments]
    parameters += [_flag_parameter(name, option) for name, option in command.options.items()]
    # Typer learns of a function's parameters and its help from these three attributes.
    vars(called)["__signature__"] = inspect.Signature(parameters)
    called.__annotations__ = {each.name: each.annotation for each in parameters}
    called.__doc__ = command.help
    return called


def _argument_parameter(argument: Argument) -> inspect.Parameter:
    """Return the parameter from which Typer makes an argument."""
    shown = typer.Argument(metavar=argument.metavar, help=argument.help, show_default=False)
    return inspect.Parameter(
        argument.name,
        inspect.Parameter.POSITIONAL_OR_KEYWORD,
        default=argument.default,
        annotation=Annotated[argument.kind, shown],
    )


def _flag_parameter(name: str, option: Option) -> inspect.Parameter:
    """Return the parameter from which Typer makes a flag. It is None unless the flag is given."""
    kind: Any = bool if option.metavar is None else _TYPES.get(option.metavar, str)
    if option.is_literal and kind in (int, float):
        kind = str  # `literal` reads it, and leaves a word such as "auto" for the estimator
    if option.is_repeated:
        kind = list[kind]
    flag = typer.Option(
        *option.flags_of(name),
        metavar=option.metavar,
        help=option.description,
        show_default=False,
        rich_help_panel=option.heading,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, flag]
    )


def files_named(paths: Sequence[Path]) -> Path | list[Path]:
    """Return the file, or the several files, that some names and patterns stand for."""
    from netclust.readers import several_files

    found = [Path(name) for name in several_files.expanded(map(str, paths))]
    return found[0] if len(found) == 1 else found


def literal(text: str) -> Any:
    """Read text as a Python value, since estimators from other packages need their numbers.

    2-10 is a range that includes both ends. Text that is no literal, such as 150m, stays text.
    """
    if ends := _RANGE.fullmatch(text):
        return range(int(ends["first"]), int(ends["last"]) + 1)
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text


class GroupedCommand(TyperCommand):
    """Lists options under their headings, which Typer does only through Rich, and so slowly."""

    #: The names of the options to list, or None for all of them.
    listed: frozenset[str] | None = None

    def get_short_help_str(self, limit: int = 0) -> str:
        """Return the help's first paragraph, whole, for the list of commands.

        Click would cut it off after `limit` characters, though the list can wrap a longer text.
        """
        first_paragraph = inspect.cleandoc(self.help or "").partition("\n\n")[0]
        return " ".join(first_paragraph.split())

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Take ``--help-all`` as ``--help`` with nothing left out."""
        if "--help-all" in args:
            self.listed = None
            args = ["--help" if word == "--help-all" else word for word in args]
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write a section of the help for each heading, and count the options that are left out.

        `ctx` and `formatter` are Click's. A *record* is one line of a section: a flag and its help.
        """
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _FIRST_HEADINGS}
        n_hidden = 0
        for parameter in self.get_params(ctx):
            # Typer keeps an option's heading here, whether or not Rich is used.
            heading = getattr(parameter, "rich_help_panel", None)
            if heading and self.listed is not None and parameter.name not in self.listed:
                n_hidden += 1
            elif (record := parameter.get_help_record(ctx)) is not None:
                # Arguments and Click's own --help have no heading of their own.
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                sections.setdefault(heading or usual, []).append(record)
        if n_hidden:
            sections["Options"].append(("--help-all", f"Show these and {n_hidden} more."))
        earlier = [heading for heading in sections if heading not in _LAST_HEADINGS]
        for heading in (*earlier, *_LAST_HEADINGS):
            if sections.get(heading):
                with formatter.section(heading):
                    formatter.write_dl(sections[heading])  # a definition list, in two columns

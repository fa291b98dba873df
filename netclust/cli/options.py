"""Groups of options: a dataclass in a command's signature stands for all of its fields."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, get_args, get_type_hints

import typer
from typer.core import TyperCommand

from netclust.errors import ParameterError


def option(group: str, flags: str, metavar: str | None, text: str) -> Any:
    return typer.Option(
        *flags.split(), metavar=metavar, help=text, rich_help_panel=group, show_default=False
    )


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


AsJson = Annotated[bool, option("Output", "--json", None, "Print the summary as JSON.")]
Jobs = Annotated[
    int | None, option("Resources", "--n-jobs -j", "N", "Threads; -1 for one on each core.")
]
SchedulerAddress = Annotated[
    str | None,
    option("Resources", "--scheduler", "ADDRESS", "Run on this Dask cluster. Needs a store."),
]
_Verbose = Annotated[bool, option("Output", "--verbose -v", None, "Log each step and its time.")]


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command with one parameter for each field of its dataclasses, as Typer wants it.

    It is also given `verbose`.
    """
    parameters, groups = [], {}
    for name, parameter in inspect.signature(command, eval_str=True).parameters.items():
        group: Any = parameter.annotation
        if not is_dataclass(parameter.annotation):
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        groups[name], hints = group, get_type_hints(group, include_extras=True)
        parameters += [
            inspect.Parameter(
                f"{name}__{field.name}",
                parameter.KEYWORD_ONLY,
                default=field.default,
                annotation=hints[field.name],
            )
            for field in fields(group)
        ]
    verbose = inspect.Parameter("verbose", inspect.Parameter.KEYWORD_ONLY, default=False)
    parameters.append(verbose.replace(annotation=_Verbose))

    @functools.wraps(command)
    def gathering(**values: Any) -> None:
        for name, group in groups.items():
            own = {field.name: values.pop(f"{name}__{field.name}") for field in fields(group)}
            values[name] = group(**{key: value for key, value in own.items() if value != []})
        command(**values)

    vars(gathering)["__signature__"] = inspect.Signature(parameters)
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathering


def given(options: Any) -> dict[str, str]:
    """The fields that are not at their defaults, with their flags."""
    hints = get_type_hints(type(options), include_extras=True)
    return {
        field.name: _flag(get_args(hints[field.name])[1])
        for field in fields(options)
        if getattr(options, field.name) != field.default
    }


def values(options: Any) -> dict[str, Any]:
    """The same fields, with their values."""
    return {name: getattr(options, name) for name in given(options)}


def _flag(declared: Any) -> str:
    # Inside Annotated, Typer keeps the first of the flags as the default.
    return str(declared.default)


def refuse(options: Any, why: str, *, only: tuple[str, ...] | None = None) -> None:
    """An option that did nothing would pass for having worked."""
    for name, flag in given(options).items():
        if only is None or name in only:
            raise ParameterError(f"{flag} does not apply {why}. Leave it out.")


class GroupedCommand(TyperCommand):
    """Lists options under their headings, which Typer does only through Rich, and so slowly."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is not None:
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                heading = getattr(parameter, "rich_help_panel", None) or usual
                groups.setdefault(heading, []).append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records)

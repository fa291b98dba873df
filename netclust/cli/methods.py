"""Flags for the parameters of whichever method is chosen, which may be another package's.

Such a flag is not known until the method is, so it is rewritten as ``--param NAME=VALUE`` before
Click reads the command line.

A *method* is a clustering estimator, and a *switch* is a flag that takes no value. `known` maps
each flag that the command always has to Click's parameter for it.
"""

import inspect
import re
from itertools import pairwise
from typing import Any, NamedTuple

from netclust.cli import console
from netclust.cli.commands import GroupedCommand, literal
from netclust.cli.spelling import flag_of
from netclust.errors import ParameterError
from netclust.tasks.labelling.options import USUAL_METHOD

_NUMBER = re.compile(r"-?[\d.,_]+")
#: The headings of the help under which the methods' parameters are listed.
_METHOD_HEADINGS = ("Method", "Time")


class _MethodFlag(NamedTuple):
    """One parameter of the chosen method."""

    parameter: inspect.Parameter
    help: str

    @property
    def is_switch(self) -> bool:
        """Whether the flag stands alone, with no value after it."""
        return self.parameter.default is False

    def help_record(self, flag: str) -> tuple[str, str]:
        """Return the two columns of its line in the help."""
        default = self.parameter.default
        if self.is_switch:
            return flag, self.help
        if default is self.parameter.empty:  # which is how `inspect` says that it has no default
            return f"{flag} VALUE", f"{self.help} Needed."
        if default is None:
            return f"{flag} VALUE", self.help
        return f"{flag} VALUE", f"{self.help} Default: {default}."


def unpack_parameters(options: dict[str, Any]) -> None:
    """Replace the list that ``--param`` gave by an option for each NAME=VALUE in it."""
    for pair in options.pop("param", ()):
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise ParameterError(f"--param is NAME=VALUE, such as n_init=5; not {pair!r}.")
        name = name.replace("-", "_")
        if name in options:
            raise ParameterError(f"{name} is given twice. Leave one out.")
        options[name] = literal(value)


class MethodCommand(GroupedCommand):
    """Gives each parameter of the chosen method a flag, and lists those in the help."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Rewrite the words that Click could not read, and then let it read the command line.

        With ``--json``, a mistake in the command line is printed as JSON too.
        """
        # Click's `secondary_opts` are the flags that turn a switch off, such as --no-header.
        known = {
            flag: parameter
            for parameter in self.get_params(ctx)
            for flag in (*parameter.opts, *parameter.secondary_opts)
        }
        self._method_flags: dict[str, _MethodFlag] = {}
        if "--test" in known:  # it may be followed by a number of simulations, or stand alone
            args = _with_usual_count(args)
        if "--param" in known:  # only the commands that take any method have this flag
            self._learn_method(args, known)
            args = self._with_params(args, known)
        wants_json = "--json" in _flags_in(args)  # Click empties the list as it reads it
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Typer keeps the class of its errors private, so they are known by this method.
            if wants_json and hasattr(error, "format_message"):
                console.show_error(error.format_message())
            raise

    def _learn_method(self, args: list[str], known: dict[str, Any]) -> None:
        """Find the chosen method's own flags, and narrow the help to its parameters.

        This sets `_method_flags` to the method's flags that are not `known`, and may change
        `listed`. Importing a method is slow, so nothing is done unless `args` has an unknown flag,
        or names a method and asks for help.
        """
        flags = _flags_in(args)
        unknown = {flag for flag in flags if flag.startswith("--")} - {*known, "--help-all"}
        chosen = _chosen_method(args)
        wants_help = chosen and flags & {"-h", "--help"}
        if not unknown and not wants_help:
            return
        own = _flags_of(chosen or USUAL_METHOD)
        # `listed` names the options that the help shows, and is None if it shows them all.
        if chosen and own and self.listed is not None:
            # `rich_help_panel` is where Typer keeps the heading that an option is listed under.
            of_any_method = {
                parameter.name
                for parameter in known.values()
                if getattr(parameter, "rich_help_panel", "") in _METHOD_HEADINGS
            }
            of_this_method = {each.parameter.name for each in own.values()}
            self.listed = (self.listed - of_any_method) | of_this_method | {"method"}
        self._method_flags = {flag: each for flag, each in own.items() if flag not in known}

    def _with_params(self, args: list[str], known: dict[str, Any]) -> list[str]:
        """Rewrite the method's own flags as ``--param``, and ``--switch=true`` as ``--switch``."""
        rewritten = []
        words = iter(args)
        for word in words:
            flag, equals, value = word.partition("=")
            if flag in self._method_flags:
                own = self._method_flags[flag]
                if not equals:
                    value = "true" if own.is_switch else next(words, "")
                rewritten += ["--param", f"{own.parameter.name}={value}"]
            elif equals and getattr(known.get(flag), "is_flag", False):
                # Click's `is_flag` marks a switch, which it refuses with a value. So the switch is
                # passed on bare if the value reads as true, and is dropped if not.
                if literal(value):
                    rewritten.append(flag)
            else:
                rewritten.append(word)
        return rewritten

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the usual sections, and one for the flags that only the chosen method has."""
        super().format_options(ctx, formatter)
        if self._method_flags:
            records = [each.help_record(flag) for flag, each in self._method_flags.items()]
            with formatter.section("The chosen method also takes"):
                formatter.write_dl(records)  # a definition list, in two columns


def _flags_in(args: list[str]) -> set[str]:
    """Return the words of a command line, each without any value after an equals sign."""
    return {word.partition("=")[0] for word in args}


def _with_usual_count(args: list[str]) -> list[str]:
    """Give ``--test`` a value if no number follows it. In Typer, no flag's value is optional.

    The value "true" asks for the usual number of simulations. The empty word that is appended gives
    the last real one a follower.
    """
    return [
        "--test=true" if word == "--test" and not _NUMBER.fullmatch(following) else word
        for word, following in pairwise([*args, ""])
    ]


def _chosen_method(args: list[str]) -> str:
    """Return the last method that the command line names, or "" if it names none."""
    name = ""
    for word, following in pairwise([*args, ""]):
        if word in ("-m", "--method"):
            name = following
        elif joined := re.fullmatch(r"(?:-m|--method=)(.+)", word):  # -mNAME or --method=NAME
            name = joined[1]
    return name


def _flags_of(method_name: str) -> dict[str, _MethodFlag]:
    """Return the parameters of a method's constructor and of its `fit`, by their flags."""
    from netclust.clusterers import registry
    from netclust.clusterers.adapter import Method

    try:
        method = Method(registry.load(method_name))
    except ParameterError:  # there is no such method, and the command will say so
        return {}
    # Both are by name, and the constructor's wins if the two share one.
    parameters = method.fit_parameters | method.parameters
    return {
        flag_of(name): _MethodFlag(parameter, method.help(name))
        for name, parameter in parameters.items()
    }

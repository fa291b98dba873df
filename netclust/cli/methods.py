"""The choice of a method, and flags for the parameters of one from another package."""

import inspect
import re
from typing import Annotated, Any, TypedDict

from netclust.cli import console
from netclust.cli.options import GroupedCommand, literal
from netclust.errors import ParameterError
from netclust.options.declaring import Option
from netclust.options.spelling import flag_of

USUAL = "dbscan"
_NUMBER = re.compile(r"-?[\d.,_]+")


class MethodChoice(TypedDict, total=False):
    method: Annotated[
        str,
        Option(
            "Method",
            "NAME",
            "dbscan (default) for dense groups, hdbscan if their density varies, epsilon-link for "
            "chains with no gap over --eps, k-medoids for -k centres; or single-link, dbmstclu, "
            "cz, mst-restart or another package's. With --help, it lists that one's options.",
            "--method -m",
        ),
    ]


class Parameters(TypedDict, total=False):
    param: Annotated[
        list[str],
        Option("Method", "NAME=VALUE", "Any parameter of the method, by name.", is_repeated=True),
    ]


def taken(options: dict[str, Any]) -> str:
    """Remove the method from the options, and put in those that were given by name."""
    for pair in options.pop("param", ()):
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise ParameterError(f"--param is NAME=VALUE, such as n_init=5; not {pair!r}.")
        if (name := name.replace("-", "_")) in options:
            raise ParameterError(f"{name} is given twice. Leave one out.")
        options[name] = literal(value)
    return str(options.pop("method", USUAL))


class MethodCommand(GroupedCommand):
    """Gives each parameter of the chosen method a flag, and lists those in the help.

    The method is imported only if a flag is unknown, or if help is asked for with --method.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        params = {
            flag: each
            for each in self.get_params(ctx)
            for flag in (*each.opts, *each.secondary_opts)
        }
        args = _with_usual_count(args) if "--test" in params else args
        flags = [word.partition("=")[0] for word in args]
        unknown = {flag for flag in flags if flag.startswith("--")} - {*params, "--help-all"}
        name = _chosen(args)
        self._own: dict[str, tuple[inspect.Parameter, str]] = {}
        if "--param" in params and (unknown or (name and {"-h", "--help"} & set(flags))):
            self._own = _flags_of(name or USUAL)
            if name and self._own and self.listed is not None:
                others = {
                    each.name
                    for each in params.values()
                    if getattr(each, "rich_help_panel", "") in ("Method", "Time")
                }
                self.listed = self.listed - others | {
                    "method",
                    *(each.name for each, _ in self._own.values()),
                }
            self._own = {flag: each for flag, each in self._own.items() if flag not in params}
        words, rewritten = iter(args), []
        for word in words:
            flag, equals, value = word.partition("=")
            if flag in self._own:
                declared = self._own[flag][0]
                if not equals:
                    value = "true" if declared.default is False else next(words, "")
                rewritten += ["--param", f"{declared.name}={value}"]
            elif equals and "--param" in params and getattr(params.get(flag), "is_flag", False):
                rewritten += [flag] * bool(literal(value))
            else:
                rewritten.append(word)
        try:
            return super().parse_args(ctx, rewritten)
        except Exception as error:
            # Typer keeps the class of its errors private.
            if "--json" in flags and hasattr(error, "format_message"):
                console.show_error(error.format_message())
            raise

    def format_options(self, ctx: Any, formatter: Any) -> None:
        super().format_options(ctx, formatter)
        if self._own:
            with formatter.section("The chosen method also takes"):
                formatter.write_dl([_help_record(flag, *each) for flag, each in self._own.items()])


def _with_usual_count(args: list[str]) -> list[str]:
    """Typer has no option whose value may be left out."""
    return [
        "--test=true" if word == "--test" and not _NUMBER.fullmatch(following) else word
        for word, following in zip(args, [*args[1:], ""], strict=False)
    ]


def _chosen(args: list[str]) -> str | None:
    name = None
    for word, following in zip(args, [*args[1:], None], strict=False):
        if word in ("-m", "--method"):
            name = following
        elif match := re.fullmatch(r"(?:-m|--method=)(.+)", word):
            name = match[1]
    return name


def _flags_of(name: str) -> dict[str, tuple[inspect.Parameter, str]]:
    from netclust.clusterers import registry
    from netclust.clusterers.adapter import Method

    try:
        method = Method(registry.load(name))
    except ParameterError:  # the command will say so
        return {}
    declared = method.fit_parameters | method.parameters
    return {flag_of(name): (each, method.help(name)) for name, each in declared.items()}


def _help_record(flag: str, declared: inspect.Parameter, help: str) -> tuple[str, str]:
    if declared.default is declared.empty:
        return f"{flag} VALUE", f"{help} Needed."
    if declared.default is False:
        return flag, help
    return f"{flag} VALUE", help + f" Default: {declared.default}." * (declared.default is not None)

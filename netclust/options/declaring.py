"""What a declaration says, and the signatures, docstrings and checks that follow from it.

A *group* is a TypedDict, each of whose fields is ``Annotated[type, Option(...)]``.
"""

import difflib
import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

from netclust.errors import ParameterError

Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group")
#: Python's names for the flags that are not spelt as they are.
_KEYWORDS = {
    "seed": "random_state",
    "point_weight": "sample_weight",
    "selection": "cluster_selection_method",
}


class Default(str):
    """A default that can be told from the same word when the user gives it."""


class Option(NamedTuple):
    heading: str
    #: What a value is, which also gives the flag its type. A switch has none.
    metavar: str | None
    help: str
    #: If not the name with hyphens. Messages use the first. "" is for Python alone.
    flags: str | None = None
    default: object = None
    is_repeated: bool = False
    #: Whether the command reads its text as a Python literal, as an estimator's parameter needs.
    is_literal: bool = False
    #: What else Python takes.
    python: str = ""
    #: The words that it may be, if there is a fixed set. QGIS remembers their order.
    choices: tuple[str, ...] = ()

    def flags_of(self, name: str) -> list[str]:
        return (f"--{name.replace('_', '-')}" if self.flags is None else self.flags).split()

    @property
    def unset(self) -> object:
        """Its value when it is not given."""
        return False if self.metavar is None and "/" not in (self.flags or "") else self.default

    @property
    def reference(self) -> str:
        return f"{self.help} {self.python}".strip()


def declared(group: type) -> dict[str, Option]:
    return {name: kind.__metadata__[0] for name, kind in group.__annotations__.items()}


def type_of(group: type, name: str) -> str:
    kind = group.__annotations__[name].__origin__
    return getattr(kind, "__forward_arg__", None) or inspect.formatannotation(kind)


def filled(group: type[Group], given: Mapping[str, Any]) -> Group:
    """A value for every option of the group. Any other name is refused."""
    check_names(given, declared(group))
    return cast(Group, {name: each.unset for name, each in declared(group).items()} | dict(given))


def taken(group: type, given: dict[str, Any]) -> dict[str, Any]:
    """Remove the group's options from `given`, and return them."""
    return {name: given.pop(name) for name in declared(group) if name in given}


def check_names(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise ParameterError(f"There is no option `{name}=`.{did_you_mean(name, known)}")


def did_you_mean(name: str, known: Collection[str]) -> str:
    if _KEYWORDS.get(name) in known:
        return f" In Python it is called `{_KEYWORDS[name]}=`."
    close = difflib.get_close_matches(name, list(known), 1, 0.75)
    return f" Did you mean `{close[0]}=`?" if close else ""


def refuse(given: Iterable[str], why: str) -> None:
    """An option that did nothing would pass for having worked."""
    for name in given:
        raise ParameterError(f"`{name}=` does not apply {why}. Leave it out.")


def takes(group: type) -> Callable[[Function], Function]:
    """Spell out a function's ``**options`` for `help`, and for completion in a notebook."""

    def described(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        listed = {n: each for n, each in declared(group).items() if n not in signature.parameters}
        own += [inspect.Parameter(n, rest.KEYWORD_ONLY, default=o.unset) for n, o in listed.items()]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, rest])
        lines = ["Other Parameters", "-" * 16]
        for name, option in listed.items():
            lines.append(f"{name} : {type_of(group, name)}")
            lines += [f"    {line}" for line in textwrap.wrap(option.reference, 92)]
        page = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = re.sub(
            "(?m)^(?=Examples$)", lambda _: "\n".join([*lines, "", ""]), page, count=1
        )
        return function

    return described

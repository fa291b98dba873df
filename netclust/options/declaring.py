"""What an option's declaration says, and the signatures, docstrings and checks that follow from it.

A *group* is a TypedDict, each of whose fields is ``Annotated[type, Option(...)]``. A type checker
reads the types, and everything else reads the options. An option's *name* is its Python keyword.
Its *flags* are its spellings on the command line, and a *switch* is a flag that takes no value.
"""

import difflib
import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from netclust.errors import ParameterError
from netclust.options.fields import DialogField

Function = TypeVar("Function", bound=Callable[..., Any])
Group = TypeVar("Group")

#: Python's names for the flags that are not spelt as they are. Users of the command try the flag.
_KEYWORDS = {
    "seed": "random_state",
    "point_weight": "sample_weight",
    "selection": "cluster_selection_method",
}
#: How alike two names must be, from 0 to 1, for one to pass as a slip for the other.
_LEAST_LIKENESS = 0.75
#: The characters in a line of a docstring, which leaves room for two indents in 100 columns.
_DOCSTRING_WIDTH = 92


class Default(str):
    """A default that can be told from the same word when the user gives it."""


class OptionError(ParameterError):
    """An option's value is refused. The name is kept apart, so the command can show its flag."""

    def __init__(self, name: str, complaint: str) -> None:
        super().__init__(name, complaint)
        self.name = name
        self.complaint = complaint

    def __str__(self) -> str:
        return f"{self.name} {self.complaint}"


class Option(NamedTuple):
    """All that is known of one option besides its name and its type."""

    #: The section of the help and of the reference that lists it.
    heading: str
    #: What a value is, which also gives the flag its type. A switch has none.
    metavar: str | None
    #: What it does. "{choices}" and "{default}" in it stand for those that are declared below.
    help: str
    #: If not the name with hyphens. Messages use the first. "" is for Python alone.
    flags: str | None = None
    #: The value of the keyword when it is not given.
    default: object = None
    is_repeated: bool = False
    #: Whether it is an estimator's parameter. The command reads its text as a Python literal, and
    #: the estimator checks it, since another package's may take other values under the same name.
    is_literal: bool = False
    #: What else Python takes.
    python: str = ""
    #: The words that it may be, if there is a fixed set. QGIS remembers their order.
    choices: tuple[str, ...] = ()
    #: The value that is used if the keyword is left as None, where None must stay its default.
    usual: object = None
    #: How QGIS shows it, where the name and the metavar do not say enough.
    field: DialogField | None = None

    def flags_of(self, name: str) -> list[str]:
        """Return the command's flags for this option, given its name."""
        if self.flags is None:
            return [f"--{name.replace('_', '-')}"]
        return self.flags.split()

    @property
    def unset(self) -> object:
        """Its value when it is not given. A switch is off, unless it has a flag for each state."""
        has_two_flags = "/" in (self.flags or "")  # as in --header/--no-header
        if self.metavar is None and not has_two_flags:
            return False
        return self.default

    @property
    def assumed(self) -> object:
        """The value that takes effect when it is not given, or None if that depends on the data."""
        return self.usual if self.default is None else self.default

    @property
    def description(self) -> str:
        """The help, with its choices and its default written out."""
        marked = [f"{word} (default)" if word == self.assumed else word for word in self.choices]
        # This gives "a, b or c". The filter drops the empty first part if there is only one choice.
        listed = " or ".join(filter(None, [", ".join(marked[:-1]), *marked[-1:]]))
        return self.help.replace("{choices}", listed).replace("{default}", str(self.assumed))

    @property
    def reference(self) -> str:
        """The description for a user of Python."""
        return f"{self.description} {self.python}".strip()


class Argument(NamedTuple):
    """A value that a command takes by its position."""

    name: str
    metavar: str
    help: str
    #: The type that the command converts the text to.
    kind: Any = Path
    #: Its value if it is left out. By default it may not be.
    default: object = inspect.Parameter.empty


def declared(group: type) -> dict[str, Option]:
    """Return a group's options by name, those of its base groups first."""
    # `Annotated` keeps its extras in `__metadata__`, and a TypedDict inherits its bases' fields.
    return {name: kind.__metadata__[0] for name, kind in group.__annotations__.items()}


def type_of(group: type, name: str) -> str:
    """Return an option's type as it is written, without importing what a quoted type names."""
    # `Annotated` keeps the type in `__origin__`, and a quoted type its text in `__forward_arg__`.
    kind = group.__annotations__[name].__origin__
    return getattr(kind, "__forward_arg__", None) or inspect.formatannotation(kind)


def filled(group: type[Group], given: Mapping[str, Any]) -> Group:
    """Return a value for every option of the group: the one given, or else its default.

    Any other name is refused.
    """
    options = declared(group)
    check_names(given, options)
    defaults = {name: option.unset for name, option in options.items()}
    return cast(Group, defaults | dict(given))


def taken(group: type, given: dict[str, Any]) -> dict[str, Any]:
    """Remove the group's options from `given`, and return them."""
    return {name: given.pop(name) for name in declared(group) if name in given}


def check_names(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first name that is not known, and suggest the one that was probably meant."""
    for name in given:
        if name not in known:
            raise ParameterError(f"There is no option `{name}=`.{did_you_mean(name, known)}")


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return the value if it is one of the choices, and otherwise refuse it."""
    if not isinstance(value, str) or value not in choices:
        raise OptionError(name, f"must be one of {', '.join(choices)}; not {value!r}.")
    return value


def did_you_mean(name: str, known: Collection[str]) -> str:
    """Return a sentence, after a space, that names the known option most like `name`; or ""."""
    if _KEYWORDS.get(name) in known:
        return f" In Python it is called `{_KEYWORDS[name]}=`."
    close = difflib.get_close_matches(name, list(known), n=1, cutoff=_LEAST_LIKENESS)
    return f" Did you mean `{close[0]}=`?" if close else ""


def refuse(given: Iterable[str], why: str) -> None:
    """Refuse the first of these options, if there is any. One that did nothing would seem to work.

    `why` completes "does not apply", as in "without a network".
    """
    for name in given:
        raise ParameterError(f"`{name}=` does not apply {why}. Leave it out.")


def takes(group: type) -> Callable[[Function], Function]:
    """Return a decorator that spells out a function's ``**options``, which are those of `group`.

    They are added to its signature and its docstring, for `help` and for completion in a notebook.
    How the function is called does not change.
    """

    def described(function: Function) -> Function:
        """Add the options that the function does not already name, in place, and return it."""
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()  # the last parameter is **options
        options = {
            name: option
            for name, option in declared(group).items()
            if name not in signature.parameters
        }
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.unset)
            for name, option in options.items()
        ]
        # `inspect`, and so `help`, reports this attribute in place of the true signature.
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *keywords, rest])
        function.__doc__ = _with_options(function.__doc__ or "", group, options)
        return function

    return described


def _with_options(docstring: str, group: type, options: Mapping[str, Option]) -> str:
    """Return a NumPy-style docstring with a section for these options before its examples."""
    heading = "Other Parameters"
    lines = [heading, "-" * len(heading)]
    for name, option in options.items():
        lines.append(f"{name} : {type_of(group, name)}")
        lines += [f"    {line}" for line in textwrap.wrap(option.reference, _DOCSTRING_WIDTH)]
    section = "\n".join(lines) + "\n\n"
    # The pattern matches the empty place before the line "Examples". The section is given through
    # a function, so that `re` does not take any backslash in it for an escape.
    return re.sub("(?m)^(?=Examples$)", lambda _: section, inspect.cleandoc(docstring), count=1)

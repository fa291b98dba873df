"""Messages name an option as Python does, between backticks. The command shows its flag.

This is markup: "Add `one_way=True`" becomes "Add --one-way", and "nc.build" "netclust build".
"""

import ast
import re
from collections.abc import Collection, Mapping

from netclust.options.declaring import Option

_KEYWORD = re.compile(r"`(?P<name>[a-z][a-z0-9_]*)=(?P<value>[^`\n]*)`")
_RANGE = re.compile(r"range\((?P<start>\d+), (?P<stop>\d+)\)")
_FUNCTION = re.compile(r"\bnc\.(?P<name>[a-z_]+)\b")


def flag_of(name: str, options: Mapping[str, Option]) -> str:
    """Return the flag for a keyword. One that is not among the `options` just gets hyphens."""
    if name not in options:
        return f"--{name.replace('_', '-')}"
    flags = options[name].flags_of(name)
    if not flags:  # the option is for Python alone
        return name
    return flags[0].partition("/")[0]  # the first half of --header/--no-header


def as_flags(
    message: str, options: Mapping[str, Option] | None = None, commands: Collection[str] = ()
) -> str:
    """Spell each keyword in a message as its flag, and each function as its command, if any.

    `options` has the declared options by keyword, and `commands` the names of the commands.
    """

    def flag(keyword: re.Match[str]) -> str:
        """Return the flag and the value for a match such as `max_snap=20`."""
        return f"{flag_of(keyword['name'], options or {})} {_as_typed(keyword['value'])}".strip()

    def command(function: re.Match[str]) -> str:
        """Return the command for a match such as nc.build, or the same text if it has none."""
        name = function["name"].replace("_", "-")
        return f"netclust {name}" if name in commands else function[0]

    return _FUNCTION.sub(command, _KEYWORD.sub(flag, message))


def _as_typed(value: str) -> str:
    """Return a Python literal as it is typed after a flag. A switch is followed by nothing."""
    if value == "True":
        return ""
    # Python's range(2, 11) leaves out its stop, while the command's 2-10 includes both ends.
    value = _RANGE.sub(lambda ends: f"{ends['start']}-{int(ends['stop']) - 1}", value)
    if " " not in value:  # a single word needs no quotes
        return value.strip("'")
    # A backslash shows that Python has escaped a quotation mark, in a way that a shell would not
    # read. Otherwise Python's own quotes will do.
    return _quoted_for_a_shell(value) if "\\" in value else value


def _quoted_for_a_shell(literal: str) -> str:
    """Requote text that holds both kinds of quotation mark, as SQL does, so that it can be typed.

    Double quotes, with any inside them escaped, mean the same to a Unix shell and to cmd.exe.
    """
    try:
        text = str(ast.literal_eval(literal))
    except (ValueError, SyntaxError):
        return literal
    return '"' + text.replace('"', '\\"') + '"'

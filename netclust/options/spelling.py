"""Messages name an option as Python does, between backticks. The command shows its flag."""

import re
from functools import cache

from netclust.options import tasks
from netclust.options.declaring import Option, declared

_KEYWORD = re.compile(r"`([a-z][a-z0-9_]*)=([^`\n]*)`")
_SUBJECT = re.compile(r"^((?:Error: )?)([a-z][a-z_]*)(?= must | is | cannot )")
_RANGE = re.compile(r"range\((\d+), (\d+)\)")
_FUNCTION = re.compile(r"\bnc\.(build|cluster|scan|facilities|density|rank|suggest)\b")


@cache
def _options() -> dict[str, Option]:
    return {name: each for group in tasks.ALL for name, each in declared(group).items()}


def flag_of(name: str) -> str:
    flags = _options().get(name, Option("", "", "")).flags_of(name)
    return flags[0].partition("/")[0] if flags else name


def as_flags(message: str) -> str:
    def flagged(match: re.Match[str]) -> str:
        value = _RANGE.sub(lambda ends: f"{ends[1]}-{int(ends[2]) - 1}", match[2])
        value = "" if value == "True" else value if " " in value else value.strip("'")
        return f"{flag_of(match[1])} {value}".strip()

    def subject(match: re.Match[str]) -> str:
        return match[1] + flag_of(match[2]) if match[2] in _options() else match[0]

    message = _KEYWORD.sub(flagged, _SUBJECT.sub(subject, message))
    return _FUNCTION.sub(r"netclust \1", message).replace(
        "need the output CRS", "need --output-crs"
    )

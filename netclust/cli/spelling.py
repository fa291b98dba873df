"""The flags by which the command's messages name the tasks' options.

A *task* is an analysis that has a command. Messages name an option by its Python *keyword*, as in
`one_way=True`, and the command shows its flag instead.
"""

from functools import cache

from netclust.options import spelling
from netclust.options.declaring import Option, declared
from netclust.tasks.catalogue import TASKS


@cache
def _options() -> dict[str, Option]:
    """Return every task's options. Where tasks share a name, one with flags of its own wins."""
    found: dict[str, Option] = {}
    for task in TASKS.values():
        for name, option in declared(task.options).items():
            # `flags` is None if the flag is just the keyword with hyphens.
            if name not in found or option.flags is not None:
                found[name] = option
    return found


def is_option(name: str) -> bool:
    """Return whether any task has an option with this keyword."""
    return name in _options()


def flag_of(name: str) -> str:
    """Return the flag for a keyword."""
    return spelling.flag_of(name, _options())


def as_flags(message: str) -> str:
    """Spell a message's keywords as flags, and its functions as commands."""
    return spelling.as_flags(message, _options(), [*TASKS, "build"])

"""The one list of tasks, which the command, the reference, the plug-in and the warm-up read."""

from importlib import import_module

from netclust.tasks.task import Task

#: The folders whose `declaration` module declares a task, in the order of the command's help.
_FOLDERS = (
    "cluster",
    "scan",
    "density",
    "rank",
    "before_after",
    "facilities",
    "distances",
    "suggest",
    "predict",
)


def _declared_in(folder: str) -> list[Task]:
    """Return the tasks that a folder declares. That imports nothing heavy."""
    module = import_module(f"netclust.tasks.{folder}.declaration")
    return [value for value in vars(module).values() if isinstance(value, Task)]


#: Every task, by the name of its command.
TASKS = {task.name: task for folder in _FOLDERS for task in _declared_in(folder)}

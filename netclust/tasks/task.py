"""What a task declares, and the one runner that its function and its command both use.

A `Task` is plain data, and names its code without importing it, so ``--help`` stays instant.
A `Run` takes it through three steps:

1. The task's *prepare* function checks the options, before any data is read. It returns an
   `Analysis`.
2. The inputs are read and snapped. That gives a *source* (rows, with their places on the network)
   for each weight that was asked for.
3. The analysis turns each source into a `Result`. The result is given the notes that were told on
   the way, and the files that it must never replace.

A *weight* here is a way to measure the edges, such as length or travel time. The *study* options
say which rows count. A *group* of options is a TypedDict that declares them.

A *note* is a message for the user, which code *tells* as it runs, and `notes.collecting` gathers
those told inside a block. A *store* is a file of a network with the points snapped to it. The
*phrasing* is the user's name for the events and choice of miles, which messages follow.
"""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from netclust import notes
from netclust.errors import ParameterError
from netclust.model import input_files
from netclust.options.declaring import Argument, check_choice, check_names, declared, taken
from netclust.options.fields import DialogField
from netclust.options.inputs import InputOptions
from netclust.options.study import StudyOptions
from netclust.structures import blas
from netclust.tasks.account import Account
from netclust.tasks.outputs import Output, PhrasingOptions

if TYPE_CHECKING:
    from netclust.fit_data.sources import Source
    from netclust.tasks.result import Result

INPUT = Argument(
    "path",
    "INPUT...",
    "One file of points or several, an OpenStreetMap file that has them, or a store.",
    kind=list[Path],
)
#: The metavars of the options whose value may be a file to read.
_NAMING_FILES = ("FILE", "AREA")


@dataclass(frozen=True)
class TaskDialog:
    """A task's dialog in QGIS. The inputs and the labelled outputs get fields without being named.

    A field is given as an option's name, or as a `DialogField` that overrides the option's own.
    """

    title: str
    about: str
    #: The fields that are always in view, after the points and the streets.
    main: tuple[str | DialogField, ...] = ()
    #: The first fields under Advanced. The other options of the short help follow them.
    advanced: tuple[str | DialogField, ...] = ()
    needs_network: bool = True


@dataclass(frozen=True, kw_only=True)
class Task:
    """Everything that the command, the reference, the plug-in and the warm-up know of a task."""

    #: The command's name.
    name: str
    #: A sentence for the list of commands, and perhaps more paragraphs for the command's own help.
    help: str
    #: Whole command lines.
    examples: tuple[str, ...] = ()
    #: The group of every keyword that its function takes, those for the inputs included.
    options: type
    #: What the short help lists, besides the outputs: groups, and single options by name.
    listed: tuple[type | str, ...]
    outputs: tuple[Output, ...] = ()
    #: "module:function". It takes the `TaskInputs` and a dict of the other options that were given,
    #: and returns an `Analysis`.
    prepare: str
    dialog: TaskDialog | None = None
    #: The options of each run that `netclust compile` makes, so as to reach all the task's kernels.
    warm_up: tuple[Mapping[str, Any], ...] = ({},)
    #: The registered method that it fits. The command starts to compile that while it reads.
    method: str | None = None
    #: Whether `method=` chooses another. That may have parameters that are not among the `options`.
    takes_any_method: bool = False
    #: The command's arguments. The first is the points, and any other is passed on as an option.
    arguments: tuple[Argument, ...] = (INPUT,)
    #: The group of the options that say how to read the points and the network.
    input_options: type = InputOptions
    #: Groups of flags that the function has no keywords for.
    command_options: tuple[type, ...] = ()
    #: "module:function". It turns a dict of the command's values into keywords, in place.
    from_flags: str | None = None


@dataclass(frozen=True)
class Analysis:
    """A task whose options have been checked, ready for its data."""

    analyse: "Callable[[Source], Result[Any]]"
    #: Whether distances are straight lines, with any network as a mere backdrop.
    straight: bool = False
    #: How distances are measured if there is no network.
    metric: str | None = None
    #: Files that it will read, besides those named by a declared option.
    files: tuple[Path, ...] = ()
    #: The codes of the notes to drop while reading, because the analysis deals with their cause.
    handled_codes: tuple[str, ...] = ()
    #: Raises if the output with this name cannot be made, so that no work is wasted.
    check_output: Callable[[str], None] = lambda name: None


class Run:
    """One use of a task. Making it checks the options, and `results` does the work."""

    def __init__(self, task: Task, points: Any, network: Any, options: Mapping[str, Any]) -> None:
        """Check the options, sort them by what they are for, and prepare the task's analysis.

        No data is read yet. It also gathers the paths of the input files, to protect them.
        """
        from netclust import phrasing
        from netclust.tasks.task_inputs import TaskInputs

        _check_options(task, options)
        # The analysis runs with BLAS, NumPy's library for matrix products, held to one thread. The
        # exception is a task that may run another package's method, whose products may be large
        # enough to gain from threads.
        self._blas_limit = nullcontext if task.takes_any_method else blas.one_thread
        #: The files that no output may replace.
        self.input_files = input_files.located(points, network, *_named_files(task, options))
        own = dict(options)
        # `taken` moves a group's options out of `own`, which leaves the task's own.
        self._phrasing = phrasing.chosen(**taken(PhrasingOptions, own))
        has_study = "where" in declared(task.options)  # one study option stands for them all
        study = taken(StudyOptions, own) if has_study else {}
        self.inputs = TaskInputs(points, network, taken(task.input_options, own), study)
        self.input_files |= self.inputs.files
        with notes.collecting() as self._told_in_preparing:
            # `task.prepare` is the "module:function" name of the task's own checking function.
            self.analysis: Analysis = resolve_name(task.prepare)(self.inputs, own)
        # Only now is it known which study options the task uses. One with no effect is refused.
        self.inputs.check_study_acts()
        self.input_files |= input_files.located(*self.analysis.files)

    def results(self, *, lasting: bool = False) -> "Generator[tuple[str, Result[Any]], None, None]":
        """Yield each weight's name and result. A single weight has the name "".

        A temporary store is removed when the generator is closed or, if `lasting`, with the last
        result that needs it.
        """
        from netclust import phrasing

        analysis = self.analysis
        opening = self.inputs.opened(
            straight=analysis.straight, metric=analysis.metric, lasting=lasting
        )
        with ExitStack() as stack:
            # No block that collects stays open over a yield, or it would hear the caller too.
            with (
                phrasing.using(self._phrasing),
                notes.ignoring(*analysis.handled_codes),
                notes.collecting() as told_in_reading,
                input_files.recording() as read_first,
            ):
                sources = stack.enter_context(opening)
            for weight, source in sources.items():
                with (
                    self._blas_limit(),
                    phrasing.using(self._phrasing),  # which the result keeps as its own
                    notes.collecting() as told,
                    input_files.recording() as read_later,
                ):
                    # This tells a note if miles were asked for but the unit of length is unknown.
                    phrasing.check_miles_apply(source.unit, has_crs=source.crs is not None)
                    result = analysis.analyse(source)
                # The result keeps these notes as its messages, will refuse to write over these
                # files, and has the words on how the rows were chosen for its summary.
                result._adopt(
                    told=[*self._told_in_preparing, *told_in_reading, *told],
                    inputs=self.input_files | read_first | read_later,
                    selection=self.inputs.selection_words,
                )
                result._times_read = self.inputs.times_read  # a report gives their span
                yield weight, result


@contextmanager
def running(
    task: Task, points: Any, network: Any, options: Mapping[str, Any], *, lasting: bool = False
) -> Iterator[Any]:
    """Run a task for one weight, and yield its result while the store is still open.

    `lasting` keeps a temporary store after the block, for as long as the result needs it. Several
    weights are refused, since each would give a result of its own.
    """
    started = Run(task, points, network, options)
    if len(started.inputs.weight_names) > 1:
        remedy = f"Call nc.{task.name.replace('-', '_')} for each."
        if task.method is not None:  # cluster_each can fit any method, for all the weights
            remedy = "Use nc.cluster_each."
        raise ParameterError(f"Several weights give several results. {remedy}")
    with closing(started.results(lasting=lasting)) as results:
        _, result = next(results)
        yield result


def run(task: Task, points: Any, network: Any, options: Mapping[str, Any]) -> Any:
    """Run a task for one weight, and return its result. This is the body of a task's function."""
    with running(task, points, network, options, lasting=True) as result:
        return result


def account_of(result: "Result[Any]", summary: Mapping[str, Any]) -> Account:
    """Put a result's summary in words. The caller has the summary, which is slow to make again."""
    return result._in_words(summary)


def _check_options(task: Task, given: Mapping[str, Any]) -> None:
    """Refuse a name that the task does not declare, or a value that is not among its choices."""
    options = declared(task.options)
    # If any method may be chosen, the names are checked later, against that method's parameters.
    # A command's further arguments arrive as options, so their names are allowed too. Its first
    # argument is the points, which are passed separately.
    if not task.takes_any_method:
        check_names(given, [*options, *(argument.name for argument in task.arguments[1:])])
    for name, option in options.items():
        # An option that `is_literal` is an estimator's parameter. The estimator checks it, since
        # another package's may take other values under the same name.
        if option.choices and not option.is_literal and given.get(name) is not None:
            check_choice(name, given[name], option.choices)


def _named_files(task: Task, given: Mapping[str, Any]) -> list[Any]:
    """Return the values of the options and the further arguments that may name a file.

    An option's metavar is the word for its value in the help, as in ``--to FILE``. The first
    argument is left out because it is the points, which the caller has already.
    """
    options = declared(task.options)
    names = [name for name, option in options.items() if option.metavar in _NAMING_FILES]
    names += [argument.name for argument in task.arguments[1:]]
    return [given[name] for name in names if name in given]

"""Running replicates as tasks, and ranking a statistic among their maxima."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netclust import progress
from netclust.errors import ParameterError
from netclust.model import checks, limits
from netclust.store.access import Tasks
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Flags, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL_COUNT, USUAL_ALPHA = 999, 0.05
PER_TASK = 32


class MonteCarlo(NamedTuple):
    """How many replicates to run, and the level to judge at."""

    n_simulations: int
    alpha: float

    @classmethod
    def checked(cls, n_simulations: object, alpha: object) -> "MonteCarlo":
        count = checks.whole_number("n_simulations", n_simulations)
        limits.check(count, limits.REPLICATES, "replicates (`n_simulations=`)", "999 is usual")
        level = checks.number("alpha", alpha, most=1)
        if level == 0:
            raise ParameterError("alpha must be above 0. The usual level is 0.05.")
        if count < (needed := math.ceil(tolerance.narrowed(1 / level)) - 1):
            raise ParameterError(
                f"With {count:,} replicates the least p-value is {1 / (count + 1):.3g}, so nothing "
                f"could be significant at {level:g}. Run at least {needed:,} "
                "(`n_simulations=`), or raise `alpha=`."
            )
        return cls(count, level)

    def passes(self, p_values: Floats) -> Flags:
        return p_values <= tolerance.widened(self.alpha)

    def maxima(
        self, tasks: Tasks, seed: int, function: Callable[..., Floats], *given: object
    ) -> Floats:
        """Gather ``function(walker, generators, *given)``, which gives one for each generator.

        Each replicate has a generator of its own, so that no executor changes the result.
        """
        arrays: list[Any] = []
        frames = tuple(_without_arrays(each, arrays) for each in given)
        shared = list(map(tasks.share, arrays))
        count, maxima = self.n_simulations, np.empty(self.n_simulations)
        starts = range(0, count, PER_TASK)
        jobs = (
            (_Job(function, frames, seed, range(at, min(at + PER_TASK, count))), *shared)
            for at in starts
        )
        with progress.step("Simulating chance", count) as advance:
            for start, found in zip(starts, tasks.run(_run, jobs), strict=True):
                maxima[start : start + len(found)] = found
                advance(len(found))
        return maxima


def p_values(observed: Floats, maxima: Floats) -> Floats:
    """A replicate that ties counts against the observation."""
    smaller = np.sort(maxima).searchsorted(observed / tolerance.FACTOR)
    return (1 + len(maxima) - smaller) / (1 + len(maxima))


def caption(p_value: float) -> str:
    return f"p = {p_value:.2g}"


def chart(ax: "Axes", maxima: Floats, observed: Floats, passes: Flags, statistic: str) -> None:
    """The real clusters against the replicates' maxima."""
    top = max(maxima.max(), observed.max(initial=0)) or 1
    ax.hist(maxima, np.linspace(0, 1.02 * top, 80).tolist(), color="#b8b8b8", label="by chance")
    for chosen, colour, label in (passes, "#d55e00", ""), (~passes, "#555555", "not "):
        if chosen.any():
            height = 0.15 * ax.get_ylim()[1]
            ax.vlines(observed[chosen], 0, height, colour, label=f"found, {label}significant")
    ax.set(title="The clusters found, and the best of each replicate", xlabel=statistic)
    ax.set_ylabel("replicates")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)


class _Slot:
    def __init__(self, position: int) -> None:
        self.position = position


class _Job:
    """Dask must find a shared array among a task's own arguments, and not inside one of them."""

    def __init__(
        self, function: Callable[..., Floats], frames: tuple[Any, ...], seed: int, numbers: range
    ) -> None:
        self.function, self.frames, self.seed, self.numbers = function, frames, seed, numbers


def _without_arrays(value: Any, arrays: list[Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(np.ascontiguousarray(value))
        return _Slot(len(arrays) - 1)
    if isinstance(value, tuple):
        return type(value)(*(_without_arrays(each, arrays) for each in value))
    return value


def _with_arrays(value: Any, arrays: tuple[Any, ...]) -> Any:
    if isinstance(value, tuple):
        return type(value)(*(_with_arrays(each, arrays) for each in value))
    return arrays[value.position] if isinstance(value, _Slot) else value


def _run(walker: Walker, job: _Job, *arrays: Any) -> Floats:
    generators = [np.random.default_rng([job.seed, number]) for number in job.numbers]
    return job.function(walker, generators, *(_with_arrays(each, arrays) for each in job.frames))

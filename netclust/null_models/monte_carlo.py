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
AUTO = "auto"
# With more points than this, "auto" runs fewer replicates: enough to have ten beyond the level.
_MANY_POINTS, _FEWER, _BEYOND = 2000, 199, 10
#: Replicates in a task. Those that share a pass need more.
PER_TASK, SIDE_BY_SIDE = 4, 32
_ADVICE = (
    "Fewer replicates (`n_simulations=`), a smaller radius or more threads (`n_jobs=`) would "
    "shorten it."
)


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

    @classmethod
    def automatic(cls, alpha: object, n_points: int) -> "MonteCarlo":
        least = USUAL_COUNT if n_points <= _MANY_POINTS else _FEWER
        level = checks.number("alpha", alpha, most=1) or 1
        return cls.checked(max(least, math.ceil(tolerance.narrowed(_BEYOND / level)) - 1), alpha)

    def passes(self, p_values: Floats) -> Flags:
        return p_values <= tolerance.widened(self.alpha)

    def maxima(
        self,
        tasks: Tasks,
        seed: int,
        function: Callable[..., Floats],
        *given: object,
        per_task: int = PER_TASK,
    ) -> Floats:
        """Gather ``function(walker, generators, *given)``, which gives one for each generator.

        Each replicate has a generator of its own, so that no executor changes the result.
        """
        arrays: list[Any] = []
        frames = tuple(_without_arrays(each, arrays) for each in given)
        shared = list(map(tasks.share, arrays))
        count, maxima = self.n_simulations, np.empty(self.n_simulations)
        starts = range(0, count, per_task)
        jobs = (
            (_Replicates(function, frames, seed, range(at, min(at + per_task, count))), *shared)
            for at in starts
        )
        with progress.step("Simulating chance", count, _ADVICE) as advance:
            for start, found in zip(starts, tasks.run(_run, jobs), strict=True):
                maxima[start : start + len(found)] = found
                advance(len(found))
        return maxima


def p_values(observed: Floats, maxima: Floats) -> Floats:
    """A replicate that ties counts against the observation."""
    smaller = np.sort(maxima).searchsorted(observed / tolerance.FACTOR)
    return (1 + len(maxima) - smaller) / (1 + len(maxima))


def with_gumbel_tail(observed: Floats, maxima: Floats) -> Floats:
    """`p_values`, carried on beyond the greatest replicate by a Gumbel distribution.

    It is fitted by its moments, as in Abrams, Kleinman and Kulldorff, "Gumbel based p-value
    approximations for spatial scan statistics". It never changes which are significant.
    """
    ranked, scale = p_values(observed, maxima), maxima.std(ddof=1) * math.sqrt(6) / math.pi
    if not scale > 1e-9 * maxima.max():
        return ranked
    reduced = np.clip((observed - maxima.mean()) / scale + np.euler_gamma, 0, 690)
    tail = -np.expm1(-np.exp(-reduced))
    return np.where(ranked * (1 + len(maxima)) < 1.5, np.minimum(ranked, tail), ranked)


def caption(p_value: float) -> str:
    return (
        f"p = {np.format_float_positional(p_value, 2, fractional=False, trim='-')}"
        if p_value >= 1e-4
        else "p < 0.0001"
    )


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


class _Replicates:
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


def _run(walker: Walker, job: _Replicates, *arrays: Any) -> Floats:
    generators = [np.random.default_rng([job.seed, number]) for number in job.numbers]
    return job.function(walker, generators, *(_with_arrays(each, arrays) for each in job.frames))

"""Monte Carlo tests: running the replicates as tasks, and ranking a statistic among their maxima.

Each replicate yields one number, the statistic of its strongest cluster. A real cluster's p-value
is its rank among those *maxima*, so it needs no correction for how many clusters were tested.

A *replicate* is a data set drawn from the null model, and the *level* is the greatest p-value that
counts as significant. A *walker* reads and searches the store. `Tasks` runs jobs here, on threads
or on a Dask cluster, and hands each one a walker. `tolerance.widened` and `narrowed` move a limit
up or down by a tiny share, to allow for rounding.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netclust import progress
from netclust.errors import ParameterError
from netclust.model import checks, limits
from netclust.options.declaring import OptionError
from netclust.store.access import Tasks
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Flags, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The default number of replicates, which makes every p-value a whole number of thousandths.
USUAL_COUNT = 999
#: The default level of significance.
USUAL_ALPHA = 0.05
#: As the number of replicates: choose it from the size of the data and the level.
AUTO = "auto"
#: The replicates in one task: few, so that progress is shown often.
PER_TASK = 4
#: The replicates in one task if they share a pass over the data, which pays only for many.
SIDE_BY_SIDE = 32

# With more points than this a replicate is slow, so "auto" runs `_SMALLER_COUNT` of them.
# With the real data that makes 200, so `_BEYOND_THE_LEVEL` of them still pass the usual level.
_MANY_POINTS = 2000
_SMALLER_COUNT = 199
# "auto" leaves at least this many replicates beyond the level, so that the verdict is steady.
_BEYOND_THE_LEVEL = 10
# Maxima whose spread is below this share of their size differ only by rounding.
_LEAST_SPREAD = 1e-9
# exp(-690) is near the least float, so a Gumbel p-value never becomes 0.
_MOST_EXPONENT = 690
# A p-value below this is not written out, since the Gumbel tail is unchecked there.
_LEAST_SHOWN = 1e-4
_ADVICE = (
    "Fewer replicates (`n_simulations=`), a smaller radius or more threads (`n_jobs=`) would "
    "shorten it."
)
# The chart's bins have this many edges, and reach to this multiple of the greatest value.
_BIN_EDGES = 80
_CHART_MARGIN = 1.02
# A real cluster's tick is this share of the chart's height.
_TICK_HEIGHT = 0.15


class MonteCarlo(NamedTuple):
    """How many replicates to run, and the level to judge at."""

    n_simulations: int
    alpha: float

    @classmethod
    def checked(cls, n_simulations: object, alpha: object) -> "MonteCarlo":
        """Take the user's values, unless the replicates are too few to reach the level."""
        count = checks.whole_number("n_simulations", n_simulations)
        # This refuses a count so great that it must be a mistake. The texts go into the error.
        limits.check(count, limits.REPLICATES, "replicates (`n_simulations=`)", "999 is usual")
        level = checks.number("alpha", alpha, most=1)
        if level == 0:
            raise OptionError("alpha", "must be above 0. The usual level is 0.05.")
        # Rank 1 is a statistic that beats every replicate, which is the best there can be.
        needed = _replicates_for_rank(rank=1, level=level)
        if count < needed:
            raise ParameterError(
                f"With {count:,} replicates the least p-value is {1 / (count + 1):.3g}, so nothing "
                f"could be significant at {level:g}. Run at least {needed:,} "
                "(`n_simulations=`), or raise `alpha=`."
            )
        return cls(count, level)

    @classmethod
    def automatic(cls, alpha: object, n_points: int) -> "MonteCarlo":
        """Choose the number of replicates: fewer for large data, and more for a strict level."""
        usual = USUAL_COUNT if n_points <= _MANY_POINTS else _SMALLER_COUNT
        level = checks.number("alpha", alpha, most=1) or 1  # `checked` refuses a level of 0
        return cls.checked(max(usual, _replicates_for_rank(_BEYOND_THE_LEVEL, level)), alpha)

    def passes(self, p_values: Floats) -> Flags:
        """Tell which p-values are significant. One that equals the level is."""
        return p_values <= tolerance.widened(self.alpha)

    def maxima(
        self,
        tasks: Tasks,
        seed: int,
        function: Callable[..., Floats],
        *given: object,
        per_task: int = PER_TASK,
    ) -> Floats:
        """Run the replicates, and return the greatest statistic of each.

        A task calls ``function(walker, generators, *given)``, which returns a number for each
        generator. Each replicate has a generator of its own, made from the `seed` and its number,
        so the result does not depend on where the tasks run. A task has `per_task` replicates.
        """
        # The arrays in `given` are taken out and shared, so that they are sent once and not with
        # every job. `_run` puts them back.
        arrays: list[Any] = []
        arguments = tuple(_without_arrays(each, arrays) for each in given)
        shared = [tasks.share(array) for array in arrays]
        count = self.n_simulations
        batches = [range(at, min(at + per_task, count)) for at in range(0, count, per_task)]
        jobs = ((_Replicates(function, arguments, seed, batch), *shared) for batch in batches)
        maxima = np.empty(count)
        with progress.step("Simulating chance", count, _ADVICE) as advance:
            for batch, found in zip(batches, tasks.run(_run, jobs), strict=True):
                maxima[batch.start : batch.stop] = found
                advance(len(found))
        return maxima


def _replicates_for_rank(rank: int, level: float) -> int:
    """Return the fewest replicates with which a statistic of this rank is significant.

    With n replicates its p-value is ``rank / (n + 1)``, which must not exceed the `level`.
    """
    return math.ceil(tolerance.narrowed(rank / level)) - 1


def p_values(observed: Floats, maxima: Floats) -> Floats:
    """Return the p-value of each observed statistic, from its rank among the maxima.

    It is the share of all the data sets that score at least as much. The real data counts as one of
    them, which is the 1 that is added above and below.
    """
    # The factor is just above 1, so that values which differ only by rounding tie.
    n_smaller = np.sort(maxima).searchsorted(observed / tolerance.FACTOR)
    return (1 + len(maxima) - n_smaller) / (1 + len(maxima))


def with_gumbel_tail(observed: Floats, maxima: Floats) -> Floats:
    """Return the `p_values`, carried on beyond the greatest replicate by a Gumbel distribution.

    It is fitted by its moments, as in Abrams, Kleinman and Kulldorff, "Gumbel based p-value
    approximations for spatial scan statistics". It never changes which are significant.
    """
    ranked = p_values(observed, maxima)
    # A Gumbel distribution has the standard deviation scale * pi / sqrt(6), and its mean lies
    # Euler's constant times the scale above its location.
    scale = maxima.std(ddof=1) * math.sqrt(6) / math.pi
    if not scale > _LEAST_SPREAD * maxima.max():
        return ranked  # no distribution can be fitted to maxima that are all alike
    # This is z = (x - location) / scale. A z below 0 is never used, and could overflow.
    standardised = np.clip((observed - maxima.mean()) / scale + np.euler_gamma, 0, _MOST_EXPONENT)
    tail = -np.expm1(-np.exp(-standardised))  # 1 - exp(-exp(-z)), the chance of exceeding z
    # Multiplying by n + 1 turns a p-value back into its rank.
    beats_every_replicate = np.rint(ranked * (1 + len(maxima))) == 1
    # The fit may only lower a p-value, so that beating every replicate stays significant.
    return np.where(beats_every_replicate, np.minimum(ranked, tail), ranked)


def caption(p_value: float) -> str:
    """Write a p-value to two significant digits, as in "p = 0.012"."""
    if p_value >= _LEAST_SHOWN:
        # `fractional=False` makes the precision count significant digits, and `trim` drops trailing
        # zeros and a bare decimal point.
        return f"p = {np.format_float_positional(p_value, precision=2, fractional=False, trim='-')}"
    return f"p < {_LEAST_SHOWN:g}"


def chart(ax: "Axes", maxima: Floats, observed: Floats, passes: Flags, statistic: str) -> None:
    """Draw a histogram of the replicates' maxima, with a tick for each real cluster.

    `passes` marks the significant ones among the `observed`, and `statistic` labels the axis.
    """
    # The bins need a width, even if every statistic is 0.
    greatest = max(maxima.max(), observed.max(initial=0)) or 1
    bins = np.linspace(0, _CHART_MARGIN * greatest, _BIN_EDGES).tolist()
    # Chance is light grey. Real clusters are orange if significant, and dark grey if not.
    ax.hist(maxima, bins, color="#b8b8b8", label="by chance")
    ticks = [
        (observed[passes], "#d55e00", "found, significant"),
        (observed[~passes], "#555555", "found, not significant"),
    ]
    for values, colour, label in ticks:
        if len(values):
            height = _TICK_HEIGHT * ax.get_ylim()[1]
            ax.vlines(values, 0, height, colour, label=label)
    ax.set(title="The clusters found, and the best of each replicate", xlabel=statistic)
    ax.set_ylabel("replicates")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)


# The next two are plain classes, because Dask would take a tuple or a dataclass apart.
class _Slot:
    """Stands, in a job's arguments, for the shared array at this position."""

    def __init__(self, position: int) -> None:
        self.position = position


class _Replicates:
    """One task's job: the function, its arguments and the numbers of its replicates.

    Dask must find a shared array among a task's own arguments, and not inside one of them. So the
    arrays travel beside the job, whose `arguments` have a `_Slot` in place of each.
    """

    def __init__(
        self, function: Callable[..., Floats], arguments: tuple[Any, ...], seed: int, numbers: range
    ) -> None:
        self.function = function
        self.arguments = arguments
        self.seed = seed
        self.numbers = numbers


def _without_arrays(value: Any, arrays: list[Any]) -> Any:
    """Move the arrays in a value, or in its nested named tuples, to `arrays` and leave slots."""
    if isinstance(value, np.ndarray):
        arrays.append(np.ascontiguousarray(value))  # it is sent as one block of bytes
        return _Slot(len(arrays) - 1)
    if isinstance(value, tuple):  # every tuple here is a named one, built from its fields in order
        return type(value)(*(_without_arrays(each, arrays) for each in value))
    return value


def _with_arrays(value: Any, arrays: tuple[Any, ...]) -> Any:
    """Undo `_without_arrays`: put each array back in its slot."""
    if isinstance(value, tuple):
        return type(value)(*(_with_arrays(each, arrays) for each in value))
    return arrays[value.position] if isinstance(value, _Slot) else value


def _run(walker: Walker, job: _Replicates, *arrays: Any) -> Floats:
    """Run one task's replicates on a worker, and return the maximum of each.

    `arrays` are the shared arrays that the slots in the job's arguments stand for.
    """
    generators = [np.random.default_rng([job.seed, number]) for number in job.numbers]
    arguments = [_with_arrays(each, arrays) for each in job.arguments]
    return job.function(walker, generators, *arguments)

"""Running a kernel over a store: the density at its points and on short segments of its edges.

Distances here are in the unit of the network's weights, since that is what the kernels follow.

A *kernel* here is the shape by which one event is spread, and a *deviation* is its standard
deviation. A store's *points* are its rows that are on the network, in its own order. Its *cold*
section has the edges as the user gave them, and its *workspace* makes arrays within the memory
budget. `tolerance.narrowed` lowers a number by a rounding error, so that rounding it up does not
overshoot.

A *source* is the rows with their positions on the network, and a row is on it if its edge is 0 or
more. An event's *weight* is what it counts for, whereas an edge's is its length or travel time. A
*walker* is one thread's means to search the store. `units.rounded_up` rounds up to two significant
digits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netclust import phrasing, progress
from netclust.errors import InputError, ParameterError
from netclust.euclidean.coordinates import EUCLIDEAN
from netclust.fit_data.sources import Source
from netclust.model import checks, units
from netclust.notes import Level, Note, tell
from netclust.store import contents
from netclust.store.cold import chunks
from netclust.store.store import Store
from netclust.streets.segments import count_segments
from netclust.structures import tolerance
from netclust.tasks.labelling import suggestion
from netclust.traversal.kernel_density import heat, shortest_path
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage.compiling import Array, Floats, Ints

#: By kernel: its bandwidth, in standard deviations. On a line, an Epanechnikov kernel that reaches
#: to h has the variance h²/5, and a quartic one h²/7.
KERNELS = {"heat": 1.0, "epanechnikov": 5**0.5, "quartic": 7**0.5}
# In edges: the work of one thread's task, which is enough to outweigh starting it.
_EDGES_PER_TASK = 1 << 14
# A proposed standard deviation is the median distance from an event to this nearest one. A later
# neighbour would smooth more, and an earlier one less.
_NEIGHBOUR = 5
# By unit: the least that is proposed. Events are seldom placed more exactly than this.
_LEAST_DEVIATION = {units.METRES: 20.0}
# Unless the user says, a standard deviation is this many segments long ...
_SEGMENTS_PER_DEVIATION = 4
# ... but there are at most this many in all, so that they can be written and drawn.
_MOST_SEGMENTS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class DensitySettings:
    """The options as the user gave them. What needs no data is checked at once."""

    kernel: str
    bandwidth: float | str | None
    segment_length: float | str | None
    share: float
    n_jobs: int | None

    def __post_init__(self) -> None:
        checks.one_of("kernel", self.kernel, KERNELS)
        if checks.number("share", self.share, most=1) == 0:
            raise ParameterError("`share=` must be more than 0. Give one such as 0.5.")


class Smoothing(NamedTuple):
    """The settings, with both lengths as numbers: those given, or else those proposed."""

    settings: DensitySettings
    bandwidth: float
    segment_length: float


class Surface(NamedTuple):
    """The density on each segment, and at each row."""

    #: Edge `e` is divided evenly into the segments from ``starts[e]`` up to ``starts[e + 1]``.
    starts: Ints
    on_segments: Floats
    #: It is NaN for a row that is not on the network.
    at_rows: Floats


def planned(source: Source, settings: DensitySettings, weights: Floats | None) -> Smoothing:
    """Check that there is something to smooth, and settle the bandwidth and the segment length.

    `weights` has the weight of each row, or is None if each counts for 1.
    """
    with source.opened() as store:
        store.access.check_has_points()
        total_weight = store.info()["total_weight"] or 0.0  # of the edges, not of the rows
    if weights is not None and not weights[source.placement.edge >= 0].any():
        raise InputError(
            f"Every row of {source.name} on the network weighs nothing. Check the weights."
        )
    if settings.bandwidth is None:
        bandwidth = _proposed_bandwidth(source, settings.kernel)
    else:
        bandwidth = _positive("bandwidth", settings.bandwidth, source.unit)
    if settings.segment_length is None:
        deviation = bandwidth / KERNELS[settings.kernel]
        # The edges' total weight over a segment's length is about the number of segments.
        step = max(deviation / _SEGMENTS_PER_DEVIATION, total_weight / _MOST_SEGMENTS)
        step = units.rounded_up(tolerance.narrowed(step))
    else:
        step = _positive("segment_length", settings.segment_length, source.unit)
    return Smoothing(settings, bandwidth, step)


def _proposed_bandwidth(source: Source, kernel: str) -> float:
    """Propose a bandwidth from the spacing of the events, and tell the user."""
    deviation, reason = _spacing(source)
    if deviation < _LEAST_DEVIATION.get(source.unit, 0):
        deviation = _LEAST_DEVIATION[source.unit]
        reason = "the least that is ever proposed"
    bandwidth = units.rounded_up(tolerance.narrowed(deviation * KERNELS[kernel]))
    shown = phrasing.distance(bandwidth, source.unit)
    words = f"No bandwidth was given, so it is {shown}, {reason}."
    tell(Note("bandwidth-proposed", Level.NOTICE, words, "Choose another with `bandwidth=`."))
    return bandwidth


def _spacing(source: Source) -> tuple[float, str]:
    """Return how far apart the events usually are, and in words how that was measured.

    That is the median distance to the fifth nearest event or, if that is nowhere both finite and
    above 0, to the nearest. Failing both it is the median weight of the edges, or 1 if all weigh 0.
    """
    # `EUCLIDEAN` is only the default metric. On a network, the distances are along the streets.
    for nth, neighbour in (_NEIGHBOUR, "fifth nearest"), (1, "nearest"):
        apart = suggestion.k_distances(source, k=nth + 1, metric=EUCLIDEAN)  # k counts the event
        apart = apart[(apart > 0) & (apart < np.inf)]
        if len(apart):
            reason = f"from the median distance between an event and its {neighbour}"
            return float(np.median(apart)), reason
    weight = source.streets.network.weight
    median_edge = float(np.median(weight[weight > 0])) if weight.any() else 1.0
    return median_edge, "from the median edge, as no event has a neighbour at another place"


def _positive(name: str, value: float | str, unit: str) -> float:
    """Return the option `name` as a number in `unit`, and refuse it unless finite and above 0."""
    length = units.distance(name, value, unit)
    if not 0 < length < np.inf:
        raise ParameterError(f"`{name}=` must be finite and more than 0, not {value!r}.")
    return length


def surface(source: Source, smoothing: Smoothing, row_weights: Floats | None) -> Surface:
    """Smooth the rows of a source, each of which counts for its weight."""
    (only,) = surfaces(source, smoothing, [row_weights])
    return only


def surfaces(
    source: Source, smoothing: Smoothing, weightings: Sequence[Floats | None]
) -> Iterator[Surface]:
    """Yield a surface for each of several ways to weight the rows. With None, each counts for 1.

    The heat kernel is first solved at the nodes, which takes little longer for all than for one.
    """
    kernel = smoothing.settings.kernel
    with source.opened() as store:
        access = store.access
        # The kernels take a weight for each point, or an empty array that stands for 1 each.
        by_point = [UNWEIGHTED if each is None else access.by_point(each) for each in weightings]
        starts = _segment_starts(store, smoothing.segment_length)
        # Each weighting has one argument that depends on the kernel: the solution at the nodes for
        # heat, and for the other two whether it is the quartic.
        settings: Sequence[Array | bool] = [kernel == "quartic"] * len(weightings)
        if kernel == "heat":
            with access.walker() as walker, progress.step("Diffusing", store.n_points) as advance:
                settings = heat.at_nodes(walker, smoothing.bandwidth, by_point, advance)
        for weights, setting in zip(by_point, settings, strict=True):
            yield _filled_in(store, smoothing, starts, weights, setting)


def _filled_in(
    store: Store, smoothing: Smoothing, starts: Ints, weights: Floats, setting: Array | bool
) -> Surface:
    """Fill in a surface, a batch of edges at a time, on several threads.

    `starts` has each edge's first segment, and `weights` go by point. Both `on_edges` functions
    take the same arguments but for `setting`. For `heat` it is the solution at the nodes. For
    `shortest_path`, which serves the other two kernels, it is whether the kernel is the quartic.
    """
    access = store.access
    # The threads write into these two.
    on_segments = access.pools.workspace.zeros(int(starts[-1]), float)
    at_points = access.pools.workspace.zeros(store.n_points, float)
    fill_in = (heat if smoothing.settings.kernel == "heat" else shortest_path).on_edges
    # Each batch is one task. `spans` has the start and stop of the numbers of its edges' segments.
    arguments = (
        (edges, spans, smoothing.bandwidth, weights, setting, on_segments, at_points)
        for edges, spans in _batches_of_edges(store, starts)
    )
    with (
        access.tasks(smoothing.settings.n_jobs) as tasks,
        progress.step("Filling in", store.n_edges) as advance,
    ):
        for _ in tasks.run(fill_in, arguments):
            advance(_EDGES_PER_TASK)
    # `by_row` puts the points' values in the order of the user's rows.
    return Surface(starts, on_segments, access.by_row(at_points, missing=np.nan))


def _segment_starts(store: Store, step: float) -> Ints:
    """Return the number of each edge's first segment, reading the weights a chunk at a time.

    Each edge is divided into segments no longer than `step`. One more entry at the end has the
    number of all the segments.
    """
    starts = store.access.pools.workspace.zeros(store.n_edges + 1, np.int64)
    for part in chunks(store.n_edges):
        weight = store.access.cold.read("edge/weight", part.start, part.stop)
        if not (np.isfinite(weight) & (weight >= 0)).all():
            raise store.access.cold.file.damaged("an edge has an impossible weight")
        counts = count_segments(weight, step)
        if starts[part.start] + counts.sum() > checks.MAX_COUNT:
            raise ParameterError(
                f"Segments of {units.format_distance(step, store.unit)} would number more than "
                f"{checks.MAX_COUNT:,}. Give a longer `segment_length=`."
            )
        starts[part.start + 1 : part.stop + 1] = starts[part.start] + counts.cumsum()
    return starts


def _batches_of_edges(store: Store, starts: Ints) -> Iterator[tuple[Array, Ints]]:
    """Yield batches of edges, with the start and stop of the numbers of each one's segments.

    An edge's record has its two nodes as `u` and `v`. The store keeps its nodes on pages in order
    of their numbers, so sorting by the lower one lets a batch read few pages.
    """
    for part in chunks(store.n_edges):
        numbers = np.arange(part.start, part.stop)
        edges = contents.groups_of(store, numbers)  # the store's record of each edge
        in_store_order = np.argsort(np.minimum(edges["u"], edges["v"]), kind="stable")
        for first in range(0, len(numbers), _EDGES_PER_TASK):
            batch = in_store_order[first : first + _EDGES_PER_TASK]
            yield (
                edges[batch],
                np.column_stack([starts[numbers[batch]], starts[numbers[batch] + 1]]),
            )

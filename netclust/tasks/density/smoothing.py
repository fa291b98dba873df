"""Running a kernel over a store: the density at its points and on short segments of its edges."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.errors import InputError, ParameterError
from netclust.euclidean.coordinates import EUCLIDEAN
from netclust.fit_data.sources import Source
from netclust.model import checks, units
from netclust.store import contents
from netclust.store.cold import chunks
from netclust.store.store import Store
from netclust.structures import tolerance
from netclust.tasks.labelling import suggestion
from netclust.traversal.kernel_density import heat, shortest_path
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage.compiling import Array, Floats, Ints

#: By kernel: its bandwidth, in standard deviations.
KERNELS = {"heat": 1.0, "epanechnikov": 5**0.5, "quartic": 7**0.5}
_EDGES_PER_TASK = 1 << 14
_NEIGHBOUR = 5
# By unit. Events are seldom placed more exactly than this, however many there are.
_LEAST_DEVIATION = {units.METRES: 20.0}
# Unless they are asked for, segments stay few enough to write and draw.
_PER_DEVIATION, _MOST_SEGMENTS = 4, 1_000_000
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DensitySettings:
    """As the user gave them. What can be checked without the data is checked at once."""

    kernel: str
    bandwidth: float | str | None
    segment_length: float | str | None
    share: float
    n_jobs: int | None

    def __post_init__(self) -> None:
        checks.one_of("kernel", self.kernel, KERNELS)
        if checks.number("share", self.share, most=1) == 0:
            raise ParameterError("share must be more than 0. Give one such as 0.5.")

    def lengths(self, source: Source, weights: Floats | None) -> tuple[float, float]:
        """The bandwidth and the longest segment."""
        with source.opened() as store:
            store.access.check_has_points()
            total = store.info()["total_weight"] or 0.0
        if weights is not None and not weights[source.placement.edge >= 0].any():
            raise InputError(
                f"Every row of {source.name} on the network weighs nothing. Check the weights."
            )
        if self.bandwidth is None:
            bandwidth = self._proposal(source)
        else:
            bandwidth = _positive("bandwidth", self.bandwidth, source.unit)
        if self.segment_length is not None:
            return bandwidth, _positive("segment_length", self.segment_length, source.unit)
        step = max(bandwidth / KERNELS[self.kernel] / _PER_DEVIATION, total / _MOST_SEGMENTS)
        return bandwidth, units.rounded_up(tolerance.narrowed(step))

    def _proposal(self, source: Source) -> float:
        for nth in _NEIGHBOUR, 1:
            apart = suggestion.k_distances(source, nth + 1, EUCLIDEAN)
            if len(apart := apart[(apart > 0) & (apart < np.inf)]):
                why = "from the median distance between an event and its "
                why += "nearest" if nth == 1 else "fifth nearest"
                break
        else:
            assert source.network is not None
            apart = source.network.weight[source.network.weight > 0]
            why = "from the median edge, as no event has a neighbour at another place"
        deviation = float(np.median(apart)) if len(apart) else 1.0
        if deviation < _LEAST_DEVIATION.get(source.unit, 0):
            deviation, why = _LEAST_DEVIATION[source.unit], "the least that is ever proposed"
        bandwidth = units.rounded_up(tolerance.narrowed(deviation * KERNELS[self.kernel]))
        shown = units.format_distance(bandwidth, source.unit)
        _log.warning(f"No `bandwidth=` was given, so using {shown}, {why}.")
        return bandwidth


def _positive(name: str, value: float | str, unit: str) -> float:
    if not 0 < (length := units.distance(name, value, unit)) < np.inf:
        raise ParameterError(f"{name} must be finite and more than 0, not {value!r}.")
    return length


class Surface(NamedTuple):
    """Edge `e` is divided evenly into the segments from ``starts[e]`` up to ``starts[e + 1]``."""

    starts: Ints
    on_segments: Floats
    at_rows: Floats


def surface(
    store: Store,
    kernel: str,
    bandwidth: float,
    step: float,
    row_weights: Floats | None,
    n_jobs: int | None,
) -> Surface:
    access, workspace = store.access, store.access.pools.workspace
    weights = UNWEIGHTED if row_weights is None else access.by_point(row_weights)
    starts = _divided(store, step)
    outputs = [workspace.zeros(int(count), float) for count in (starts[-1], store.n_points)]
    setting: Array | bool = kernel == "quartic"
    if kernel == "heat":
        with access.walker() as walker, progress.step("Diffusing", store.n_points) as advance:
            setting = heat.at_nodes(walker, bandwidth, weights, advance)
    work = (heat if kernel == "heat" else shortest_path).on_edges
    arguments = ((*part, bandwidth, weights, setting, *outputs) for part in _parts(store, starts))
    with access.tasks(n_jobs) as tasks, progress.step("Filling in", store.n_edges) as advance:
        for _ in tasks.run(work, arguments):
            advance(_EDGES_PER_TASK)
    return Surface(starts, outputs[0], access.by_row(outputs[1], np.nan))


def _divided(store: Store, step: float) -> Ints:
    starts = store.access.pools.workspace.zeros(store.n_edges + 1, np.int64)
    for part in chunks(store.n_edges):
        weight = store.access.cold.read("edge/weight", part.start, part.stop)
        if not (np.isfinite(weight) & (weight >= 0)).all():
            raise store.access.cold.file.damaged("an edge has an impossible weight")
        counts = np.maximum(np.ceil(weight / tolerance.widened(step)), weight > 0)
        if starts[part.start] + counts.sum() > checks.MAX_COUNT:
            raise ParameterError(
                f"Segments of {units.format_distance(step, store.unit)} would number more than "
                f"{checks.MAX_COUNT:,}. Give a longer `segment_length=`."
            )
        starts[part.start + 1 : part.stop + 1] = starts[part.start] + counts.cumsum()
    return starts


def _parts(store: Store, starts: Ints) -> Iterator[tuple[Array, Ints]]:
    """Edges that lie on the same pages, with the span of each one's segments."""
    for part in chunks(store.n_edges):
        numbers = np.arange(part.start, part.stop)
        edges = contents.groups_of(store, numbers)
        order = np.argsort(np.minimum(edges["u"], edges["v"]), kind="stable")
        for first in range(0, len(order), _EDGES_PER_TASK):
            own = order[first : first + _EDGES_PER_TASK]
            yield edges[own], starts[numbers[own, None] + [0, 1]]

"""The rows behind a clustering, whether they are in a store or in memory."""

from collections.abc import Generator, Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.building.placing import CONNECTED
from netclust.building.strays import ConnectedComponents
from netclust.errors import InputError
from netclust.euclidean.coordinates import LON_LAT
from netclust.fit_data.kinds import GRAPH, STORE, is_located, kind_of
from netclust.model import checks, connectivity, geodesy, units
from netclust.model.network import Network
from netclust.model.points import NO_COORDINATES, NOT_SELECTED, UNPLACED, Placement, Points
from netclust.model.ruler import Ruler
from netclust.model.times import Times
from netclust.readers.points import read_points
from netclust.readers.tabular.tables import Table, plain
from netclust.readers.temporal import times
from netclust.store import contents
from netclust.store.cold import chunks
from netclust.store.store import Store, StoreLink
from netclust.streets.ground import Streets
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage.compiling import Flags, Floats, Ints

_MOST_TIME_COLUMNS = 6


class Source:
    """Rows in memory, with where they fell on a network if they were put on one."""

    #: Whether distances between the rows are measured along `network`.
    is_networked = False
    #: Whether that network was read with its one-way streets.
    has_directions = False
    link: StoreLink | None = None
    #: The columns that name the streets, if the user chose them.
    name_column: str | Sequence[str] | None = None
    #: For each row, the row that stands for its event. None means that each is its own.
    representative: Ints | None = None

    def __init__(
        self, points: Points, placement: Placement | None = None, network: Network | None = None
    ) -> None:
        self._points, self._placement, self._network = points, placement, network
        self._has_features = points.has_features
        self.n_rows, self.name, self.credit = len(points), points.source, points.credit
        self.crs = points.crs or (network.crs if network else None)
        self.unit = units.METRES if self.crs else units.UNKNOWN
        self.notes: Mapping[str, int] = points.notes
        self.network_type = network.network_type if network else None
        #: What `Placer.meta` gave, if the rows were snapped.
        self.snapping: Mapping[str, Any] | None = None

    def chunks(self) -> Generator[tuple[Points, Placement], None, None]:
        yield self._points, self.placement

    def first_rows(self) -> tuple[pd.DataFrame | None, Floats | None]:
        """Return the columns and the coordinates of the first chunk of rows, as they were given."""
        with closing(self.chunks()) as all_chunks:
            points, _ = next(all_chunks, (Points(), None))
        return points.table, points.xy

    def snap_distances(self) -> Iterator[tuple[slice, Floats]]:
        """Some rows at a time. NaN for a row that is not on the network."""
        for part, (edge, _, distance) in self._placements():
            yield part, np.where(edge >= 0, distance, np.nan)

    def _placements(self) -> Iterator[tuple[slice, Placement]]:
        yield slice(self.n_rows), self.placement

    def places_of(self, rows: Ints) -> Floats:
        """The coordinates that a few ascending rows were given."""
        return np.asarray(self.located("place")[rows])

    def index(self) -> pd.Index | None:
        """Of the frame that the rows came from."""
        return self._points.index

    def opened(self) -> AbstractContextManager[Store]:
        raise InputError(f"There is no network under {self.name}. Give one with `network=`.")

    @property
    def has_network(self) -> bool:
        return self._network is not None

    @cached_property
    def network(self) -> Network | None:
        return self._network

    @cached_property
    def placement(self) -> Placement:
        """With no network, every row that has coordinates counts as being on edge 0."""
        if self._placement is not None:
            return self._placement
        edge = np.where(np.isnan(self.located("cluster")[:, 0]), NO_COORDINATES, 0)
        placement = Placement(edge, np.zeros(self.n_rows), np.zeros(self.n_rows))
        if self._points.withheld is not None:
            placement.withhold(self._points.withheld)
        return placement

    def unplaced(self) -> dict[str, int]:
        return self.placement.unplaced()

    @cached_property
    def streets(self) -> Streets:
        """The network as streets on the ground. There must be a network."""
        assert self.network is not None
        return Streets(self.network, self.crs, self.name_column)

    @cached_property
    def open_edges(self) -> Flags:
        """Which edges can hold events: those that snapping may choose, and those that hold one."""
        network = self.streets.network
        held = self.placement.edge[self.placement.edge >= 0]
        is_open = np.ones(network.n_edges, bool)
        if network.snappable is not None:
            is_open &= network.snappable
        if self.snapping is not None and self.snapping.get("snap_to") == CONNECTED:
            component = connectivity.of_edges(network)
            is_stray = ConnectedComponents(network).stray_edges()
            is_open &= ~is_stray | np.isin(component, component[held])
        is_open[held] = True
        return is_open

    @property
    def ruler(self) -> Ruler | None:
        """What finds positions on the edges, or None if there are no edges with coordinates."""
        return None if self.network is None else self.streets.ruler

    @property
    def snap_unit(self) -> str:
        """The unit of the snap distances, whatever the weights are."""
        return units.METRES if self.snapping and self.snapping["crs"] else units.UNKNOWN

    def by_event(self, values: Floats) -> Floats:
        """Give each row the greatest value among the rows of its event.

        So a crash is as severe as its worst injury, and a figure that each row repeats counts once.
        """
        if self.representative is None:
            return values
        greatest = np.zeros(self.n_rows)
        np.maximum.at(greatest, self.representative, values)
        return np.asarray(greatest[self.representative])

    @property
    def network_crs(self) -> str | None:
        """A network with no CRS was taken to be in that of the points."""
        return (self.network.crs if self.network else None) or self.crs

    def xy_of(self, points: Points, placement: Placement) -> Floats | None:
        """A chunk's own coordinates, or else its positions on the edges."""
        if points.xy is not None or self.ruler is None:
            return points.xy
        placed = placement.edge >= 0
        xy = np.full((len(placed), 2), np.nan)
        xy[placed] = self.ruler.points(placement.edge[placed], placement.offset[placed])
        return xy

    @cached_property
    def xy(self) -> Floats | None:
        if self._points.xy is not None:
            return self._points.xy
        return self.xy_of(self._points, self.placement)

    def located(self, purpose: str) -> Floats:
        if self.xy is None:
            raise InputError(
                f"Neither {self.name} nor its network has coordinates, so there is nothing to "
                f"{purpose}. Give the network's nodes with `nodes=`."
            )
        return self.xy

    def placed_xy(self, purpose: str) -> Floats:
        """The coordinates, NaN for any row that took no part in the clustering."""
        return np.where(self.placement.edge[:, None] >= 0, self.located(purpose), np.nan)

    def measured(self, *, with_columns: bool = False) -> Points:
        """What to fit an estimator to, for straight-line distances."""
        xy = self.placed_xy("measure straight lines between")
        points = Points(xy=xy, crs=self.crs, source=self.name, has_features=self._has_features)
        tables = [each.table for each, _ in self.chunks()] if with_columns else [None]
        if tables[0] is None:
            return points
        return replace(points, table=pd.concat(tables, ignore_index=True))

    def straightened(self) -> Self:
        """The same rows, with the network as a mere backdrop."""
        straight = copy(self)
        straight.is_networked = False
        straight.unit = units.METRES if self.crs else units.UNKNOWN
        return straight

    def weights(
        self,
        weights: ArrayLike | None,
        decimal: str | None = None,
        flag: str = "`sample_weight=`",
        *,
        only_placed: bool = False,
    ) -> Floats | None:
        """Checked weights, from one a row or from the name of a column.

        With `only_placed`, the cell of a row that is not on the network is taken to be 0.
        """
        if weights is None:
            return None
        if not isinstance(weights, str):
            return self.by_event(row_weights(np.asarray(weights), self.n_rows))
        values, start = np.empty(self.n_rows), 0
        marks: dict[Hashable, str] = {}
        noun = flag.strip("`=").removeprefix("sample_")
        for points, placement in self.chunks():
            if points.table is None:
                raise InputError(f"{self.name} has no columns to take the {noun} {weights!r} from.")
            table = Table(points.table, self.name, start=start, decimal=decimal, usual_marks=marks)
            column = table.column(weights, flag)
            is_read = placement.edge >= 0 if only_placed else placement.edge != NOT_SELECTED
            if not is_read.all():
                table = replace(table, frame=table.frame[column].where(is_read).to_frame(column))
            values[start : start + len(table)] = np.where(is_read, table.numbers(column), 0)
            start += len(table)
        return self.by_event(checks.weights(f"The {noun} {weights!r} of {self.name}", values))

    def times(self, given: ArrayLike, layout: str | None, has_unit: bool | None) -> Times:
        """From one for each row, from the name of a column, or from those of its parts."""
        is_listed = isinstance(given, list | tuple) and 0 < len(given) <= _MOST_TIME_COLUMNS
        if is_listed and np.size(given) == self.n_rows:  # they may be the rows' own times
            table = next(self.chunks())[0].table
            is_listed = table is not None and {*np.atleast_1d(given)} <= {*table.columns}
        names: list[Any] = (
            np.atleast_1d(given).tolist() if is_listed or isinstance(given, str) else [None]
        )
        if not isinstance(names[0], str):
            return row_times(given, self.n_rows, layout, has_unit)
        frames = []
        for points, _ in self.chunks():
            if points.table is None:
                raise InputError(f"{self.name} has no columns to take the time {given!r} from.")
            table = Table(points.table, self.name)
            if len(names) == 1 and plain(names[0]) not in map(plain, points.table.columns):
                names = [name.strip() for name in names[0].split(",")]
            columns = [table.column(name, "`time=`") for name in names]
            frames.append(points.table[list(dict.fromkeys(columns))])
        table = Table(pd.concat(frames, ignore_index=True), self.name)
        return times.read(table, columns, layout, has_unit)


class StoredSource(Source):
    """Rows in a store, read when they are needed. The store may have been closed since."""

    is_networked, _has_features = True, False
    link: StoreLink

    def __init__(self, store: Store) -> None:
        self.link, self._info = StoreLink(store), store.info()
        self.n_rows, self.unit, self.has_directions = (
            store.n_rows,
            store.unit,
            store.access.has_one_ways,
        )
        self.name = self._info["points"] or str(store.path)
        self.credit, self.notes = self._info["credit"], self._info["notes"]
        self.crs = store.access.cold.meta["points_crs"] or store.crs
        self.representative = store.access.representative
        self.network_type = self._info["network_type"]
        self.snapping = store.access.cold.meta if "row/xy" in store.access.cold else None

    def _placements(self) -> Iterator[tuple[slice, Placement]]:
        with self.opened() as store:
            for part in chunks(self.n_rows):
                yield part, contents.placement_of(store, part.start, part.stop)

    def places_of(self, rows: Ints) -> Floats:
        with self.opened() as store:
            return np.concatenate(
                [
                    store.access.cold.read("row/xy", part.start, part.stop)[own - part.start]
                    for part in chunks(self.n_rows)
                    if len(own := rows[(rows >= part.start) & (rows < part.stop)])
                ]
            )

    def index(self) -> pd.Index | None:
        with self.opened() as store:
            return contents.index_of(store)

    def chunks(self) -> Generator[tuple[Points, Placement], None, None]:
        with self.opened() as store:
            yield from contents.row_chunks(store)

    def opened(self) -> AbstractContextManager[Store]:
        return self.link.opened()

    @property
    def has_network(self) -> bool:
        return True

    @cached_property
    def network(self) -> Network:
        with self.opened() as store:
            return contents.network_of(store)

    @cached_property
    def placement(self) -> Placement:
        with self.opened() as store:
            return contents.placement_of(store)

    def unplaced(self) -> dict[str, int]:
        return dict.fromkeys(UNPLACED.values(), 0) | self._info["unplaced"]

    @cached_property
    def xy(self) -> Floats | None:
        with self.opened() as store:
            xy = store.access.cold.optional("row/xy")
        return self.xy_of(Points(xy=xy), self.placement)


def source_of(X: Any, metric: object = None) -> Source:
    """From whatever an estimator was fitted to."""
    if isinstance(X, Source):
        return X
    kind = kind_of(X)
    if kind == STORE:
        return StoredSource(X)
    if kind == GRAPH:
        raise InputError("A graph has no rows to show. Give the store or points that it came from.")
    if is_located(X):
        points = read_points(X)
    else:
        points = read_points(X if isinstance(X, pd.DataFrame) else np.asarray(X), columns="all")
    if points.xy is None:
        raise InputError(
            f"The rows of {points.source} are positions on edges, which need their network. Give "
            "it with `network=`, or build a store (nc.build)."
        )
    if metric == LON_LAT and points.crs is None:
        points = replace(points, crs=geodesy.LON_LAT)
    return Source(points)


def row_times(given: ArrayLike, n_rows: int, layout: str | None, has_unit: bool | None) -> Times:
    """Checked times, from one for each row."""
    if np.ndim(given) != 1 or np.size(given) != n_rows:
        raise InputError(
            f"time must name a column, or have one value for each of the {n_rows:,} rows; its "
            f"shape is {np.shape(given)}."
        )
    column = pd.Series(given).reset_index(drop=True).infer_objects()
    return times.read(Table(column.to_frame("time"), "The input"), ["time"], layout, has_unit)


def row_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    """Checked weights, one a row; `UNWEIGHTED` for None."""
    if sample_weight is None:
        return UNWEIGHTED
    weights = checks.weights("sample_weight", sample_weight)
    if len(weights) != n_rows:
        raise InputError(f"sample_weight has {len(weights):,} values for {n_rows:,} rows.")
    if n_rows and not weights.any():
        raise InputError("Every sample_weight is zero, so no row counts. Check the weights.")
    return weights

"""The class `Source`, which holds rows in memory and is the base of the one for a store.

A *source* gives every analysis the same view of its rows: their columns and coordinates, their
*placement* (the edge and offset of each, or why it has none), and the network under them. The rows
come in *chunks*, so that those of a *store*, which is a file of a network and its points, need not
be in memory at once.

A row is *placed* if its edge is 0 or more; a negative edge is the code of why it is not. To *snap*
a row is to move it onto a nearby edge. A row is *selected* if the user's conditions, dates and area
let it in. An *event*, such as a crash, may have several rows. A *stray* is a small connected
component of the network, which snapping passes over under the rule `CONNECTED`.
"""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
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
from netclust.fit_data import row_values
from netclust.fit_data.row_values import Weights, row_weights
from netclust.model import checks, connectivity, units
from netclust.model.network import Network
from netclust.model.points import NO_COORDINATES, NOT_SELECTED, Placement, Points
from netclust.model.ruler import Ruler
from netclust.model.times import Times
from netclust.readers.tabular.tables import Table
from netclust.readers.temporal import times
from netclust.store.store import Store, StoreLink
from netclust.streets.ground import Streets
from netclust_storage.compiling import Flags, Floats, Ints


class Source:
    """Rows in memory, with where they fell on a network if they were put on one."""

    #: Whether distances between the rows are measured along `network`.
    is_networked = False
    #: Whether that network was read with its one-way streets.
    has_directions = False
    #: The means to open the rows' store again, if they have one.
    link: StoreLink | None = None
    #: The columns that name the streets, if the user chose them.
    name_column: str | Sequence[str] | None = None
    #: For each row, the row that stands for its event. None means that each is its own.
    representative: Ints | None = None
    #: How the rows were chosen, such as "since 2019".
    selection_words: tuple[str, ...] = ()

    def __init__(
        self, points: Points, placement: Placement | None = None, network: Network | None = None
    ) -> None:
        """Take the rows and, if they were put on a network, their placement and that network."""
        self._points = points
        self._placement = placement
        self._network = network
        #: Whether the coordinates are columns that the user chose as features, and not places.
        self._has_features = points.has_features
        self.n_rows = len(points)
        #: What messages call the rows, and the attribution that their data asks for.
        self.name = points.source
        self.credit = points.credit
        self.crs = points.crs or (network.crs if network else None)
        # The unit of distances. With a CRS they are measured in metres on the globe.
        self.unit = units.METRES if self.crs else units.UNKNOWN
        #: What reading the rows had to mend: a phrase, and how often it applies.
        self.notes: Mapping[str, int] = points.notes
        #: The kind of ways that the network has, such as "walk" or "drive", if that is known.
        self.network_type = network.network_type if network else None
        #: The settings by which the rows were snapped, such as "snap_to" and "crs", if they were.
        self.snapping: Mapping[str, Any] | None = None

    def chunks(self, *, skip: int = 0) -> Generator[tuple[Points, Placement], None, None]:
        """Yield the rows in order, some at a time, with their placement; all but `skip` chunks."""
        if skip == 0:  # rows in memory are all one chunk
            yield self._points, self.placement

    def first_rows(self) -> tuple[pd.DataFrame | None, Floats | None]:
        """Return the columns and the coordinates of the first chunk of rows, as they were given."""
        with closing(self.chunks()) as all_chunks:
            points, _ = next(all_chunks, (Points(), None))
        return points.table, points.xy

    def head(self, count: int) -> tuple[pd.DataFrame | None, Floats | None]:
        """Return what `first_rows` does, but for at most `count` rows. A store decodes no more."""
        table, xy = self.first_rows()
        return None if table is None else table.iloc[:count], None if xy is None else xy[:count]

    def snap_distances(self) -> Iterator[tuple[slice, Floats]]:
        """Yield how far rows were moved, some at a time. It is NaN for one off the network."""
        for part, placement in self._placements():
            yield part, np.where(placement.edge >= 0, placement.snap_distance, np.nan)

    def _placements(self) -> Iterator[tuple[slice, Placement]]:
        """Yield the placement some rows at a time, with which rows those are."""
        yield slice(self.n_rows), self.placement

    def places_of(self, rows: Ints) -> Floats:
        """Return the coordinates that a few ascending rows were given."""
        return np.asarray(self.located(purpose="place")[rows])

    def index(self) -> pd.Index | None:
        """Return the index of the frame that the rows came from, unless it was 0, 1, 2..."""
        return self._points.index

    def opened(self) -> AbstractContextManager[Store]:
        """Return a context in which the rows' store is open. Rows in memory have none."""
        raise InputError(f"There is no network under {self.name}. Give one with `network=`.")

    @property
    def has_network(self) -> bool:
        """Whether there is a network, which this tells without loading it."""
        return self._network is not None

    @cached_property
    def network(self) -> Network | None:
        """The network under the rows, if there is one."""
        return self._network

    @cached_property
    def placement(self) -> Placement:
        """Where each row fell on the network.

        With no network, a row that has coordinates is said to be on edge 0, so that it counts as
        placed. Its offset and the distance that it was moved are 0.
        """
        if self._placement is not None:
            return self._placement
        xy = self.located(purpose="cluster")  # NaN for a row with no coordinates
        edge = np.where(np.isnan(xy[:, 0]), NO_COORDINATES, 0)
        placement = Placement(edge, np.zeros(self.n_rows), np.zeros(self.n_rows))
        # `withheld` marks the rows that are kept out on purpose, such as those not selected. Each
        # gets the negative code of its reason as its edge.
        if self._points.withheld is not None:
            placement.withhold(self._points.withheld)
        return placement

    def unplaced(self) -> dict[str, int]:
        """Count the rows that are off the network, by reason."""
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
        if network.snappable is not None:  # None means that a row may be snapped to any edge
            is_open &= network.snappable
        if self.snapping is not None and self.snapping.get("snap_to") == CONNECTED:
            # A stray component is closed, unless some row was placed on it all the same.
            component = connectivity.of_edges(network)  # the number of each edge's component
            is_stray = ConnectedComponents(network).stray_edges()
            is_open &= ~is_stray | np.isin(component, component[held])
        # An edge that holds a row can evidently hold one, as when the row gave its edge.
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
        # An event's greatest value is gathered at the row that stands for it. None is below 0.
        greatest = np.zeros(self.n_rows)
        np.maximum.at(greatest, self.representative, values)
        return np.asarray(greatest[self.representative])

    @property
    def network_crs(self) -> str | None:
        """The network's CRS. One that has none was taken to be in that of the points."""
        return (self.network.crs if self.network else None) or self.crs

    def xy_of(self, points: Points, placement: Placement) -> Floats | None:
        """Return a chunk's own coordinates, or else those of its positions on the edges."""
        if points.xy is not None or self.ruler is None:
            return points.xy
        placed = placement.edge >= 0
        xy = np.full((len(placed), 2), np.nan)
        # The ruler finds the coordinates of an offset along an edge.
        xy[placed] = self.ruler.points(placement.edge[placed], placement.offset[placed])
        return xy

    @cached_property
    def xy(self) -> Floats | None:
        """The coordinates of every row, or None if neither rows nor network have any."""
        if self._points.xy is not None:
            return self._points.xy
        return self.xy_of(self._points, self.placement)

    def located(self, purpose: str) -> Floats:
        """Return `xy`, or refuse if there is none. `purpose` is a verb, such as "draw"."""
        if self.xy is None:
            raise InputError(
                f"Neither {self.name} nor its network has coordinates, so there is nothing to "
                f"{purpose}. Give the network's nodes with `nodes=`."
            )
        return self.xy

    def placed_xy(self, purpose: str) -> Floats:
        """Return the coordinates, with NaN for any row that takes no part in the analysis."""
        return np.where(self.placement.edge[:, None] >= 0, self.located(purpose), np.nan)

    def measured(self, *, with_columns: bool = False) -> Points:
        """Return the points to fit an estimator to, for straight-line distances.

        A row that is not placed has NaN for coordinates. `with_columns` adds the rows' own columns,
        if they have any.
        """
        xy = self.placed_xy(purpose="measure straight lines between")
        # `has_features` says that the coordinates are columns which the user chose, and not places.
        points = Points(xy=xy, crs=self.crs, source=self.name, has_features=self._has_features)
        frames = list(self._frames()) if with_columns else []
        if not frames:
            return points
        return replace(points, table=pd.concat(frames, ignore_index=True))

    def straightened(self) -> Self:
        """Return the same rows for straight-line distances, with the network as a backdrop."""
        # The network stays, to be drawn and to name streets, but no longer gives the distances.
        straight = copy(self)
        straight.is_networked = False
        straight.unit = units.METRES if self.crs else units.UNKNOWN
        return straight

    def weights(
        self,
        weights: Weights | None,
        decimal: str | None = None,
        flag: str = "`sample_weight=`",
        *,
        only_placed: bool = False,
    ) -> Floats | None:
        """Return checked weights: from one for each row, from a column, or by class.

        Weights by class give one to each value of a column. `decimal` is the decimal mark of
        numbers that are held as text, and `flag` is how a message names the option that gave the
        weights. The cell of a row that is not selected is taken to be 0, and with `only_placed` so
        is that of any row that is not on the network. All the rows of an event get their greatest.
        Weights that are given one for each row are not cells, and none of them is set to 0.
        """
        if weights is None:
            return None
        if not isinstance(weights, str | Mapping):
            return self.by_event(row_weights(np.asarray(weights), self.n_rows))
        noun = flag.strip("`=").removeprefix("sample_")  # "`sample_weight=`" gives "weight"
        first_rows = self._first_table(decimal)
        if first_rows is None:
            raise InputError(f"{self.name} has no columns to take the {noun} {weights!r} from.")
        is_needed = self._on_network() if only_placed else self._selected()
        values = row_values.column_weights(self._frames(), first_rows, weights, is_needed, flag)
        # `checks.weights` refuses any that is missing, infinite or negative, under this name.
        return self.by_event(checks.weights(f"The {noun} {weights!r} of {self.name}", values))

    def times(
        self,
        given: ArrayLike,
        layout: str | None,
        has_unit: bool | None,
        is_selected: Flags | None = None,
    ) -> Times:
        """Return the rows' times: from one for each row, or from one column or several.

        `layout` is the user's `time_format`. `has_unit` says whether the user's lengths of time
        have a unit, as 7d does; if not, numbers are not read as dates. It is None if no length was
        given. Only the rows that are selected get a time. By default they are those that the
        placement does not mark otherwise.
        """
        if is_selected is None:
            is_selected = self._selected()
        first_rows = self._first_table()
        columns = row_values.time_columns(given, first_rows, self.n_rows)
        if columns is None:  # `given` holds the times themselves
            return row_values.row_times(given, layout, has_unit, is_selected)
        if first_rows is None:
            raise InputError(f"{self.name} has no columns to take the time {given!r} from.")
        # This joins those columns of every chunk into one table.
        table = row_values.gathered(self._frames(), columns, self.name)
        return times.read(table, columns, layout, has_unit, is_selected)

    def _frames(self) -> Iterator[pd.DataFrame]:
        """Yield the rows' own columns a chunk at a time, or nothing if they have none."""
        return (points.table for points, _ in self.chunks() if points.table is not None)

    def _first_table(self, decimal: str | None = None) -> Table | None:
        """Return the first chunk as a table to look columns up in, or None if there are none."""
        frame, _ = self.first_rows()
        return None if frame is None else Table(frame, self.name, decimal=decimal)

    def _selected(self) -> Flags:
        """Tell which rows the study selected."""
        return self._flags(lambda edge: edge != NOT_SELECTED)

    def _on_network(self) -> Flags:
        """Tell which rows are on the network."""
        return self._flags(lambda edge: edge >= 0)

    def _flags(self, test: Callable[[Ints], Flags]) -> Flags:
        """Apply a test to the edge of every row, without holding all the placement in memory."""
        flags = np.empty(self.n_rows, bool)
        for part, placement in self._placements():
            flags[part] = test(placement.edge)
        return flags

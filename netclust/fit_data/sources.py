"""The rows behind a result, whether they are in a store or in memory.

A *source* gives every analysis the same view of its rows: their columns and coordinates, their
*placement* (the edge and offset of each, or why it has none), and the network under them. `Source`
holds rows in memory. `StoredSource` reads those of a *store*, which is a file of a network and its
points, in *chunks*, so that a large input need not be in memory at once.

A store's `access.cold` is the section that searches do not read. It has the rows' own data as named
arrays, such as "row/xy" for their coordinates, and in `meta` the settings of the store's build. To
*snap* a row is to move it onto a nearby edge.
"""

from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.euclidean.coordinates import LON_LAT
from netclust.fit_data.base_source import Source as Source
from netclust.fit_data.kinds import GRAPH, STORE, is_located, kind_of
from netclust.fit_data.row_values import row_weights as row_weights
from netclust.model import geodesy
from netclust.model.network import Network
from netclust.model.points import UNPLACED, Placement, Points
from netclust.readers.points import read_points
from netclust.store import contents
from netclust.store.cold import chunks
from netclust.store.store import Store, StoreLink
from netclust_storage.compiling import Floats, Ints


class StoredSource(Source):
    """Rows in a store, read when they are needed. The store may have been closed since."""

    is_networked = True
    _has_features = False  # its coordinates are always places
    link: StoreLink

    def __init__(self, store: Store) -> None:
        """Copy the store's small facts, and keep a link by which to open it again for the rest."""
        # The base class's `__init__` needs all the rows in memory, so it is not called.
        self.link = StoreLink(store)
        self._info = store.info()
        self.n_rows = store.n_rows
        # The unit of network distances: "m", "s", or "" for the input's own.
        self.unit = store.unit
        self.has_directions = store.access.has_one_ways
        # What messages call the rows: the name of their source, if the store recorded one.
        self.name = store.access.cold.meta["points"] or str(store.path)
        self.credit = self._info["credit"]  # the attribution that the data asks for
        self.notes = self._info["notes"]  # what reading had to mend, and how often
        # Points that stated no CRS were taken to be in the network's.
        self.crs = store.access.cold.meta["points_crs"] or store.crs
        # For each row, the row that stands for its event, such as a crash. None if each is its own.
        self.representative = store.access.representative
        # How the rows were chosen, such as "since 2019".
        self.selection_words = store.access.selection_words
        self.network_type = self._info["network_type"]  # such as "walk" or "drive"
        # The settings by which the rows were snapped. Only rows that came with coordinates were.
        self.snapping = store.access.cold.meta if "row/xy" in store.access.cold else None

    def _placements(self) -> Iterator[tuple[slice, Placement]]:
        """Yield each chunk's slice of the rows, and its placement."""
        with self.opened() as store:
            for part in chunks(self.n_rows):
                yield part, contents.placement_of(store, part.start, part.stop)

    def head(self, count: int) -> tuple[pd.DataFrame | None, Floats | None]:
        """Return the columns and the coordinates of the first chunk's first `count` rows."""
        with self.opened() as store:
            return contents.head_of(store, count)

    def places_of(self, rows: Ints) -> Floats:
        """Return the given coordinates of a few ascending rows, reading only their chunks."""
        places = []
        with self.opened() as store:
            for part in chunks(self.n_rows):
                in_part = rows[(rows >= part.start) & (rows < part.stop)]
                if len(in_part):
                    xy = store.access.cold.read("row/xy", part.start, part.stop)
                    places.append(xy[in_part - part.start])
        return np.concatenate(places)

    def index(self) -> pd.Index | None:
        """Return the index of the frame that the rows came from, unless it was 0, 1, 2..."""
        with self.opened() as store:
            return contents.index_of(store)

    def chunks(self, *, skip: int = 0) -> Generator[tuple[Points, Placement], None, None]:
        """Yield the rows in order, some at a time, with their placement; all but `skip` chunks."""
        with self.opened() as store:
            yield from contents.row_chunks(store, skip=skip)

    def opened(self) -> AbstractContextManager[Store]:
        """Return a context in which the rows' store is open."""
        return self.link.opened()

    @property
    def has_network(self) -> bool:
        """Whether there is a network, which a store always has."""
        return True

    @cached_property
    def network(self) -> Network:
        """The store's whole network, read into memory."""
        with self.opened() as store:
            return contents.network_of(store)

    @cached_property
    def placement(self) -> Placement:
        """Where every row fell on the network."""
        with self.opened() as store:
            return contents.placement_of(store)

    def unplaced(self) -> dict[str, int]:
        """Count the rows that are off the network, by reason. A reason with no rows has 0."""
        return dict.fromkeys(UNPLACED.values(), 0) | self._info["unplaced"]

    @cached_property
    def xy(self) -> Floats | None:
        """Every row's own coordinates, or else those of its position on an edge, or None."""
        with self.opened() as store:
            xy = store.access.cold.optional("row/xy")
        # `xy_of` returns these if there are any, and else works them out from the placement.
        return self.xy_of(Points(xy=xy), self.placement)


def source_of(X: Any, metric: object = None) -> Source:
    """Return the source for whatever an estimator was fitted to. A graph is refused.

    `metric` is the estimator's. If it is `LON_LAT`, rows with no CRS are taken to be in degrees.
    """
    if isinstance(X, Source):
        return X
    kind = kind_of(X)
    if kind == STORE:
        return StoredSource(X)
    if kind == GRAPH:
        raise InputError("A graph has no rows to show. Give the store or points that it came from.")
    if is_located(X):  # it is `Points` or from GeoPandas, and so knows its own coordinates
        points = read_points(X)
    else:
        # To an estimator, every column of a plain table or an array is a coordinate.
        points = read_points(X if isinstance(X, pd.DataFrame) else np.asarray(X), columns="all")
    if points.xy is None:
        raise InputError(
            f"The rows of {points.source} are positions on edges, which need their network. Give "
            "it with `network=`, or build a store (nc.build)."
        )
    if metric == LON_LAT and points.crs is None:
        points = replace(points, crs=geodesy.LON_LAT)
    return Source(points)

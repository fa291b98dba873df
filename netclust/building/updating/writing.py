"""Writing the updated store: the old one's network, with the kept rows and then the added ones.

The *kept* rows are those of the old store that stay. The *draft* is the new file, which takes the
store's place once it is whole. A *cold* array is one that a store keeps by name and that no search
of the network reads. A row's *gap* is its distance to the nearest edge that it might be put on. A
*fingerprint* is a hash by which a fitted model knows its store.

A *point* is a row that is on the network, and the store numbers the points edge by edge.
`targets.edges.numbers` has the store's number for each edge of the original network. The
*workspace* and `spilling` make arrays within the memory budget.

A row's *placement* is its edge, its offset along that, and its *snap distance*, which is how far it
was moved. The *snap limit* is the most that this may be, and `kept.n_moved` counts the kept rows
that a new limit put elsewhere. The rows' *index* is the labels that they had in the user's frame.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from netclust.building import numbering
from netclust.building.numbering import OrderedPoints
from netclust.building.rows import PLACEMENT_ARRAYS, RowSpool, index_array
from netclust.building.stored_targets import StoredTargets
from netclust.building.updating.kept_rows import KeptRows
from netclust.store import cold
from netclust.store.store import Store
from netclust.structures import spilling
from netclust.structures.workspace import Workspace
from netclust_storage import rewriting, writer
from netclust_storage.background import BackgroundFile
from netclust_storage.cold import Extent
from netclust_storage.compiling import Array, Ints
from netclust_storage.writer import ColdArray


def ordered_points(
    kept: KeptRows, added: RowSpool, targets: StoredTargets, workspace: Workspace
) -> OrderedPoints:
    """Put the placed rows in the store's order, by the very sort that a build uses."""
    old = zip(kept.parts("row/edge"), kept.parts("row/offset"), strict=True)
    placements = chain(old, added.placements())
    n_rows = kept.count + added.count
    return numbering.order_points(targets.edges.numbers, placements, n_rows, workspace)


def row_arrays(kept: KeptRows, added: RowSpool, follows_data: bool) -> dict[str, ColdArray]:
    """Describe to the writer the rows' places, coordinates, gaps and index.

    The gaps are needed only if the snap limit `follows_data`, since it is drawn from them.
    """
    n_rows = kept.count + added.count

    def joined(name: str, old: Iterable[Array], new: Iterable[Array]) -> ColdArray:
        """Describe an array as the kept rows' parts and then the added rows'."""
        schema = cold.SCHEMA[name]
        # If no row is kept, the old store may not even have this array.
        parts = chain(old, new) if kept.count else new
        return ColdArray(schema.dtype, (n_rows, *schema.width), parts)

    names = list(PLACEMENT_ARRAYS)
    has_coordinates = kept.have_coordinates or added.spools["row/xy"].length > 0
    if has_coordinates:
        names.append("row/xy")
    arrays = {name: joined(name, kept.parts(name), added.spools[name].parts()) for name in names}

    # The added rows have gaps only if they were snapped. Those given on edges get NaN below.
    were_added_snapped = added.spools["row/gap"].length == added.count
    had_gaps = kept.count > 0 and "row/gap" in kept.store.access.cold
    # A store leaves the gaps out if they all equal the snap distances. In each of these cases they
    # may not.
    needs_gaps = had_gaps or kept.n_moved > 0 or added.needs_gaps or not were_added_snapped
    if follows_data and has_coordinates and needs_gaps:
        new_gaps: Iterable[Array] = added.spools["row/gap"].parts()
        if not were_added_snapped:
            new_gaps = [np.full(added.count, np.nan)]
        arrays["row/gap"] = joined("row/gap", kept.gaps(), new_gaps)
    old_index = [kept.index()] if kept.count else []
    return arrays | index_array(old_index + added.indexes)


def write(
    store: Store,
    draft: Path,
    targets: StoredTargets,
    ordered: OrderedPoints,
    of_rows: dict[str, ColdArray],
    meta: dict[str, Any],
) -> None:
    """Write the new store to the `draft`. Every cold array that is not about rows is copied.

    `of_rows` has the new cold arrays of the rows, and `meta` the new settings and counts.
    """
    old = store.access.cold.file
    numbers = targets.edges.numbers
    # The store's edge `e` has the points from ``starts[e]`` up to ``starts[e + 1]``.
    starts = spilling.zeros(store.n_edges + 1, np.int32)
    np.cumsum(ordered.counts, out=starts[1:])
    # Each edge's connected component, by the store's numbers. If there is only one, it is 0.
    component = spilling.zeros(store.n_edges, np.int32)
    if meta["n_components"] > 1:
        for part in spilling.parts(store.n_edges):
            component[numbers[part]] = targets.components.of_edge[part]

    # An `Extent` is a place in the old file, from which the writer copies the array.
    arrays: dict[str, ColdArray | Extent] = {
        **{name: at for name, at in old.catalogue.arrays.items() if not name.startswith("row/")},
        # These are the point of each row, and the row of each point.
        "row/point": ColdArray.of(ordered.points),
        "point/row": ColdArray.of(ordered.rows),
        # Its three columns are the edge's number, its first point, and one past its last.
        "edge/group": ColdArray("<i4", (store.n_edges, 3), _groups(numbers, starts)),
        **of_rows,
    }
    # The old fingerprint vouches for the network. With it in the hash, every update gives a new
    # one, even if it changes only columns, so that no model takes this store for the one it fitted.
    # The count of rows covers those that are off the network.
    earlier = np.array([old.header["fingerprint"], meta["n_rows"]], np.int64)
    fingerprint = writer.fingerprint_of([earlier, starts, ordered.offsets, ordered.rows])
    points = rewriting.PointLayout(starts, ordered.offsets, component)
    # `rewrite` copies the old network's pages with the new points. The file is written on another
    # thread, and the last argument is how the working arrays are made.
    with draft.open("wb") as file, BackgroundFile(file) as queued:
        rewriting.rewrite(old, queued, points, arrays, meta, fingerprint, spilling.zeros)


def _groups(numbers: Ints, starts: Ints) -> Iterator[Array]:
    """Yield "edge/group": each original edge's number in the store, and the range of its points."""
    for part in spilling.parts(len(numbers)):
        own = numbers[part]
        yield np.column_stack([own, starts.take(own), starts[1:].take(own)])

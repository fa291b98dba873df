"""Making a store: read, snap, order, write.

A *cold* array is one that a store keeps by name and that no search of the network reads. The
*catalogue* is the store's record of its settings and counts. The cold array "edge/group" has, for
each edge as it was given, its number in the store and the range of its points.

A *point* is a row that is on the network, and the store numbers the points edge by edge. A *tally*
maps each note for the user to how often it applies. `spilling` keeps arrays within the memory
budget.

An edge's *weight* is its cost, which may be its length, its travel time or anything else. A
`Placer` moves each row to the nearest suitable edge, and a `RowSpool` keeps the rows and their
places until they are written.
"""

import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust import notes, progress
from netclust.building import numbering, ordering, placing
from netclust.building.placing import Placer
from netclust.building.rows import RowSpool, chunks_of
from netclust.errors import OutputError
from netclust.model import checks, input_files, units
from netclust.model.network import Network
from netclust.model.points import Points
from netclust.options.declaring import OptionError
from netclust.readers.files import FilePath
from netclust.readers.network import read_network
from netclust.readers.network.reading import NetworkSource
from netclust.store import cold, frames, line_records
from netclust.streets import classes
from netclust.structures import spilling
from netclust_storage import atomic, layout, writer
from netclust_storage.compiling import Array

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BuildReport:
    """What went into a store.

    Attributes
    ----------
    path : Path
        The file.
    n_nodes, n_edges, n_components : int
        The size of the network, and the number of its connected components.
    n_rows, n_points : int
        The input rows, and how many of them are on the network.
    unplaced : mapping
        The others, counted by reason.
    notes : mapping
        What reading and snapping had to mend or leave out: a phrase, and how often.
    size : int
        The size of the file, in bytes.
    seconds : float
        How long the build took.
    max_snap : float or None
        The limit, if points were snapped and there was one.
    network_type : str or None
        Which ways of OpenStreetMap data were taken.
    n_one_way : int or None
        The edges that are open in one direction only; None if the network has no directions.
    crs : str or None
        Of the network.

    Examples
    --------
    >>> nc.build("new.ncs", "town-streets.geojson", "town-cafes.csv").n_edges
    255
    """

    path: Path
    n_nodes: int
    n_edges: int
    n_components: int
    n_rows: int
    n_points: int
    unplaced: Mapping[str, int]
    notes: Mapping[str, int]
    size: int
    seconds: float
    max_snap: float | None = None
    network_type: str | None = None
    n_one_way: int | None = None
    crs: str | None = None


def build(
    path: str | os.PathLike[str],
    network: NetworkSource,
    points: "FilePath | pd.DataFrame | ArrayLike | Points | Iterator[Points] | None",
    page_size: int | str = 4096,
    *,
    overwrite: bool = False,
    max_snap: float | str | None = None,
    allow_far: bool = False,
    snap_to: str = placing.USUAL,
    order: str = "ccam",
    memory: int | str | None = None,
) -> BuildReport:
    """Snap points to a network and write both to a store. The file appears whole or not at all.

    Parameters
    ----------
    network : Network, or a source for `read_network`
    points : Points, a source for `read_points`, or an iterator of Points
        Large files and iterators are taken a chunk at a time. None stores the network alone.
    page_size : int or str
        A power of two from 256 bytes to 1 MiB.
    overwrite : bool
        Whether to replace an existing file. Readers that have it open are not disturbed, though
        Windows refuses while there are any. One of the inputs is never replaced.
    max_snap : float or str, optional
        A point further than this from every edge keeps its row but is not placed. By default
        it is ten times the upper quartile of the snap distances, from 50 m to 500 m.
    allow_far : bool
        Go on even if most points miss the network, which usually means a wrong CRS.
    snap_to : "connected", "street" or "nearest"
        "connected" passes over tiny stray pieces of the network if a real piece is within
        `max_snap`. "street", for the ends of trips, also passes over motorways, ramps, bridges and
        tunnels. "nearest" takes the nearest edge, whatever it is joined to.
    order : "ccam", "hilbert" or "random"
        Of the nodes on the pages. The last two are for experiments.
    memory : int or str, optional
        A budget for the arrays of the network, its index and the points; the rest go to temporary
        files. A PBF file is read within it too, but other networks are read whole.

    Examples
    --------
    >>> report = nc.build("cafes.ncs", "town-streets.geojson", "town-cafes.csv", max_snap="10m")
    >>> report.n_rows, report.n_points
    (133, 97)
    """
    began = time.perf_counter()
    path = Path(path)
    page_size = units.byte_size("page_size", page_size)
    if page_size not in layout.PAGE_SIZES:
        raise OptionError("page_size", f"must be a power of two from 256 to 1MiB, not {page_size}.")
    checks.one_of("order", order, ordering.ORDERS)
    budget = None if memory is None else units.byte_size("memory", memory)
    atomic.check_writable(path)
    # The store must never replace a file that it is built from.
    input_files.check_not_input(path, input_files.located(network, points))
    if path.exists() and not overwrite:
        raise OutputError(f"{path} exists. Replace it with `overwrite=True`, or rename.")

    with ExitStack() as cleanup:
        workspace = cleanup.enter_context(spilling.within(budget))
        # This set gathers every file that is read from here on.
        files_read = cleanup.enter_context(input_files.recording())
        network = read_network(network)
        _log.info("%s has %d nodes and %d edges", network.source, network.n_nodes, network.n_edges)
        # Warn of rivers, railways and boundaries among the streets.
        if warning := classes.non_streets(network):
            notes.tell(warning)
        # The rows are placed a chunk at a time, and wait in temporary files.
        rows = RowSpool(path, cleanup)
        rows.take(
            chunks_of(points), Placer(network, max_snap, allow_far=allow_far, snap_to=snap_to)
        )
        # Some inputs are known only now: a file of nodes beside the edges, or an iterator's files.
        input_files.check_not_input(path, files_read | input_files.read_as(rows.origin.source))
        with progress.step("Ordering nodes and points"):
            # This gives the nodes, the edges and the points their numbers in the store, and has the
            # network so numbered as its `graph`.
            numbers = numbering.number(network, order, rows.placements(), rows.count, workspace)
        # These lead back from the edges to the lines of the user's network file.
        line_arrays, line_meta = line_records.encode(network)
        arrays = {**_network_arrays(network, numbers), **_as_cold(line_arrays), **rows.arrays()}
        meta = {**_network_meta(network, numbers), **line_meta, **rows.meta(), "order": order}
        tally = {**meta["network_notes"], **meta["points_notes"]}
        # The catalogue is JSON, whose keys keep only a note's text. This keeps the rest of it.
        meta["note_codes"] = notes.descriptions(tally)
        with progress.step("Writing the store"):
            writer.write(path, numbers.graph, arrays, meta, page_size)

    n_points = len(numbers.graph.rows)
    _log.info("Built %s: %d of %d rows placed", path, n_points, rows.count)
    return BuildReport(
        path=path,
        n_nodes=network.n_nodes,
        n_edges=network.n_edges,
        n_components=meta["n_components"],
        n_rows=rows.count,
        n_points=n_points,
        unplaced=meta["unplaced"],
        notes=tally,
        size=path.stat().st_size,
        seconds=time.perf_counter() - began,
        # Rows with no coordinates were given on edges, so no limit applied to them.
        max_snap=meta["max_snap"] if "row/xy" in arrays else None,
        network_type=network.network_type,
        n_one_way=meta.get("n_one_way"),
        crs=network.crs,
    )


def _network_arrays(network: Network, numbers: numbering.Numbering) -> dict[str, writer.ColdArray]:
    """Return the cold arrays that keep the network as it was given, and the store's numbers."""
    # `counts` has the number of points on each edge, in the store's order. Indexing by
    # `numbers.edges` turns that into the order in which the edges were given.
    stops = np.cumsum(numbers.graph.counts, dtype=np.int32)[numbers.edges]
    firsts = stops - numbers.graph.counts[numbers.edges].astype(np.int32)
    curves = network.curves
    ids = network.node_ids
    arrays = {
        # The point of each row, the row of each point, and the store's number for each node.
        "row/point": numbers.points,
        "point/row": numbers.graph.rows,
        "node/number": numbers.nodes,
        "node/xy": network.xy,
        "node/id": None if ids is None else frames.encode(pd.DataFrame({"id": ids})),
        "edge/ends": spilling.kept(np.column_stack([network.u, network.v])),
        "edge/weight": network.weight,
        "edge/group": spilling.kept(np.column_stack([numbers.edges, firsts, stops])),
        # Whether points may be put on each edge. None means all.
        "edge/snappable": network.snappable,
        # The vertices of all the edges lie end to end, and this is one past each edge's last. Both
        # arrays are None if every edge is straight.
        "edge/vertex_stop": None if curves is None else curves.starts[1:],
        "edge/vertices": None if curves is None else curves.vertices,
        "edge/table": frames.encode(network.columns),
    }
    return _as_cold(arrays)


def _as_cold(arrays: Mapping[str, Array | None]) -> dict[str, writer.ColdArray]:
    """Describe to the writer those of the arrays that exist."""
    return {
        name: writer.ColdArray(cold.SCHEMA[name].dtype, array.shape, [array])
        for name, array in arrays.items()
        if array is not None
    }


def _network_meta(network: Network, numbers: numbering.Numbering) -> dict[str, Any]:
    """Return the catalogue's entries for the network."""
    directed = {}
    if network.directed_weights is not None:
        # Each edge has a weight for either direction, which is infinite if that way is closed.
        is_open = np.isfinite(network.directed_weights)
        directed["n_one_way"] = int(np.count_nonzero(is_open[:, 0] != is_open[:, 1]))
    return {
        **directed,
        # This is what messages call the network, and its credit is the attribution that it asks
        # for.
        "network": network.source,
        "crs": network.crs,
        "unit": network.unit,
        "network_type": network.network_type,
        "network_credit": network.credit,
        "network_notes": {note: int(count) for note, count in network.notes.items()},
        # `component` numbers each edge's connected component, so this counts the distinct ones.
        "n_components": int(np.count_nonzero(np.bincount(numbers.graph.component))),
        "total_weight": float(network.weight.sum()),
    }

"""The edges of a network as they lie on the ground: their lengths, and the corners where they meet.

An *end* numbers one end of an edge: ``2 * edge`` is at its u node, and ``2 * edge + 1`` at its v.
A *share* is a position along an edge, from 0 at u to 1 at v. It means the same under any weights.

A *corner* is a node, or several that edges of no weight join, and its *arms* are the ends of the
edges that meet there. A *junction* is a corner of three or more arms, and a *block* is the chain of
edges from one junction or dead end to the next. An edge's *course* is the line that it is drawn as.

An edge's `weight` is what a path pays for it: a length, a time or a cost, in `network.unit`. Its
`length` is on the ground. An *offset* is a position along an edge, in the unit of its weight.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netclust.model import geodesy, plane, provenance, units
from netclust.model.network import Network
from netclust.model.ruler import Ruler, ratio
from netclust.notes import Note
from netclust.streets import names
from netclust.structures import groups
from netclust_storage.compiling import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy import sparse

# In metres: where the unit is unknown, the average block is taken to be this long.
_USUAL_BLOCK = 100.0
# As a share of the mean length: an edge that has a weight is at least this long, to be divided by.
_LEAST_LENGTH = 1e-9
# Stated lengths are in metres if they add up to between these multiples of the straight lines.
# Kilometres and miles fall below the range, and feet above it.
_PLAUSIBLE_DETOURS = (0.5, 3.0)


class Streets:
    """A network as the ground that it covers, whatever its weights are.

    Parameters
    ----------
    network : Network
    crs : str, optional
        What the network's coordinates are in, if it does not say.
    name_column : str or list of str, optional
        The column or columns that name the streets. By default they are guessed.

    Attributes
    ----------
    length : array
        The length of each edge, in `unit`. An edge of no weight has none.
    unit : str
        Metres, or unknown.
    """

    def __init__(
        self,
        network: Network,
        crs: str | None = None,
        name_column: str | Sequence[str] | None = None,
    ) -> None:
        self.network = network
        self.crs = network.crs or crs
        self._name_column = name_column
        length, self.unit = self._measure()
        # If every length is 0, each edge that has a weight gets a length of 1.
        least = _LEAST_LENGTH * length.mean() or 1.0
        self.length: Floats = np.where(network.weight > 0, np.maximum(length, least), 0)

    def _measure(self) -> tuple[Floats, str]:
        """Find the length of each edge and its unit, in the same way whatever the weights are.

        An edge that is drawn with its bends is as long as it is drawn. Where only its ends are
        known, a stated length is truer than the straight line between them. Lengths are *drawn*
        if they are measured from coordinates, and *stated* if they are in a column of the file.
        """
        network = self.network
        drawn_unit = units.METRES if network.crs else units.UNKNOWN
        # The ruler's lengths are those of the courses. If all are 0, they tell nothing.
        drawn = None if self.ruler is None or not self.ruler.lengths.any() else self.ruler.lengths
        if drawn is not None and network.curves is not None and network.crs:  # it has its bends
            return drawn, units.METRES
        stated = _stated_lengths(network)
        # Weights that are in metres are the lengths, unless the file states other ones.
        if network.unit == units.METRES and (stated is None or _are_weights(stated, network)):
            return network.weight, units.METRES
        # Stated lengths that cannot be checked against the ground are taken as they are.
        if stated is not None and (drawn is None or not network.crs):
            return stated, units.METRES if network.unit == units.METRES else drawn_unit
        # Here the courses are straight lines in metres, against which the stated unit is checked.
        if stated is not None and drawn is not None:
            least, most = _PLAUSIBLE_DETOURS
            if least <= stated.sum() / drawn.sum() <= most:
                return stated, units.METRES
        # Coordinates with no CRS may be a mere diagram, so weights of unknown unit come first.
        if drawn is None or (network.unit == units.UNKNOWN and not network.crs):
            return network.weight, units.UNKNOWN
        return drawn, drawn_unit

    @cached_property
    def ruler(self) -> Ruler | None:
        """What finds positions on the edges' courses. None if the network has no coordinates."""
        return None if self.network.xy is None else Ruler(self.network)

    @property
    def is_metric(self) -> bool:
        return self.unit == units.METRES

    @cached_property
    def total_length(self) -> float:
        return float(self.length.sum())

    @cached_property
    def metre(self) -> float:
        """A metre in the unit of `length`, or what stands for one where that unit is unknown."""
        if self.is_metric:
            return 1.0
        # Each block has two ends, and they are the arms of the corners that are no mere bends.
        n_blocks = max(self.arms[self.arms != 2].sum() / 2, 1)
        return float(self.total_length / n_blocks / _USUAL_BLOCK)

    def in_weight(self, metres: float) -> float:
        """Convert a length to the unit of the weights, at the network's average rate."""
        if self.network.unit == units.METRES:
            return metres
        return metres * self.metre * float(self.network.weight.sum() / (self.total_length or 1))

    def in_words(self, length: float) -> str:
        """Write a length of street for people to read."""
        if not self.is_metric:
            return units.format_distance(length, self.unit)
        return f"{length / 1000:,.1f} km" if length >= 1000 else f"{length:.0f} m"

    def share_of(self, edge: Ints, offset: Floats) -> Floats:
        """Convert offsets, which are in the unit of the weights, to shares of their edges."""
        return ratio(offset, self.network.weight[edge])

    @cached_property
    def corners(self) -> Ints:
        """The corners at the u and v ends of each edge. Raveled, it gives the corner of an end."""
        network = self.network
        is_weightless = network.weight == 0
        of_node = groups.linked(network.u[is_weightless], network.v[is_weightless], network.n_nodes)
        return np.asarray(of_node[np.column_stack([network.u, network.v])])

    @property
    def n_corners(self) -> int:
        return len(self.arms)

    @cached_property
    def ends(self) -> Ints:
        """The ends of the edges that have a length, ascending. Each is an arm of its corner."""
        return np.flatnonzero(np.repeat(self.length > 0, 2))

    @cached_property
    def arms(self) -> Ints:
        """How many arms each corner has."""
        return np.bincount(self.corners.ravel()[self.ends], minlength=int(self.corners.max()) + 1)

    @cached_property
    def is_junction(self) -> Flags:
        """Whether each corner has three arms or more."""
        return self.arms > 2

    def nearest_junctions(self, limit: float) -> tuple[Floats, Ints]:
        """Return each corner's distance along the streets to its nearest junction, and that corner.

        A corner with no junction nearer than `limit` gets the limit, and itself.
        """
        return self.nearest_corners(np.flatnonzero(self.is_junction), limit)

    def junctions_near(self, edge: Ints, share: Floats, limit: float) -> tuple[Floats, Ints]:
        """Return each position's distance along the streets to a junction, and that corner.

        Both are meaningful only where the distance is less than `limit`.
        """
        # A corner's gap is its distance along the streets to its nearest junction.
        gap, nearest = self.nearest_junctions(limit)
        u, v = self.corners[edge].T
        through_u = gap[u] + share * self.length[edge]
        through_v = gap[v] + np.maximum(1 - share, 0) * self.length[edge]
        corner = np.where(through_u <= through_v, nearest[u], nearest[v])
        return np.minimum(through_u, through_v), corner

    def nearest_corners(self, sources: Ints, limit: float = np.inf) -> tuple[Floats, Ints]:
        """Return each corner's distance to the nearest of the `sources`, and which one that is.

        A corner with none nearer than `limit` gets the limit, and itself.
        """
        from scipy.sparse import csgraph

        itself = np.arange(self.n_corners)
        if len(sources) == 0:
            return np.full(self.n_corners, limit), itself
        # With `min_only`, one search starts from all the sources at once. Asking for the
        # predecessors, which are not used, also gives the source that reached each corner.
        distance, _, nearest = csgraph.dijkstra(
            self._graph,
            directed=False,
            indices=sources,
            return_predecessors=True,
            limit=limit,
            min_only=True,
        )
        is_near = distance < limit
        return np.where(is_near, distance, limit), np.where(is_near, nearest, itself)

    @cached_property
    def _graph(self) -> "sparse.csr_matrix":
        """The lengths between corners. Of parallel edges, it has only the shortest."""
        from scipy import sparse

        shortest_first = np.argsort(self.length, kind="stable")
        shortest_first = shortest_first[self.length[shortest_first] > 0]
        # SciPy would add up parallel edges. So each pair of corners gets one key, whichever way its
        # edge runs, and the first edge with that key is the shortest.
        pairs = np.sort(self.corners[shortest_first], axis=1)
        _, first = np.unique(pairs[:, 0] * self.n_corners + pairs[:, 1], return_index=True)
        lengths = self.length[shortest_first[first]]
        return sparse.csr_matrix((lengths, pairs[first].T), (self.n_corners, self.n_corners))

    def positions(self, edge: Ints, share: Floats) -> Floats:
        """Return the coordinates, in `crs`, of positions on edges. The network must have some."""
        assert self.ruler is not None
        return self.ruler.points(edge, share * self.network.weight[edge])

    def flat_positions(self, edge: Ints, share: Floats) -> Floats:
        """Return `positions` on a plane in metres, or in what stands for them, with north up."""
        return self.flattened(self.positions(edge, share))

    def flattened(self, xy: Floats) -> Floats:
        """Move coordinates from `crs` to the plane of `flat_positions`."""
        flat_crs, scale = self._plane
        return scale * geodesy.transform(xy, self.crs, flat_crs)

    @cached_property
    def _plane(self) -> tuple[str | None, float]:
        """The plane's CRS; and, if there is none, the factor that turns coordinates into metres."""
        assert self.network.xy is not None
        assert self.ruler is not None
        # With no CRS, coordinates are scaled so that the courses add up to the streets' metres.
        drawn = self.ruler.lengths[self.length > 0].sum()
        if self.crs is None and drawn > 0:
            return None, float(self.total_length / self.metre / drawn)
        return plane.crs_around(self.network.xy, self.crs), 1.0

    @cached_property
    def names(self) -> names.StreetNames:
        return names.read(self.network.columns, self.network.n_edges, self._name_column)

    @property
    def notes(self) -> list[Note]:
        """What was guessed about the streets."""
        return [names.note_on(self.names)] if self._name_column is None else []

    def table(self, edge: Ints, start: Floats, end: Floats) -> pd.DataFrame:
        """Describe parts of edges, between two offsets each, as every table of streets begins.

        It gives their `length` on the ground, and their street's `name` if the network has any.
        """
        table = pd.DataFrame({"edge": edge, "start": start, "end": end})
        table["length"] = self.share_of(edge, end - start) * self.length[edge]
        if self.names.columns:
            table["name"] = self.names.of(edge)
        return table

    def with_line_ids(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add, to a table that has the column `edge`, the user's own `line` and its ids.

        They come last. An id whose name the table has already is called as in `line_length`.
        """
        ids = self._line_ids.iloc[table["edge"].to_numpy()].set_axis(table.index)
        taken = {str(column).casefold() for column in table.columns}
        free = {column: f"line_{column}" for column in ids if str(column).casefold() in taken}
        return pd.concat([table, ids.rename(columns=free)], axis=1)

    @cached_property
    def _line_ids(self) -> pd.DataFrame:
        return provenance.line_ids(self.network)


def _stated_lengths(network: Network) -> Floats | None:
    """Return the network's column of lengths, if it has one with a length for every edge."""
    if network.columns is None or "length" not in network.columns:
        return None
    stated = pd.to_numeric(network.columns["length"], errors="coerce")
    lengths: Floats = stated.to_numpy(np.float64, na_value=np.nan)
    is_usable = (np.isfinite(lengths) & (lengths >= 0)).all() and lengths.any()
    return lengths if is_usable else None


def _are_weights(stated: Floats, network: Network) -> bool:
    """Tell whether the weights are the stated lengths, perhaps converted from another unit."""
    return bool(np.allclose(stated * (network.weight.sum() / stated.sum()), network.weight))

"""The user's rows, and where each of them falls on a network.

A row's *offset* is how far along its edge it is, from the u end. A *study* is the choice of rows
that a task analyses. It *withholds* from the network those that it does not select, and those that
repeat an *event*, which is one occurrence such as a crash. A row that is off the network has a
negative *code* in place of an edge, and a *status* that gives the reason in words. A *store* is
netclust's own file of a network and the points placed on it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from netclust.model import checks
from netclust.notes import Level, Note
from netclust_storage.compiling import Array, Flags, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

#: What stands in `Placement.edge` for a row that is not on the network.
NO_COORDINATES = -1
TOO_FAR = -2
#: The same for a row that a study withholds. Only a task's temporary store has such rows.
NOT_SELECTED = -3
SAME_EVENT = -4
#: The lowest of these codes.
LOWEST_CODE = SAME_EVENT
#: The status of each kind of row. The first two are counted in every summary, even if none has
#: them.
UNPLACED = {NO_COORDINATES: "no coordinates", TOO_FAR: "too far"}
WITHHELD = {NOT_SELECTED: "not selected", SAME_EVENT: "same event"}
STATUSES = UNPLACED | WITHHELD
#: The `offset_unit` which says that offsets are in the unit of the weights, whatever that is.
IN_WEIGHTS = "weight"

AT_ZERO = Note.counting("rows-at-zero", Level.NOTICE, "rows at 0,0, taken to have no coordinates")


class EdgeReferences(NamedTuple):
    """Positions on edges as a table gives them. Only a network can tell which edges they are."""

    #: By column name: the edge's id, or the ids of its start and its end node. None is a blank.
    ids: Mapping[str, Array]
    #: How far along its edge each row is: a distance, or if `is_fraction` a share from 0 to 1.
    along: Floats
    is_fraction: bool
    #: Names a row's file and line.
    where: Callable[[int], str]
    #: The name of the column that `along` came from, and the unit that the user gave for it.
    column: str = "offset"
    unit: str | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Points:
    """Rows to cluster. Make them with `read_points` or `Points.on_edges`.

    A row is located by `edge` and `offset` if they are given, and otherwise by `xy`. Positions
    on edges that were read from a table have neither until they meet a network in `build`.

    Attributes
    ----------
    xy : (n, 2) array or None
        Coordinates in `crs`; NaN for a row that has none. With ``read_points(columns=...)``,
        the features, of any width.
    crs : str or None
        The CRS of the coordinates.
    edge, offset : arrays or None
        The edge's row in the network, and the distance from its u end in units of its weight.
    table : DataFrame or None
        The input's own columns, unchanged, without a geometry column.
    index : pandas Index or None
        Of the frame that the rows came from, unless it was simply 0, 1, 2 and so on.
    has_features : bool
        Whether `xy` was chosen with ``columns=``, and so is no place.
    notes : mapping
        What reading had to mend: a phrase, and how often.

    Examples
    --------
    >>> network = nc.Network.from_edges(u=[0, 1], v=[1, 2], weight=[100.0, 50.0])
    >>> points = nc.Points.on_edges(edge=[0, 0, 1], offset=[10.0, 90.0, 5.0])
    >>> nc.cluster(points, network, nc.EpsilonLink(20)).labels.tolist()
    [1, 0, 0]
    """

    xy: Floats | None = None
    crs: str | None = None
    edge: Ints | None = None
    offset: Floats | None = None
    table: "pd.DataFrame | None" = None
    index: "pd.Index | None" = None
    has_features: bool = False
    # The attribution that the data asks for, and what a message calls the rows.
    credit: str = ""
    source: str = "the points"
    notes: Mapping[str, int] = field(default_factory=dict)
    references: EdgeReferences | None = None
    # For each row: a code such as `NOT_SELECTED`, or 0 if it is to be placed. None means all 0.
    withheld: Ints | None = None

    @classmethod
    def on_edges(cls, edge: ArrayLike, offset: ArrayLike) -> Self:
        """Make points at `offset` from the u end of the network's edge number `edge`.

        The numbers are those of the network as it was given, before a task drops small components
        or joins another to it. `combine_networks` keeps those of its first network.
        """
        edges = checks.integers("edge", edge)
        offsets = checks.floats("offset", offset)
        checks.same_length(edge=edges, offset=offsets)
        checks.within_limit("points", len(edges))
        return cls(edge=edges, offset=offsets)

    def __len__(self) -> int:
        if self.references is not None:
            return len(self.references.along)
        located = self.xy if self.edge is None else self.edge
        return 0 if located is None else len(located)

    def __repr__(self) -> str:
        return f"<{len(self):,} Points from {self.source}>"


def count_unplaced(codes: Ints) -> dict[str, int]:
    """Count the rows that are off the network by reason, from their edges or their points.

    `codes` has a number for each row: that of its edge or its point, or else its negative code.
    The counts are by status. Those in `UNPLACED` are always given, and the others only if not 0.
    """
    counts = {code: int(np.count_nonzero(codes == code)) for code in STATUSES}
    return {STATUSES[code]: n for code, n in counts.items() if n or code in UNPLACED}


class Placement(NamedTuple):
    """For each row: its edge (or why it has none), its offset, and how far it was moved.

    The offset is NaN where there is no edge; the snap distance, where there are no coordinates.
    """

    edge: Ints
    offset: Floats
    snap_distance: Floats

    @classmethod
    def nowhere(cls, n_rows: int) -> "Placement":
        """Make a placement in which no row has coordinates yet."""
        return cls(
            edge=np.full(n_rows, NO_COORDINATES, np.int32),
            offset=np.full(n_rows, np.nan),
            snap_distance=np.full(n_rows, np.nan),
        )

    def take(self, rows: Array) -> "Placement":
        """Return the placement of some of the rows."""
        return Placement(self.edge[rows], self.offset[rows], self.snap_distance[rows])

    def put(self, rows: Ints, other: "Placement", where: Array) -> None:
        """Move those of the rows for which `where` is true to the places that `other` has.

        `other` and `where` have an item for each of the `rows`. This placement is changed in place.
        """
        for ours, theirs in zip(self, other, strict=True):
            ours[rows[where]] = theirs[where]

    def unplaced(self) -> dict[str, int]:
        """Count the rows that are off the network, by reason."""
        return count_unplaced(self.edge)

    def withhold(self, codes: Ints) -> None:
        """Take rows off the network, in place, by the codes of `Points.withheld`.

        `codes` has a negative code for each row to withhold, and 0 for any other. The code replaces
        the row's edge. That holds even if the row is off the network already, so that an event
        which cannot be placed is lost only once. A withheld row's offset becomes NaN.
        """
        rows = codes < 0
        self.edge[rows] = codes[rows]
        self.offset[rows] = np.nan

    @property
    def is_event(self) -> Flags:
        """Whether each row stands for an event of the study, be that on the network or not."""
        # The codes of the withheld rows are the only ones below this.
        return np.asarray(self.edge >= TOO_FAR)

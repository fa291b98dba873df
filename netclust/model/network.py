"""A road network in memory."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.model import checks, geodesy, units
from netclust.model.lines import Lines
from netclust.model.provenance import Provenance
from netclust_storage.compiling import Array, Flags, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd
    import pyproj


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A multigraph of streets. Make one with `read_network` or `Network.from_edges`.

    Attributes
    ----------
    u, v : int32 arrays
        The ends of each edge, as node numbers from 0 to ``n_nodes - 1``.
    n_nodes, n_edges : int
        The size of the network.
    weight : float64 array
        The cost of each edge, spread evenly along its length, when directions are ignored.
    directed_weights : (n_edges, 2) array or None
        The cost of each edge from u to v, and from v to u; infinity where that way is closed.
        None if the network has no directions.
    node_ids : array or None
        The source's id of each node; None if the node numbers are the ids.
    xy : (n_nodes, 2) array or None
        Where each node is, in `crs`.
    crs : str or None
        The CRS of the coordinates.
    unit : str
        The unit of the weights: "m", "s", or "" if unknown.
    columns : DataFrame or None
        Other attributes of each edge, such as "name", "highway" and "length".
    notes : mapping
        What reading had to mend or leave out: a phrase, and how often.
    network_type : str or None
        Which ways were taken, if the source was OpenStreetMap data.

    Examples
    --------
    >>> network = nc.Network.from_edges(u=[0, 1], v=[1, 2], weight=[100.0, 50.0])
    >>> network.n_nodes, network.n_edges
    (3, 2)
    """

    u: Ints
    v: Ints
    weight: Floats
    n_nodes: int
    _: KW_ONLY
    directed_weights: Floats | None = None
    node_ids: Array | None = None
    xy: Floats | None = None
    crs: str | None = None
    unit: str = units.UNKNOWN
    columns: "pd.DataFrame | None" = None
    # The attribution that the data asks for, and what a message calls the network.
    credit: str = ""
    source: str = "the network"
    notes: Mapping[str, int] = field(default_factory=dict)
    network_type: str | None = None
    # The ways that `network_type` did not take, unjoined. Their columns are "highway", and the
    # "network_type" that would take each.
    left_out: "Network | None" = None
    # The course of each edge from u to v, ends included. None means straight.
    curves: Lines | None = None
    # The edges that points may snap to. None means all.
    snappable: Flags | None = None
    # The way back to the user's own lines. None if only the columns can tell.
    provenance: Provenance | None = None

    @classmethod
    def from_edges(
        cls,
        u: ArrayLike,
        v: ArrayLike,
        weight: ArrayLike,
        xy: ArrayLike | None = None,
        *,
        crs: "str | int | pyproj.CRS | None" = None,
        back_weight: ArrayLike | None = None,
    ) -> Self:
        """Make a network with one edge a row. Loops, parallel edges and zero weights all stay.

        Node ids are any integers; with `xy`, id `i` is at ``xy[i]``. With a `crs`, the weights
        are taken to be metres.

        With `back_weight` the network has directions: `weight` is the cost from u to v,
        `back_weight` that from v to u, and infinity closes either. Whatever ignores directions
        uses `weight`, or `back_weight` where only that is finite.
        """
        u = checks.integers("u", u)
        v = checks.integers("v", v)
        directed = None if back_weight is None else _each_way(weight, back_weight)
        if directed is not None:  # its columns are the costs from u to v, and from v to u
            weight = np.where(np.isinf(directed[:, 0]), directed[:, 1], directed[:, 0])
        weight = checks.weights("weight", weight)
        checks.same_length(u=u, v=v, weight=weight)
        checks.within_limit("edges", len(u))
        if len(u) == 0:
            raise InputError("The network has no edges. Give at least one.")
        crs = geodesy.crs_text(crs)
        node_ids = None
        places = None
        if xy is None:
            # Number the nodes from 0 in the order of their ids, and give the ends those numbers.
            ends = np.concatenate([u.astype(np.int64), v.astype(np.int64)])
            node_ids, numbers = np.unique(ends, return_inverse=True)
            u, v = numbers.reshape(2, -1)
            n_nodes = len(node_ids)
        else:
            places = _node_places(xy, u, v)
            n_nodes = len(places)
        checks.within_limit("nodes", n_nodes)
        return cls(
            u.astype(np.int32),
            v.astype(np.int32),
            weight.copy(),  # so that a later change to the caller's array does not reach it
            n_nodes,
            directed_weights=directed,
            node_ids=node_ids,
            xy=places,
            crs=crs,
            unit=units.METRES if crs else units.UNKNOWN,
            provenance=Provenance(),  # the default, by which edge i is the user's row i
        )

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return len(self.u)

    def __post_init__(self) -> None:
        """Check the ends of the edges, which compiled code trusts, however they were made."""
        checks.same_length(u=self.u, v=self.v, weight=self.weight)
        if self.n_edges == 0:
            return  # there are no ends to check, and `min` refuses an empty array
        for ends in (self.u, self.v):
            if ends.min() < 0 or ends.max() >= self.n_nodes:
                raise InputError(
                    f"The edges of {self.source} end at nodes from {ends.min()} to {ends.max()}, "
                    f"but n_nodes is {self.n_nodes}. Make it with Network.from_edges."
                )

    def each_way(self) -> Floats:
        """Return `directed_weights` or, if there are none, `weight` in both columns."""
        if self.directed_weights is not None:
            return self.directed_weights
        return np.column_stack([self.weight, self.weight])

    def lines(self) -> Lines:
        """Return the course of every edge, from its u end to its v end."""
        if self.curves is not None:
            return self.curves
        if self.xy is None:
            raise InputError(
                f"There are no node coordinates in {self.source}, so nothing can be snapped to it "
                "or drawn. Give the nodes coordinates, or give points as positions on edges."
            )
        return Lines.straight(self.xy[self.u], self.xy[self.v])

    def __repr__(self) -> str:
        return (
            f"<Network of {self.n_nodes:,} nodes and {self.n_edges:,} edges, "
            f"in {units.unit_name(self.unit)}"
            f"{'' if self.directed_weights is None else ', with directions'}>"
        )


def _each_way(weight: ArrayLike, back_weight: ArrayLike) -> Floats:
    """Check the costs of the two directions, and return them as two columns."""
    given = {"weight": weight, "back_weight": back_weight}
    columns = {name: checks.floats(name, values) for name, values in given.items()}
    checks.same_length(**columns)
    for name, values in columns.items():
        # `first` gives the first flagged row, or None. NaN fails the comparison, so is flagged too.
        if (row := checks.first(~(values >= 0))) is not None:
            found = "no value" if np.isnan(values[row]) else f"{values[row]:g}"
            raise InputError(
                f"{name} must not be negative or missing, but row {row} (counting from 0) has "
                f"{found}. For a direction that is closed, give infinity."
            )
    # Adding 0.0 turns -0.0, which passes the check above, into plain 0.0, so no cost has a sign.
    both = np.column_stack(list(columns.values())) + 0.0
    if (row := checks.first(np.isinf(both.min(axis=1)))) is not None:
        raise InputError(
            f"The edge in row {row} (counting from 0) is closed both ways. Remove that row."
        )
    return both


def _node_places(xy: ArrayLike, u: Ints, v: Ints) -> Floats:
    """Return the nodes' coordinates as an array. The ends of every edge must have some."""
    try:
        places = np.array(xy, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"xy must hold numbers: {error}.") from error
    if places.ndim != 2 or places.shape[1] != 2:
        raise InputError(f"xy must have one row a node and two columns, not shape {places.shape}.")
    located = np.isfinite(places[:, 0]) & np.isfinite(places[:, 1])
    for ends in (u, v):
        # Find the first edge whose node is not a row of xy, or else is a row that is not finite.
        row = checks.first((ends < 0) | (ends >= len(places)))
        if row is None:
            row = checks.first(~located[ends])
        if row is not None:
            raise InputError(
                f"The edge in row {row} ends at node {ends[row]}, which xy does not locate. "
                "xy[i] must hold the finite coordinates of node i."
            )
    return places

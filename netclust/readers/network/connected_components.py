"""The connected pieces of a network: counting them, and dropping the small ones."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from netclust.errors import ParameterError
from netclust.model import provenance
from netclust.model.connectivity import of_edges
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.readers.network import drafts

LARGEST = "largest"
_MANY = 10

_PIECES = Note.counting("network-disconnected", Level.ROUTINE, "separate pieces in the network")
_DROPPED = Note.counting("components-dropped", Level.NOTICE, "small pieces dropped")
_EDGES_DROPPED = Note.counting(
    "component-edges-dropped", Level.NOTICE, "edges dropped with small pieces"
)


def check(min_component: object) -> None:
    is_count = isinstance(min_component, Integral) and not isinstance(min_component, bool)
    if not (str(min_component).isdecimal() if is_count else min_component == LARGEST):
        raise ParameterError(
            f"min_component must be a number of edges or {LARGEST!r}, not {min_component!r}."
        )


def sifted(network: Network, min_component: int | str, keeps_numbers: bool = False) -> Network:
    """Drop the pieces with too few edges, and count those that stay.

    If it `keeps_numbers`, points go on naming the edges as they were, unless the source was
    OpenStreetMap data, whose edges have no numbers that a user could know.
    """
    piece = of_edges(network)
    sizes = np.bincount(piece)
    if min_component == LARGEST:
        stays = np.arange(len(sizes)) == sizes.argmax()
    else:
        stays = sizes >= int(min_component)
    if not stays.any():
        raise ParameterError(
            f"min_component is {min_component}, but the largest piece of {network.source} has "
            f"{sizes.max():,} edges. Give a smaller number, or {LARGEST!r}."
        )
    if not stays.all():
        if keeps_numbers and network.provenance is not None:
            network = provenance.remembering_edges(network)
        network = _without_lone_nodes(drafts.take(network, np.flatnonzero(stays[piece])))
        dropped: dict[str, int] = {
            _DROPPED: int((~stays).sum()),
            _EDGES_DROPPED: int(sizes[~stays].sum()),
        }
        dropped = {note: count + network.notes.get(note, 0) for note, count in dropped.items()}
        network = drafts.noted(network, dropped)
    sizes = sizes[stays]
    # Any real extract has islands. Only when no piece dominates is the reading itself in doubt.
    if len(sizes) >= _MANY and sizes.max() < sizes.sum() / 2:
        words = (
            f"{network.source} is in {len(sizes):,} separate pieces, and the largest has only "
            f"{sizes.max():,} of its {sizes.sum():,} edges. No cluster can span two pieces."
        )
        remedy = (
            "If its lines should meet, raise `tolerance=` or give `join_crossings=True`; to drop "
            "small pieces before snapping, give `min_component=`."
        )
        tell(Note("network-fragmented", Level.WARNING, words, remedy))
    return _with_count(network, len(sizes))


def counted(network: Network) -> Network:
    """The network with a note of how many pieces it is in."""
    return _with_count(network, int(of_edges(network).max()) + 1)


def _with_count(network: Network, count: int) -> Network:
    return drafts.noted(network, {_PIECES: count if count > 1 else 0})


def _without_lone_nodes(network: Network) -> Network:
    used, ends = np.unique(np.concatenate([network.u, network.v]), return_inverse=True)
    u, v = ends.astype(np.int32).reshape(2, -1)
    return replace(
        network,
        u=u,
        v=v,
        n_nodes=len(used),
        node_ids=used.astype(np.int64) if network.node_ids is None else network.node_ids[used],
        xy=None if network.xy is None else network.xy[used],
    )

"""Counting a network's connected components, and dropping the small ones.

Messages call a connected component a "piece".

`of_edges` gives each edge the number of its component, counting from 0. A network's *notes* count,
for the user, what reading mended or assumed. `drafts.noted` sets some of those counts, and removes
any that is zero. `drafts.take` keeps only the listed edges.
"""

from dataclasses import replace
from numbers import Integral

import numpy as np

from netclust.model import provenance
from netclust.model.connectivity import of_edges
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.options.declaring import OptionError
from netclust.readers.network import drafts
from netclust_storage.compiling import Ints

#: The value of `min_component` that keeps only the component with the most edges.
LARGEST = "largest"
#: In components: with fewer, a network may well be a few towns or islands.
_MANY = 10

_COMPONENTS = Note.counting("network-disconnected", Level.ROUTINE, "separate pieces in the network")
_DROPPED = Note.counting("components-dropped", Level.NOTICE, "small pieces dropped")
_EDGES_DROPPED = Note.counting(
    "component-edges-dropped", Level.NOTICE, "edges dropped with small pieces"
)


def check(min_component: object) -> None:
    """Refuse anything but a number of edges or `LARGEST`."""
    # Python counts True and False as integers, but they are no number of edges.
    if isinstance(min_component, Integral) and not isinstance(min_component, bool):
        is_valid = int(min_component) >= 0
    else:
        is_valid = min_component == LARGEST
    if not is_valid:
        raise OptionError(
            "min_component", f"must be a number of edges or {LARGEST!r}, not {min_component!r}."
        )


def sifted(network: Network, min_component: int | str, keeps_numbers: bool = False) -> Network:
    """Return the network without the components that have too few edges.

    `min_component` is the fewest edges that a component may have, or `LARGEST`. The counts go into
    the network's notes, and a network that is left in many fragments gets a warning.

    With `keeps_numbers`, the edges are first recorded in the network's `provenance`, its link to
    the user's file, so that points can go on naming them by their old numbers. OpenStreetMap data
    has no provenance, as its edges have no numbers that a user could know.
    """
    component = of_edges(network)  # the number of each edge's component
    sizes = np.bincount(component)
    if min_component == LARGEST:
        stays = np.arange(len(sizes)) == sizes.argmax()
    else:
        stays = sizes >= int(min_component)
    if not stays.any():
        raise OptionError(
            "min_component",
            f"is {min_component}, but the largest piece of {network.source} has "
            f"{sizes.max():,} edges. Give a smaller number, or {LARGEST!r}.",
        )
    if not stays.all():
        if keeps_numbers and network.provenance is not None:  # OpenStreetMap data has none
            network = provenance.remembering_edges(network)
        network = without_lone_nodes(drafts.take(network, np.flatnonzero(stays[component])))
        network = _with_dropped(network, sizes[~stays])
    _warn_if_fragmented(network.source, sizes[stays])
    return _with_count(network, int(stays.sum()))


def _with_dropped(network: Network, sizes: Ints) -> Network:
    """Count dropped components of these sizes, on top of any that an earlier reading dropped."""
    n_components = network.notes.get(_DROPPED, 0) + len(sizes)
    n_edges = network.notes.get(_EDGES_DROPPED, 0) + int(sizes.sum())
    return drafts.noted(network, {_DROPPED: n_components, _EDGES_DROPPED: n_edges})


def _warn_if_fragmented(source: str, sizes: Ints) -> None:
    """Warn if there are many components, of these sizes in edges, and none has half of them all.

    Any real extract has islands. Only when none dominates is the reading itself in doubt.
    """
    if len(sizes) < _MANY or sizes.max() >= sizes.sum() / 2:
        return
    words = (
        f"{source} is in {len(sizes):,} separate pieces, and the largest has only "
        f"{sizes.max():,} of its {sizes.sum():,} edges. No cluster can span two pieces."
    )
    remedy = (
        "If its lines should meet, raise `tolerance=` or give `join_crossings=True`; to drop "
        "small pieces before snapping, give `min_component=`."
    )
    tell(Note("network-fragmented", Level.WARNING, words, remedy))


def counted(network: Network) -> Network:
    """Return the network with a note of how many components it has."""
    return _with_count(network, int(of_edges(network).max()) + 1)


def _with_count(network: Network, count: int) -> Network:
    """Note the number of components, unless there is only one."""
    return drafts.noted(network, {_COMPONENTS: count if count > 1 else 0})


def without_lone_nodes(network: Network) -> Network:
    """Drop the nodes that have no edge. The rest are renumbered, and keep their ids."""
    # `used` has the old numbers of the nodes that stay, and `ends` the new numbers of all the
    # edges' u ends and then of all their v ends. Nodes without ids get their old numbers as ids.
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

"""How much of a network the events cover.

One ward's crashes on a whole city's streets beat "streets at random" without any skill, and make
nearly any cluster significant. A street is *covered* unless it is much further from the events than
streets are from as many points drawn at random.

An edge's *gap* is its distance along the streets from the nearest edge that holds a point.
`streets.corners` numbers the place at each end of an edge, where it meets others. The *open* edges
are those that can hold events.
"""

import numpy as np

from netclust.fit_data.sources import Source
from netclust.notes import Level, Note
from netclust.streets.ground import Streets
from netclust_storage.compiling import Floats, Ints

#: Events that cover less than this share of the streets cover only a corner of them.
LEAST = 0.5
# In metres: a street that is no further than this from an event is covered, however many there are.
_LEAST_GAP = 250.0
# The usual gap is the one that random points leave this share of the streets within.
_USUAL_SHARE = 0.95
# A gap is unusual if it is this many times the usual one.
_UNUSUAL = 1.5
_BEATS_RANDOM = (
    "Any streets near them will beat streets taken at random, so that comparison means nothing "
    "here."
)


def covered_share(streets: Streets, edges: Ints, random_edges: Ints, at_risk: Floats) -> float:
    """Return the share of what is at risk that lies on covered streets.

    `edges` hold the events, and `random_edges` hold as many points drawn by chance. `at_risk` says
    how likely chance is to choose each edge.
    """
    # Each edge counts by its risk, and "inverted_cdf" is NumPy's only method that takes weights.
    usual_gap = np.quantile(
        _gaps(streets, random_edges), _USUAL_SHARE, weights=at_risk, method="inverted_cdf"
    )
    is_covered = _gaps(streets, edges) <= max(_UNUSUAL * usual_gap, _LEAST_GAP * streets.metre)
    return float(at_risk[is_covered].sum() / at_risk.sum())


def of_rows(source: Source, rows: Ints) -> float:
    """Return the share of the open streets' length that these placed rows cover.

    `rows` are numbers of rows that are on the network, and `source.placement.edge` has each row's
    edge. They are compared with as many points drawn evenly along the open streets.
    """
    length = source.streets.length * source.open_edges
    # With no street to cover, there is nothing to warn of.
    if not length.any():
        return 1.0
    # The seed is fixed, so that the same rows always give the same share.
    random_edges = np.random.default_rng(seed=0).choice(
        len(length), len(rows), p=length / length.sum()
    )
    return covered_share(source.streets, source.placement.edge[rows], random_edges, length)


def warning(share: float, region: str = "network", effect: str = _BEATS_RANDOM) -> Note | None:
    """Warn if the events cover so small a share of the streets that no test of them is fair.

    `region` is what the share is of, and `effect` is a sentence on what that does to the test.
    """
    if share >= LEAST:
        return None
    return Note(
        "events-cover-a-corner",
        Level.WARNING,
        f"The events cover only about {share:.0%} of the {region}. {effect}",
        "If they were collected in a smaller area, give its outline with `area=`, or use "
        "`area='hull'`.",
    )


def _gaps(streets: Streets, held: Ints) -> Floats:
    """Return each edge's distance along the streets to the nearest of the `held` edges."""
    distance, _ = streets.nearest_corners(np.unique(streets.corners[held]))
    # The gap is to the edge's middle, so that a long empty edge is not taken for a covered one.
    gap: Floats = distance[streets.corners].min(axis=1) + streets.length / 2
    gap[held] = 0
    return gap

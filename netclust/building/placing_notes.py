"""The notes that count what snapping assumed of the points, or did to them.

To *snap* a point is to move it onto the network. A *tally* maps each note to the number of rows to
which it applies.
"""

from collections import Counter

import numpy as np

from netclust.building import entrances
from netclust.model.points import AT_ZERO
from netclust.notes import Level, Note
from netclust_storage.compiling import Flags, Floats

TO_STREETS = Note.counting(
    "points-moved-to-streets",
    Level.NOTICE,
    f"points that joined a street, though {entrances.KINDS} is nearer",
    "To leave them on the nearer way, give `snap_to='connected'`.",
    key=f"points that joined a street, though {entrances.KINDS} is nearer (see `snap_to=`)",
)
ON_STRAYS = Note.counting(
    "points-on-tiny-components",
    Level.NOTICE,
    "points on tiny pieces, with no real piece within the snap limit",
)
_CRS_ASSUMED = Note.counting(
    "points-crs-assumed",
    Level.NOTICE,
    "points with no CRS, taken to be in the network's",
    "If they are in another, name it with `crs=`.",
)
_NOT_REPROJECTED = Note.counting(
    "points-not-reprojected",
    Level.NOTICE,
    "points not reprojected, as the network has no CRS",
    "Name its CRS with `network_crs=`.",
    key="points not reprojected, as the network has no CRS (see `network_crs=`)",
)


def of_coordinates(
    xy: Floats, is_located: Flags, crs: str | None, network_crs: str | None
) -> Counter[str]:
    """Return the tally of the rows whose 0,0 was taken for a blank, and of those short of a CRS.

    `is_located` flags the rows whose `xy` was accepted as a place, and `crs` is that of `xy`. If
    just one of the points and the network has a CRS, nothing can be reprojected, so every located
    row is counted under the note that says so.
    """
    tally: Counter[str] = Counter()
    # `AT_ZERO` is the note for coordinates of exactly 0,0 that stand for "not recorded".
    tally[AT_ZERO] = int(np.count_nonzero((xy[:, 0] == 0) & (xy[:, 1] == 0) & ~is_located))
    if (crs is None) != (network_crs is None):
        note = _CRS_ASSUMED if crs is None else _NOT_REPROJECTED
        tally[note] = int(np.count_nonzero(is_located))
    return +tally  # without the counts of zero


def no_street_warning(count: int, n_rows: int, noun: str, limit: str, flag: str) -> Note:
    """Return the warning that `count` of `n_rows` points stayed on a motorway or its like.

    `noun` is what it calls the points. `limit` is the furthest that they could be moved, written
    out with its unit, and `flag` is the option that sets it.
    """
    words = (
        f"{count:,} of the {n_rows:,} {noun} were put on {entrances.KINDS}, as they have no other "
        f"street within {limit}. Their trips may be far too long or short."
    )
    remedy = f"To let them reach a street, raise {flag}."
    return Note("points-without-street", Level.WARNING, words, remedy)

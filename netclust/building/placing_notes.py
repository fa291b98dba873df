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
    tally[AT_ZERO] = int(np.count_nonzero((xy[:, 0] == 0) & (xy[:, 1] == 0) & ~is_located))
    if (crs is None) != (network_crs is None):
        note = _CRS_ASSUMED if crs is None else _NOT_REPROJECTED
        tally[note] = int(np.count_nonzero(is_located))
    return +tally  # without the counts of zero

"""Making the rows that are added fit those of the store: one CRS, one way of being located.

The *kept* rows are those of the store that stay, and the *added* rows follow them. A *drawing* is a
network with no CRS.

A store's `access.cold` has its named arrays, such as "row/table" for the rows' columns and "row/xy"
for their coordinates, and in `meta` its settings. A *tally* counts the rows to which each note for
the user applies.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from netclust.building.updating.kept_rows import KeptRows
from netclust.errors import InputError
from netclust.model import geodesy
from netclust.model.points import AT_ZERO, Points
from netclust.notes import Level, Note, tell
from netclust.readers.origins import FILE_COLUMN
from netclust.store import contents
from netclust_storage.compiling import Floats

#: In rows: how many of the first added ones are looked for among the kept rows. It is more than the
#: next, since several rows may be at one place.
_COMPARED = 20
#: In distinct places: fewer may come in the same order by chance.
_LEAST_TELLING = 5

_REPROJECTED = Note.counting(
    "added-points-reprojected", Level.NOTICE, "added points reprojected to the CRS of the others"
)
_CRS_ASSUMED = Note.counting(
    "added-points-crs-assumed",
    Level.NOTICE,
    "added points with no CRS, taken to be in that of the others",
    "If they are in another, name it with `crs=`.",
)


def like_kept(chunks: Iterable[Points], kept: KeptRows) -> Iterator[Points]:
    """Yield the chunks, located as the kept rows are. If none is kept, they may be of any kind.

    Where the kept rows have coordinates, the added ones are put into their CRS. Where they are
    positions on edges, the added ones must be too: by `edge` numbers, or by `references`, which are
    ids from a table.
    """
    names_files = kept.count > 0 and _names_files(kept)
    for at, chunk in enumerate(chunks):
        points = _with_file_named(chunk) if names_files else chunk
        if kept.count == 0:
            yield points
        elif kept.have_coordinates:
            points = _in_crs_of(kept, points)
            # A file that was added before shows that in its first rows.
            if at == 0:
                _tell_if_repeated(kept, points)
            yield points
        elif points.edge is not None or points.references is not None:
            # The store has no coordinates for its other rows, so it can keep none for these.
            yield replace(points, xy=None)
        else:
            raise InputError(
                f"The rows of {kept.store.path} are positions on edges, but those of "
                f"{points.source} are coordinates. Give positions, with `edge=` and `offset=`."
            )


def _names_files(kept: KeptRows) -> bool:
    """Tell whether the store has the column that names each row's file."""
    if "row/table" not in kept.store.access.cold:
        return False
    first = next(contents.column_chunks(kept.store, lambda name: name == FILE_COLUMN), None)
    return first is not None and FILE_COLUMN in first


def _with_file_named(points: Points) -> Points:
    """Give the points the column that names each row's file, unless they have it or no table.

    Dates are read file by file, so with it the added rows keep their own layout of dates.
    """
    if points.table is None or FILE_COLUMN in points.table:
        return points
    return replace(points, table=points.table.assign(**{FILE_COLUMN: str(points.source)}))


def _tell_if_repeated(kept: KeptRows, points: Points) -> None:
    """Warn if the kept rows have these very coordinates one after another, as a repeat would.

    A few places may come again by chance, and so may a list of fixed sites, so it is no refusal.
    """
    # Rows without two coordinates are refused later, when they are placed.
    if points.xy is None or points.xy.shape[1:] != (2,):
        return
    xy = points.xy[np.isfinite(points.xy).all(axis=1)][:_COMPARED]
    if len(np.unique(xy, axis=0)) < _LEAST_TELLING:
        return
    for part in kept.parts("row/xy"):
        # Most parts can be ruled out quickly, as they lack even the first x.
        if not (part[:, 0] == xy[0, 0]).any():
            continue
        located = part[np.isfinite(part).all(axis=1)]
        starts = np.flatnonzero((located == xy[0]).all(axis=1))
        if any(np.array_equal(located[start : start + len(xy)], xy) for start in starts):
            words = (
                f"The store already has rows at the first {len(xy)} places of {points.source}, in "
                "the same order. If that file was added before, its rows now count twice."
            )
            remedy = "To replace rows, take the earlier ones out with `remove=` in the same update."
            tell(Note("added-rows-repeat", Level.WARNING, words, remedy))
            return


def _in_crs_of(kept: KeptRows, points: Points) -> Points:
    """Return the points in the CRS of the kept rows, since a store records only one."""
    store = kept.store
    if points.xy is None:
        raise InputError(
            f"The rows of {store.path} have coordinates, but those of {points.source} are "
            "positions on edges. Give coordinates, and name their columns with `x=` and `y=`."
        )
    if points.xy.ndim != 2 or points.xy.shape[1] != 2:
        return points  # for the placer to refuse
    recorded = store.access.cold.meta["points_crs"]
    # Points with no CRS are taken to be in the network's.
    actual = recorded or store.crs
    xy = np.asarray(points.xy, np.float64)
    tally = Counter(points.notes)
    if points.crs is None and recorded is not None:
        tally[_CRS_ASSUMED] += _n_located(xy)
    elif points.crs is not None and actual is None:
        return _on_a_drawing(points, kept)
    elif points.crs not in (None, actual):
        # 0,0 stands for a blank. Once reprojected, it would pass for a real place.
        is_zero = (xy == 0).all(axis=1)
        xy = geodesy.transform(np.where(is_zero[:, None], np.nan, xy), points.crs, actual)
        tally[AT_ZERO] += int(np.count_nonzero(is_zero))
        tally[_REPROJECTED] += _n_located(xy)
    # The points now claim just what the kept rows do, even if that is no CRS.
    return replace(points, xy=xy, crs=recorded, notes=+tally)  # without the counts of zero


def _on_a_drawing(points: Points, kept: KeptRows) -> Points:
    """Drop the CRS of points for a store that has none, so that they are taken as they are.

    Points in degrees are refused if the network's first node cannot be a longitude and a latitude.
    """
    nodes = kept.store.access.cold.optional("node/xy", start=0, stop=1)
    if geodesy.is_geographic(points.crs) and nodes is not None and geodesy.off_the_globe(nodes)[0]:
        raise InputError(
            f"The points in {points.source} are in degrees, but {kept.store.path} is not, and has "
            "no CRS to convert them to. Give them in the coordinates of its other rows."
        )
    return replace(points, crs=None)


def _n_located(xy: Floats) -> int:
    """Count the rows that have coordinates."""
    return int(np.count_nonzero(np.isfinite(xy).all(axis=1)))

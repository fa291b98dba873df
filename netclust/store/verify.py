"""Checking a whole store.

A *row* is numbered as in the input. A *point* is a row that is on the network, numbered in the
order of the file.

The file is made of *pages* of one size, in several sections. `verifier.verify` checks those, and
`contents` reads back what the store was built from.
"""

import os

import numpy as np

from netclust import progress
from netclust.store import contents
from netclust.store.cold import chunks
from netclust.store.store import Store, open
from netclust_storage import layout, verifier


def verify(path: str | os.PathLike[str]) -> None:
    """Read all of a store, and raise `StoreError` if any byte of it is missing or wrong.

    Examples
    --------
    >>> nc.verify("town.ncs")  # returns quietly, as the store is sound
    """
    # The store is read in order, so the buffer need hold only one page of the largest size.
    with open(path, buffer=max(layout.PAGE_SIZES)) as store:
        file = store.access.pools.file
        # The bounds are the first page of each section, and then the number of pages.
        n_pages = file.bounds[-1]
        with progress.step("Checking pages", n_pages) as advance:
            verifier.verify(file, advance)
        with progress.step("Checking rows and edges"):
            _check_rows(store)
            # Reading each of these checks it: the network, the labels that the rows had in the
            # user's frame, and the record of each edge's nodes and points.
            contents.network_of(store)
            contents.index_of(store)
            contents.groups_of(store, np.arange(store.n_edges))


def _check_rows(store: Store) -> None:
    """Check that the maps between rows and points undo each other, and cover the placed rows."""
    # These are the row of each point, and the point of each row or else -1.
    rows = store.access.rows()
    points = store.access.by_row(np.arange(store.n_points, dtype=np.int32), missing=-1)
    are_inverse = all(
        (points[rows[part]] == np.arange(part.start, part.stop)).all()
        for part in chunks(store.n_points)
    )
    # A row that is off the network has a negative edge.
    n_placed = sum(
        np.count_nonzero(placement.edge >= 0) for _, placement in contents.row_chunks(store)
    )
    # The rows that have an edge, the rows that have a point, and the points must be as many.
    if not are_inverse or not n_placed == np.count_nonzero(points >= 0) == store.n_points:
        raise store.access.cold.file.damaged("its rows and its points disagree")

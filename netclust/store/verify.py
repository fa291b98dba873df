"""Checking a whole store."""

import os

import numpy as np

from netclust import progress
from netclust.store import contents
from netclust.store.cold import chunks
from netclust.store.store import open
from netclust_storage import layout, verifier


def verify(path: str | os.PathLike[str]) -> None:
    """Read all of a store, and raise `StoreError` if any byte of it is missing or wrong.

    Examples
    --------
    >>> nc.verify("town.ncs")  # returns quietly, as the store is sound
    """
    with open(path, buffer=max(layout.PAGE_SIZES)) as store:
        file = store.access.pools.file
        with progress.step("Checking pages", file.bounds[-1]) as advance:
            verifier.verify(file, advance)
        with progress.step("Checking rows and edges"):
            rows = store.access.rows()
            points = store.access.by_row(np.arange(store.n_points, dtype=np.int32), -1)
            agree = all(
                (points[rows[part]] == np.arange(part.start, part.stop)).all()
                for part in chunks(store.n_points)
            )
            placed = sum(np.count_nonzero(at.edge >= 0) for _, at in contents.row_chunks(store))
            if not agree or not placed == np.count_nonzero(points >= 0) == store.n_points:
                raise file.damaged("its rows and its points disagree")
            contents.network_of(store)
            contents.index_of(store)
            contents.groups_of(store, np.arange(store.n_edges))

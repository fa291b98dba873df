"""Checks that the labels given to a `Clustering` can be those of its rows.

A row's *label* is its cluster, or -1 for noise. A *source* is the rows with their positions on any
network, and a row has no place if its edge is negative. A *store* is a file of a network with rows
snapped to it. The `link` of a source or of a fitted method names its store, or is None.
"""

from typing import Any

from netclust.clusterers.adapter import Method
from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import checks
from netclust_storage.compiling import Ints


def checked(given: Any, source: Source) -> Ints:
    """Return the labels as integers, unless they cannot be those of the source's rows.

    There cannot be more clusters than rows, so a label must be below the number of rows.
    """
    labels = checks.integers("labels", given)
    if len(labels) != source.n_rows:
        raise InputError(
            f"There are {len(labels):,} labels for the {source.n_rows:,} rows of {source.name}. "
            "Give the input that the model was fitted to."
        )
    if len(labels) == 0 or labels.min() < -1 or labels.max() >= len(labels):
        raise InputError(
            "There must be rows, with labels from -1, for noise, to below their count."
        )
    return labels


def check_belong(labels: Ints, source: Source, method: Method | None) -> None:
    """Refuse labels that were found for other rows. `method` is None if the user gave them.

    If both the method and the source have a store, it must be the same one. Otherwise all that can
    be checked is that no row without a place is in a cluster.
    """
    if method is None or method.link is None or source.link is None:
        _check_places(labels, source)
    elif not method.link.is_same(source.link):
        raise InputError(
            f"This {method.name} was fitted to another store than that of {source.name}. Fit "
            "it to this one or, if the rows are the same, give its labels_ in its place."
        )


def _check_places(labels: Ints, source: Source) -> None:
    """Refuse labels that put a row with no place in a cluster."""
    if (row := checks.first((labels >= 0) & (source.placement.edge < 0))) is not None:
        raise InputError(f"Row {row} of {source.name} has no place, so its label must be -1.")

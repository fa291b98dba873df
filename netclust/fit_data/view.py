"""One view over whatever an estimator is given.

A store's *points* are those of its rows that are on the network, in the store's own order.
"""

from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.euclidean.coordinates import EUCLIDEAN, Coordinates, as_coordinates, unit_of
from netclust.fit_data import sources
from netclust.fit_data.kinds import STORE, Data, check_metric, kind_of
from netclust.model import units
from netclust.store.store import Store
from netclust_storage.compiling import Floats


class Input:
    """What an estimator is being fitted to. Get one from `Clusterer.fitting`.

    Attributes
    ----------
    given : store, points or graph
        What was passed to ``fit``. A plain array has been checked.
    kind : "store", "array" or "graph"
    unit : str
        The unit of distances: "m", "s", or "" for the input's own.
    """

    def __init__(self, X: Data, metric: str = EUCLIDEAN) -> None:
        # `metric` is how the distance between an array's rows is measured. A store or a graph has
        # its own distances, so it is refused any metric but the default.
        self.given: Any = X
        self.kind = kind_of(X)
        self._metric = metric
        check_metric(self.kind, metric)
        self.unit: str = self.store.unit if self.kind == STORE else unit_of(X, metric)

    @property
    def store(self) -> Store:
        """The input, if it is a store."""
        if not isinstance(self.given, Store):
            raise InputError("This needs a network. Give a store (from nc.open).")
        return self.given

    @cached_property
    def coordinates(self) -> Coordinates:
        """The located rows of an array, as vectors."""
        return as_coordinates(self.given, self._metric)

    @cached_property
    def source(self) -> sources.Source:
        """The rows with their columns."""
        return sources.source_of(self.given, self._metric)

    def distance(self, name: str, value: float | str) -> float:
        """Check a parameter such as ``150`` or ``"0.5km"``, and return it in the `unit`."""
        return units.distance(name, value, self.unit)

    def point_weights(self, sample_weight: ArrayLike | None) -> Floats:
        """Turn a weight for each row into one for each point of the store. None gives none."""
        return self.store.access.by_point(sources.row_weights(sample_weight, self.store.n_rows))

"""What every estimator shares: its declarations, refusing wrong inputs, counting I/O.

A *store* is a file that holds a network and its points, and is read a page at a time. An
estimator's *findings* are what its fit tells the summary, the tables and the maps.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import validate_data

from netclust.clusterers.adapter import by_convention
from netclust.clusterers.findings import Findings
from netclust.errors import InputError, ParameterError
from netclust.euclidean.coordinates import EUCLIDEAN
from netclust.fit_data.kinds import ARRAY, GRAPH, STORE, Data, is_located, kind_of
from netclust.fit_data.view import Input
from netclust.store.store import StoreLink
from netclust.traversal import counts
from netclust_storage.compiling import Floats, Ints

# How an error names each kind of input.
_DESCRIPTIONS = {
    STORE: "a store (from nc.open)",
    ARRAY: "coordinates (an array, a DataFrame or Points)",
    GRAPH: "a graph (a Forest, a SciPy sparse matrix or a NetworkX graph)",
}


class Clusterer(ClusterMixin, BaseEstimator):
    """The base of netclust's scikit-learn estimators, and of any that you write.

    A subclass declares what it `takes` and its `distance_parameters`, does its work inside
    `fitting`, and may override `findings`. It then has tables, maps and command-line flags.

    Attributes
    ----------
    takes : tuple of str
        The inputs that `fit` accepts, among "store", "array" and "graph".
    distance_parameters : tuple of str
        The parameters that are distances. Summaries show them with their unit.
    ranged_parameter : str or None
        One that may be given as a range, such as ``-k 2-10``. Each value is fitted, and `ratings`
        chooses among them.
    snap_to : str or None
        "street" if its points are the ends of trips, which `cluster` then snaps as such.
    labels_ : int array
        For each input row, its cluster: 0, 1, … by decreasing size, or -1 for noise.
    io_ : IOCounts
        After a fit to a store: the page `requests` and `reads` that it took.

    Examples
    --------
    >>> import numpy as np
    >>> class Around(nc.Clusterer):
    ...     takes, distance_parameters = ("store",), ("radius",)
    ...     def __init__(self, radius):
    ...         self.radius = radius
    ...     def fit(self, X, y=None):
    ...         with self.fitting(X) as data:
    ...             near = data.store.within(0, data.distance("radius", self.radius))
    ...             self.labels_ = np.full(data.store.n_rows, -1)
    ...             self.labels_[near.rows] = 0
    ...         return self
    >>> nc.cluster("town.ncs", method=Around("0.1km")).summary()["largest"]
    [9]
    """

    takes: ClassVar[tuple[str, ...]] = (STORE, ARRAY, GRAPH)
    distance_parameters: ClassVar[tuple[str, ...]] = ()
    ranged_parameter: ClassVar[str | None] = None
    snap_to: ClassVar[str | None] = None
    labels_: Ints

    @contextmanager
    def fitting(self, X: Data) -> Iterator[Input]:
        """Wrap the body of `fit`: check `X`, forget any earlier fit, and count a store's I/O."""
        kind = kind_of(X)
        if kind not in self.takes:
            wanted = " or ".join(_DESCRIPTIONS[name] for name in self.takes)
            raise InputError(f"{type(self).__name__} takes {wanted}, not {_DESCRIPTIONS[kind]}.")
        # By scikit-learn's convention, whatever a fit sets has a name that ends in an underscore.
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        # Coordinates that come as Points or from GeoPandas may have rows with no location, so
        # only plain arrays are held to scikit-learn's rules.
        if kind == ARRAY and not is_located(X):
            X = self._checked_array(X)
        # This is what the body of `fit` gets: the store or the coordinates, with their unit. The
        # metric says how to measure between coordinates, and not every estimator has the option.
        data = Input(X, getattr(self, "metric", EUCLIDEAN))
        if kind != STORE:  # only a store has pages to count, or can be predicted on
            yield data
            return
        data.store.access.check_has_points()
        with counts.counting() as counted:
            yield data
        self.io_ = counted
        self._link_ = StoreLink(data.store)  # how `predict` finds the store again

    def findings(self) -> Findings:
        """Return what the fit found besides `labels_`, for the summary, the tables and the maps."""
        return by_convention(self)  # from attributes with the usual names, such as `eps_`

    def ratings(self, X: Data, sample_weight: ArrayLike | None = None) -> dict[str, float]:
        """Return scores of this fit to `X`, by name. The fit whose first is highest is chosen."""
        raise NotImplementedError

    def _checked_array(self, X: Any) -> Floats:
        """Check an array by scikit-learn's rules, which also records its number of features."""
        try:
            array: Floats = validate_data(self, X, dtype=np.float64, order="C")
        except ValueError as error:
            raise InputError(str(error)) from error
        return array

    def _check_fitted(self) -> None:
        """Raise an error unless `fit` has been called."""
        if not hasattr(self, "labels_"):
            raise UnfittedError(f"This {type(self).__name__} has not been fitted. Call fit first.")


class UnfittedError(ParameterError, NotFittedError):
    """An estimator was used before its fit. It is also the error that scikit-learn expects."""

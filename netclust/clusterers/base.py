"""What every estimator shares: telling inputs apart, refusing the wrong ones, counting I/O."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import validate_data

from netclust.errors import InputError, ParameterError
from netclust.euclidean.coordinates import EUCLIDEAN
from netclust.forests.inputs import ARRAY, GRAPH, STORE, is_located, kind_of
from netclust.forests.spanning import check_metric
from netclust.model import checks
from netclust.trees.labels import UNWEIGHTED
from netclust_storage.compiling import Floats, Ints

_DESCRIPTIONS = {
    STORE: "a store (from nc.open)",
    ARRAY: "coordinates (an array, a DataFrame or Points)",
    GRAPH: "a graph (a Forest, a SciPy sparse matrix or a NetworkX graph)",
}


class Clusterer(ClusterMixin, BaseEstimator):
    """The base of netclust's scikit-learn estimators.

    Attributes
    ----------
    takes : tuple of str
        The inputs that `fit` accepts, among "store", "array" and "graph".
    labels_ : int array
        For each input row, its cluster: 0, 1, … by decreasing size, or -1 for noise.
    io_ : IOCounts
        After a fit to a store: the page `requests` and `reads` that it took.
    """

    takes: ClassVar[tuple[str, ...]] = (STORE, ARRAY, GRAPH)
    labels_: Ints

    @contextmanager
    def _fitting(self, X: Any) -> Iterator[tuple[str, Any]]:
        """Yield the kind of input and the checked input. On a store, count the I/O."""
        kind = kind_of(X)
        if kind not in self.takes:
            wanted = " or ".join(_DESCRIPTIONS[name] for name in self.takes)
            raise InputError(f"{type(self).__name__} takes {wanted}, not {_DESCRIPTIONS[kind]}.")
        check_metric(kind, getattr(self, "metric", EUCLIDEAN))
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        if kind == STORE:
            with X._counting() as counts:
                yield kind, X
            self.io_, self._link_ = counts, X._link()
        elif kind == ARRAY and not is_located(X):
            yield kind, self._checked_array(X)
        else:
            yield kind, X

    def _checked_array(self, X: Any) -> Floats:
        try:
            array: Floats = validate_data(self, X, dtype=np.float64, order="C")
        except ValueError as error:
            raise InputError(str(error)) from error
        return array

    def _check_fitted(self) -> None:
        if not hasattr(self, "labels_"):
            raise UnfittedError(f"This {type(self).__name__} has not been fitted. Call fit first.")


class UnfittedError(ParameterError, NotFittedError):
    """Both a netclust error and the one that scikit-learn's tools expect."""


def row_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    """Checked weights, one a row; `UNWEIGHTED` for None."""
    if sample_weight is None:
        return UNWEIGHTED
    weights = checks.weights("sample_weight", sample_weight)
    if len(weights) != n_rows:
        raise InputError(f"sample_weight has {len(weights):,} values for {n_rows:,} rows.")
    if n_rows and not weights.any():
        raise InputError("Every sample_weight is zero, so no row counts. Check the weights.")
    return weights


def tree_search(metric: str) -> dict[str, str]:
    """Options for scikit-learn's neighbour searches. Its brute force rounds distances worse."""
    return {"metric": metric, "algorithm": "ball_tree" if metric == "hamming" else "kd_tree"}

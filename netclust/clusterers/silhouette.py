"""The medoid silhouette (Van der Laan, Pollard and Bryan)."""

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.fit_data.view import Input
from netclust.location import serving
from netclust.model import checks
from netclust.store.cold import chunks
from netclust.store.store import Store
from netclust.traversal import directions
from netclust.traversal.k_medoids.medoids import Medoids
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Floats, Ints


def medoid_silhouette(
    store: Store,
    medoid_indices: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    direction: str | None = None,
) -> float:
    """The mean of 1 − d₁/d₂, where d₁ and d₂ are the distances to a point's two nearest medoids.

    It runs from 0 to 1, and higher is better. A point that reaches one medoid only scores 1, and
    one that reaches none is left out. It takes one traversal of the network. `direction` is as for
    `KMedoids`.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     model = nc.KMedoids(3, random_state=0).fit(store)
    ...     score = nc.medoid_silhouette(store, model.medoid_indices_)
    >>> 0.5 < score < 1
    True
    """
    return mean_silhouette(store, medoid_indices, sample_weight, direction, counts_lone=True)


def mean_silhouette(
    store: Store,
    medoid_indices: ArrayLike,
    sample_weight: ArrayLike | None,
    direction: str | None,
    counts_lone: bool,
) -> float:
    """Unless it `counts_lone` ones, a point that reaches one medoid only is left out."""
    if not isinstance(store, Store):
        raise InputError("The medoid silhouette takes a store (from nc.open).")
    points = given_medoids(store, "medoid_indices", medoid_indices)
    if len(points) < 2:
        raise ParameterError("A silhouette compares two medoids. Give at least two.")
    weights = Input(store).point_weights(sample_weight)
    direction = store.access.direction(direction)
    if direction == directions.NONE:
        with store.access.walker() as walker:
            service = assigned(walker, points, 2, weights).service
        firsts, seconds = service["first"], service["second"]
    else:
        firsts, seconds = serving.of_points(store, points, direction, 2)["distance"].T
    total = mass = 0.0
    for part in chunks(len(firsts)):
        first, second = firsts[part], seconds[part]
        is_served = (first if counts_lone else second) < np.inf
        weight = is_served * (weights[part] if len(weights) else 1.0)
        ratio = np.divide(first, second, out=np.zeros(len(first)), where=is_served & (first > 0))
        total, mass = total + float(weight @ (1 - ratio)), mass + float(weight.sum())
    if mass == 0 and counts_lone:
        raise InputError("Every point that these medoids serve has zero weight.")
    return total / mass if mass else 0.0


def given_medoids(store: Store, name: str, rows: ArrayLike) -> Ints:
    """The points of rows that the user named as medoids."""
    points = [store.access.placed_point_of(row) for row in checks.integers(name, rows).tolist()]
    if not points or len(set(points)) < len(points):
        raise ParameterError(f"{name} must name at least one row, and none twice.")
    return np.array(points, np.int32)


def assigned(walker: Walker, points: Ints, depth: int, weights: Floats) -> Medoids:
    medoids = Medoids(walker, len(points), depth, weights)
    medoids.assign(points)
    return medoids

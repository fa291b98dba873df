"""The medoid silhouette (Van der Laan, Pollard and Bryan), which rates a choice of medoids.

A point scores 1 − d₁/d₂, where d₁ and d₂ are its distances to its two nearest medoids. A *lone*
point can reach only one medoid, so its d₂ is infinite.

A *medoid* is the point that stands for a cluster. Empty `weights` mean that every point weighs 1.
A *point* is a row of the input that is on the network, and a *walker* searches the store. A
*direction* says which way trips follow one-way streets, and is `NONE` if those are ignored. A
search's *depth* is how many of the nearest medoids it finds for each point.
"""

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.fit_data.view import Input
from netclust.location import serving
from netclust.model import checks
from netclust.options.declaring import OptionError
from netclust.store.cold import chunks
from netclust.store.store import Store
from netclust.structures import blas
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


# The decorator keeps the dot product below from starting the linear algebra library's threads.
@blas.one_thread()
def mean_silhouette(
    store: Store,
    medoid_indices: ArrayLike,
    sample_weight: ArrayLike | None,
    direction: str | None,
    counts_lone: bool,
) -> float:
    """Return the weighted mean of the points' scores, given the rows that are the medoids.

    If `counts_lone` is true, lone points score 1. Otherwise they are left out, and the mean is 0 if
    that leaves nothing. A point that reaches no medoid is always left out. `sample_weight` goes by
    row. A `direction` of None means round trips, or `NONE` if the store has no one-way streets.
    """
    if not isinstance(store, Store):
        raise InputError("The medoid silhouette takes a store (from nc.open).")
    medoids = given_medoids(store, "medoid_indices", medoid_indices)
    if len(medoids) < 2:
        raise ParameterError("A silhouette compares two medoids. Give at least two.")
    weights = Input(store).point_weights(sample_weight)
    firsts, seconds = _two_nearest(store, medoids, weights, store.access.direction(direction))
    total_score = 0.0
    total_weight = 0.0
    for part in chunks(len(firsts)):  # a slice at a time, to keep the temporary arrays small
        first = firsts[part]
        second = seconds[part]
        # A finite first distance means that a point is served, and a finite second that it is not
        # lone.
        is_counted = (first if counts_lone else second) < np.inf
        weight = is_counted * (weights[part] if len(weights) else 1.0)
        # A point that is on its medoid scores 1, even if a second medoid is there too.
        ratio = np.divide(first, second, out=np.zeros(len(first)), where=is_counted & (first > 0))
        total_score += float(weight @ (1 - ratio))
        total_weight += float(weight.sum())
    # With lone points counted, nothing served was left out, so only the weights can be at fault.
    if total_weight == 0 and counts_lone:
        raise InputError("Every point that these medoids serve has zero weight.")
    return total_score / total_weight if total_weight else 0.0


def _two_nearest(
    store: Store, medoids: Ints, weights: Floats, direction: str
) -> tuple[Floats, Floats]:
    """Return every point's distance to its nearest medoid, and to its second nearest."""
    if direction == directions.NONE:
        with store.access.walker() as walker:
            # This has a record for each point, with its "first" and "second" distances.
            service = assigned(walker, medoids, depth=2, weights=weights).service
        return service["first"], service["second"]
    # This has a row for each point, and a column for each of its nearest medoids, in order.
    distances = serving.of_points(store, medoids, direction, depth=2)["distance"]
    return distances[:, 0], distances[:, 1]


def given_medoids(store: Store, name: str, rows: ArrayLike) -> Ints:
    """Return the points of the rows that the user gave as medoids, in the parameter `name`."""
    points = [store.access.placed_point_of(row) for row in checks.integers(name, rows).tolist()]
    if not points or len(set(points)) < len(points):
        raise OptionError(name, "must name at least one row, and none twice.")
    return np.array(points, np.int32)


def assigned(walker: Walker, points: Ints, depth: int, weights: Floats) -> Medoids:
    """Make these points the medoids, and find every point's `depth` nearest among them."""
    medoids = Medoids(walker, len(points), depth, weights)
    medoids.assign(points)
    return medoids

"""Clustering the replicates of a significance test, to find the largest cluster of each.

A *replicate* is a data set drawn from the null model. One of our methods can *regroup* it: run its
kernel again on the open store, with other weights, other times, or other points laid over the
store's own. A method from another package has to be fitted afresh.

A *point* is a row that is on the network, in the store's own order; `null_model.rows` gives the row
of each. A *walker* is one worker's means to traverse the store, and the *wiring* says which edge
each of the store's arcs belongs to. A *stack* is the points at one exact place, and a point's
*leader* is the one whose time it takes. `counts` is what each point adds to its cluster's size,
which is 0 outside the study area. `UNWEIGHTED` is an empty array, which stands for a weight of 1
each.

There are two kinds of null model. `RandomLabelling` keeps the points where they are, and shuffles
their values: which are *cases*, or their times. `SpatialRandomness` moves the points; its draw is
the edges and offsets of new positions, and the point that is put at each. A regrouping returns each
point's *group*, which is its cluster or -1 for noise.

`null_model.null` is the one of those two kinds that applies, and `null_model.is_inside` flags the
points in the study area. `weights` are what the method clusters by, whereas
`counts` only measure the clusters that it finds. A method fitted in space and time has `timed`,
whose `rule` regroups the points with any times.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from netclust import progress
from netclust.building.build import build
from netclust.clusterers.adapter import Method, Regroup
from netclust.clusterers.timing import Rule
from netclust.model.points import Points
from netclust.null_models.monte_carlo import MonteCarlo
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust.store.access import Tasks
from netclust.store.store import Store, open
from netclust.structures.groups import sums
from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage import atomic, overlay
from netclust_storage.compiling import Flags, Floats, Ints


def fitted_weights(method: Method) -> Floats:
    """Return the weights, by point, that a method was fitted with, or `UNWEIGHTED`."""
    if not method.can_regroup:
        return UNWEIGHTED
    if method.timed is not None:  # it was fitted in space and time
        return method.timed.weights
    _, weights = method.regrouping()
    return weights


def maxima(
    method: Method, null_model: NullModel, test: MonteCarlo, tasks: Tasks, seed: int
) -> Floats:
    """Return the size of each replicate's largest cluster, as its weight inside the study area.

    `test.maxima` shares the replicates among the `tasks`. It calls the function that it is given
    with a walker, a random generator for each replicate of a batch, and the further arguments.
    What is redrawn is the times if the method has them, and otherwise the cases or the positions.
    """
    if not method.can_regroup:
        return _by_refitting(method, null_model, test.n_simulations, seed)
    run = partial(test.maxima, tasks, seed)
    null = null_model.null
    weights = fitted_weights(method)
    counts = null_model.weights * null_model.is_inside
    if (timed := method.timed) is not None:
        times = timed.times.values[null_model.rows]
        leaders = null_model.leaders()
        return run(_with_permuted_times, timed.rule, null, times, leaders, weights, counts)
    regroup, _weights = method.regrouping()
    if isinstance(null, RandomLabelling):
        return run(_with_random_labels, regroup, null, null_model.is_inside)
    return run(_with_random_positions, regroup, null, null_model.wiring, weights, counts)


def _largest(groups: Ints, counts: Floats) -> float:
    """Return the greatest total of the `counts` in any group, or 0 if all the points are noise."""
    return float(sums(groups, counts).max(initial=0))


def _with_random_labels(
    walker: Walker,
    generators: list[np.random.Generator],
    regroup: Regroup,
    null: RandomLabelling,
    is_inside: Flags,
) -> Floats:
    """Redraw the cases with each generator, cluster them as weights, and return the maxima.

    A draw has each point's number of cases. A cluster's size is its cases inside the study area.
    """
    draws = map(null.draw, generators)
    return np.array([_largest(regroup(walker, cases), cases * is_inside) for cases in draws])


def _with_permuted_times(
    walker: Walker,
    generators: list[np.random.Generator],
    rule: Rule,
    null: RandomLabelling,
    times: Floats,
    leaders: Ints,
    weights: Floats,
    counts: Floats,
) -> Floats:
    """Shuffle the points' times with each generator, cluster again, and return the maxima.

    A draw names, counting from 1, the point whose time each takes. Those of a stack that is one
    event all follow their leader.
    """
    found = []
    for random in generators:
        donors = null.draw(random).astype(np.int64)[leaders] - 1
        found.append(_largest(rule.regroup(walker, times[donors], weights), counts))
    return np.array(found)


def _with_random_positions(
    walker: Walker,
    generators: list[np.random.Generator],
    regroup: Regroup,
    null: SpatialRandomness,
    wiring: overlay.Wiring,
    weights: Floats,
    counts: Floats,
) -> Floats:
    """Redraw the points with each generator, cluster them, and return the maxima."""
    found = []
    # Inside the block, `lay` makes the store seem to have its points at other positions. The file
    # does not change. `workspace.zeros` allocates the arrays that hold those positions.
    with overlay.over(walker.store, wiring, walker.workspace.zeros) as lay:
        for edges, offsets, points in map(null.draw, generators):
            lay(edges, offsets)
            # The points are now in the order of their new positions, so their values follow.
            groups = regroup(walker, weights[points] if len(weights) else UNWEIGHTED)
            found.append(_largest(groups, counts[points]))
    return np.array(found)


def _by_refitting(method: Method, null_model: NullModel, count: int, seed: int) -> Floats:
    """Fit a method that cannot regroup to each of `count` replicates, and return the maxima."""
    found = np.empty(count)
    advice = "Fewer replicates (`test=`) would shorten it."
    with (
        atomic.temporary_folder(Path(tempfile.gettempdir())) as folder,
        progress.step("Simulating chance", count, advice) as advance,
    ):
        for number in range(count):
            # Each replicate has its own stream of random numbers.
            random = np.random.default_rng([seed, number])
            with progress.shown_by(None):  # each fit's own steps are hidden
                found[number] = _refitted(method, null_model, random, folder / "replicate.ncs")
            advance(1)
    return found


def _refitted(
    method: Method, null_model: NullModel, random: np.random.Generator, path: Path
) -> float:
    """Fit one replicate and return its maximum. Points that move get a new store at `path`."""
    null = null_model.null
    if isinstance(null, RandomLabelling):
        store = null_model.store
        cases = null.draw(random)
        # The cases are the weights. A fit takes them by row, and gives its labels by row.
        labels = _fresh_labels(method, store, store.access.by_row(cases, missing=0))
        return _largest(labels[null_model.rows], cases * null_model.is_inside)

    edges, offsets, points = null.draw(random)
    weights = null_model.weights[points]
    built = build(path, null_model.source.network, Points.on_edges(edges, offsets), overwrite=True)
    with open(built.path) as store:
        # Weights that are all 1 are left out, since the method may take none.
        labels = _fresh_labels(method, store, weights if (weights != 1).any() else None)
    return _largest(labels, weights * null_model.is_inside[points])


def _fresh_labels(method: Method, store: Store, weights: Floats | None) -> Ints:
    """Fit a new estimator with the method's parameters, and return its label for each row."""
    weighting = {} if weights is None else {"sample_weight": weights}
    return np.asarray(method.cls(**method.values).fit(store, **weighting).labels_)

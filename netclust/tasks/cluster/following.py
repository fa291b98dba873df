"""Following each cluster from one weight to the next, as from one hour's travel times to another's.

Yiu and Mamoulis, "Clustering Objects on a Spatial Network", §6, ask for clusters whose content
changes with the time of day. Each weight is clustered on its own, so the clusters' numbers say
nothing of which became which. The rows that they share do.

An *earlier* and a *later* cluster are *linked* if they share at least half of the smaller one's
rows, so a few rows that change sides link nothing. A cluster that is shared out among many may pass
that test with none. If at least half of its rows are clustered on the other side, it is linked to
the cluster that has most of them. So only a cluster that was mostly noise is new, and only one that
becomes mostly noise is gone.

A *weight* is a way to measure the network's edges. In column names, "from" is the earlier cluster
and "to" the later. `NOISE`, which is -1, is the label of a row in no cluster.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from netclust.errors import ParameterError
from netclust.tasks.labelling.clustering import Clustering
from netclust.tree_clustering.labels import NOISE
from netclust_storage.compiling import Ints

_COLUMNS = [
    "from_weight",
    "to_weight",
    "from_cluster",
    "to_cluster",
    "change",
    "from_size",
    "to_size",
    "shared",
]


def follow_clusters(results: Mapping[str, Clustering]) -> pd.DataFrame:
    """Say what becomes of each cluster from one weight to the next: ``cluster --changes``.

    A cluster is linked to one of the next weight if they share at least half of the smaller's rows.
    One that has no such link, though at least half of its rows are clustered under both weights, is
    linked to the cluster that it shares most with.

    Parameters
    ----------
    results : mapping of str to Clustering
        Two or more clusterings of the same rows, in order, such as `cluster_each` returns.

    Returns
    -------
    DataFrame
        A row for each link, and for each cluster that has none. It has `from_weight`, `to_weight`,
        `from_cluster`, `to_cluster`, their `from_size` and `to_size` in rows, the number `shared`,
        and the `change`. That is "kept" if neither cluster has another link, "split" if the earlier
        has, and "merged" if the later has. If both have, it is "merged" where most of the earlier
        cluster went, and "split" elsewhere. A cluster with no link is "new" or "gone", and the
        other side has the cluster -1.

    Examples
    --------
    >>> cafes, streets = "town-cafes.csv", "town-streets.geojson"
    >>> found = nc.cluster_each(cafes, streets, eps=150, weight=["length", "length / 8"])
    >>> nc.follow_clusters(found)["change"].tolist()
    ['merged', 'merged', 'merged', 'merged']
    """
    _check(results)
    steps = []
    for earlier, later in pairwise(results):
        step = _step(results[earlier].labels, results[later].labels)
        steps.append(step.assign(from_weight=earlier, to_weight=later))
    return pd.concat(steps, ignore_index=True)[_COLUMNS]


def _check(results: object) -> None:
    """Refuse anything but several named clusterings with the same number of rows."""
    if not isinstance(results, Mapping) or not all(
        isinstance(result, Clustering) for result in results.values()
    ):
        raise ParameterError("Give a dict of clusterings by name, as nc.cluster_each returns.")
    if len(results) < 2:
        raise ParameterError(
            "Clusters are followed from one weight to the next. Give at least two, as in "
            "`weight=['length', 'time']`."
        )
    n_rows = {name: len(result.labels) for name, result in results.items()}
    if len(set(n_rows.values())) > 1:
        listed = ", ".join(f"{name} has {count:,}" for name, count in n_rows.items())
        raise ParameterError(f"The clusterings must be of the same rows, but {listed}.")


def _step(earlier: Ints, later: Ints) -> pd.DataFrame:
    """Return the table for two labellings, by earlier cluster and with the new ones last.

    `earlier` and `later` have each row's cluster, or `NOISE`. The table has a row for each link,
    and for each cluster that is gone or new.
    """
    from_sizes = _sizes(earlier)
    to_sizes = _sizes(later)
    rows = pd.DataFrame({"from_cluster": earlier, "to_cluster": later}, dtype=np.int64)
    clustered_in_both = rows[(earlier != NOISE) & (later != NOISE)]
    overlaps = clustered_in_both.groupby(list(rows.columns)).size().reset_index(name="shared")
    overlaps["from_size"] = from_sizes.loc[overlaps["from_cluster"]].to_numpy()
    overlaps["to_size"] = to_sizes.loc[overlaps["to_cluster"]].to_numpy()

    links = _links(overlaps)
    links = links.assign(change=_changes(links))
    gone = _unlinked(from_sizes, links, "from").assign(to_cluster=NOISE, to_size=0, change="gone")
    new = _unlinked(to_sizes, links, "to").assign(from_cluster=NOISE, from_size=0, change="new")
    followed = pd.concat([links, gone]).sort_values(["from_cluster", "to_cluster"])
    return pd.concat([followed, new])


def _sizes(labels: Ints) -> pd.Series:
    """Return the number of rows in each cluster, indexed by the cluster."""
    clusters, counts = np.unique(labels[labels != NOISE], return_counts=True)
    return pd.Series(counts, clusters.astype(np.int64))


def _links(overlaps: pd.DataFrame) -> pd.DataFrame:
    """Return those of the pairs of overlapping clusters that are linked.

    `overlaps` has a row for each pair: the two clusters, their sizes, and the rows `shared`. The
    loop then finds each cluster with no link, though at least half of its rows are clustered on the
    other side, and links it by its greatest overlap. It does so for the earlier and the later.
    """
    shared = overlaps["shared"]
    shares_half = 2 * shared >= np.minimum(overlaps["from_size"], overlaps["to_size"])
    is_link = shares_half.copy()
    for side in ("from", "to"):
        cluster = overlaps[f"{side}_cluster"]
        has_link = shares_half.groupby(cluster).transform("any")
        is_clustered = 2 * shared.groupby(cluster).transform("sum") >= overlaps[f"{side}_size"]
        # Of equal overlaps the first is taken. That has the larger cluster, as labels go by size.
        is_greatest = overlaps.index.isin(shared.groupby(cluster).idxmax())
        is_link |= ~has_link & is_clustered & is_greatest
    return overlaps[is_link]


def _changes(links: pd.DataFrame) -> pd.Series:
    """Return "kept", "split" or "merged" for each link.

    A link splits if its earlier cluster has other links, and merges if its later one has. One that
    does both is "merged" only if it takes more than half of the earlier cluster's rows.
    """
    splits = links["from_cluster"].duplicated(keep=False)
    merges = links["to_cluster"].duplicated(keep=False)
    takes_most = 2 * links["shared"] > links["from_size"]
    changes = pd.Series("kept", links.index)
    changes[splits] = "split"
    changes[merges & (takes_most | ~splits)] = "merged"
    return changes


def _unlinked(sizes: pd.Series, links: pd.DataFrame, side: str) -> pd.DataFrame:
    """Return a row for each cluster that has no link. `side` is "from" or "to"."""
    alone = sizes[~sizes.index.isin(links[f"{side}_cluster"])]
    return pd.DataFrame(
        {f"{side}_cluster": alone.index, f"{side}_size": alone.to_numpy(), "shared": 0}
    )

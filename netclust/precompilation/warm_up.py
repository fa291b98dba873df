"""Doing everything once on a small made-up town, which compiles whatever that takes.

A *kernel* is a function that Numba compiles at its first call. A *variant* is a set of options
that may lead a method to other kernels. A *hub* is a junction with very many edges. The results are
thrown away, so the sizes and distances here need only reach the code.

A *method* is a registered clustering estimator, and a *task* is an analysis that has a command. A
*store* is a file that holds a network and its points. Each function in `_OTHERS` reaches kernels
that fitting the methods does not. All are given the town's store, though some need only its folder
or nothing of it.

A *row* is a point's number in the input. To *snap* a point is to move it onto an edge near it. The
town is a grid of streets about 100 m apart, and `town.homes` is a table of points in it, with a
weight (`people`), a flag for the cases (`is_ill`) and a `date`. Plain distances there are metres.
"""

import inspect
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import netclust as nc
from netclust import progress
from netclust.clusterers import registry
from netclust.errors import NetclustError, NetclustWarning
from netclust.euclidean.coordinates import METRICS
from netclust.notes import Level, Note, tell
from netclust.precompilation import town, workers
from netclust.tasks.catalogue import TASKS
from netclust.tasks.task import running
from netclust.traversal import ranges
from netclust_storage import atomic, kernel_cache, layout

#: Enough for an array to be searched through a tree, and for a junction to be a hub.
_MANY_ROWS = 5000
#: The nodes of a network that is too large for an update to index whole.
_MANY_NODES = 20_000
#: The Monte Carlo replicates of a test: the fewest that can give a p-value of 0.05, for speed.
_SIMULATIONS = 19
#: A value for each parameter that some method cannot do without, or would be slow without.
_USUAL: dict[str, Any] = {
    **dict.fromkeys(("eps", "z", "threshold"), 60.0),
    **dict.fromkeys(("n_clusters", "n_sites"), 3),
    "n_simulations": _SIMULATIONS,
}
#: Each is tried on every method that has those parameters, as it may lead to other kernels.
_VARIANTS: list[dict[str, object]] = [
    {},
    {"sample_weight": "people"},
    {"algorithm": "range"},
    {"algorithm": "paper"},
    {"search": "paper"},
    {"search": "walking"},
    {"cluster_selection_method": "leaf", "cluster_selection_epsilon": 50.0},
    {"n_clusters": range(2, 4)},
    {"n_clusters": None, "distance_threshold": 60.0, "delta": 10.0},
    {"alpha": 0.5, "n_neighbors": 5},
    {"cases": "is_ill"},
    {"sample_weight": "is_ill", "population": "people"},
    {"time": "date", "eps_time": "7d"},
    {"time": "date", "eps_time": "1d", "period": "7d", "sample_weight": "people"},
    {"time": "date", "max_duration": "14d"},
    {"capacity": 60},
    {"objective": "coverage", "max_distance": 100.0},
    {"objective": "fewest", "max_distance": 200.0, "n_sites": None},
    {"candidates": town.homes()[:20], "existing": town.homes()[-1:]},
]


def compile() -> None:
    """Compile everything now, so that no later run has to: ``netclust compile``.

    Otherwise each part is compiled when it is first used. The machine code is kept beside the
    package, or in ``NUMBA_CACHE_DIR`` if that is set, and serves processors of the same kind.
    This takes a minute or two, and less if all is compiled already.

    Examples
    --------
    >>> nc.compile()
    """
    if missed := _warm_up(*registry.registered_clusterers()):
        words = f"Could not run {', '.join(missed)} unaided."
        tell(Note("methods-not-compiled", Level.WARNING, words, "Run each once to compile it."))
    if not kernel_cache.is_writable(layout.checksum):  # any kernel would do to ask about
        words = (
            "No folder for compiled code can be written, so it will last only as long as this "
            "process."
        )
        tell(Note("cache-not-writable", Level.WARNING, words, "Point NUMBA_CACHE_DIR at one."))


@cache
def _warm_up(*methods: str) -> list[str]:
    """Fit each of the methods and run each of `_OTHERS`. Return the methods that would not run.

    The result is cached, since once in a process is enough.
    """
    missed = []
    with (
        # Other processes compile the methods' kernels meanwhile, from the other end of the list.
        workers.helping(methods[::-1]),
        progress.step("Compiling everything", len(methods) + len(_OTHERS)) as advance,
        stage() as store,
    ):
        for name in methods:
            if not _try_variants(store, name):
                missed.append(name)
            advance(1)
        for other in _OTHERS:
            other(store)
            advance(1)
    return missed


@contextmanager
def stage() -> Iterator[nc.Store]:
    """Yield the town as a store, in a folder that other files may be written to."""
    with (
        atomic.reported("a temporary store"),  # turns an OSError into a message for the user
        atomic.temporary_folder(Path(tempfile.gettempdir())) as folder,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", NetclustWarning)
        # "drive" keeps the ways that cars may use, as all the town's streets are.
        network = nc.read_network(town.write(folder / "town.osm.pbf"), network_type="drive")
        with nc.open(nc.build(folder / "town.ncs", network, town.homes()).path) as store:
            yield store


def fitted(points: Any, method: str, **options: Any) -> nc.Clustering:
    """Fit a method, with the usual values for the parameters that are not given.

    `points` is a store, which brings its own network, or an array, which is measured in straight
    lines. So neither needs a `network`.
    """
    taken = _parameters(method)
    usual = {name: value for name, value in _USUAL.items() if name in taken}
    return nc.cluster(points, network=None, method=method, **(usual | options))


def _parameters(method: str) -> set[str]:
    """Return the names of a method's parameters, and of those of its `fit`."""
    return {
        *registry.parameters_of(method),
        *inspect.signature(registry.load(method).fit).parameters,
    }


def _try_variants(store: nc.Store, method: str) -> bool:
    """Fit each variant that suits a method, on the network and off it.

    A method may refuse any of them. Return whether it ran at all.
    """
    has_run = False

    def attempt(points: Any, **options: Any) -> None:
        """Fit the method and use its result, and record that it ran. A refusal is ignored."""
        nonlocal has_run
        with suppress(NetclustError):
            found = fitted(points, method, **options)
            has_run = True
            _use(found)

    with suppress(NetclustError):  # a method from a package that is broken
        taken = _parameters(method)
        for variant in _VARIANTS:
            if taken.issuperset(variant):  # the method has all of the variant's parameters
                attempt(store, **variant)
                # This ignores the network, and measures between the points' coordinates.
                attempt(store, straight_line=True, **variant)
        # Each way of measuring between coordinates may compile differently.
        for array in town.arrays():
            for metric in METRICS if "metric" in taken else ():
                attempt(array, metric=metric)
    return has_run


def _use(found: nc.Clustering) -> None:
    """Make whichever tables the method has, and predict if it can."""
    uses: list[Callable[[], object]] = [found.summary, found.points, found.clusters, found.streets]
    uses.append(partial(found.predict, town.homes()[:5]))
    for use in uses:
        with suppress(NetclustError):
            use()


def _measure(store: nc.Store, directed: bool) -> None:
    """Ask a store each kind of question about distances, and verify it.

    If `directed`, trips keep to one-way streets.
    """
    with store.access.walker() as walker:
        # The walker reads the store's pages. Read the group of points on the first point's edge,
        # and then the adjacency list of that edge's node u.
        walker.adjacency(walker.point_group(0).u)
    store.distance(row=0, other=1, directed=directed)
    store.within(row=0, radius=50, directed=directed)
    store.nearest(row=0, k=3, directed=directed)
    # Measure from every row to every row, and then to new points, which have to be snapped.
    # None means every row, and `k` keeps only so many of the nearest, which is another search.
    for others in (None, town.homes()[:5]):
        store.distances(rows=None, others=others, directed=directed)
        store.distances(rows=None, others=others, k=2, directed=directed)
    nc.verify(store.path)


def _queries(store: nc.Store) -> None:
    """Reach the kernels that query a store, and those that read points from OpenStreetMap."""
    _measure(store, directed=False)
    nc.medoid_silhouette(store, medoid_indices=[0, 1])
    # The points are whatever has this tag in the town's file, which `stage` left beside the store.
    nc.read_points(Path(store.path).with_name("town.osm.pbf"), tag="highway")


def _statistics(store: nc.Store) -> None:
    """Test clusters against each kind of null model: in space, in time, and of cases."""
    homes = town.homes()
    model = nc.DBSCAN(eps=30).fit(store)
    # The points are redrawn along the streets, and then, for a fit in time, the dates are shuffled.
    nc.significance(store, model, _SIMULATIONS)
    nc.significance(
        store, nc.DBSCAN(eps=30, eps_time="7d").fit(store, time=homes["date"]), _SIMULATIONS
    )
    # The cases are redrawn among the homes. The fit must count only the cases, as the test does.
    model.fit(store, sample_weight=homes["is_ill"])
    nc.significance(store, model, _SIMULATIONS, cases=homes["is_ill"])


def _tasks(store: nc.Store) -> None:
    """Run every task with each set of options that it declares for this."""
    for task in TASKS.values():
        for options in task.warm_up:
            with running(task, store, network=None, options=options) as result:
                result.summary()


def _updating(store: nc.Store) -> None:
    """Update a store that has two components, and is too large to be indexed whole."""
    # The nodes lie in a straight line, one unit apart, and each edge joins u to u + 1.
    nodes = np.arange(_MANY_NODES)
    xy = np.column_stack([nodes, np.ones(len(nodes))]).astype(np.float64)
    u = nodes[:-1][nodes[:-1] != 1]  # a chain that is broken between nodes 1 and 2
    lengths = np.ones(len(u))
    network = nc.Network.from_edges(u, u + 1, lengths, xy)
    path = nc.build(store.path.with_name("long.ncs"), network, points=None).path
    nc.update(path, nc.Points(xy=xy[5:7]))  # adds two points, on the larger component


def _one_way(store: nc.Store) -> None:
    """Measure and fit on the town's one-way streets, whose searches are other kernels."""
    folder = Path(store.path).parent
    network = nc.read_network(folder / "town.osm.pbf", network_type="drive", one_way=True)
    with nc.open(nc.build(folder / "one-way.ncs", network, town.homes()).path) as directed:
        _measure(directed, directed=True)
        for method in registry.registered_clusterers():
            with suppress(NetclustError):
                # Only the methods that take a direction of travel keep to one-way streets. "to"
                # measures each point's trip to its centre, and "round-trip" adds the way back.
                for direction in ("to", "round-trip") if "direction" in _parameters(method) else ():
                    _use(fitted(directed, method, direction=direction))


def _forests(store: nc.Store) -> None:
    """Build each kind of spanning forest, and use the methods that cut one."""
    for array in town.arrays():
        exact = nc.spanning_forest(array)
        # These are the two approximate forests, and `forest_errors` compares one with the exact.
        for method in ("kmeans", "sketch"):
            nc.forest_errors(nc.spanning_forest(array, method, random_state=0), exact)
        # DBMSTClu cuts a forest into clusters, and DBCVI is its index of their validity.
        nc.dbcvi(exact, nc.DBMSTClu().fit(exact).labels_)
        # CZ is another method on graphs. Its path is its partitions as its parameter z grows.
        nc.CZ(1.0).path(array)
    # With so many rows, neighbours are searched for through a tree.
    nc.spanning_forest(np.random.default_rng(0).random((_MANY_ROWS, 2)))
    _ = nc.SingleLink(n_clusters=2).fit(store).linkage_  # SciPy's linkage matrix of the merges
    # A sketch is a summary of a stream of edges. Put an edge into one, and merge it with another.
    sketch, other = (nc.GraphSketch(n_nodes=2, random_state=0) for _ in range(2))
    other.update(u=0, v=1, new=1.0)  # `new` is the weight of the edge from u to v
    sketch.merge(other)
    # These two clusters weigh 0.1 + 0.2 and 0.3. Ranking sizes that differ only by rounding takes
    # a kernel of its own.
    nc.EpsilonLink(eps=1, min_size=0.1).fit(
        np.array([[0.0], [0], [5]]), sample_weight=[0.1, 0.2, 0.3]
    )
    # A forest that the user makes is checked, unlike those above.
    nc.Forest(u=np.array([0]), v=np.array([1]), weight=np.array([1.0]))


def _workloads(store: nc.Store) -> None:
    """Cluster enough points to need several batches of work, and the searches that suit many."""
    network = nc.synthetic_network(n_nodes=200, random_state=0)
    # `POINTS_PER_TASK` is the number of points in one batch. The result has random `points` with
    # clusters planted among them, and an `eps` at which to look for those.
    planted = nc.generate_points(network, 2 * ranges.POINTS_PER_TASK, n_clusters=2, random_state=0)
    path = Path(store.path).with_name("planted.ncs")
    # This build orders the nodes along a Hilbert curve, to reach that code as well as the default.
    with nc.open(nc.build(path, network, planted.points, order="hilbert").path) as large:
        nc.EpsilonLink(planted.eps).fit(large)
        large.distances(rows=None, others=[0, 1], k=1)  # every row's nearest, of rows 0 and 1


def _hub(store: nc.Store) -> None:
    """Fit DBSCAN on a star-shaped network, where every search passes through one junction.

    A search from each point is too slow there, so DBSCAN turns to one search from all the points at
    once, which has kernels of its own.
    """
    # Each spoke is an edge of length 1 from node 0.
    spokes = np.arange(_MANY_ROWS)
    network = nc.Network.from_edges(np.zeros_like(spokes), spokes + 1, np.ones(_MANY_ROWS))
    # There is a point at the tip of each spoke, and five more on the first, to make a cluster.
    edge = np.append(spokes, [0] * 5)
    points = nc.Points(edge=edge, offset=np.ones(len(edge)))
    with nc.open(nc.build(Path(store.path).with_name("hub.ncs"), network, points).path) as star:
        # From a tip, this eps reaches past the hub and into every spoke, but to no other tip.
        nc.DBSCAN(eps=1.5).fit(star)


_OTHERS = [_queries, _statistics, _tasks, _updating, _one_way, _forests, _workloads, _hub]

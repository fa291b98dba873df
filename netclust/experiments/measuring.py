"""One run of an experiment, measured.

A fit starts with a *cold* buffer, which holds no page, so its counts of pages do not depend on
the runs before it. Its code is *warm*: compiling and loading it are not timed.

A *run* is one fit of one method to a store, and its *setting* is what decides that store's
contents. The *generator* makes points whose clusters are known. A *medoid* is the point at the
centre of a k-medoids cluster, and a *swap* puts another point in its *slot*, or place in the list.
A *store* is the paged file of a network and its points, and its *buffer* is the memory for pages.
The generator's ε is a distance within which each of its clusters is connected. The *registry* finds
a clustering method by its name, and "ari" is the adjusted Rand index against the true clusters.
"""

import ctypes
import gc
import json
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import adjusted_rand_score

import netclust
from netclust.clusterers import registry
from netclust.clusterers.adapter import Method
from netclust.experiments.runs import CENTRES, EPS_PARAMETERS, TIMES_EPS, GridRun, Setting
from netclust.store.store import Store, open
from netclust.traversal.k_medoids.medoids import Medoids
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage.compiling import Ints

# The swaps to average over, which gives each of ten medoids four turns.
_SWAPS = 40
# Where Linux reports this process's memory.
_STATUS = Path("/proc/self/status")
# The methods, each with its parameters, that this process has fitted before.
_warmed: set[str] = set()


class Truth(NamedTuple):
    """What the generator knows of its points. Real points have no such thing."""

    #: Each point's cluster.
    labels: Ints
    #: The ε that joins each cluster, and the spacing at their cores.
    eps: float
    s_init: float
    #: The first point of each cluster.
    centres: Ints


def estimator_for(run: GridRun, truth: Truth | None) -> Any:
    """Return the run's estimator, unfitted. `truth` is None if the points were not generated.

    Unless the run gives its own values, the seed and k-medoids' number of clusters are the
    setting's, and for generated points "eps" and "threshold" are the generator's ε.
    """
    known = registry.parameters_of(run.estimator)
    parameters: dict[str, Any] = {}
    if "random_state" in known:
        parameters["random_state"] = run.setting.seed
    if run.estimator == "k-medoids":
        parameters["n_clusters"] = run.setting.clusters
    if truth is None:
        parameters |= run.parameters
    else:
        parameters |= {name: truth.eps for name in EPS_PARAMETERS if name in known}
        parameters |= {name: _resolved(value, truth) for name, value in run.parameters.items()}
    return registry.load(run.estimator)(**parameters)


def _resolved(value: object, truth: Truth) -> object:
    """Return a parameter's value, with "0.7eps" or "centres" turned into what it stands for."""
    if value == CENTRES:
        return truth.centres.tolist()
    if isinstance(value, str) and (match := TIMES_EPS.fullmatch(value)):
        factor = float(match[1] or 1)  # the number before "eps", if there is one
        return factor * truth.eps
    return value


def measure(run: GridRun, path: Path, truth: Truth | None, is_alone: bool) -> dict[str, Any]:
    """Fit the run's method to the store at `path`, and return its row of the results.

    Memory is reported only if the fit `is_alone` in this process, since the process's is all that
    can be measured. `truth` is None if the points were not generated, and there is then no score.
    """
    _warm_up(run, path, truth)
    model = estimator_for(run, truth)
    with open(path, buffer=run.buffer) as store:
        with peak_memory() as peak:
            start = time.perf_counter()
            model.fit(store)
            seconds = time.perf_counter() - start
        counts = store.io  # the pages requested of the buffer, and those read from the file
        swaps = time_swaps(store, run.setting.clusters, run.setting.seed) if run.time_swaps else {}
    return {
        "run": run.key,
        **_setting_columns(run.setting, store, truth),
        "buffer": run.buffer,
        "method": run.method,
        "estimator": run.estimator,
        "parameters": json.dumps(model.get_params(), default=str),
        # `Method(model).fitted(name)` is the model's attribute `name_`, or None if it has none.
        "eps": Method(model).fitted("eps") if truth is None else truth.eps,
        "seconds": seconds,
        "peak_memory": peak[0] if peak and is_alone else None,
        "requests": counts.requests,
        "reads": counts.reads,
        # The same two counts for each section of the store's file.
        **{f"requests_{name}": n for name, n in counts.requests_by_section.items()},
        **{f"reads_{name}": n for name, n in counts.reads_by_section.items()},
        "ari": None if truth is None else adjusted_rand_score(truth.labels, model.labels_),
        "n_found": int(np.max(model.labels_)) + 1,  # clusters count from 0, and noise is -1
        # Where the method has them: its total distance to medoids, and its counts of work done.
        **{name: Method(model).fitted(name) for name in ("inertia", "n_iter", "n_pairs")},
        **{name: swaps.get(name) for name in ("assign_seconds", "swap_seconds", "swap_speedup")},
        "python": platform.python_version(),
        "netclust": netclust.__version__,
        "numpy": version("numpy"),
        "numba": version("numba"),
    }


def _setting_columns(setting: Setting, store: Store, truth: Truth | None) -> dict[str, Any]:
    """Return the columns that describe a store. The generator's are blank for real points."""
    return {
        "network": setting.network,
        "share": setting.share,  # of the network's nodes that is used
        "points": store.n_rows,
        "clusters": setting.clusters,
        "seed": setting.seed,
        "page_size": setting.page_size,
        "order": setting.order,  # of the nodes on the store's pages
        "nodes": store.n_nodes,
        "edges": store.n_edges,
        # For real points, `setting.points` is the name that the experiment gives their file.
        "points_from": setting.points if truth is None else "generator",
        "unplaced": store.n_rows - store.n_points,  # the rows that are not on the network
        # The generator's spacing at a cluster's core, how many times wider that is at the rim, and
        # the share of the points that is in no cluster.
        "s_init": None if truth is None else truth.s_init,
        "magnification": None if truth is None else setting.magnification,
        "outliers": None if truth is None else setting.outliers,
    }


def _warm_up(run: GridRun, path: Path, truth: Truth | None) -> None:
    """Fit once untimed, unless this process has already loaded the code that the run needs."""
    method = f"{run.estimator} {run.parameters}"
    if method not in _warmed:
        # The store is opened apart, so this fit leaves no page in the timed one's buffer.
        with open(path) as store:
            estimator_for(run, truth).fit(store)
        _warmed.add(method)


def time_swaps(store: Store, count: int, seed: int) -> dict[str, float]:
    """Return the mean seconds to price a random swap of one of `count` random medoids.

    To *price* a swap is to find how it changes the total distance from points to their medoids.

    "assign_seconds" is by assigning every point afresh, "swap_seconds" is by updating the earlier
    assignment, and "swap_speedup" is their ratio.
    """
    random = np.random.default_rng(seed)
    afresh: list[float] = []
    incremental: list[float] = []
    with store.access.walker() as walker:
        # The walker searches the store's network. At depth 1, only the nearest medoid is tracked.
        # `kept` is updated by swaps. `fresh` is assigned anew for each, so its own start is unused.
        kept = Medoids(walker, count, depth=1, weights=UNWEIGHTED)
        fresh = Medoids(walker, count, depth=1, weights=UNWEIGHTED)
        for medoids in (kept, fresh):
            medoids.assign(random.integers(store.n_points, size=count))
        for trial in range(_SWAPS + 1):  # one extra, since the first is not counted
            slot = trial % count
            point = int(random.integers(store.n_points))
            start = time.perf_counter()
            kept.swap(slot, point)
            kept.change()  # prices the swap
            points = kept.points  # a copy of the medoids as they are after the swap
            kept.roll_back()  # undoes the swap
            middle = time.perf_counter()
            fresh.cost_afresh(points)  # prices the same medoids by assigning every point anew
            incremental.append(middle - start)
            afresh.append(time.perf_counter() - middle)
    # The first trial loads compiled code.
    assign = float(np.mean(afresh[1:]))
    swap = float(np.mean(incremental[1:]))
    return {"assign_seconds": assign, "swap_seconds": swap, "swap_speedup": assign / swap}


@contextmanager
def peak_memory() -> Iterator[list[int]]:
    """Yield a list that afterwards holds the block's greatest rise in resident bytes.

    Only Linux can measure that. Elsewhere the list stays empty.
    """
    peak: list[int] = []
    gc.collect()  # or earlier garbage, freed during the block, would hide some of the rise
    # Have the C library give all its freed memory back to the system. Otherwise the block could
    # reuse that with no rise to see. Only glibc has this function.
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
    try:
        # VmRSS is the resident memory, and VmHWM its peak. Linux takes "5" as the order to reset
        # the peak to the present figure.
        _STATUS.with_name("clear_refs").write_text("5")
        before = _resident("VmRSS")
    except OSError:
        before = None
    yield peak
    if before is not None:
        # Linux's figures are approximate, so a rise of nothing can come out just below 0.
        peak.append(max(_resident("VmHWM") - before, 0))


def _resident(name: str) -> int:
    """Return a figure of the process's status in bytes, from a line such as "VmRSS: 512 kB"."""
    _, _, after_name = _STATUS.read_text().partition(f"{name}:")
    return 1024 * int(after_name.split()[0])

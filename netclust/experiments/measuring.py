"""One run of an experiment, measured."""

import ctypes
import gc
import json
import platform
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import adjusted_rand_score

from netclust.clusterers import registry
from netclust.clusterers.adapter import Method
from netclust.experiments.grid import GridRun
from netclust.store.store import Store, open
from netclust.traversal.k_medoids.medoids import Medoids
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage.compiling import Ints

_SWAPS = 40
_TIMES_EPS = re.compile(r"(\d*\.?\d+)?\s*eps")
_STATUS = Path("/proc/self/status")
_warmed: set[str] = set()


class Truth(NamedTuple):
    """What the generator knows."""

    labels: Ints
    eps: float
    centres: Ints


def estimator_for(run: GridRun, truth: Truth) -> Any:
    """The workload's ε, k and seed are the defaults; "0.7eps" and "centres" refer to it too."""
    known = registry.parameters_of(run.estimator)
    defaults = {"eps": truth.eps, "threshold": truth.eps, "random_state": run.setting.seed}
    parameters: dict[str, Any] = {name: value for name, value in defaults.items() if name in known}
    if run.estimator == "k-medoids":
        parameters["n_clusters"] = run.setting.clusters
    for name, value in run.parameters.items():
        if isinstance(value, str) and (match := _TIMES_EPS.fullmatch(value)):
            value = float(match[1] or 1) * truth.eps
        parameters[name] = truth.centres.tolist() if value == "centres" else value
    return registry.load(run.estimator)(**parameters)


def measure(run: GridRun, path: Path, truth: Truth, is_alone: bool) -> dict[str, Any]:
    """Fit with a cold buffer. Memory is measured only if nothing else runs in this process."""
    if (kind := f"{run.estimator} {run.parameters}") not in _warmed:
        with open(path) as store:  # loading compiled code is not what is being timed
            estimator_for(run, truth).fit(store)
        _warmed.add(kind)
    model = estimator_for(run, truth)
    with open(path, run.buffer) as store:
        with peak_memory() as peak:
            start = time.perf_counter()
            model.fit(store)
            seconds = time.perf_counter() - start
        counts = store.io
        swaps = time_swaps(store, run.setting.clusters, run.setting.seed) if run.time_swaps else {}
    return {
        "run": run.key,
        **asdict(run.setting),
        "nodes": store.n_nodes,
        "edges": store.n_edges,
        "buffer": run.buffer,
        "method": run.method,
        "estimator": run.estimator,
        "parameters": json.dumps(model.get_params(), default=str),
        "eps": truth.eps,
        "seconds": seconds,
        "peak_memory": peak[0] if peak and is_alone else None,
        "requests": counts.requests,
        "reads": counts.reads,
        **{f"requests_{name}": n for name, n in counts.requests_by_section.items()},
        **{f"reads_{name}": n for name, n in counts.reads_by_section.items()},
        "ari": adjusted_rand_score(truth.labels, model.labels_),
        "n_found": int(np.max(model.labels_)) + 1,
        **{name: Method(model).fitted(name) for name in ("inertia", "n_iter", "n_pairs")},
        **{name: swaps.get(name) for name in ("assign_seconds", "swap_seconds", "swap_speedup")},
        "python": platform.python_version(),
        **{package: version(package) for package in ("netclust", "numpy", "numba")},
    }


def time_swaps(store: Store, count: int, seed: int) -> dict[str, float]:
    """The mean time to price a random swap of random medoids: afresh, and incrementally."""
    random = np.random.default_rng(seed)
    afresh, incremental = [], []
    with store.access.walker() as walker:
        kept, fresh = (Medoids(walker, count, 1, UNWEIGHTED) for _ in range(2))
        for medoids in (kept, fresh):
            medoids.assign(random.integers(store.n_points, size=count))
        for trial in range(_SWAPS + 1):
            slot, point = trial % count, int(random.integers(store.n_points))
            start = time.perf_counter()
            kept.swap(slot, point)
            kept.change()
            points = kept.points
            kept.roll_back()
            middle = time.perf_counter()
            fresh.cost_afresh(points)
            incremental.append(middle - start)
            afresh.append(time.perf_counter() - middle)
    # The first trial loads compiled code.
    assign, swap = float(np.mean(afresh[1:])), float(np.mean(incremental[1:]))
    return {"assign_seconds": assign, "swap_seconds": swap, "swap_speedup": assign / swap}


@contextmanager
def peak_memory() -> Iterator[list[int]]:
    """Afterwards the list holds the block's greatest rise in resident bytes; on Linux only."""
    peak: list[int] = []
    gc.collect()
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)  # or memory freed earlier would be reused unseen
    try:
        _STATUS.with_name("clear_refs").write_text("5")
        before = _resident("VmRSS")
    except OSError:
        before = None
    yield peak
    if before is not None:
        peak.append(max(_resident("VmHWM") - before, 0))


def _resident(name: str) -> int:
    return 1024 * int(_STATUS.read_text().split(f"{name}:")[1].split()[0])

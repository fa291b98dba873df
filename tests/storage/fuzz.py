"""Changes words of a store, makes its checksums valid again, and runs everything on it.

Any answer will do, and so will a NetclustError; nothing else may happen.
"""

import faulthandler
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import netclust as nc
from netclust.store import contents
from netclust.traversal import ranges
from netclust.traversal.origin_destination import od_matrix
from netclust_storage import layout
from tests.support.traffic import one_way

INTEGERS = [0, 1, -1, -2, 2, 3, 7, 28, 100, 2**15, 2**30, 2**31 - 1, -(2**31)]
FLOATS = [0.0, -1.0, 0.5, 3.0, 1e-320, 1e308, np.inf, -np.inf, np.nan]
TEXT = np.frombuffer(b'0129-."[]{},:en', np.uint8)


def jobs(points):
    return [
        lambda store: nc.verify(store.path),
        lambda store: (store.info(), store.distance(0, 5), store.within(2, 6), store.nearest(3, 4)),
        lambda store: nc.EpsilonLink(2).fit(store),
        lambda store: nc.EpsilonLink(2, algorithm="paper").fit(store),
        lambda store: nc.DBSCAN(2, 4).fit(store).predict(points),
        lambda store: nc.DBSCAN(2, 4, algorithm="range").fit(store),
        lambda store: nc.SingleLink().fit(store).linkage_,
        lambda store: nc.HDBSCAN(3).fit(store).linkage_,
        lambda store: nc.KMedoids(3, n_init=1, random_state=0).fit(store).predict(points),
        lambda store: nc.KMedoids(3, "paper", random_state=0).fit(store),
        lambda store: (contents.network_of(store), contents.points_of(store)),
    ]


def directed_jobs(points):
    return [
        lambda store: nc.verify(store.path),
        lambda store: (store.distance(0, 5, directed=True), store.nearest(3, 4, directed=True)),
        lambda store: store.distances(range(9), directed=True),
        lambda store: store.distances(None, points, k=2, directed=True),
        lambda store: nc.KMedoids(3, n_init=1, random_state=0).fit(store).predict(points),
        lambda store: nc.KMedoids(3, direction="to", n_init=1, random_state=0).fit(store),
    ]


def craft(original, bounds, random):
    pages = original.copy()
    section = random.choice(6, p=[0.06, 0.3, 0.34, 0.05, 0.05, 0.2])
    for _ in range(random.integers(1, 4)):
        page = pages[random.integers(bounds[section], bounds[section + 1])]
        words, reals, how = page.view("<i4"), page.view("<f8"), random.integers(5)
        used = np.flatnonzero(words[:-2])
        at = random.choice(used) if random.random() < 0.8 else random.integers(len(words))
        if how == 0:
            words[at] = random.choice(INTEGERS)
        elif how == 1:
            words[at : at + 1] += random.choice([-2, -1, 1, 2])
        elif how == 2:
            words[at] = words[random.choice(used)]
        elif how == 3:
            reals[at // 2] = random.choice(FLOATS)
        else:
            page[4 * at] = random.choice(TEXT)
    fingerprint = pages[0, : layout.FILE_HEADER.itemsize].view(layout.FILE_HEADER)["fingerprint"]
    layout.seal(pages, int(fingerprint[0]))
    return pages


def intact(path, network, points, work):
    """The pages of a store, the bounds of its sections, and the jobs, which all work on it."""
    nc.build(path, network, points, page_size=256, overwrite=True)
    with nc.open(path) as store:
        file = store.access.pools.file
        for job in work:
            job(store)
    bounds = list(file.bounds)
    if file.ways is not None:  # of the cold pages, only the directions and the catalogue
        bounds[layout.COLD] = file.ways.starts
    return np.fromfile(path, np.uint8).reshape(-1, 256), bounds, work


def main(folder, count, first_seed=0):
    warnings.simplefilter("ignore")
    path, traffic = Path(folder) / "crafted.ncs", one_way(6)
    case = traffic.case
    table = pd.DataFrame({"name": np.arange(len(case)).astype(str)})
    points = nc.Points(edge=case.edge, offset=case.offset, table=table)
    ranges.POINTS_PER_TASK = od_matrix.FEW_ROWS = 40
    plain = intact(path, case.network, points, jobs(points))
    directed = intact(path, traffic.network, points, directed_jobs(points))
    answered = refused = 0
    for seed in range(first_seed, first_seed + count):
        print(seed, flush=True)
        faulthandler.dump_traceback_later(120, exit=True)
        for original, bounds, work in [plain, directed][: 1 + (seed % 3 == 0)]:
            craft(original, bounds, np.random.default_rng(seed)).tofile(path)
            for job in work:
                try:
                    with nc.open(path, buffer=1024) as store:
                        job(store)
                    answered += 1
                except nc.NetclustError:
                    refused += 1
    print(answered, refused)

import numpy as np
import pytest
from sklearn import cluster

import netclust as nc


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "lonlat", "hamming"])
def test_hdbscan_does_without_scikit_learns_private_tree(monkeypatch, metric):
    random = np.random.default_rng(0)
    X = (random.normal(size=(150, 2)) + 6 * random.integers(0, 3, (150, 1))).round(1)
    X = random.integers(0, 3, (150, 6)) if metric == "hamming" else X
    wanted = nc.HDBSCAN(6, metric=metric).fit(X)
    monkeypatch.setattr(cluster.HDBSCAN, "fit", lambda self, X: self)
    found = nc.HDBSCAN(6, metric=metric).fit(X)
    np.testing.assert_allclose(found.linkage_[:, 2], wanted.linkage_[:, 2])
    assert found.labels_.tolist() == wanted.labels_.tolist()

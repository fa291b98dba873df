import numpy as np
import pytest

import netclust as nc
from netclust.store import contents
from netclust_storage import directed_costs, layout
from tests.support.notes import codes
from tests.support.traffic import one_way

INF = np.inf


def block(tmp_path, edges=(0, 0), offsets=(20, 30)):
    """A one-way square of 100 a side, and a street that leads out of it and never back."""
    network = nc.Network.from_edges(
        [0, 1, 2, 3, 3], [1, 2, 3, 0, 4], [100] * 5, back_weight=[INF] * 5
    )
    return nc.build(tmp_path / "block.ncs", network, nc.Points.on_edges(edges, offsets))


def test_the_way_back_along_a_one_way_street_is_round_the_block(tmp_path):
    with nc.open(block(tmp_path).path) as store:
        assert store.distance(0, 1, directed=True) == store.distance(1, 0) == 10
        assert store.distance(1, 0, directed=True) == 390


def test_a_build_counts_one_way_edges_and_the_points_in_dead_ends(tmp_path):
    report = block(tmp_path, [0, 4, 4, 4], [5, 0, 5, 100])
    assert (report.n_one_way, list(report.notes.values())) == (5, [2])
    assert codes(report.notes) == {"points-on-dead-ends"}


@pytest.mark.parametrize("seed", range(12))
def test_queries_equal_brute_force(tmp_path, seed):
    traffic = one_way(seed, ties=seed < 8)
    with traffic.open(tmp_path) as store:
        nc.verify(store.path)
        for row in range(0, len(traffic), 7):
            expected = traffic.distances[row]
            found = [store.distance(row, other, directed=True) for other in range(len(traffic))]
            np.testing.assert_allclose(found, expected, atol=1e-12)
            for radius in (0, 2.25, INF):
                rows, distances = store.within(row, radius, directed=True)
                is_near = (expected <= radius + 1e-9) & (expected < INF)
                assert (rows[0], sorted(rows)) == (row, np.flatnonzero(is_near).tolist())
                np.testing.assert_allclose(distances, expected[rows], atol=1e-12)
            for k in (1, 4, 1000):
                order = np.lexsort((np.arange(len(expected)) != row, expected.round(9)))[:k]
                rows, _ = store.nearest(row, k, directed=True)
                assert rows.tolist() == order[expected[order] < INF].tolist()


@pytest.mark.parametrize("seed", range(3))
def test_directions_change_nothing_that_ignores_them(tmp_path, seed):
    traffic = one_way(seed)
    plain = nc.build(tmp_path / "plain.ncs", traffic.case.network, traffic.case.points, 256).path
    with traffic.open(tmp_path) as store, nc.open(plain, buffer=256) as other:
        assert [each.info()["format_version"] for each in (store, other)] == [2, 1]
        np.testing.assert_array_equal(contents.network_of(store).directed_weights, traffic.costs)
        for model in (nc.DBSCAN(2, 3), nc.SingleLink(distance_threshold=2)):
            labels, io = model.fit(other).labels_.tolist(), model.io_
            assert (model.fit(store).labels_.tolist(), model.io_.reads) == (labels, io.reads)
        for each in (store, other):
            said = str(nc.Clustering(each, nc.DBSCAN(2, 3).fit(each)))
            assert ("ignores directions" in said) == (each is store)
        with pytest.raises(nc.ParameterError, match=r"without its directions.*`one_way=True`"):
            other.distance(0, 0, directed=True)


def test_stores_that_differ_only_in_their_directions_are_told_apart(tmp_path):
    with one_way(1).open(tmp_path, "a.ncs") as a, one_way(1, closed=0.9).open(tmp_path) as b:
        assert a.access.pools.address()[1] != b.access.pools.address()[1]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        (directed_costs.STARTS, 1),
        (directed_costs.EDGES, 2),
        (directed_costs.EDGES, 99),
        (directed_costs.COSTS, -1),
        (None, 1),
    ],
)
def test_verify_finds_wrong_directions_behind_valid_checksums(tmp_path, name, value):
    path = block(tmp_path).path
    with nc.open(path) as store:
        file = store.access.pools.file
    pages = np.fromfile(path, np.uint8).reshape(-1, file.page_size)
    if name is None:
        pages[0, : layout.FILE_HEADER.itemsize].view(layout.FILE_HEADER)["version"] = value
    else:
        extent = file.catalogue.arrays[name]
        pages[extent.page].view(extent.dtype)[0] = value
    layout.seal(pages, int(file.header["fingerprint"]))
    pages.tofile(path)
    with pytest.raises(nc.DamagedStoreError):
        nc.verify(path)

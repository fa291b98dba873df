import json

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.cli.app import run
from netclust.traversal.origin_destination import od_matrix
from tests.readers.network.helpers import layer
from tests.support.notes import warns
from tests.support.traffic import one_way, trips

INF = np.inf


def listed(matrix, rows, others, k, limit):
    """The table by its definition."""
    found = []
    for row in rows:
        pairs = [(matrix[row, other].round(9), other) for other in others]
        if k is not None or limit is not None:
            reach = 1e300 if limit is None else limit
            pairs = sorted(pair for pair in pairs if pair[0] <= reach)[:k]
        found += [(row, other, distance) for distance, other in pairs]
    return np.array(found).reshape(-1, 3)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("is_large", [False, True])
def test_tables_equal_brute_force(tmp_path, monkeypatch, seed, is_large):
    if is_large:
        monkeypatch.setattr(od_matrix, "PAIRS_PER_TASK", 8)
        monkeypatch.setattr(od_matrix, "FEW_ROWS", 0)
    traffic, random = one_way(seed, ties=seed < 7), np.random.default_rng(seed)
    rows, others = (
        random.integers(len(traffic), size=size) for size in random.permutation([9, 40])
    )
    if seed % 2:
        others = others[:2]
    with traffic.open(tmp_path) as store:
        for direction in ("to", "from", "none"):
            is_plain = direction == "none"
            matrix = traffic.case.distances if is_plain else trips(traffic.distances, direction)
            for k, limit in ((None, None), (3, None), (None, 2.5), (2, 1.25), (35, None)):
                table = nc.distances(
                    store, to=others, rows=rows, k=k, max_distance=limit, direction=direction
                )
                expected = listed(matrix, rows, others, k, limit)
                np.testing.assert_allclose(table.to_numpy(float), expected, atol=1e-9)


def test_a_store_measures_to_other_points_on_any_number_of_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(od_matrix, "PAIRS_PER_TASK", 8)
    traffic = one_way(3)
    case, count = traffic.case, len(traffic)
    edges = np.arange(len(case.u))
    others = nc.Points.on_edges(edges, case.weight / 2)
    matrix = traffic.between(np.append(case.edge, edges), np.append(case.offset, others.offset))
    with traffic.open(tmp_path) as store:
        table = store.distances(None, others, directed=True)
        np.testing.assert_allclose(table["distance"], matrix[:count, count:].ravel())
        assert table.equals(store.distances(None, others, directed=True, n_jobs=2))
        assert store.distances(5, [2])["distance"].tolist() == [store.distance(5, 2)]
        assert len(store.distances([], [2], k=1)) == len(store.distances([2], [])) == 0
        with pytest.raises(nc.ParameterError, match="has no row -1"):
            store.distances([0], [-1])


@pytest.fixture
def town(tmp_path, monkeypatch):
    """A one-way square. The second home and the last clinic have no coordinates."""
    monkeypatch.chdir(tmp_path)
    x, y = 500_000, 5_000_000
    ring = [(x, y), (x + 100, y), (x + 100, y + 100), (x, y + 100), (x, y)]
    layer(ring, crs=32632, oneway=["yes"]).to_file("streets.gpkg")
    for name, along in ("homes", [20, None, 60]), ("clinics", [10, 70, None]):
        frame = pd.DataFrame({"name": [f"{name[0]}{row}" for row in range(3)], "x": along, "y": y})
        frame.assign(x=frame["x"] + x).to_csv(f"{name}.csv", index=False)


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.usefixtures("town")
def test_the_command_keeps_to_one_way_streets_and_says_what_it_left_out(capsys):
    command = "distances homes.csv -n streets.gpkg --to clinics.csv --id name --to-id name -k 1"
    assert run([*command.split(), "--one-way", "-o", "near.csv"]) == 0
    table, said = pd.read_csv("near.csv"), capsys.readouterr()
    assert table.round().to_numpy().tolist() == [[0, 1, 50, "h0", "c1"], [2, 1, 10, "h2", "c1"]]
    assert "keeping to one-way streets" in said.out
    assert "1 has no coordinates" in said.out
    assert "1 of the 3 other points in clinics.csv cannot be placed" in said.err
    assert run([*command.split(), "-o", "near.parquet", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["direction"] is None
    assert pd.read_parquet("near.parquet")["other_name"].tolist() == ["c0", "c1"]
    for mistake, cause in ("--directed -o a.csv", "--one-way"), ("-o clinics.csv", "is an input"):
        assert run([*command.split(), *mistake.split()]) != 0
        assert cause in capsys.readouterr().err


@pytest.mark.usefixtures("town")
def test_a_full_table_has_every_pair_and_a_short_one_warns_of_rows_with_no_place():
    options = {"network": "streets.gpkg", "one_way": True}
    summary = nc.save_distances("all.csv", "homes.csv", **options)
    expected = [[0, INF, 40], [INF] * 3, [360, INF, 0]]
    assert pd.read_csv("all.csv")["distance"].round().to_numpy().reshape(3, 3).tolist() == expected
    assert (summary["n_pairs"], summary["n_pairs_without_path"]) == (9, 5)
    with warns("table-lacks-rows") as told:
        assert len(nc.distances("homes.csv", max_distance="50m", **options)) == 3
    assert "1 row " in told["table-lacks-rows"].words

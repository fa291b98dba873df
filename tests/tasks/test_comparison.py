import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import netclust as nc


def test_straight_lines_join_the_banks_and_streets_do_not(town, store):
    model = nc.DBSCAN(150)
    found = nc.compare(store, model)
    assert not hasattr(model, "labels_")
    assert found.straight.labels.tolist() == model.fit_predict(town.located()).tolist()
    assert found.network.labels.tolist() == model.fit_predict(store).tolist()
    banks = town.table()["bank"]
    assert set(banks[found.straight.labels == 0]) == {"north", "south"}
    assert set(banks[found.network.labels == 0]) == {"north"}


def test_the_rows_that_change(store, tmp_path):
    found = nc.compare(store, nc.DBSCAN(150))
    ours, theirs, changes = found.network.labels, found.straight.labels, found.changes()
    by_kind = {kind: set(rows) for kind, rows in changes.groupby("change").groups.items()}
    assert by_kind == {
        "noise along the network": set(np.flatnonzero((ours < 0) & (theirs >= 0))),
        "other cluster": set(np.flatnonzero(ours == 1)),  # the south quay; the rest are renumbered
    }
    found.save(tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert written["straight_cluster"].tolist() == theirs.tolist()
    counts = {kind: count for kind, count in found.summary()["changes"].items() if count}
    assert written["change"].value_counts().to_dict() == counts


def test_rows_off_the_network_stay_out_of_both(town, tmp_path):
    table = town.table()
    table.loc[:5, ["lon", "lat"]] = -20, 45.3
    nc.build(tmp_path / "far.ncs", town.streets, table)
    with nc.open(tmp_path / "far.ncs") as store:
        found = nc.compare(store, nc.DBSCAN(150))
    assert set(found.straight.labels[:6]) == {-1}
    assert sum(found.summary()["changes"].values()) == len(table) - 6


def test_the_map_measures_the_way_round(store):
    found = nc.compare(store, nc.DBSCAN(150))
    left, right = ({text.get_text() for text in ax.texts} for ax in found.plot().axes)
    assert "130 m apart" in left
    assert "1.9 km by road" in right


def test_banks_with_no_bridge(town, tmp_path):
    streets = gpd.read_file(town.streets).query("name != 'Old Bridge'")
    nc.build(tmp_path / "cut.ncs", streets, town.cafes)
    with nc.open(tmp_path / "cut.ncs") as store:
        figure = nc.compare(store, nc.DBSCAN(150)).plot()
    assert "No road between" in {text.get_text() for text in figure.axes[1].texts}


def test_a_time_cannot_serve_as_a_length(town, tmp_path):
    timed = nc.read_network(town.streets, weight="time", speed="1m/s")
    nc.build(tmp_path / "timed.ncs", timed, town.cafes)
    with nc.open(tmp_path / "timed.ncs") as store:
        with pytest.raises(nc.ParameterError, match="`straight_eps=`"):
            nc.compare(store, nc.DBSCAN(150))
        found = nc.compare(store, nc.DBSCAN("2.5min"), straight=nc.DBSCAN("150m"))
    assert (found.network.n_clusters, found.straight.n_clusters) == (4, 3)


def test_refusals(town, store):
    with pytest.raises(nc.ParameterError, match="only along a network"):
        nc.compare(store, nc.KMedoids(2))
    with pytest.raises(nc.InputError, match="needs a network"):
        nc.compare(town.located(), nc.DBSCAN(150))

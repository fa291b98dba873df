"""One call from Python does what the command does."""

import gc
import json
import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.cli.spelling import as_flags
from tests.cli.running import netclust

__all__ = ["netclust"]

RUNS = {
    "dbscan": ("--min-samples 4", {"min_samples": 4}),
    "epsilon-link": ("--eps 0.1km --min-size 3", {"eps": "0.1km", "min_size": 3}),
    "facilities": ("-k 2-4", {"n_sites": range(2, 5)}),
    "hdbscan": ("--point-weight seats", {"sample_weight": "seats"}),
    "k-medoids": ("-k 2-4 --n-init 1", {"n_clusters": range(2, 5), "n_init": 1}),
    "single-link": ("-k 4 --max-snap 12", {"n_clusters": 4, "max_snap": 12}),
    "dbmstclu": ("--straight-line --forest kmeans", {"straight_line": True, "forest": "kmeans"}),
    "cz": ("--z 2 --multiplicative", {"z": 2, "multiplicative": True}),
    "scan": ("--n-simulations 39", {"n_simulations": 39}),
    "mst-restart": ("--threshold 100 --straight-line", {"threshold": 100, "straight_line": True}),
}


def as_json(summary):
    return json.loads(as_flags(json.dumps(summary)).replace("Infinity", "null"))


@pytest.mark.parametrize("name", nc.registered_clusterers())
def test_the_same_rows_summary_and_chart_as_the_command(netclust, name):
    flags, options = RUNS[name]
    line = f"cluster cafes.csv -n city.osm.pbf --network-type drive -m {name} {flags}"
    line += " -j 1" * (name == "dbscan")  # each thread counts the pages of its own buffer
    printed = netclust.json(f"{line} -o a.csv --chart a.png")
    found = nc.cluster("cafes.csv", "city.osm.pbf", name, network_type="drive", **options)
    found.save("b.csv")
    found.save_chart("b.png")
    for ending in "csv", "png":
        assert Path(f"a.{ending}").read_bytes() == Path(f"b.{ending}").read_bytes()
    own = {"seconds", "files", "warnings", "layers", "text", "findings"}
    assert as_json(found.summary()) == {k: v for k, v in printed.items() if k not in own}
    assert netclust(line).out.startswith(as_flags(f"{found}\n  time"))


def test_frames_stores_and_estimators(town, store):
    model = nc.DBSCAN(150)
    expected = nc.DBSCAN(150).fit_predict(store).tolist()
    for points, network in [
        (town.table(), nc.read_network(town.streets)),
        (town.located("EPSG:3857"), town.streets),
        (town.store, None),
        (store, None),
    ]:
        assert nc.cluster(points, network, model).labels.tolist() == expected
    assert not hasattr(model, "labels_")
    assert store.distance(0, 0) == 0
    assert nc.cluster(town.table(), eps=150).summary()["distance"] == "straight line"
    assert nc.cluster(np.eye(3) * 9, eps=1, min_samples=1).n_clusters == 3


def test_a_temporary_store_lasts_as_long_as_its_result_or_model(town, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    found = nc.cluster(town.cafes, town.streets, eps=150)
    labels, model = found.labels.tolist(), found.model
    assert len(found.streets()) > 0
    del found
    gc.collect()
    assert model.predict(town.cafes).tolist() == labels
    del model
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_several_weights_from_one_reading(town):
    options = {"weight": ["length", "time"], "speed": "2m/s", "eps": 75}
    found = nc.cluster_each(town.cafes, town.streets, **options)
    assert list(found) == ["length", "time"]
    doubled = nc.cluster(town.cafes, town.streets, eps=150)
    assert found["time"].labels.tolist() == doubled.labels.tolist()
    with pytest.raises(nc.ParameterError, match="cluster_each"):
        nc.cluster(town.cafes, town.streets, **options)


def test_compare_suggest_and_predict_take_files_too(netclust):
    files = {"network": "streets.geojson"}
    own = {"seconds", "files", "warnings", "layers", "text", "findings"}
    fitted = nc.cluster("town.ncs", eps=150)
    for line, found in {
        "compare cafes.csv -n streets.geojson -j 1": nc.compare("cafes.csv", "dbscan", **files),
        "suggest cafes.csv -n streets.geojson": nc.suggest("cafes.csv", **files),
        "predict town.ncs cafes.csv --eps 150": fitted.predict("cafes.csv"),
    }.items():
        printed = netclust.json(line)
        assert as_json(found.summary()) == {k: v for k, v in printed.items() if k not in own}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 5}, "dbscan does not take `epsilon=`. It takes `eps=`, "),
        ({"seed": 5}, "random_state="),
        ({"method": 5}, "a name or an estimator"),
        ({"method": "k-medoids"}, "needs `n_clusters=`"),
        ({"network": None, "max_snap": 5}, "without a network"),
        ({"network": nc.DBSCAN(5)}, "DBSCAN is in the network.s place"),
    ],
)
def test_refusals(town, options, message):
    with pytest.raises(nc.ParameterError, match=message):
        nc.cluster(town.cafes, **{"network": town.streets, **options})


def test_a_notebook_shows_the_summary_and_the_map(town, tmp_path):
    page = town.marked_up(tmp_path)._repr_html_()
    assert page.startswith("<pre>4 clusters hold 115 (86%) of the 133 points.")
    assert page.count("<img") == 1
    assert "base64,iVBORw0KGgo" in page


def test_steps_are_logged(netclust, caplog):
    line = "cluster cafes.csv -n streets.geojson --eps 150"
    assert netclust(line).err == ""
    assert "133 of 133 rows placed" in netclust(f"{line} --verbose").err
    with caplog.at_level(logging.INFO, "netclust"):
        caplog.clear()
        nc.cluster("town.ncs", eps=150)
    assert any(message.startswith("Clustering took") for message in caplog.messages)


def test_the_documented_method_runs_from_another_package(netclust, store, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")
    (info := Path("site/my_package-1.0.dist-info")).mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my_package\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[netclust.clusterers]\nhubs = my_package:Hubs\n")
    Path("site/my_package.py").write_text(re.findall(r"```python\n(.*?)```", page, re.S)[0])
    monkeypatch.syspath_prepend(Path("site").resolve())

    line = "cluster --radius 0.12km town.ncs -m hubs -j 2"
    summary = netclust.json(f"{line} -o o.csv --clusters c.csv --map m.png --map m.html")
    rows, hubs = pd.read_csv("o.csv"), pd.read_csv("c.csv")["central_row"]
    assert summary["parameters"] == {"radius": 120}
    assert summary["coverage"] == (rows["cluster"] >= 0).mean() > 0.5
    assert rows["neighbours"].tolist() == [len(store.within(row, 120).rows) for row in range(133)]
    for row, label in rows["cluster"][rows["cluster"] >= 0].items():
        assert store.distance(row, hubs[label]) <= 120
    assert re.search(r"Hubs, radius 120 m(?s:.*)coverage +0\.", netclust(line).out)
    assert "--radius VALUE" in netclust("cluster -m hubs --help").out
    assert "needs --radius" in netclust("cluster town.ncs -m hubs", 2).err

"""No way of writing a result replaces a file that it was made from."""

from pathlib import Path

import pytest

import netclust as nc
from netclust.model import input_files
from tests.cli.running import netclust

__all__ = ["netclust"]
pytestmark = pytest.mark.usefixtures("netclust")

BOTH = "cafes.csv", "streets.geojson"
RESULTS = {
    "cluster": lambda: nc.cluster(*BOTH, eps=150),
    "scan": lambda: nc.scan(*BOTH, n_simulations=19),
    "facilities": lambda: nc.facilities(*BOTH, n_sites=2),
    "density": lambda: nc.density(*BOTH, bandwidth=80),
    "rank": lambda: nc.rank(*BOTH),
    "compare": lambda: nc.compare(*BOTH, eps=150),
    "one side": lambda: nc.compare(*BOTH, eps=150).straight,
    "each": lambda: nc.cluster_each(*BOTH, eps=150, weight=["length"])["length"],
    "predict": lambda: nc.cluster(*BOTH, eps=150).predict("cafes.csv"),
    "read first": lambda: nc.cluster(nc.read_points(BOTH[0]), nc.read_network(BOTH[1]), eps=150),
}


def assert_refused(write, path):
    before = Path(path).read_bytes()
    with pytest.raises(nc.OutputError, match="it is an input"):
        write(path)
    assert Path(path).read_bytes() == before


def move_away(monkeypatch):
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")


@pytest.mark.parametrize("name", RESULTS)
def test_save_keeps_the_points_and_the_network_from_any_folder(name, monkeypatch):
    found = RESULTS[name]()
    move_away(monkeypatch)
    for path in BOTH:
        assert_refused(found.save, f"../{path}")
    found.save("cafes.csv")  # which is another file


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_no_map_chart_or_report_is_written_through_a_link(link):
    link(Path("a.png"), "cafes.csv")
    link(Path("a.html"), "streets.geojson")
    found = RESULTS["cluster"]()
    for write in found.save_map, found.save_chart, nc.suggest(*BOTH).save_chart:
        assert_refused(write, "a.png")
    ranking = RESULTS["rank"]()
    for write in ranking.save_map, ranking.save_report:
        assert_refused(write, "a.html")


def test_a_clustering_made_by_hand_keeps_its_store_and_what_that_was_built_from(monkeypatch):
    nc.build("new.ncs", "streets.geojson", "cafes.csv")
    Path("store.csv").symlink_to("new.ncs")
    with nc.open("new.ncs") as store:
        move_away(monkeypatch)
        found = nc.Clustering(store, nc.DBSCAN(150).fit(store))
    for path in "store.csv", *BOTH:
        assert_refused(found.save, f"../{path}")


def test_a_clustering_of_points_that_were_read_keeps_their_file():
    points = nc.read_points("cafes.csv")
    assert_refused(nc.Clustering(points, nc.DBSCAN(150).fit(points)).save, "cafes.csv")


def test_the_files_that_options_name_are_inputs_too(netclust, town):
    town.table()[:4].to_csv("sites.csv", index=False)
    assert_refused(nc.facilities("town.ncs", n_sites=2, candidates="sites.csv").save, "sites.csv")
    assert_refused(lambda path: nc.save_distances(path, "town.ncs", to="sites.csv"), "sites.csv")
    assert (
        "an input" in netclust("facilities town.ncs -k 2 --existing sites.csv -o sites.csv", 2).err
    )
    Path("roads.csv").write_text("u,v,length\n0,1,10\n")
    Path("places.csv").write_text("id,x,y\n0,0,0\n1,10,0\n")
    Path("points.csv").write_text("edge,offset\n0,1\n0,2\n")
    found = nc.cluster("points.csv", "roads.csv", eps=5, nodes="places.csv")
    assert_refused(found.save, "places.csv")


def test_the_store_for_one_of_several_weights_replaces_no_input(netclust):
    Path("cafes.csv").rename("a-time.csv")
    line = "build streets.geojson -p a-time.csv --weight length,time --speed 5km/h --overwrite"
    assert "it is an input" in netclust(f"{line} -o a.csv", 2).err


def test_a_recorded_name_leads_to_where_it_was_read(monkeypatch):
    monkeypatch.setattr(input_files, "_read_by_name", {})
    place = Path("cafes.csv").resolve()
    with input_files.recording() as recorded:
        input_files.record("cafes.csv")
    move_away(monkeypatch)
    assert input_files.read_as("cafes.csv") == recorded == {place}

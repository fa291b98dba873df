"""From a PBF file to a store within a memory budget."""

import tracemalloc

import numpy as np
import osmium
import pyarrow as pa
import pytest

import netclust as nc
from netclust.building import snapping
from netclust.cli import app
from netclust.structures import spilling, workspace

pytestmark = pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")


def roads(path, n_ways, n_bends):
    """One long street, its first way doubled, and a motorway that walkers leave out."""
    step, mutable = n_bends + 1, osmium.osm.mutable
    with osmium.SimpleWriter(path, overwrite=True) as writer:
        for key in range(n_ways * step + 1):
            writer.add_node(mutable.Node(id=key + 1, location=(10 + key / 1e5, 50 + key % 2 / 1e5)))
        for key, way in enumerate([0, 0, *range(n_ways)], 1):
            tags = {"highway": "motorway" if key == 1 else "residential"}
            tags |= {"name": f"Street {way}"} if way % 3 else {}
            nodes = range(way * step + 1, (way + 1) * step + 2)
            writer.add_way(mutable.Way(id=key, nodes=list(nodes), tags=tags))
    return path


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(spilling, "PART", 500)
    monkeypatch.setattr(snapping, "_SLICE", 500)
    monkeypatch.setattr(workspace, "_SMALLEST_SPILL", 1)


POINTS = nc.Points(xy=np.array([[10.00005, 50.0001], [10.001, 50.0]]), crs="EPSG:4326")


def test_a_budget_changes_no_byte_of_the_store(tmp_path, small_parts):
    path = roads(tmp_path / "a.osm.pbf", 700, 2)
    free, bound = (nc.build(tmp_path / f"{m}.ncs", path, POINTS, memory=m) for m in (None, 1))
    assert bound.notes["doubled edges merged"] == 1
    assert free.path.read_bytes() == bound.path.read_bytes()


def test_under_a_budget_a_network_holds_no_memory_for_its_vertices_or_names(tmp_path, small_parts):
    path = roads(tmp_path / "a.osm.pbf", 2000, 9)
    nc.read_network(path)
    in_arrow = pa.total_allocated_bytes()
    tracemalloc.start()
    with spilling.within(1):
        network = nc.read_network(path)
        index = snapping.SegmentIndex(network)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert index.snap(POINTS.xy, POINTS.crs).edge.tolist() == [0, 9]
    assert held < network.curves.vertices.nbytes / 3
    assert pa.total_allocated_bytes() - in_arrow < network.n_edges


@pytest.mark.parametrize("command", ["build -o a.ncs", "cluster --eps 50 --tag highway"])
def test_the_memory_option_reaches_the_reader(tmp_path, monkeypatch, command):
    from netclust.readers.network.osm_roads import osm

    bounded, read = [], osm.read
    monkeypatch.setattr(osm, "read", lambda *a: bounded.append(spilling.is_bounded()) or read(*a))
    monkeypatch.chdir(tmp_path)
    roads(tmp_path / "a.osm.pbf", 20, 1)
    assert app.run([*command.split(), "a.osm.pbf", "--memory", "1MiB"]) == 0
    assert bounded == [True]

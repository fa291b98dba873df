"""Downloads, from a server on loopback that stands in for Overpass and Nominatim."""

import json
import re
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs

import numpy as np
import osmnx
import pytest
import shapely

import netclust as nc
from netclust.notes import collecting
from netclust.readers.network.assembling import NetworkRequest
from netclust.readers.network.osm_roads import servers
from tests.readers.network.helpers import pairs
from tests.support.notes import by_code, warns

BOX = "14.49,35.89,14.51,35.91"
PLACES = {
    1: (14.5, 35.9),
    2: (14.501, 35.9),
    3: (14.502, 35.901),
    4: (14.5, 35.905),
    5: (14.501, 35.905),
}
ELEMENTS = [{"type": "node", "id": id, "lon": x, "lat": y} for id, (x, y) in PLACES.items()] + [
    {"type": "way", "id": 10 + k, "nodes": nodes, "tags": {"highway": "residential"}}
    for k, nodes in enumerate([[1, 2, 3], [4, 5]])
]
TOWN = {
    "geojson": shapely.geometry.mapping(shapely.box(14.49, 35.89, 14.51, 35.91)),
    "boundingbox": ["35.89", "35.91", "14.49", "14.51"],
    "lat": "35.9", "lon": "14.5", "importance": 1, "display_name": "Town",
}  # fmt: skip
FAILED = json.dumps({"elements": ELEMENTS, "remark": "runtime error: Query timed out."})
AREAS = {"Overpass": {"bbox": BOX}, "Nominatim": {"place": "Town"}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(json.dumps([TOWN] if "q=Town" in self.path else []))

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.queries += form["data"]
        self.answer(json.dumps({"elements": self.server.elements}))

    def answer(self, text):
        """The first of the server's faults, if it has any left; else the text."""
        status, text, *headers = self.server.faults.pop(0) if self.server.faults else (200, text)
        if status is not None:
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.queries, running.faults, running.waits, running.elements = [], [], [], ELEMENTS
        running.url = f"http://127.0.0.1:{running.server_port}"
        # Even a fault in passing the addresses on must not reach the public servers.
        for name in ("overpass_url", "nominatim_url"):
            monkeypatch.setattr(osmnx.settings, name, f"{running.url}/default")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setattr(servers, "time", SimpleNamespace(sleep=running.waits.append))
        monkeypatch.chdir(tmp_path)
        thread = threading.Thread(target=running.serve_forever, args=(0.01,))
        thread.start()
        yield running
        running.shutdown()
        thread.join()


def download(server, **options):
    urls = {"overpass_url": server.url, "nominatim_url": server.url}
    return NetworkRequest(urls | options).read(None)[""]


def streets(places, *ways):
    nodes = [{"type": "node", "id": id, "lon": x, "lat": y} for id, (x, y) in places.items()]
    tags = {"highway": "residential", "lanes": "2"}
    return nodes + [{"type": "way", "id": k, "nodes": n, "tags": tags} for k, n in enumerate(ways)]


@pytest.mark.parametrize("area", AREAS.values())
def test_download_keeps_every_piece_and_is_cached(server, tmp_path, area):
    network = download(server, **area)
    assert pairs(network) == [(1, 3), (4, 5)]
    assert network.credit == "© OpenStreetMap contributors"
    server.faults = [(500, "")]
    timed = download(server, weight=["time"], **area)
    assert timed.weight == pytest.approx(network.weight / (5 / 3.6))
    assert len(server.queries) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]


@pytest.mark.parametrize("area", AREAS.values())
def test_whatever_crosses_the_area_stays_and_nothing_else(server, area):
    places = {
        1: (14.47, 35.9), 2: (14.48, 35.9), 3: (14.5, 35.9), 4: (14.52, 35.9),
        5: (14.48, 35.905), 6: (14.52, 35.905), 7: (14.48, 35.8),
    }  # fmt: skip
    server.elements = streets(places, [1, 2, 3, 4], [5, 6], [2, 7])
    network = download(server, **area)
    assert (pairs(network), network.n_nodes) == ([(2, 4), (5, 6)], 4)
    assert network.columns[["osmid", "lanes"]].to_numpy().tolist() == [[0, "2"], [1, "2"]]


def test_a_download_follows_the_rules_of_a_file(server):
    server.elements = streets(PLACES, [1, 2, 3], [4, 5])
    server.elements[1]["tags"] = {"barrier": "bollard"}
    server.elements[-1]["tags"] = {"highway": "trunk", "motorroad": "yes"}
    walked = download(server, bbox=BOX)
    assert pairs(walked) == [(1, 3)]
    assert walked.left_out.columns["network_type"].tolist() == ["drive"]
    assert download(server, bbox=BOX, network_type="drive").n_edges == 3
    assert download(server, bbox=BOX, network_type="drive", ignore_barriers=True).n_edges == 2


def test_a_large_area_is_covered_by_several_queries(server):
    assert by_code(download(server, bbox="14,35.5,15,36").notes) == {"network-disconnected": 2}
    corners = (np.array(query.split("'")[1].split(), float) for query in server.queries)
    tiles = [shapely.Polygon(each.reshape(-1, 2)[:, ::-1]) for each in corners]
    assert len(tiles) == 4
    assert shapely.union_all(tiles).contains(shapely.box(14, 35.5, 15, 36).buffer(0.004))
    with pytest.raises(nc.InputError, match="so large"):
        download(server, bbox="0,0,40,40")


@pytest.mark.parametrize("kind", AREAS)
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((200, "<html>Busy</html>"), "not the data asked for"),
        ((200, '{"elements": [{"type": "no'), "cut short"),
        ((200, "{}", ("Content-Length", "99")), "broke off"),
        ((200, "[1]"), "not the data asked for"),
        ((200, '{"error": "no database"}'), "no database"),
        ((200, json.dumps({"elements": ELEMENTS[5:]})), "sent"),
        ((200, FAILED), "sent|gave up.*timed out"),
        ((500, json.dumps({"elements": ELEMENTS})), r"failed \(HTTP 500"),
        ((403, ""), r"refused the request \(HTTP 403"),
        ((404, ""), "Check the address"),
        ((None, ""), "did not answer"),
    ],
)
def test_a_failure_is_the_servers_and_is_not_kept(server, tmp_path, kind, fault, cause):
    server.faults = [fault]
    with pytest.raises(nc.InputError, match=f"the {kind} server at {server.url} .*({cause})"):
        download(server, **AREAS[kind])
    assert not list(tmp_path.rglob("*.json"))
    assert download(server, **AREAS[kind]).n_edges == 2


@pytest.mark.parametrize("content", [FAILED, '{"elem', ""])
def test_a_bad_reply_in_the_cache_is_fetched_again(server, tmp_path, content):
    download(server, place="Town")
    for path in tmp_path.rglob("*.json"):
        path.write_text(content)
    assert download(server, place="Town").n_edges == 2
    assert len(server.queries) == 2


def test_a_cache_that_cannot_be_written_is_done_without(server, tmp_path):
    (tmp_path / "cache").touch()
    assert download(server, bbox=BOX).n_edges == 2


@pytest.mark.parametrize("kind", AREAS)
def test_a_busy_server_is_tried_a_few_times_aloud(server, kind):
    server.faults = [(429, "")] * 5 + [(504, "", ("Retry-After", "90"))]
    with (
        collecting() as said,
        warns("server-busy"),
        pytest.raises(nc.InputError, match=r"still busy after 4 tries \(HTTP 429"),
    ):
        download(server, **AREAS[kind])
    assert len(said) == 3
    assert all(kind in note and f"{n} of 4" in note for n, note in enumerate(said, start=2))
    with warns("server-busy"):
        assert download(server, **AREAS[kind]).n_edges == 2
    assert server.waits == [30, 30, 30, 30, 90]


def test_the_wait_is_the_one_asked_for_in_either_form(server):
    soon = formatdate(time.time() + 200, usegmt=True)
    asked = soon, "Sunday, 06-Nov-94 08:49:37 GMT", "whenever"
    server.faults = [(429, "", ("Retry-After", each)) for each in asked]
    with warns("server-busy"):
        download(server, bbox=BOX)
    assert server.waits == pytest.approx([200, 0, 30], abs=10)
    server.faults = [(429, "", ("Retry-After", "86400"))]
    with pytest.raises(nc.InputError, match="Try again in 1,440 minutes"):
        download(server, place="Town")
    assert len(server.waits) == 3


def test_the_place_taken_is_named_and_a_lesser_match_is_a_warning(server, caplog):
    with collecting() as said:
        assert download(server, place="Town centre").source == "the network of Town"
    [taken] = [note for note in said if note.code == "place-taken"]
    assert re.search(r"Town centre.*Town\.", taken)
    assert taken in caplog.text
    village = {"geojson": {"type": "Point", "coordinates": [1, 2]}, "display_name": "Ely, Here"}
    course = TOWN | {"display_name": "Ely Links, There", "type": "golf_course", "importance": 0.1}
    server.faults = [(200, json.dumps([course, village | {"importance": 0.6}]))]
    with warns("place-lesser-match") as told:
        download(server, place="Ely")
    assert re.search(r"Ely, Here.*Ely Links, There \(golf course", told["place-lesser-match"])


def test_nothing_there(server):
    with pytest.raises(nc.InputError, match="Cannot download Atlantis: Nominatim knows no such"):
        download(server, place="Atlantis")
    server.faults = [(200, json.dumps([{"geojson": {"type": "Point", "coordinates": [1, 2]}}]))]
    with pytest.raises(nc.InputError, match="only as a point"):
        download(server, place="Spire")
    server.elements = []
    with pytest.raises(nc.InputError, match=f"Cannot download {BOX}.*longitude first"):
        download(server, bbox=BOX)


def test_an_address_without_a_scheme(server):
    with pytest.raises(nc.ParameterError, match="`overpass_url=` must be an address"):
        download(server, bbox=BOX, overpass_url=server.url.removeprefix("http://"))


@pytest.mark.parametrize("box", ["1,2,3", "3,2,1,4", "a,b,c,d", "0,95,1,96", "nan,0,1,1"])
def test_bad_boxes(server, box):
    with pytest.raises(nc.ParameterError, match="WEST,SOUTH,EAST,NORTH"):
        download(server, bbox=box)

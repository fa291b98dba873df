"""Draw the pictures of the manual and the README, from public data.

    python scripts/draw_pictures.py DATA_FOLDER [NAME ...]

With no names, it draws all that are in `PICTURES`. The pictures of reports need Chromium. Those of
QGIS are drawn by check_plugin.py, and those of the experiments by the experiments themselves.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import osmium
import osmnx
from PIL import Image, ImageOps

import netclust as nc

IMAGES = Path(__file__).parents[1] / "docs" / "images"
# Pixels. A picture is shrunk by a third, but kept at least this wide.
_LEAST_WIDTH = 1100
# Pixels: the size of each map in the README's overview, which has this many in a row.
_TILE = (620, 500)
_TILES_ACROSS = 3
_TILED = ("crashes", "scan", "density", "ranking", "clinics", "depots")
# CSS pixels: the part of a report that its picture shows.
_REPORT_WIDTH = 870
_REPORT_HEIGHT = 1500
# The west, south, east and north of Malta's Grand Harbour.
_HARBOUR = (14.501, 35.879, 14.532, 35.9045)
# So many of one year's worst junctions stand in for road schemes. They are every second one, which
# leaves others as bad to compare them with.
_N_SCHEMES = 15


class Studio:
    """The data, a scratch folder, and whatever several pictures share, which is made only once."""

    def __init__(self, data: Path, folder: Path) -> None:
        self.data = data
        self.folder = folder
        self.malta = data / "osm/malta-latest.osm.pbf"
        self.helsinki = data / "osm/Helsinki.osm.pbf"
        self._drawn: dict[str, Image.Image] = {}

    @cached_property
    def _streets(self) -> nc.Network:
        """The streets of part of Porto Alegre."""
        return nc.read_network(self.data / "osm/poa_osm.pbf", network_type="drive")

    @cached_property
    def crashes(self) -> Path:
        """A store of Porto Alegre's crashes of 2016."""
        store = self.folder / "crashes.ncs"
        nc.build(store, self._streets, self.data / "poa/crashes-2016.csv.gz")
        return store

    @cached_property
    def five_years(self) -> Path:
        """A store of Porto Alegre's crashes of 2012 to 2016."""
        store = self.folder / "five-years.ncs"
        nc.build(store, self._streets, self.data / "cities/porto-alegre/events.csv.gz")
        return store

    def picture(self, name: str) -> Image.Image:
        """Return the picture with this name, at full size."""
        if name not in self._drawn:
            self._drawn[name] = (PICTURES | _ONLY_TILED)[name](self)
        return self._drawn[name]

    def map_of(self, result: Any, **options: Any) -> Image.Image:
        """Return a result's static map."""
        result.save_map(self.folder / "map.png", **options)
        return _opened(self.folder / "map.png")

    def chart_of(self, result: Any) -> Image.Image:
        """Return a result's chart."""
        result.save_chart(self.folder / "chart.png")
        return _opened(self.folder / "chart.png")

    def report_of(self, result: Any) -> Image.Image:
        """Return the start of a result's report, as a browser shows it."""
        from playwright.sync_api import sync_playwright

        path = self.folder / "report.html"
        result.save_report(path)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": _REPORT_WIDTH, "height": _REPORT_HEIGHT})
            page.goto(path.as_uri())
            return _opened(io.BytesIO(page.screenshot()))


def saved(image: Image.Image, name: str) -> None:
    """Write a picture into the manual, in 256 colours so that the file is small."""
    fewer = image.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    fewer.save(IMAGES / f"{name}.png", optimize=True)


def _opened(file: Path | io.BytesIO) -> Image.Image:
    """Read a picture into memory."""
    with Image.open(file) as image:
        return image.convert("RGB")


def _town(studio: Studio) -> Image.Image:
    """Return the picture that the demo writes."""
    subprocess.run([sys.executable, "-m", "netclust", "demo", studio.folder / "town"], check=True)
    return _opened(studio.folder / "town/town-compared.png")


def _soho(studio: Studio) -> Image.Image:
    """Map the deaths of John Snow's cholera outbreak, as the tutorial does."""
    streets = nc.read_network(studio.data / "soho/Soho_Network.shp", join_crossings=True)
    model = nc.DBSCAN(eps=50, min_samples=40)
    found = nc.cluster(studio.data / "soho/SohoPeople.shp", streets, model, sample_weight="Count")
    return studio.map_of(found, title="Cholera in Soho, 1854")


def _harbour(studio: Studio) -> Image.Image:
    """Set the clusters round a harbour in straight lines beside those by road."""
    found = nc.compare(studio.malta, tag="amenity", min_component=40, eps=250)
    return studio.map_of(found, title="Malta's Grand Harbour", frame=_HARBOUR)


def _clinics(studio: Studio) -> Image.Image:
    """Map two new sites beside Malta's hospitals, with its schools standing in for homes."""
    hospitals = nc.read_points(studio.malta, tag="amenity=hospital")
    plan = nc.facilities(studio.malta, tag="amenity=school", n_sites=2, existing=hospitals)
    return studio.map_of(plan)


def _depots(studio: Studio) -> Image.Image:
    """Map three depots for Malta's amenities."""
    model = nc.KMedoids(3, random_state=0)
    return studio.map_of(nc.cluster(studio.malta, None, model, tag="amenity", network_type="drive"))


def _shops(studio: Studio) -> Image.Image:
    """Map the chains of shops and cafés in Helsinki."""
    model = nc.EpsilonLink(40, min_size=10)
    tags = ["shop", "amenity=cafe,restaurant"]
    return studio.map_of(nc.cluster(studio.helsinki, None, model, tag=tags))


def _on_osmnx(studio: Studio) -> Image.Image:
    """Map Helsinki's restaurants on its streets as osmnx reads them, which must be whole ways."""
    extract = studio.helsinki
    nodes = {node.id for node in osmium.FileProcessor(extract, osmium.osm.NODE)}
    with osmium.BackReferenceWriter(studio.folder / "streets.osm", extract) as writer:
        for way in osmium.FileProcessor(extract, osmium.osm.WAY):
            assert isinstance(way, osmium.osm.Way)
            if "highway" in way.tags and all(node.ref in nodes for node in way.nodes):
                writer.add(way)
    graph = osmnx.graph_from_xml(studio.folder / "streets.osm")
    restaurants = nc.read_points(extract, tag="amenity=restaurant")
    return studio.map_of(nc.cluster(restaurants, graph, eps=60))


def _timeline(studio: Studio) -> Image.Image:
    """Chart the bursts of crashes."""
    bursts = nc.cluster(studio.crashes, eps="150m", time="DATA_HORA", eps_time="7d", test=999)
    return studio.chart_of(bursts)


def _condensed_tree(studio: Studio) -> Image.Image:
    """Chart HDBSCAN's tree of Montreal's bicycle accidents."""
    folder = studio.data / "montreal"
    streets = nc.read_network(
        folder / "networks.gpkg", layer="mtl_network", min_component="largest"
    )
    accidents = nc.read_points(folder / "events.gpkg", layer="bike_accidents")
    return studio.chart_of(nc.cluster(accidents, streets, nc.HDBSCAN(5)))


def _ranking_report(studio: Studio) -> Image.Image:
    """Show the report on the streets that can expect most serious crashes."""
    ranking = nc.rank(
        studio.five_years,
        time="date",
        since="2014",
        target="severity=fatal,serious",
        event_name="serious crashes",
    )
    return studio.report_of(ranking)


def _before_after_report(studio: Studio) -> Image.Image:
    """Show the report on made-up schemes, at the junctions that were worst in 2014."""
    worst = nc.rank(studio.five_years, time="date", since="2014", until="2014").junctions()
    schemes = worst[: 2 * _N_SCHEMES : 2][["name", "geometry"]].assign(opened="2015-01-01")
    study = nc.before_after(
        studio.five_years,
        time="date",
        since="2014",
        sites=schemes,
        built="opened",
        event_name="crashes",
    )
    return studio.report_of(study)


def _overview(studio: Studio) -> Image.Image:
    """Set the maps of several tasks in rows."""
    width, height = _TILE
    n_rows = len(_TILED) // _TILES_ACROSS
    overview = Image.new("RGB", (_TILES_ACROSS * width, n_rows * height), "white")
    for place, name in enumerate(_TILED):
        row, column = divmod(place, _TILES_ACROSS)
        tile = ImageOps.pad(studio.picture(name), _TILE, color="white")
        overview.paste(tile, (column * width, row * height))
    return overview


#: How to draw each picture, by the name of its file.
PICTURES: dict[str, Callable[[Studio], Image.Image]] = {
    "town": _town,
    "soho": _soho,
    "malta": _harbour,
    "malta-clusters": lambda s: s.map_of(nc.cluster(s.malta, tag="amenity", eps=100)),
    "suggest": lambda s: s.chart_of(nc.suggest(s.malta, tag="amenity", min_samples=5)),
    "condensed-tree": _condensed_tree,
    "crashes": lambda s: s.map_of(nc.cluster(s.crashes, eps=30, min_samples=10)),
    "scan": lambda s: s.map_of(nc.scan(s.crashes)),
    "density": lambda s: s.map_of(nc.density(s.crashes, bandwidth="100m")),
    "timeline": _timeline,
    "clinics": _clinics,
    "depots": _depots,
    "shops": _shops,
    "osmnx": _on_osmnx,
    "report": _ranking_report,
    "before-after": _before_after_report,
    "tasks": _overview,
}
# A ranking's recipe shows its report, so its map is only in the overview.
_ONLY_TILED: dict[str, Callable[[Studio], Image.Image]] = {
    "ranking": lambda s: s.map_of(nc.rank(s.crashes, time="DATA_HORA", event_name="crashes")),
}


def main(data: Path, folder: Path, names: list[str]) -> None:
    """Draw the named pictures, or all of them, with `folder` for scratch files."""
    studio = Studio(data, folder)
    for name in names or PICTURES:
        image = studio.picture(name)
        # The overview's maps have been shrunk already, and a report is at the size it is read.
        if name != "tasks" and image.width > _LEAST_WIDTH:
            width = max(_LEAST_WIDTH, 2 * image.width // 3)
            image = ImageOps.contain(image, (width, image.height))
        saved(image, name)
        print(name, flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch), sys.argv[2:])

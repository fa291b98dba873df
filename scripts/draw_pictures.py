"""Draw the pictures of the recipes and the README's overview, from public data.

python scripts/draw_pictures.py DATA_FOLDER
"""

import sys
import tempfile
from pathlib import Path

import osmium
import osmnx
from PIL import Image, ImageOps

import netclust as nc

IMAGES = Path(__file__).parents[1] / "docs" / "images"
WIDTH, TILE = 1100, (620, 500)


def saved(image: Image.Image, name: str) -> None:
    fewer = image.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    fewer.save(IMAGES / f"{name}.png", optimize=True)


def shrunk(image: Image.Image, name: str) -> None:
    small = ImageOps.contain(image.convert("RGB"), (max(WIDTH, image.width // 2),) * 2)
    saved(small, name)


def graph_of(extract: Path, folder: Path) -> object:
    """The streets of an extract, as osmnx reads them."""
    with osmium.BackReferenceWriter(folder / "streets.osm", extract) as writer:
        nodes = {node.id for node in osmium.FileProcessor(extract, osmium.osm.NODE)}
        for way in osmium.FileProcessor(extract, osmium.osm.WAY):
            assert isinstance(way, osmium.osm.Way)
            if "highway" in way.tags and all(node.ref in nodes for node in way.nodes):
                writer.add(way)
    return osmnx.graph_from_xml(folder / "streets.osm")


def main(data: Path, folder: Path) -> None:
    malta, helsinki = data / "osm/malta-latest.osm.pbf", data / "osm/Helsinki.osm.pbf"
    streets, crashes = (
        nc.read_network(data / "osm/poa_osm.pbf", network_type="drive"),
        folder / "crashes.ncs",
    )
    nc.build(crashes, streets, data / "poa/crashes-2016.csv.gz")
    hospitals = nc.read_points(malta, tag="amenity=hospital")
    restaurants = nc.read_points(helsinki, tag="amenity=restaurant")
    shops = ["shop", "amenity=cafe,restaurant"]
    results: dict[str, nc.Clustering | nc.Density | nc.Ranking] = {
        "crashes": nc.cluster(crashes, eps=30, min_samples=10),
        "scan": nc.scan(crashes, n_jobs=-1),
        "density": nc.density(crashes, bandwidth="100m"),
        "ranking": nc.rank(crashes, time="DATA_HORA"),
        "clinics": nc.facilities(malta, tag="amenity=school", n_sites=2, existing=hospitals),
        "depots": nc.cluster(
            malta, None, nc.KMedoids(3, random_state=0), tag="amenity", network_type="drive"
        ),
        "shops": nc.cluster(helsinki, None, nc.EpsilonLink(40, min_size=10), tag=shops),
        "osmnx": nc.cluster(restaurants, graph_of(helsinki, folder), eps=60),
    }
    overview = Image.new("RGB", (3 * TILE[0], 2 * TILE[1]), "white")
    for place, (name, result) in enumerate(results.items()):
        result.save_map(folder / "map.png")
        with Image.open(folder / "map.png") as image:
            tile = ImageOps.pad(image.convert("RGB"), TILE, color="white")
            overview.paste(tile, (place % 3 * TILE[0], place // 3 * TILE[1]))
            if name != "ranking":  # whose recipe shows the report
                shrunk(image, name)
    saved(overview, "tasks")
    bursts = nc.cluster(crashes, eps="150m", time="DATA_HORA", eps_time="7d", test=999, n_jobs=-1)
    bursts.save_chart(folder / "chart.png")
    with Image.open(folder / "chart.png") as image:
        shrunk(image, "timeline")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))

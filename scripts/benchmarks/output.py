"""Writing and drawing 500,000 points on Maine's roads, beside GeoPandas on the same rows.

python scripts/benchmarks/output.py DATA_FOLDER
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
from matplotlib.figure import Figure
from timing import best_time
from workloads import built, data_folder, heading, load, row

import netclust as nc
from netclust.output.geometry import line_shapes


def draw(roads: Any, points: Any, path: Path) -> None:
    figure = Figure(figsize=(10, 8.6))
    ax = figure.add_subplot()
    roads.plot(ax=ax, linewidth=0.25, color="grey")
    points.plot("cluster", ax=ax, markersize=1, cmap="tab10")
    figure.savefig(path, dpi=170)


def main() -> None:
    network = load("ME", data_folder(__doc__))
    workload = nc.generate_points(network, 500_000, random_state=0)
    with built(network, workload.points) as path, nc.open(path) as store:
        points = nc.Clustering(store, workload.labels).points()
    table = points.get_coordinates().set_axis(["lon", "lat"], axis=1)
    table["id"] = np.char.add("event ", np.arange(len(table)).astype(str))
    roads = gpd.GeoSeries(line_shapes(network.lines()), crs=network.crs)

    with (
        built(network, table) as path,
        nc.open(path) as store,
        tempfile.TemporaryDirectory() as out,
    ):
        model = nc.EpsilonLink(workload.eps, min_size=10).fit(store)
        points = nc.Clustering(store, model).points()
        peers: dict[str, Callable[[Path], object]] = {
            "csv": lambda file: points.drop(columns="geometry").to_csv(file, index=False),
            "parquet": points.to_parquet,
            "gpkg": points.to_file,
            "png": lambda file: draw(roads, points, file),
        }

        def save(file: Path) -> None:
            found = nc.Clustering(store, model)
            if file.suffix == ".png":
                found.save_map(file)
            else:
                found.save(file, layer="points")

        heading("File", "netclust, from the store", "GeoPandas, from memory", "Ratio")
        for suffix, peer in peers.items():
            ours = best_time(2, save, Path(out) / f"ours.{suffix}")[0]
            theirs = best_time(1, peer, Path(out) / f"theirs.{suffix}")[0]
            row(f".{suffix}", f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main()

"""Whole commands on a city's data, beside plain DBSCAN of the same.

python scripts/benchmarks/city.py DATA_FOLDER
"""

import subprocess
import sys
from pathlib import Path

import space_time
from timing import best_time
from workloads import data_folder, heading, row

_DBSCAN = "cluster --eps 50m --min-samples 100"


def seconds(repeats: int, line: str, points: Path, network: Path) -> float:
    command, *options = line.split()
    words = [sys.executable, "-m", "netclust", command, points, "-n", network, *options]
    return best_time(repeats, subprocess.run, words, check=True, capture_output=True)[0]


def main(data: Path) -> None:
    city = data / "cities/san-francisco"
    crimes = "San Francisco", city / "events.csv.gz", city / "streets.gpkg"
    crashes = "Porto Alegre", data / "poa/crashes-2016.csv.gz", data / "osm/poa_osm.pbf"
    heading("City", "Command", "Time", "Times that city's DBSCAN")
    for (name, points, network), lines in {
        crimes: ("scan", "scan --time date", f"{_DBSCAN} --test", "facilities -k 10"),
        crashes: ("scan", "scan --time DATA_HORA"),
    }.items():
        unit = seconds(3, _DBSCAN, points, network)
        row(name, f"`{_DBSCAN}`", f"{unit:.1f} s", 1)
        for line in lines:  # twice, in case the first has to compile
            took = seconds(1 if line == "scan --time date" else 2, line, points, network)
            row(name, f"`{line}`", f"{took:.1f} s", f"{took / unit:.1f}")
    space_time.main(data, [(10, "7d")])


if __name__ == "__main__":
    main(data_folder(__doc__))

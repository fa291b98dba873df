"""Start-up and first-run compilation, beside `python -c "import sklearn.base"`.

python scripts/benchmarks/start_up.py DATA_FOLDER
"""

import os
import subprocess
import sys
import tempfile

from timing import best_time
from workloads import data_folder, heading, row


def main() -> None:
    town = data_folder(__doc__).absolute() / "osm" / "Helsinki.osm.pbf"
    command = [sys.executable, "-m", "netclust"]
    cluster = [*command, "cluster", str(town), "--tag", "amenity", "--eps", "50", "-o", "out.csv"]
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": {**os.environ, "NUMBA_CACHE_DIR": folder}}

        def seconds(repeats: int, arguments: list[str]) -> float:
            run = subprocess.run
            return best_time(repeats, run, arguments, check=True, capture_output=True, **options)[0]

        unit = seconds(7, [sys.executable, "-c", "import sklearn.base"])
        heading("Command", "Time", f"Times importing sklearn.base ({unit:.2f} s)")
        times = []
        for name, repeats, arguments in (
            ("`--help`", 7, [*command, "--help"]),
            ("`cluster` on central Helsinki, first run", 1, cluster),
            ("The same, once compiled", 7, cluster),
        ):
            times.append(seconds(repeats, arguments))
            row(name, f"{times[-1]:.2f} s", f"{times[-1] / unit:.2f}")
    print(f"\nThe first run takes as long as {times[1] / times[2]:.1f} later ones.")


if __name__ == "__main__":
    main()

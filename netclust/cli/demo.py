"""``netclust demo``."""

import re
import shlex
from pathlib import Path
from typing import Annotated, Any

from netclust.cli import console
from netclust.cli.options import argument, command
from netclust.output.text import counted, item

_EPS, _TITLE = 150, "The cafés of a river town"


@command()
def demo(
    folder: Annotated[
        Path, argument("[DIR]", "Where to put the files. Default: netclust-demo.")
    ] = Path("netclust-demo"),
) -> None:
    """Make up a river town, and see why distance along streets matters. Needs no internet."""
    from netclust.building.build import build
    from netclust.cli import river_town
    from netclust.clusterers.dbscan import DBSCAN
    from netclust.readers.network import read_network
    from netclust.store.store import open
    from netclust.tasks.cluster.comparison import compare
    from netclust_storage import atomic

    with atomic.reported(folder):
        folder.mkdir(parents=True, exist_ok=True)
    files = {
        "town-streets.geojson": "the streets",
        "town-cafes.csv": "the cafés",
        "town.ncs": "both in a store",
        "town-clusters.csv": "each café with its cluster",
        "town-compared.png": "the two clusterings side by side: look at this first",
        "town-map.html": "the clusters on an interactive map",
    }
    streets, cafes, stored, table, picture, page = (folder / name for name in files)
    river_town.write(streets, cafes)
    build(stored, streets, cafes, overwrite=True)
    with open(stored) as store:
        found = compare(store, DBSCAN(_EPS))
        found.network.save(table)
        town = read_network(store).xy
        assert town is not None
        frame = [*(town.min(axis=0) - 0.0005), *(town.max(axis=0) + 0.0005)]
        found.save_map(picture, title=_TITLE, frame=frame)
        found.network.save_map(page, title=_TITLE)

    banks = found.network.points()["bank"]
    data: dict[str, Any] = dict(found.summary())
    data["files"] = [folder / name for name in files]
    lines = [f"{len(banks)} cafés in a town with a river, clustered by DBSCAN with eps {_EPS} m:"]
    for side, how in ("straight", "In straight lines"), ("network", "Along the streets"):
        labels = getattr(found, side).labels
        spanning = int((banks[labels >= 0].groupby(labels[labels >= 0]).nunique() > 1).sum())
        data[side]["n_on_both_banks"] = spanning
        clusters = counted(data[side]["n_clusters"], "cluster")
        lines.append(f"  {how}: {clusters}, {spanning or 'none'} of them on both banks.")
    lines += ["", f"In {folder}:", *(item(f"{name:<22}", what) for name, what in files.items())]
    again = ["netclust", "cluster", cafes, "--network", streets, "--eps", 80, "--map", "map.png"]
    lines += ["", "Next, try:", f"  {_typed([str(word) for word in again], atomic.IS_WINDOWS)}"]
    console.show(console.Report(data, lines))


def _typed(words: list[str], is_windows: bool) -> str:
    """Only double quotes mean the same to the Command Prompt and to PowerShell."""
    if not is_windows:
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"' for word in words)

"""``netclust demo``, which clusters a made-up town's cafés by streets and by straight lines.

A *store* is one file that holds a network and its points.
"""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netclust.cli import console
from netclust.cli.commands import command
from netclust.options.declaring import Argument
from netclust.output.text import counted, item
from netclust.tasks.account import Account
from netclust.tasks.labelling.options import USUAL_METHOD

if TYPE_CHECKING:
    from netclust.tasks.cluster.comparison import Comparison
    from netclust.tasks.labelling.clustering import Clustering

#: In metres. It is wider than the river, so straight lines join the two quays.
_EPS = 150
#: In degrees: the space that is left round the town on its map, about 50 m.
_MARGIN = 0.0005
#: Characters: the width of the column of the files' names.
_NAME_WIDTH = 22
_TITLE = "The cafés of a river town"
#: The files that the demo writes, and what each holds. `_compare_and_write` counts on this order.
_FILES = {
    "town-streets.geojson": "the streets",
    "town-cafes.csv": "the cafés",
    "town.ncs": "both in a store",
    "town-clusters.csv": "each café with its cluster",
    "town-compared.png": "the two clusterings side by side: look at this first",
    "town-map.html": "the clusters on an interactive map",
}


@command(
    Argument(
        "folder",
        "[DIR]",
        "Where to put the files. Default: netclust-demo.",
        default=Path("netclust-demo"),
    ),
    method=USUAL_METHOD,
    has_own_network=True,
)
def demo(folder: Path) -> None:
    """Try netclust on a made-up river town. It needs no data and no internet."""
    from netclust_storage import atomic

    with atomic.reported(folder):  # which turns an OSError into a message for the user
        folder.mkdir(parents=True, exist_ok=True)
    found = _compare_and_write(folder)

    data: dict[str, Any] = {**found.summary(), "files": [folder / name for name in _FILES]}
    # `found.network` and `found.straight` are the clusterings by streets and by straight lines.
    n_cafes = len(found.network.labels)
    lines = [f"{n_cafes} cafés in a town with a river, clustered by DBSCAN with eps {_EPS} m:"]
    # Each `side` of the comparison is both an attribute of `found` and a key of its summary.
    for side, how in ("straight", "In straight lines"), ("network", "Along the streets"):
        n_spanning = _count_on_both_banks(getattr(found, side))
        data[side]["n_on_both_banks"] = n_spanning
        clusters = counted(data[side]["n_clusters"], "cluster")
        lines.append(f"  {how}: {clusters}, {n_spanning or 'none'} of them on both banks.")
    lines += ["", f"In {folder}:"]
    lines += [item(name.ljust(_NAME_WIDTH), what) for name, what in _FILES.items()]
    # Suggest a command that clusters the same files again, with another eps.
    again = ["netclust", "cluster", str(folder / "town-cafes.csv")]
    again += ["--network", str(folder / "town-streets.geojson"), "--eps", "80", "--map", "map.png"]
    lines += ["", "Next, try:", f"  {_typed(again, atomic.IS_WINDOWS)}"]
    # `data` is what --json prints. The `lead` is the text for a person, and the messages are any
    # notes and warnings.
    report = console.Report(data, Account(lead=lines, details=[]), data["messages"])
    console.show({"": report})  # a single report has no name


def _compare_and_write(folder: Path) -> "Comparison":
    """Write all of `_FILES` into the folder, and return the two clusterings of the cafés.

    The result's `network` is the clustering along the streets, which the table and the web page
    show. The picture sets it beside the one by straight lines.
    """
    from netclust.building.build import build
    from netclust.cli import river_town
    from netclust.clusterers.dbscan import DBSCAN
    from netclust.readers.network import read_network
    from netclust.store.store import open
    from netclust.tasks.cluster.comparison import compare

    streets, cafes, stored, table, picture, page = (folder / name for name in _FILES)
    river_town.write(streets, cafes)
    build(stored, streets, cafes, overwrite=True)
    with open(stored) as store:
        found = compare(store, method=DBSCAN(_EPS))
        found.network.save(table)
        nodes = read_network(store).xy  # each node's longitude and latitude
        assert nodes is not None
        # The picture shows the whole town: west, south, east and north, in degrees.
        frame = [*(nodes.min(axis=0) - _MARGIN), *(nodes.max(axis=0) + _MARGIN)]
        found.save_map(picture, title=_TITLE, frame=frame)
        found.network.save_map(page, title=_TITLE)
    return found


def _count_on_both_banks(clustering: "Clustering") -> int:
    """Return how many clusters have cafés on both sides of the river."""
    clustered = clustering.points()[clustering.labels >= 0]  # noise has a negative label
    n_banks = clustered.groupby("cluster")["bank"].nunique()
    return int((n_banks > 1).sum())


def _typed(words: list[str], is_windows: bool) -> str:
    """Return a command as it is typed in this system's shell.

    On Windows, only double quotes mean the same to the Command Prompt and to PowerShell.
    """
    if not is_windows:
        return shlex.join(words)
    # A word needs no quotes if it has only letters, digits and the usual punctuation of a path.
    return " ".join(word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"' for word in words)

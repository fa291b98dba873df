"""The table of an experiment's results, and which of its rows need not be measured again.

A *run* is one fit, and a *grid* is all of an experiment's runs. *Real* points come from a file.
A row is named by its run's *key*, which covers its settings and its method. Its *fingerprint*
covers the rest: the network and any real points, however their options made them, the versions of
the software, and how many fits ran at once. A row is resumed only if both are the same as now.

The network is hashed as it was read, and not by its files. So every file that a reader consults
counts, such as a file of nodes beside the edges, while a file that was only copied or touched does
not.
"""

import hashlib
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netclust
from netclust import notes
from netclust.clusterers import registry
from netclust.errors import InputError
from netclust.experiments import columns
from netclust.experiments.runs import GridRun
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust_storage import atomic

# The libraries that generate the points, compile the methods and score their results.
_LIBRARIES = ("numpy", "numba", "scipy", "scikit-learn")
# The hexadecimal digits of a hash that a fingerprint keeps: 48 bits, too many to match by chance.
_HASH_DIGITS = 12


class ResultsFile:
    """The CSV file of a grid, which is saved after every row so that a stop loses nothing.

    Rows of runs that are no longer in the grid stay in the file.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows = _earlier_rows(path)  # by key, which is in the column "run"

    def pending(self, runs: list[GridRun], fingerprints: Mapping[str, str]) -> list[GridRun]:
        """Return the runs that have no row with their fingerprint, which is given by their key.

        Their outdated rows are all dropped at once, so that stopping midway leaves no mixture.
        """
        outdated = [
            run
            for run in runs
            if run.key in self._rows
            and self._rows[run.key].get("fingerprint") != fingerprints[run.key]
        ]
        for run in outdated:
            del self._rows[run.key]
        if outdated:
            notes.tell(self._outdated_note(outdated))
        return [run for run in runs if run.key not in self._rows]

    def _outdated_note(self, outdated: list[GridRun]) -> Note:
        """Return the note that says why these runs, all on one network, are repeated."""
        subject = "1 run is" if len(outdated) == 1 else f"{len(outdated):,} runs are"
        return Note(
            "runs-outdated",
            Level.NOTICE,
            f"{subject} measured again on {outdated[0].setting.network}, and replaced in "
            f"{self._path}. The data, the software or the number of fits at a time has changed.",
        )

    def add(self, row: dict[str, Any], fingerprint: str) -> None:
        """Add a row that has just been measured, and save the file."""
        self._rows[row["run"]] = {**row, "fingerprint": fingerprint}
        # `draft` is a temporary file, which replaces the old one once it is complete. The dtype
        # keeps pandas from turning the whole numbers of a column with blanks into floats.
        with atomic.replacing(self._path) as draft:
            pd.DataFrame(list(self._rows.values()), dtype=object).to_csv(draft, index=False)

    def read(self, runs: list[GridRun]) -> pd.DataFrame:
        """Return the rows of these runs in order, from the file so that old and new are alike."""
        by_key = pd.read_csv(self._path, dtype=dict.fromkeys(columns.TEXTS, str)).set_index("run")
        return by_key.loc[[run.key for run in runs]].reset_index()


def _earlier_rows(path: Path) -> dict[str, dict[str, Any]]:
    """Return a file's rows by their keys. The cells stay text, so they are saved unchanged."""
    if not path.exists():
        return {}
    foreign = InputError(
        f"{path} exists, but is not the table of an experiment. Choose another output folder."
    )
    try:
        earlier = pd.read_csv(path, dtype=str, keep_default_na=False)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:  # it is empty, or is not text in the form of CSV
        raise foreign from error
    # Every release has written the telltale columns, so a file that lacks one is someone else's,
    # and must not be overwritten.
    if not set(columns.TELLTALE) <= set(earlier.columns):
        raise foreign
    return {row["run"]: row for row in earlier.to_dict("records")}


def fingerprints(
    runs: list[GridRun], network: Network, concurrency: str, real_points: Mapping[str, int]
) -> dict[str, str]:
    """Return the fingerprint of each run on this network, by its key.

    `concurrency` is any text that differs if the fits share the machine in another way.
    `real_points` has a hash of each set of real points, by its label.
    """
    shared = {
        "network": _digest(network),
        "concurrency": concurrency,
        "python": platform.python_version(),
        "netclust": netclust.__version__,
        **{library: metadata.version(library) for library in _LIBRARIES},
    }
    # A run's estimator is the name of its clustering method, which a plug-in package may provide.
    providers = {name: _provider_versions(name) for name in {run.estimator for run in runs}}
    by_key = {}
    for run in runs:
        points = run.setting.points  # the label of real points, or the number to generate
        points_digest = real_points[points] if isinstance(points, str) else None
        text = json.dumps([shared, providers[run.estimator], points_digest])
        # The letter keeps a reader of the CSV from taking it for a number.
        by_key[run.key] = f"f{hashlib.sha256(text.encode()).hexdigest()[:_HASH_DIGITS]}"
    return by_key


def _provider_versions(estimator: str) -> list[str]:
    """Return the version of any other package that declares a method of this name."""
    declared = metadata.entry_points(group=registry.GROUP, name=estimator)
    return sorted(entry.dist.version for entry in declared if entry.dist is not None)


def _digest(network: Network) -> str:
    """Hash all of a network that can change its points, their distances or a store's pages."""
    # These have each edge's end nodes and its weights, and each node's coordinates.
    arrays = {
        "u": network.u,
        "v": network.v,
        "weight": network.weight,
        "directed_weights": network.directed_weights,
        "xy": network.xy,
    }
    if network.curves is not None:  # the shapes of the edges, and where each one's vertices start
        arrays["vertices"] = network.curves.vertices
        arrays["starts"] = network.curves.starts
    digest = hashlib.sha256(f"{network.n_nodes} {network.crs} {network.unit}".encode())
    for name, array in arrays.items():
        if array is not None:
            # The same bytes in another array, type or shape must give another hash.
            digest.update(f"{name} {array.dtype} {array.shape}".encode())
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()

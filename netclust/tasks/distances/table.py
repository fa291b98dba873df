"""Tables of distances, from files or frames: in memory, or streamed to a file."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from netclust.building.placing import STREET
from netclust.errors import NetclustWarning, OutputError, ParameterError
from netclust.model.units import format_distance, format_roughly
from netclust.options.declaring import takes
from netclust.options.tasks import DistancesOptions, DistancesTask
from netclust.output import formats, text
from netclust.output.writers.layer import Chunk, Layer
from netclust.readers.files import FilePath
from netclust.readers.network.reading import NetworkSource
from netclust.tasks import snap_report
from netclust.tasks.distances.pairs import Asked, PairTable
from netclust.tasks.labelling import wording
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust.traversal import directions

#: The formats that need no geometry, and can be written a block at a time.
TABLES = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet")
_TRIPS = {
    directions.TO: "from each row to the other point, keeping to one-way streets",
    directions.FROM: "from the other point to each row, keeping to one-way streets",
    directions.NONE: "ignored: a one-way street is taken either way",
}


@takes(DistancesOptions)
def distances(
    points: PointSource, network: "NetworkSource | None" = None, **options: Unpack[DistancesOptions]
) -> pd.DataFrame:
    """An origin-destination (OD) matrix between two sets of points: ``netclust distances``.

    `points` and `network` are as for `cluster`. The points of `to` are snapped as the first were.

    Returns
    -------
    DataFrame
        Its columns are `row`, `other` and `distance`, and rows count from 0. With `k` or
        `max_distance`, each row's pairs come nearest first, and those with no path are left out.
        With neither, every pair is there in the order given, at infinity if it has no path.

    Examples
    --------
    >>> table = nc.distances("town-cafes.csv", "town-streets.geojson", rows=[0, 1], k=3)
    >>> table["row"].tolist(), list(table.columns)
    ([0, 0, 0, 1, 1, 1], ['row', 'other', 'distance'])
    """
    given, own = TaskInputs.beside(DistancesTask, points, network, options)
    with _opened(given, Asked(**own)) as table:
        frame = pd.concat(table.chunks(), ignore_index=True)
    if not table.is_complete and (lost := len(table.firsts.rows) - len(table.firsts.placed)):
        message = f"The table lacks {text.counted(lost, 'row')} with no place on the network."
        warnings.warn(message, NetclustWarning, stacklevel=2)
    return frame


@takes(DistancesOptions)
def save_distances(
    path: FilePath,
    points: PointSource,
    network: "NetworkSource | None" = None,
    *,
    verbatim: bool = False,
    **options: Unpack[DistancesOptions],
) -> dict[str, Any]:
    """Write the table of `distances` a block at a time, so that it may be larger than memory.

    Parameters
    ----------
    path : path
        A CSV, TSV or Parquet file, which appears whole or not at all.
    points, network
        As for `distances`.
    verbatim : bool
        Write ids as they came, even if a spreadsheet would run them as formulas.

    Returns
    -------
    dict
        A summary, as ``netclust distances --json`` prints it.

    Examples
    --------
    >>> nc.save_distances("nearest.csv", "town.ncs", rows=[0, 1], k=3)["n_pairs"]
    6
    """
    given, own = TaskInputs.beside(DistancesTask, points, network, options)
    asked = Asked(**own)
    formats.extension(path, TABLES)
    read = [*given.files, *([Path(asked.to)] if isinstance(asked.to, str | Path) else [])]
    if Path(path).exists() and any(each.exists() and each.samefile(path) for each in read):
        raise OutputError(f"Cannot write {path}: it is an input. Choose another name.")
    with _opened(given, asked) as table, closing(table.chunks()) as frames:
        # The first is empty, and would leave Arrow to guess the types of the ids.
        empty = next(frames)
        chunks = (Chunk(frame, None) for frame in chain([next(frames, empty)], frames))
        layer = Layer("distances", 0, chunks, None, None)
        notes = formats.save_table(path, lambda *_: [layer], verbatim)
        summary = _summary(table, asked)
    return summary | {"notes": summary["notes"] | notes}


@contextmanager
def _opened(given: TaskInputs, asked: Asked) -> Iterator[PairTable]:
    asked.check()
    if not given.has_network:
        raise ParameterError("Distances are measured along a network. Give one with `network=`.")
    if len(given.request.weights) > 1:
        raise ParameterError("A table has one weight. Make a table for each.")
    given.check_scheduler(asked.scheduler)
    given.prefer(STREET)
    with given.opened() as sources, sources[""].opened() as store:
        yield PairTable(store, asked)


def _summary(table: PairTable, asked: Asked) -> dict[str, Any]:
    firsts, source, others = table.firsts, table.firsts.source, table.seconds.source
    return {
        "n_pairs": table.n_pairs,
        "n_rows": len(firsts.rows),
        "n_others": len(table.seconds.rows),
        "k": asked.k,
        "max_distance": None if asked.max_distance is None else table.limit,
        "direction": table.direction if table.has_directions else None,
        "network_type": source.network_type,
        "unit": source.unit,
        "mean": table.total / table.n_joined if table.n_joined else None,
        "longest": table.longest if table.n_joined else None,
        "n_pairs_without_path": table.n_pairs - table.n_joined,
        "n_rows_alone": len(firsts.placed) - table.n_served,
        "unplaced": firsts.placement.unplaced(),
        "others_unplaced": table.seconds.placement.unplaced(),
        "snapping": snap_report.summary(source),
        "others_snapping": None if others is source else snap_report.summary(others),
        "gaps_counted": asked.count_gaps,
        "notes": dict(source.notes),
    }


def in_words(summary: Mapping[str, Any]) -> list[str]:
    def length(value: float) -> str:
        return format_roughly(value, summary["unit"])

    limit = summary["max_distance"]
    within = "" if limit is None else f"within {format_distance(limit, summary['unit'])}"
    nearest = "" if summary["k"] is None else f"the {summary['k']:,} nearest"
    rows, others = (text.counted(summary[f"n_{noun}s"], noun) for noun in ("row", "other"))
    lines = [
        f"{text.counted(summary['n_pairs'], 'distance')} between {rows} and {others} "
        f"({f'{nearest} {within}'.strip() or 'all pairs'}; "
        f"{wording.measure(True, summary['network_type'])})"
    ]
    if summary["direction"] is not None:
        lines.append(text.item("direction", _TRIPS[summary["direction"]]))
    if summary["mean"] is not None:
        spread = f"mean {length(summary['mean'])}, longest {length(summary['longest'])}"
        lines.append(text.item("distances", spread))
    if count := summary["n_pairs_without_path"]:
        lines.append(text.item("no path", f"{text.counted(count, 'pair')}, written as inf"))
    elif count := summary["n_rows_alone"]:
        alone = f"{text.counted(count, 'row')} with no path to another point {within}"
        lines.append(text.item("left out", alone.strip()))
    if summary["gaps_counted"]:
        lines.append(text.item("gaps", "counted: each trip goes to the street and from it"))
    lines += wording.placing(summary) + wording.snapped(summary["others_snapping"], "others moved")
    return lines + text.notable(summary["notes"])

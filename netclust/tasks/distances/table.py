"""Tables of distances, from files or frames: in memory, or streamed to a file.

Trips run from the *firsts*, which are rows of the points, to the *seconds*, which are the other
points. A *gap* is the straight way between a point and the position that it was snapped to.

A *source* is the rows with their positions on the network, and a row is *placed* if it has one. A
*layer* is a table to write, in chunks. A `PairTable` measures the pairs and keeps their totals:
`n_joined` counts the pairs that have a path, and `n_served` the firsts that have any.
"""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import Any, Unpack

import numpy as np
import pandas as pd

from netclust import notes
from netclust.building.placing import STREET
from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.options.declaring import filled, takes
from netclust.output import formats, text
from netclust.output.writers.layer import Chunk, Layer, Style
from netclust.readers.files import FilePath
from netclust.readers.network.reading import NetworkSource
from netclust.tasks import snap_report
from netclust.tasks.account import Account, merged
from netclust.tasks.distances import wording
from netclust.tasks.distances.declaration import DISTANCES, ENDINGS, DistancesOptions, DistancesTask
from netclust.tasks.distances.pairs import Asked, PairTable
from netclust.tasks.outputs import REPORT
from netclust.tasks.result import Result
from netclust.tasks.task import Analysis, running
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust.traversal import directions

# How many of the longest trips are kept for the report.
_TRIPS_KEPT = 20


class DistanceTable(Result[dict[str, Any]]):
    """A table of distances. It may be larger than memory, so it is measured as it is written."""

    _LAYERS = ("distances",)

    def __init__(self, source: Source, asked: Asked) -> None:
        super().__init__(source)
        self._asked = asked
        #: The pairs and their totals, once all of them have been measured.
        self._measured: PairTable | None = None
        #: The table's rows that have the longest trips, among those measured so far.
        self._longest = pd.DataFrame()

    def _blocks(self) -> Iterator[pd.DataFrame]:
        """Measure the table, and yield it a block at a time. The first block is empty."""
        with self._source.opened() as store:
            pairs = PairTable(store, self._asked)
            self._longest = pd.DataFrame()
            with closing(pairs.chunks()) as blocks:
                for block in blocks:
                    self._longest = _with_longest(self._longest, block)
                    yield block
        self._measured = pairs

    def _pairs(self) -> PairTable:
        """Return the pairs with their totals, measuring them if nothing has yet."""
        if self._measured is None:
            with self._listening():  # which adds any notes to this result's messages
                for _ in self._blocks():
                    pass
        assert self._measured is not None
        return self._measured

    def frame(self) -> pd.DataFrame:
        """Return the whole table. It comes with no summary, so it warns of rows that it lacks."""
        whole = pd.concat(self._blocks(), ignore_index=True)
        pairs = self._pairs()
        n_lost = len(pairs.firsts.rows) - len(pairs.firsts.placed)
        # A complete table lists every pair, and so has such rows too, at infinity.
        if n_lost and not pairs.is_complete:
            words = f"The table lacks {text.counted(n_lost, 'row')} with no place on the network."
            notes.tell(notes.Note("table-lacks-rows", notes.Level.WARNING, words))
        return whole

    def _layer(self, name: str, style: Style) -> Layer:
        """Return the table as a layer whose chunks are measured as the writer asks for them."""
        blocks = self._blocks()
        # The first block is empty, and Arrow could not tell the types of the ids from it. So it is
        # written only if there is no other, to give the file its columns.
        empty = next(blocks)
        first = next(blocks, empty)
        chunks = (Chunk(block, shapes=None) for block in chain([first], blocks))
        # The number of rows is not known until they have all been measured.
        return Layer(name, n_rows=0, chunks=chunks, kind=None, crs=None)

    def _summarise(self) -> dict[str, Any]:
        """Return the table's counts and totals, measuring it first if that has not been done.

        `k` is how many nearest each row keeps. "unplaced" counts the rows off the network by
        reason, and "snapping" says how far the rest were moved. The direction is None if the
        network has no one-way streets, and the others' snapping is None if they are rows of the
        same source.
        """
        table = self._pairs()
        asked = self._asked
        firsts = table.firsts
        source = firsts.source
        others = table.seconds.source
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
        }

    def _account(self, summary: dict[str, Any]) -> Account:
        """Put the summary in words: a headline, and a line for each detail that applies."""
        return wording.account(summary)

    def _reporter(self, summary: dict[str, Any]) -> wording.DistancesReporter:
        """Return what writes the report. Making the summary has measured the table."""
        return wording.DistancesReporter(self._source, summary, self._longest)


def _with_longest(longest: pd.DataFrame, block: pd.DataFrame) -> pd.DataFrame:
    """Return the longest trips among those kept so far and a block's. The earlier win a tie."""
    least = longest["distance"].min() if len(longest) == _TRIPS_KEPT else -np.inf
    # Once the list is full, nearly every row fails this quick test. Infinity means no path.
    longer = block[(block["distance"] > least) & (block["distance"] < np.inf)]
    if longer.empty:
        return longest
    both = pd.concat([longest, longer], ignore_index=True) if len(longest) else longer
    return both.nlargest(_TRIPS_KEPT, "distance").reset_index(drop=True)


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
    with running(DISTANCES, points, network, options) as table:
        return table.frame()


@takes(DistancesOptions)
def save_distances(
    path: FilePath,
    points: PointSource,
    network: "NetworkSource | None" = None,
    *,
    verbatim: bool = False,
    report: FilePath | None = None,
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
    report : path, optional
        Write a report too, as one .html page.

    Returns
    -------
    dict
        A summary, as ``netclust distances --json`` prints it.

    Examples
    --------
    >>> nc.save_distances("nearest.csv", "town.ncs", rows=[0, 1], k=3)["n_pairs"]
    6
    """
    # A file with a wrong ending is refused before any work.
    formats.extension(path, ENDINGS)
    if report is not None:
        formats.extension(report, REPORT.endings)
    with running(DISTANCES, points, network, options) as table:
        changed = table.save(path, verbatim=verbatim)
        if report is not None:
            table.save_report(report)
        summary: dict[str, Any] = table.summary()
    # `changed` counts what the writer had to alter, such as ids that look like formulas.
    summary["notes"] |= changed
    summary["messages"] = merged(summary["messages"], notes.messages(changed))
    return summary


def from_flags(options: dict[str, Any]) -> None:
    """Turn the command's flag `directed` into the direction that it stands for."""
    if options.pop("directed", False):
        if "direction" in options:
            raise ParameterError(
                "`directed=True` is the same as `direction='to'`. Give only one of them."
            )
        options["direction"] = directions.TO


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Check which pairs are asked for, and return the analysis that makes their table."""
    # `filled` gives each of the task's own options its default, unless the user gave a value.
    asked = Asked(**filled(DistancesTask, options))
    asked.check()
    if not inputs.has_network:
        raise ParameterError("Distances are measured along a network. Give one with `network=`.")
    # A weight is a way to cost the edges, such as by length or by the time at some hour.
    if len(inputs.weight_names) > 1:
        raise ParameterError("A table has one weight. Make a table for each.")
    inputs.check_scheduler(asked.scheduler)  # refuses a Dask cluster unless the input is a store
    inputs.prefer(snap_to=STREET)  # a street rather than a motorway, a ramp, a bridge or a tunnel
    return Analysis(lambda source: DistanceTable(source, asked))

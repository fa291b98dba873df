"""Reading the user's transitions, which are the edges that join two networks.

They are given as a table of node ids or as places. `writing` has the encoding and the decimal mark
that the user stated. Its `table` reads a file by them, and `marked` gives a table that mark.

`Table.find` returns the column that has the first of some names, or None, and `Table.column` raises
an error that blames an option instead. `checks.first` gives the index of the first true flag, or
None.
"""

import os
from typing import Any

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import checks, geodesy, units
from netclust.readers import files
from netclust.readers.gis import layers
from netclust.readers.network import texts
from netclust.readers.points import read_points
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats


def plain_table(transitions: Any, writing: texts.TextConventions) -> Table | None:
    """Return the transitions if they are a plain table, which may hold node ids, or else None."""
    if isinstance(transitions, str | os.PathLike):
        # A GIS layer holds places. It may be a folder, so one is accepted here.
        path = files.existing(transitions, folder=True)
        return None if layers.is_layer(path) else writing.table(path)
    if type(transitions) is not pd.DataFrame:  # a GeoDataFrame, its subclass, holds places
        return None
    if len(transitions) == 0:
        raise InputError("The table of transitions has no rows. Give at least one.")
    return writing.marked(Table(transitions, "the transitions"))


def places(
    transitions: Any, crs: str | None, writing: texts.TextConventions, decimal: str | None
) -> tuple[Table, Floats]:
    """Read transitions as points, and return their columns and their coordinates in this CRS.

    `transitions` is any source of points, such as a path or an array. `decimal` is the decimal mark
    for their coordinates, or None to work it out. If either the points or the network has no CRS,
    the coordinates stay as they are. A point without coordinates is refused.
    """
    is_file = isinstance(transitions, str | os.PathLike)
    encoding = writing.encoding_of(files.existing(transitions, folder=True)) if is_file else None
    points = read_points(transitions, encoding=encoding, decimal=decimal)
    frame = pd.DataFrame(index=range(len(points))) if points.table is None else points.table
    table = writing.marked(Table(frame, points.source, notes=points.notes))
    if points.xy is None:
        raise InputError(f"{points.source} must have coordinates, or the columns from and to.")
    xy = geodesy.transform(points.xy, points.crs, crs)
    if (row := checks.first(~np.isfinite(xy.sum(axis=1)))) is not None:
        raise InputError(f"{table.where(row)} has no coordinates. Mend or remove that transition.")
    return table, xy


def costs(table: Table, cost: float | str | None, unit: str, gaps: Floats | None) -> Floats:
    """Return each transition's cost: as stated, from a column, or else the gap that it spans.

    `table` has a row for each transition. `cost` is the user's option: one amount for all, the name
    of a column, or None to look for a usual one. `unit` is that of the networks' weights, to which
    an amount such as "2min" is converted. `gaps` has the straight distance between each
    transition's two nodes, if that is known. It can stand for a cost only where the weights are
    metres. A cost must be finite and not negative.
    """
    if cost is None:
        column = table.find("cost", "weight")
    elif isinstance(cost, str) and (cost in table.frame or cost.lstrip()[:1].isalpha()):
        # Text that begins with a letter cannot be an amount such as "2min", so it names a column.
        column = table.column(cost, "`transition_cost=`")
    else:
        return checks.weights("cost", np.full(len(table), units.distance("cost", cost, unit)))
    if column is None:
        if unit != units.METRES or gaps is None:
            raise InputError(
                f"{table.source} has no column 'cost'. Add one, or give one cost for all with "
                "`transition_cost=`."
            )
        return gaps
    stated = table.numbers(column)
    if (row := checks.first(~(np.isfinite(stated) & (stated >= 0)))) is not None:
        raise InputError(
            f"{table.where(row)} has the cost {stated[row]:g}, which must be finite and not "
            "negative. Mend or remove that row."
        )
    return stated

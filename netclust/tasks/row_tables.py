"""The input rows with their clusters, a chunk at a time."""

import re
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.fit_data.sources import Source
from netclust.model import geodesy
from netclust.model.points import STATUSES, Placement
from netclust.output import text
from netclust.output.writers.layer import Chunk, Layer, Style
from netclust_storage.compiling import Flags, Floats, Ints

#: The style of a table that is returned, and not written.
IN_MEMORY = Style(has_shapes=True, has_types=True)
# Writers make several copies of what they get, so they get less than one of the store's chunks.
_BATCH = 1 << 17
# Neither admits 007, nor an id with more digits than its type would keep.
_INTEGER = r"^(|0|-?[1-9]\d{0,17})$"
_REAL = r"^(|-?((0|[1-9]\d{0,14})(\.\d+)?|\.\d+)([eE][-+]\d{1,2})?)$"
_NUMBER_IN_TEXT = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")


def layer(
    source: Source,
    labels: Ints | None,
    style: Style,
    extra: Mapping[str, Any] | None = None,
    reasons: Mapping[str, Flags] | None = None,
    *,
    status: Any = None,
) -> Layer:
    """The input's columns, then `cluster`, `status`, `snap_distance` and the `extra` ones.

    With no `labels` there is no `cluster`, and the status says only whether a row was placed.
    A `status` for each row takes the place of either.
    """
    points, placement = next(source.chunks())
    # Positions on edges get coordinates only where shapes need them: it takes the whole network.
    xy = source.xy_of(points, placement) if style.has_shapes else points.xy
    is_flat = xy is not None and xy.shape[1] == 2
    has_place = points.xy is None or _holds_coordinates(points.table, points.xy)
    has_shapes = style.has_shapes and is_flat
    axes = axis_names(source.crs) if is_flat and not has_shapes and not has_place else ()
    # Text coordinates mean a text file, in which nothing said which columns are numbers.
    is_untyped = (
        has_place and points.table is not None and all(map(_is_text, _columns(points.table)))
    )
    types = _numeric_columns(source) if style.has_types and is_untyped else {}

    given = () if points.table is None else points.table.columns
    taken = {str(name).casefold() for name in given}
    on_edges = ("edge", "offset") if points.xy is None and points.table is None else ()
    ours = [
        *axes,
        *on_edges,
        *["cluster"] * (labels is not None),
        "status",
        *["snap_distance"] * source.has_network,
        *(extra or ()),
    ]
    names = {name: text.free_name(name, taken) for name in ours}
    notes = {
        f"column written as {free}, as the input has its own {name}": 1
        for name, free in names.items()
        if free != name
    }

    def chunks() -> Iterator[Chunk]:
        start = 0
        for points, placement in source.chunks():
            part = slice(start, start + len(placement.edge))
            frame = _input_columns(points.table, part, types)
            xy = source.xy_of(points, placement) if has_shapes or axes else None
            own = None if labels is None else np.asarray(labels[part])
            added = {
                **(dict(zip(axes, xy.T, strict=True)) if axes and xy is not None else {}),
                "edge": placement.edge,
                "offset": placement.offset,
                "cluster": own,
                "status": statuses(
                    own, placement, {why: rows[part] for why, rows in (reasons or {}).items()}
                ),
                "snap_distance": placement.snap_distance,
                **{name: values[part] for name, values in (extra or {}).items()},
            }
            if status is not None:
                added["status"] = pd.array(status[part], pd.StringDtype("pyarrow"))
            frame = frame.assign(**{free: added[name] for name, free in names.items()})
            for first in range(0, len(frame), _BATCH):
                batch = slice(first, first + _BATCH)
                yield Chunk(frame.iloc[batch], xy[batch] if has_shapes and xy is not None else None)
            start = part.stop

    kind = "Point" if has_shapes else None
    return Layer("points", source.n_rows, chunks(), kind, source.crs, notes, names)


def axis_names(crs: str | None) -> tuple[str, ...]:
    return ("lon", "lat") if geodesy.is_geographic(crs) else ("x", "y")


def statuses(labels: Ints | None, placement: Placement, reasons: Mapping[str, Flags]) -> Any:
    """`reasons` are the method's own, for rows that it could not cluster."""
    cases = [*reasons.items(), *((why, placement.edge == code) for code, why in STATUSES.items())]
    codes = np.where(placement.edge >= 0 if labels is None else labels >= 0, 0, 1)
    for code, (_, rows) in enumerate(cases, 2):
        codes[rows] = code
    usual = "placed" if labels is None else "clustered"
    names = pa.array([usual, "noise", *(why for why, _ in cases)])
    return pd.array(names.take(codes), pd.StringDtype("pyarrow"))


def _input_columns(table: pd.DataFrame | None, part: slice, types: Mapping[Hashable, Any]) -> Any:
    index = pd.RangeIndex(part.start, part.stop)
    if table is None or table.shape[1] == 0:
        return pd.DataFrame({"row": index}, index)
    frame = table.set_axis(index)
    for name, dtype in types.items():
        frame[name] = frame[name].mask(frame[name] == "").astype(dtype)
    return frame


def _columns(table: pd.DataFrame | None) -> list[pd.Series]:
    return [] if table is None else [column for _, column in table.items()]


def _is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.StringDtype)


def _holds_coordinates(table: pd.DataFrame | None, xy: Floats) -> bool:
    """Whether the table says where its rows are. That of a GIS layer does not."""
    if table is None:
        return False
    if xy.shape[1] != 2:
        return True
    for row in np.flatnonzero(~np.isnan(xy[:, 0]))[:5]:
        numerals = _NUMBER_IN_TEXT.findall(" ".join(map(str, table.iloc[row])))
        # In a cell such as "35.9,14.5" the comma is no decimal mark, but then points are.
        numbers = np.array([float(numeral.replace(",", ".")) for numeral in numerals])
        if not np.isclose(numbers[:, None], xy[row], rtol=1e-7, atol=0).any(axis=0).all():
            return False
    return True


def _numeric_columns(source: Source) -> dict[Hashable, Any]:
    """The text columns that hold nothing but plain numbers and blanks, and their types."""
    fitting: dict[Hashable, list[str]] = {}
    filled = set()
    for points, _ in source.chunks():
        for column in _columns(points.table):
            patterns = fitting.setdefault(column.name, [_INTEGER, _REAL])
            if patterns:
                cells = pc.fill_null(pa.array(column), "")
                patterns[:] = [p for p in patterns if pc.all(_matching(cells, p)).as_py()]
                if pc.any(pc.not_equal(cells, "")).as_py():
                    filled.add(column.name)
    return {
        name: pd.Int64Dtype() if patterns[0] == _INTEGER else np.float64
        for name, patterns in fitting.items()
        if patterns and name in filled
    }


def _matching(cells: Any, pattern: str) -> Any:
    return pc.match_substring_regex(cells, pattern)


def in_memory(source: Source, layer: Layer) -> pd.DataFrame:
    """The whole table, with the index of the frame that its rows came from."""
    table, index = layer.whole(), source.index()
    if index is not None:
        # A named index is among the columns too, and pandas would find the name ambiguous.
        table.index = index.set_names([None] * index.nlevels)
    return table

"""A ranking as a map, and as the styles of a GIS's layers.

A *corridor* is a listed run of street, made of short *segments*. Its *rate* is what it expects for
its length, and the *breaks* are the rates at which its colour changes. A map's *subject* is the
plain arrays that it shows, and a *place* is a junction that it marks. A *symbol* says how a GIS
draws the rows that meet a condition, in which {0} stands for the column.

`found.tables.corridors` has a `table` in order of rank, the corridors' `segments`, and in `owners`
the row of the table for each of those. The tables' rates are per km if the streets are *metric*,
which means that their lengths are known in metres. `is_selection` tells a map or a symbol that
every row was chosen, so that one under the first break is still coloured.
"""

import string
from dataclasses import replace

import pandas as pd
import shapely

from netclust import phrasing
from netclust.forecast.methods import METHODS
from netclust.output import text
from netclust.output.pictures import colours, places, symbols
from netclust.output.pictures.heat import Heat, class_breaks
from netclust.output.writers.layer import Symbol
from netclust.tasks import street_maps
from netclust.tasks.labelling.wording import estimate
from netclust.tasks.rank import naming, wording
from netclust.tasks.rank.analysis import Screening
from netclust.tasks.result import records
from netclust.tasks.row_wording import only_targets
from netclust_storage.compiling import Floats

# How many junctions a map marks, and how many of those get a letter.
_JUNCTIONS_MARKED = 20
_JUNCTIONS_LETTERED = 5
# The map's darkest colour begins at this quantile of the corridors' rates, so that one extreme
# corridor does not leave all the others pale.
_DARKEST = 0.97
# In millimetres, in a GIS: the dots of the first ten junctions, and of the next forty.
_FIRST_JUNCTION_DOT = 3.0
_NEXT_JUNCTION_DOT = 1.8
# In millimetres: the line of a segment.
_SEGMENT_WIDTH = 0.2
# In millimetres: the user's own points and lines, in a corridor and elsewhere.
_POINT_SIZES = (1.6, 1.0)
_LINE_WIDTHS = (0.8, 0.2)


def junction_letter(rank: int) -> str:
    """Return the letter by which a map knows a junction, or "" if it is too far down the list."""
    return string.ascii_uppercase[rank - 1] if rank <= _JUNCTIONS_LETTERED else ""


def _unit_factor(found: Screening) -> float:
    """Return what turns a rate in the tables into one in the unit that the user reads."""
    return phrasing.km_per_long_unit() if found.layout.streets.is_metric else 1.0


def _rates(found: Screening) -> "pd.Series[float]":
    """Return the rate of each segment that is in a corridor, which is that of its corridor."""
    corridors = found.tables.corridors
    rates = corridors.table[found.tables.rate_name].to_numpy()[corridors.owners]
    return pd.Series(rates * _unit_factor(found), corridors.segments)


def _colour_scale(found: Screening) -> tuple[Floats, str]:
    """Return the breaks, and their unit."""
    rates = _rates(found)
    # With no corridor there is nothing to colour, and any span will do.
    span = (rates.min(), rates.quantile(_DARKEST)) if len(rates) else (1.0, 1.0)
    per_length = phrasing.long_unit() if found.layout.streets.is_metric else "unit of length"
    per_period = "a year" if found.study.is_dated else "a period"
    expected = "weight expected" if found.study.is_weighted else "expected"
    # Every second break gives three colours, which is as many as thin lines can be told by.
    return class_breaks(*span)[::2], f"{expected} {per_period} per {per_length}"


def symbols_of(found: Screening, layer: str) -> list[Symbol]:
    """Return how a GIS should draw the table with this name.

    A `Symbol` takes its words in the legend, a column, a condition on that, a colour and a size in
    millimetres. A higher `level` is drawn on top, and a `caption` is an expression for the text
    beside a row. Any layer not named here is the corridors, which are coloured by their rates.
    """
    if layer == "junctions":
        first = "{0} >= 1 AND {0} <= 10"
        following = "{0} >= 11 AND {0} <= 50"
        # In QGIS's expressions, char(65) is "A".
        letter = f"CASE WHEN {{0}} <= {_JUNCTIONS_LETTERED} THEN char(64 + {{0}}) END"
        return [
            Symbol(
                "Junctions 1 to 10", "rank", first, colours.INK, _FIRST_JUNCTION_DOT, caption=letter
            ),
            Symbol("Junctions 11 to 50", "rank", following, colours.QUIET_INK, _NEXT_JUNCTION_DOT),
        ]
    if layer == "segments":
        return [Symbol("Streets", "edge", "TRUE", colours.ROAD, _SEGMENT_WIDTH)]
    if layer in ("points", "lines"):
        listed, others = _POINT_SIZES if layer == "points" else _LINE_WIDTHS
        return [
            Symbol("In a corridor", "corridor", "{0} IS NOT NULL", colours.INK, listed, level=1),
            Symbol("Elsewhere", "corridor", "{0} IS NULL", colours.ROAD, others),
        ]
    breaks, unit = _colour_scale(found)
    return symbols.of_rates(
        found.tables.rate_name, breaks, unit, is_selection=True, factor=_unit_factor(found)
    )


def subject(found: Screening, junction_xy: Floats | None) -> tuple[Heat, pd.DataFrame]:
    """Return the map's corridors, junctions and words, and a tooltip's values for each segment.

    `junction_xy` has the junctions' coordinates in order of rank, in the CRS of the points.
    """
    source, corridors = found.study.source, found.tables.corridors
    street_maps.check_drawable(source, has_events=len(corridors.table) > 0)
    assert junction_xy is not None  # or the network would have no coordinates, and be refused
    # The map's key lists the first corridors, each with its forecast and its name.
    captions = [
        street_maps.Caption(_forecast(found, row["expected"]), naming.as_shown(row["name"]))
        for row in records(corridors.table[: street_maps.MOST_LISTED])
    ]
    byline = wording.subject(found)  # here that means what is ranked by, such as "crashes"
    if found.study.period is not None:
        byline += f", {found.study.period.in_words()}"
    if only := only_targets(found.study.target_words):
        byline += f"; {only}"
    breaks, unit = _colour_scale(found)
    words = street_maps.MapWords(
        headline=f"The worst {text.percent(found.extent.share)} of the streets, by the "
        f"{phrasing.events()} to expect",
        byline=f"{byline}; by {METHODS[found.method].words}",
        unit=unit,
        noun="Corridor",
    )
    shown, tooltips = street_maps.coloured_streets(
        source,
        found.layout.segments,
        _rates(found),
        breaks,
        corridors,
        captions,
        words,
        is_selection=True,
    )
    return replace(shown, places=_junctions(found, junction_xy)), tooltips


def _junctions(found: Screening, xy: Floats) -> places.MarkedPlaces | None:
    """Return the first junctions as places to mark, or None if the network has no junction.

    `xy` has all the junctions' coordinates in order of rank. A place's `tag` is its letter on the
    map, and its `finding` is its forecast in words. All are of one kind, which has one colour and
    one entry in the key.
    """
    first = records(found.tables.junctions[:_JUNCTIONS_MARKED])
    if not first:
        return None
    members = [
        places.Place(
            shape=shapely.Point(position),
            tag=junction_letter(row["rank"]),
            name=row["name"],
            finding=_forecast(found, row["expected"]),
        )
        for row, position in zip(first, xy[: len(first)], strict=True)
    ]
    words = "The worst junction" if len(first) == 1 else f"The worst {len(first)} junctions"
    return places.MarkedPlaces(
        noun="Junction", kinds=[places.PlaceKind(words, places.BLUE)], members=members
    )


def _forecast(found: Screening, expected: float) -> str:
    """Write what a corridor or a junction expects, briefly enough for a map's key."""
    figure = estimate(expected)
    return f"{figure} a year" if found.study.is_dated else f"{figure} expected"

"""From rates on the segments to the plain arrays that a map of coloured streets takes.

A *segment* is one of the short equal parts of an edge. A *group* of them is a density's stretch or
a ranking's corridor. A source's *ruler* finds coordinates along edges, and is None if the network
has none.

A *source* is the analysed rows with the network under them. A *rate* is the value that colours a
segment, such as its events per km.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust.output import text
from netclust.output.geometry import Plane
from netclust.output.pictures import amounts
from netclust.output.pictures.heat import Heat
from netclust.output.pictures.places import MarkedPlaces
from netclust.streets.segments import Segments
from netclust.tasks.street_layers import SegmentGroups
from netclust_storage.compiling import Floats, Ints

#: How many stretches or corridors a map can list and select.
MOST_LISTED = 500


class Caption(NamedTuple):
    """What a map's list says of one stretch or corridor."""

    finding: str
    street: str


class MapWords(NamedTuple):
    """The words round a map."""

    headline: str
    byline: str
    #: The unit of the rates, and what a group of segments is called.
    unit: str
    noun: str


def check_drawable(source: Source, *, has_events: bool = True) -> None:
    """Refuse to map a network that has no coordinates, or no events on a street of some length."""
    if source.ruler is None or not has_events:
        lack = "coordinates" if source.ruler is None else "length where the points are"
        raise InputError(
            f"The network of {source.name} has no {lack}, so there is nothing to draw. Give its "
            "nodes with `nodes=`, or write a table."
        )


def coloured_streets(
    source: Source,
    segments: Segments,
    rates: "pd.Series[float]",
    breaks: Floats,
    found: SegmentGroups,
    captions: list[Caption],
    words: MapWords,
    *,
    is_selection: bool = False,
) -> tuple[Heat, pd.DataFrame]:
    """Return the arrays that the map is drawn from, and each coloured segment's tooltip values.

    `rates` has the numbers of the segments to colour as its index, and `breaks` are the ascending
    rates at which each colour begins. `found` has the groups in order of rank, and for each of
    their `segments` the row of its group in `owners`. `captions` are for the first few groups.
    `is_selection` says that the segments were chosen, and are not simply those above the first
    break.
    """
    rates = rates.sort_values(kind="stable")  # the darkest are drawn last
    which: Ints = rates.index.to_numpy()
    # A segment's label is its group's rank from 1, or -1 if it has no group with a caption.
    ranks = pd.Series(found.owners + 1, found.segments).reindex(which)
    labels = ranks.where(ranks <= len(captions), -1).to_numpy(np.int64)
    edge, start, end = segments.spans(which)  # the ends are shares of the edge, from 0 to 1
    middles = segments.streets.positions(edge, (start + end) / 2)
    xy = geodesy.transform(middles, source.network_crs, source.crs)
    subject = Heat(
        xy=xy,
        crs=source.crs,
        plane=Plane.around(xy, source.crs),
        labels=labels,
        # `sizes` and `captions` are indexed by label. No segment has the label 0, so its entry is
        # empty. Adding 1 lets the label -1 be counted, and the slice then drops that count.
        sizes=np.bincount(labels + 1, minlength=len(captions) + 2)[1:],
        captions=["", *(caption.finding for caption in captions)],
        numbers=np.arange(len(captions) + 1),
        roads=segments.streets.network.lines(),
        road_names=segments.streets.names,
        streets=segments.lines(which),
        # A `Heat` takes each segment's class of colour, from 0 for the lowest, as its owner.
        owners=np.searchsorted(breaks[1:], rates, "right"),
        network_crs=source.network_crs,
        names={rank: caption.street for rank, caption in enumerate(captions, 1)},
        byline=_whole_byline(source, words.byline),
        unplaced=source.unplaced(),
        credit=source.credit,
        breaks=breaks,
        unit=words.unit,
        headline=words.headline,
        noun=words.noun,
        is_selection=is_selection,
    )
    # A tooltip has the street's name if there is one, the rate to three digits, and the rank.
    tooltips = segments.table(which).filter(["name"]).rename(columns={"name": "Street"})
    tooltips[text.capitalised(words.unit)] = amounts.column(rates.to_numpy())
    tooltips[words.noun] = ranks.to_numpy(float)
    return subject, tooltips


def marked_places(
    source: Source, places: MarkedPlaces, *, headline: str, byline: str
) -> tuple[Heat, pd.DataFrame]:
    """Return what `coloured_streets` does, for a map of some places on plain streets."""
    import shapely

    check_drawable(source)
    vertices = shapely.get_coordinates([place.shape for place in places.members])
    nothing = np.zeros(0, np.int64)
    subject = Heat(
        xy=np.zeros((0, 2)),
        crs=source.crs,
        plane=Plane.around(vertices, source.crs),
        labels=nothing,
        sizes=nothing,
        numbers=nothing,
        captions=[],
        roads=source.streets.network.lines(),
        road_names=source.streets.names,
        streets=Lines(np.zeros((0, 2)), starts=np.zeros(1, np.int64)),
        owners=nothing,
        network_crs=source.network_crs,
        places=places,
        names={},
        byline=_whole_byline(source, byline),
        unplaced=source.unplaced(),
        credit=source.credit,
        breaks=np.ones(1),  # a scale needs one break, though no street is coloured by it
        unit="",
        headline=headline,
        noun=places.noun,
        is_selection=True,
    )
    return subject, pd.DataFrame()


def _whole_byline(source: Source, byline: str) -> str:
    """Begin the line under the title with a capital, and add how the rows were chosen."""
    return "; ".join([text.capitalised(byline), *source.selection_words])

"""Corridors and junctions, called what people would call them.

A corridor is "Main St, from 1st Ave to 5th Ave", and a junction "Main St & 1st Ave". Where the
streets have no names, a place is given by its latitude and longitude, which any web map finds.

A *route* is a street as one line, and a *corridor* is a chosen part of one. A route is a row of
*sections*, each of which has one short *segment* of an edge as its *spine*. A *station* is a
distance in metres along all the routes, laid end to end. A *corner* is a place where edges meet,
and its *arms* are their ends, numbered ``2 * edge`` and ``2 * edge + 1``. A *junction* is the
corners of one crossing. A street's name goes by its number, which is -1 if it has none.

`routes.station` has where each section begins, and one more value for where the last ends.
`routes.section` is each segment's section. `streets.names.number` is the number of each edge's
name, and `streets.names.names` is the text of each number.
"""

import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.forecast.layout import Layout
from netclust.model import geodesy
from netclust_storage.compiling import Flags, Floats, Ints

# In metres: a corridor that ends this near a cross street ends at it.
_AT_CROSS_STREET = 50.0
# How many streets a corridor or a junction is named after, at most.
_MOST_NAMES = 3
# A corridor is named after a street only if that has this share of its main street's length in it.
_MINOR_NAME = 0.2
# The quarters of the compass, anticlockwise from an angle of 0.
_COMPASS = ("east", "north", "west", "south")
#: The distance in a corridor's name, as `Namer._bearing` writes it.
_BEARING_METRES = re.compile(rf"\b([\d,]+) m(?= (?:from|(?:{'|'.join(_COMPASS)}) of) )")
# In feet: a distance in a name is rounded to this, as it is to ten in metres.
_FEET_STEP = 50


def as_shown(name: str) -> str:
    """Return a corridor's name for people to read, with its distances in feet if they asked so.

    The name in the tables stays metric, as all their values do.
    """

    def in_feet(metres: re.Match[str]) -> str:
        """Write one distance anew."""
        feet = float(metres[1].replace(",", "")) / phrasing.METRES_PER_FOOT
        return f"{_FEET_STEP * round(feet / _FEET_STEP):,} ft"

    return _BEARING_METRES.sub(in_feet, name) if phrasing.current().in_miles else name


# Streets whose expected events agree to this many decimals are tied.
_TIE_DECIMALS = 6


class _CrossStreets(NamedTuple):
    """Every named street that meets a route, in order along the routes."""

    route: Ints
    #: How far along the routes, laid end to end, it meets them. It is in metres.
    station: Floats
    name: Ints


def _main_names(names: Ints) -> list[int]:
    """Return the streets to name a corridor after, in order along it, given each section's.

    They are the `_MOST_NAMES` commonest, less any with under `_MINOR_NAME` of the sections that the
    commonest has. A `Counter` keeps its keys in the order in which they were first met.
    """
    n_sections = Counter(names[names >= 0].tolist())
    commonest = dict(n_sections.most_common(_MOST_NAMES))
    least = _MINOR_NAME * max(commonest.values(), default=0)
    return [name for name in n_sections if name in commonest and commonest[name] >= least]


class Namer:
    """Names the corridors and the junctions of one layout."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._streets = layout.streets
        self._routes = layout.routes
        self._names = layout.streets.names.names
        self._name_of_section = layout.streets.names.number[
            layout.segments.edge[layout.routes.spine]
        ]

    def corridors(self, is_chosen: Flags, least: float) -> tuple[Ints, list[str]]:
        """Return the corridor of each section of the routes, or -1; and each corridor's name.

        A run of chosen sections is one corridor, but is divided where its street changes its name,
        if both parts are at least `least` metres long.
        """
        station = self._routes.station
        run = self._routes.runs(is_chosen)
        corridor = np.full(len(run), -1)
        names: list[str] = []
        chosen = np.flatnonzero(is_chosen)
        # Take the sections of one run at a time. With none chosen, `split` gives one empty array.
        for sections in np.split(chosen, np.flatnonzero(np.diff(run[chosen])) + 1):
            if not len(sections):
                continue
            named = sections[self._name_of_section[sections] >= 0]
            # These are the sections whose name differs from the last named one's. Each is a place
            # to divide the run, and `first` is where the corridor in hand begins.
            name_changes = named[1:][np.diff(self._name_of_section[named]) != 0]
            first = sections[0]
            end = sections[-1] + 1
            for stop in [*name_changes, end]:
                shorter_part = min(station[stop] - station[first], station[end] - station[stop])
                if stop == end or shorter_part >= least:
                    corridor[first:stop] = len(names)
                    names.append(self.stretch(first, stop))
                    first = stop
        return corridor, names

    def stretch(self, first: int, stop: int) -> str:
        """Name the stretch of a route that is made of the sections from `first` up to `stop`.

        The name is its streets, then the cross street nearest each end. An end further than
        `_AT_CROSS_STREET` from that gets a bearing, and a route with no cross street gets the
        position of the stretch's middle.
        """
        routes = self._routes
        main = _main_names(self._name_of_section[first:stop])
        street = " / ".join(self._names[number] for number in main) or "Unnamed street"

        crossing = self._cross_streets
        route = routes.route[first]
        # The cross streets are sorted by route, so this route's are one slice. The stretch's own
        # streets meet its corners too, and are left out.
        on_route = slice(*np.searchsorted(crossing.route, [route, route + 1]))
        is_other_street = ~np.isin(crossing.name[on_route], main)
        stations = crossing.station[on_route][is_other_street]
        cross_names = crossing.name[on_route][is_other_street]
        if not len(cross_names):
            return f"{street}, {self._whereabouts(routes.spine[(first + stop) // 2])}"

        ends = []
        for section, station in (first, routes.station[first]), (stop - 1, routes.station[stop]):
            nearest = np.abs(stations - station).argmin()
            cross_street = self._names[cross_names[nearest]]
            gap = abs(stations[nearest] - station)
            if gap > _AT_CROSS_STREET:
                cross_street = f"{self._bearing(section, stations[nearest], gap)} {cross_street}"
            ends.append(cross_street)
        if ends[0] == ends[1]:
            return f"{street}, at {ends[0]}"
        return f"{street}, from {ends[0]} to {ends[1]}"

    def _bearing(self, section: int, station: float, gap: float) -> str:
        """Say how a section lies from a station of its route, as in "120 m north of".

        `gap` is the distance between the two in metres, and is written to the nearest ten.
        """
        routes, tips = self._routes, self._layout.segments.tips
        # Unless the lengths are known to be metres, no distance can be given.
        if not self._streets.is_metric:
            return "near"
        distance = f"{round(gap, -1):,.0f} m"
        if tips is None:  # the network has no coordinates, and so no compass
            return f"{distance} from"
        # The station is the middle of a section, so the search gives the section after that. A
        # station ahead is stepped back from, which keeps it on this route.
        section_at_station = int(np.searchsorted(routes.station, station))
        if station > routes.station[section]:
            section_at_station -= 1
        # `tips` has each segment's two ends as (east, north) in metres, so their mean is its
        # middle.
        there, here = tips[routes.spine[[section_at_station, section]]].mean(axis=1)
        east, north = here - there
        # This is the angle to the nearest quarter turn. `% 4` wraps a negative one into `_COMPASS`.
        quarter = round(np.nan_to_num(np.arctan2(north, east)) / (np.pi / 2))
        return f"{distance} {_COMPASS[quarter % 4]} of"

    @cached_property
    def _arms(self) -> pd.DataFrame:
        """The `corner` of every arm, its street's `name` or -1, and its `segment` at the corner."""
        ends = self._streets.ends  # the arms' numbers; `corners` has a row of two for each edge
        return pd.DataFrame(
            {
                "corner": self._streets.corners.ravel()[ends],
                "name": self._streets.names.number[ends // 2],
                "segment": self._layout.segments.at_ends(ends),
            }
        )

    @cached_property
    def _cross_streets(self) -> _CrossStreets:
        """The named streets at each route's corners, placed at the middle of the section there."""
        routes, arms = self._routes, self._arms
        names = arms.loc[arms["name"] >= 0, ["corner", "name"]].drop_duplicates()
        names = names.groupby("corner").head(2 * _MOST_NAMES)  # a hub would make too many pairs
        # Pair the section of each arm with every name at its corner. Sorting by section puts the
        # pairs in order along the routes, and sorting by name settles ties.
        sections = arms[["corner"]].assign(section=routes.section[arms["segment"]])
        met = sections.merge(names, on="corner").sort_values(["section", "name"])
        section = met["section"].to_numpy()
        middle = (routes.station[section] + routes.station[section + 1]) / 2
        return _CrossStreets(routes.route[section], middle, met["name"].to_numpy())

    def junctions(self, on_segments: Floats) -> list[str]:
        """Name every junction by its streets, first the one that expects most along its length.

        `on_segments` is the events that each segment expects. A tie goes to the lower name's
        number.
        """
        junctions = self._layout.junctions
        arms = self._arms.assign(junction=junctions.of_corner[self._arms["corner"]])
        arms = arms[arms["junction"] >= 0]  # a corner that is in no junction has -1
        name_of_segment = self._streets.names.number[self._layout.segments.edge]
        # Sum by name. Adding 1 puts the unnamed segments in bin 0, which is dropped.
        by_street = np.bincount(name_of_segment + 1, on_segments)[1:]

        named = arms[arms["name"] >= 0].drop_duplicates(["junction", "name"])
        named = named.assign(expected=by_street[named["name"]].round(_TIE_DECIMALS))
        named = named.sort_values(["expected", "name"], ascending=[False, True])
        streets: list[list[str]] = [[] for _ in range(junctions.count)]
        for junction, name in named[["junction", "name"]].to_numpy().tolist():
            streets[junction].append(self._names[name])

        # Any one of its arms' segments will do to say where a junction is.
        a_segment = arms.groupby("junction")["segment"].last().tolist()
        return [self._junction(own, at) for own, at in zip(streets, a_segment, strict=True)]

    def _junction(self, streets: list[str], segment: int) -> str:
        """Name a junction by its streets or, with fewer than two, by where `segment` is."""
        if len(streets) > 1:
            return " & ".join(streets[:_MOST_NAMES])
        return f"{streets[0] if streets else 'Junction'}, {self._whereabouts(segment)}"

    def _whereabouts(self, segment: int) -> str:
        """Say where a segment is, for want of cross streets."""
        if self._middles is None:
            return f"at edge {self._layout.segments.edge[segment]}"
        # Four decimals of a degree are about 10 m. With no CRS the scale is unknown, so significant
        # digits are used.
        digits = ".4f" if self._streets.crs else ".6g"
        return "near " + ", ".join(format(value, digits) for value in self._middles[segment])

    @cached_property
    def _middles(self) -> Floats | None:
        """The middle of every segment: as latitude and longitude, or as x and y with no CRS."""
        streets, segments = self._streets, self._layout.segments
        if streets.ruler is None:  # the network has no coordinates
            return None
        # `start` and `end` are shares of the edge, from 0 to 1.
        edge, start, end = segments.spans(np.arange(segments.count))
        xy = streets.positions(edge, (start + end) / 2)
        if streets.crs is None:
            return xy
        return geodesy.transform(xy, streets.crs, geodesy.LON_LAT)[:, ::-1]  # latitude first

"""Corridors and junctions, called what people would call them."""

from functools import cached_property

import numpy as np
import pandas as pd

from netclust.model import geodesy
from netclust.tasks.rank.junctions import Junctions
from netclust.tasks.rank.routes import Routes
from netclust_storage.compiling import Flags, Floats, Ints

# In metres: a corridor that ends this near a cross street ends at it.
_AT = 50.0
_MOST_NAMES = 3
_COMPASS = ("east", "north", "west", "south")


class Names:
    def __init__(self, routes: Routes) -> None:
        self._routes, self._pieces = routes, routes.pieces
        self._name = self._pieces.name[self._pieces.edge[routes.spine]]

    def corridors(self, chosen: Flags, least: float) -> tuple[Ints, list[str]]:
        """The corridor of each section, or -1; and the name of each.

        A run is divided where the street's name changes, if both parts are long enough.
        """
        station, run = self._routes.station, self._routes.runs(chosen)
        owner = np.full(len(run), -1)
        names: list[str] = []
        for sections in pd.Series(run).groupby(run).indices.values():
            if run[first := sections[0]] < 0:
                continue
            named, end = sections[self._name[sections] >= 0], sections[-1] + 1
            for stop in [*named[1:][np.diff(self._name[named]) != 0], end]:
                if stop == end or min(np.diff(station[[first, stop, end]])) >= least:
                    owner[first:stop] = len(names)
                    names.append(self._corridor(first, stop))
                    first = stop
        return owner, names

    def _corridor(self, first: int, stop: int) -> str:
        routes, words = self._routes, self._pieces.names
        own = pd.Series(self._name[first:stop]).value_counts(sort=False).drop(-1, errors="ignore")
        main = own.nlargest(_MOST_NAMES).index
        main = own.index[own.index.isin(main) & (own >= 0.2 * own.max())]
        street = " / ".join(words[each] for each in main)
        route, station, name = self._crossings
        span = slice(*np.searchsorted(route, [routes.route[first], routes.route[first] + 1]))
        is_other = ~np.isin(name[span], main)
        station, name = station[span][is_other], name[span][is_other]
        if not len(name):
            return (
                f"{street or 'Unnamed street'}, {self._around(routes.spine[(first + stop) // 2])}"
            )
        ends = []
        for section, at in (first, routes.station[first]), (stop - 1, routes.station[stop]):
            nearest = np.abs(station - at).argmin()
            cross, gap = words[name[nearest]], abs(station[nearest] - at)
            ends.append(
                cross if gap <= _AT else f"{self._off(section, station[nearest], gap)} {cross}"
            )
        where = f"at {ends[0]}" if ends[0] == ends[1] else f"from {ends[0]} to {ends[1]}"
        return f"{street or 'Unnamed street'}, {where}"

    def _off(self, section: int, station: float, gap: float) -> str:
        """How a section lies from a station of its route, as in "120 m north of"."""
        routes, pieces = self._routes, self._pieces
        if not pieces.is_metric:
            return "near"
        if pieces.tips is None:
            return f"{round(gap, -1):,.0f} m from"
        inward = np.searchsorted(routes.station, station) - (station > routes.station[section])
        there, here = pieces.tips[routes.spine[[inward, section]]].mean(axis=1)
        quarter = np.nan_to_num(np.arctan2(*(here - there)[::-1])) / (np.pi / 2)
        return f"{round(gap, -1):,.0f} m {_COMPASS[round(quarter) % 4]} of"

    @cached_property
    def _meetings(self) -> pd.DataFrame:
        """Each `name` at each `corner`, with the `edge` that has it."""
        edge = self._pieces.real.repeat(2)
        ends = pd.DataFrame({"corner": self._pieces.corner, "name": self._pieces.name[edge]})
        return ends.assign(piece=self._pieces.at_end)[ends["name"] >= 0]

    @cached_property
    def _crossings(self) -> tuple[Ints, Floats, Ints]:
        """The route, station and name of every street that meets a route, in order."""
        routes, pieces = self._routes, self._pieces
        ends = pd.DataFrame({"corner": pieces.corner, "section": routes.section[pieces.at_end]})
        names = self._meetings[["corner", "name"]].drop_duplicates()
        met = ends.merge(names.groupby("corner").head(2 * _MOST_NAMES), on="corner")
        section, name = met.sort_values(["section", "name"])[["section", "name"]].to_numpy().T
        middle = (routes.station[section] + routes.station[section + 1]) / 2
        return routes.route[section], middle, name

    def junctions(self, junctions: Junctions, expected: Floats) -> list[str]:
        """By their streets, the one that expects most in all first."""
        pieces, met = self._pieces, self._meetings
        totals = np.bincount(pieces.name[pieces.edge] + 1, expected)[1:]
        met = met.assign(junction=junctions.of_corner[met["corner"]], total=-totals[met["name"]])
        met = met[met["junction"] >= 0].drop_duplicates(["junction", "name"])
        met = met.sort_values(["total", "name"]).groupby("junction").head(_MOST_NAMES)
        streets: list[list[str]] = [[] for _ in range(junctions.count)]
        for junction, name in met[["junction", "name"]].to_numpy().tolist():
            streets[junction].append(pieces.names[name])
        piece = np.zeros(junctions.count + 1, np.int64)
        piece[junctions.of_corner[pieces.corner]] = pieces.at_end
        return [
            " & ".join(own)
            if len(own) > 1
            else f"{own[0] if own else 'Junction'}, {self._around(at)}"
            for own, at in zip(streets, piece.tolist(), strict=False)
        ]

    @cached_property
    def _places(self) -> Floats | None:
        pieces = self._pieces
        if pieces.source.ruler is None:
            return None
        edge, start, end = pieces.places(np.arange(pieces.count))
        xy, crs = pieces.source.ruler.points(edge, (start + end) / 2), pieces.source.network_crs
        return xy if crs is None else geodesy.transform(xy, crs, "EPSG:4326")[:, ::-1]

    def _around(self, piece: int) -> str:
        """For want of cross streets: as latitude and longitude, which any web map finds."""
        if self._places is None:
            return f"at edge {self._pieces.edge[piece]}"
        layout = ".4f" if self._pieces.source.network_crs else ".6g"
        return "near " + ", ".join(format(each, layout) for each in self._places[piece])

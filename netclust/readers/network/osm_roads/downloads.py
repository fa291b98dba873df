"""Networks fetched from OpenStreetMap: a place from Nominatim, and its roads from Overpass.

Nominatim is the web service that looks up names, and Overpass the one that answers queries for map
data. An *element* is a node or a way in Overpass's reply. The result is a `Draft`: a network that
is yet to be weighed, and in which ways that overlap are still separate edges.

`Server.ask` sends a query to an endpoint, and returns what the function that it is given makes of
the JSON reply. A *tile* is the part of the area that one query asks for. osmnx is another library
that downloads from the same servers.

`osm.Rules` says which roads to take. Its `more_tags` become columns of the edges, and its `choices`
are the filters by which `osm_elements.chosen` picks ways and nodes out of a reply. A server's
`subject` is what its errors say could not be downloaded.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from netclust import progress
from netclust.errors import InputError, ParameterError
from netclust.model import checks
from netclust.notes import Level, Note, tell
from netclust.readers.network.drafts import Draft
from netclust.readers.network.osm_roads import osm
from netclust.readers.network.osm_roads.servers import BadReplyError, Server
from netclust.readers.network.travel import osm_access
from netclust.readers.osm_formats import osm_elements

#: West, south, east and north, in degrees.
Box = tuple[float, float, float, float]

#: The length of a degree of latitude, and of longitude at the equator.
_METRES_A_DEGREE = 111_320
#: Roads this far outside the area are fetched too, so that an edge ends at its true junction.
_MARGIN_METRES = 500
#: A large area is fetched in square tiles of at most this side, so that no query times out.
_TILE_METRES = 50_000
#: An area of more tiles would burden a public server, and is better read from an extract.
_MOST_TILES = 400
#: How long the server may work on one query.
_QUERY_SECONDS = 180
#: The least that a degree of longitude is taken to be, as a share of one of latitude. At a pole it
#: would be 0, which cannot be divided by.
_LEAST_NARROWING = 0.01
#: Simplifying may move a tile's outline by the margin divided by this. Nine tenths of the margin
#: then remain.
_MARGIN_PER_SIMPLIFICATION = 10
#: How many matches Nominatim is asked for. Many are wanted, since the best ones may be points with
#: no outline.
_MOST_MATCHES = 50
#: In characters: how much an error quotes of a wrong reply, and of why a query failed. The exact
#: sizes do not matter; they only keep a message to a few lines.
_QUOTED_REPLY = 200
_QUOTED_CAUSE = 300
#: The columns that a graph from osmnx has.
_MORE_TAGS = (
    "access", "area", "est_width", "junction", "landuse", "lanes", "oneway", "ref",
    "service", "width",
)  # fmt: skip


class Servers(NamedTuple):
    """Base addresses to use in place of those in osmnx's settings."""

    overpass_url: str | None = None
    nominatim_url: str | None = None


class _GeocodedPlace(NamedTuple):
    """One of Nominatim's matches for a name."""

    #: Its geometry in degrees, or None.
    shape: Any
    #: Nominatim's record of it.
    about: dict[str, Any]

    def description(self) -> str:
        """Return the place's full name and its kind, as in "Ely Links (golf course)"."""
        name = str(self.about.get("display_name") or "a place with no name")
        kind = str(self.about.get("addresstype") or self.about.get("type") or "")
        return f"{name} ({kind.replace('_', ' ')})" if kind else name


def parse_box(text: str) -> Box:
    """Read the option `bbox`, whose four numbers may have commas or spaces between them."""
    try:
        west, south, east, north = map(float, text.strip("()[] ").replace(",", " ").split())
    except ValueError:
        # NaN fails every comparison below, so unreadable text gets the same error.
        west = south = east = north = math.nan
    if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
        raise ParameterError(
            "`bbox=` must be WEST,SOUTH,EAST,NORTH in degrees, such as 14.50,35.89,14.52,35.91; "
            f"not {text!r}."
        )
    return west, south, east, north


def graph_of(
    area: str | Box,
    network_type: str,
    servers: Servers,
    ignore_barriers: bool = False,
    one_way: bool = False,
) -> Draft:
    """Download the network of a named place or a box.

    It has every edge that enters the area, and every connected component. `network_type`, such as
    "drive", says which roads to take. Unless `ignore_barriers`, they are cut at barriers that this
    type may not pass. With `one_way`, the edges keep their directions.
    """
    checks.one_of("network_type", network_type, osm_access.NETWORK_TYPES)
    # This is what messages call the area. Ten digits show a box as it was typed.
    name = area if isinstance(area, str) else ",".join(f"{side:.10g}" for side in area)
    rules = osm.Rules(network_type, ignore_barriers, more_tags=_MORE_TAGS, one_way=one_way)
    overpass_url = servers.overpass_url or _osmnx_setting("overpass_url")
    overpass = Server("Overpass", overpass_url, subject=name)
    if isinstance(area, str):
        url = servers.nominatim_url or _osmnx_setting("nominatim_url")
        with progress.step(f"Looking up {name}"):
            shape, name = _outline(area, Server("Nominatim", url, subject=name))
    else:
        shape = shapely.box(*area)
    tiles = _tiles(shape, name)
    elements = []
    # Progress is counted in tiles, but a single tile is shown with no total.
    with progress.step(f"Downloading {name}", len(tiles) if len(tiles) > 1 else None) as advance:
        for tile in tiles:
            elements += overpass.ask("POST", "interpreter", {"data": _query(tile)}, _elements)
            advance(1)
    tag_filters = rules.choices()  # for the roads, and for the barriers that are closed
    found = osm_elements.chosen(elements, tag_filters)
    if not found.ways:
        raise InputError(
            f"Cannot download {name}: the Overpass server at {overpass.url} has no roads there. "
            "Check that it is an area with streets (a box has longitude first), and that the "
            "server covers it."
        )
    return osm.draft_of(found, rules, f"the network of {name}", area=shape)


def _osmnx_setting(setting: str) -> str:
    """Return one of osmnx's settings, so that a user who has set its servers gets those."""
    from osmnx import settings

    return str(getattr(settings, setting))


def _outline(place: str, nominatim: Server) -> tuple[Any, str]:
    """Return the outline and the full name of the best match that is an area, and say which."""
    # Ask for each match's outline as GeoJSON, and for matches that Nominatim would drop as
    # duplicates.
    query = {
        "format": "json",
        "polygon_geojson": "1",
        "dedupe": "0",
        "limit": str(_MOST_MATCHES),
        "q": place,
    }
    matches = nominatim.ask("GET", "search", query, _places)
    # An outline has two dimensions, whereas a point has none and a line has one.
    areas = (m for m in matches if shapely.get_dimensions(m.shape) == 2 and m.shape.area > 0)
    if (taken := next(areas, None)) is None:
        cause = "knows it only as a point or a line" if matches else "knows no such place"
        raise InputError(
            f"Cannot download {place}: Nominatim {cause}. Give the name of a town or district "
            'with its country, as in "Valletta, Malta", or give `bbox=`.'
        )
    if taken is matches[0]:
        tell(Note("place-taken", Level.NOTICE, f"Taking {place} to be {taken.description()}."))
    else:
        words = (
            f"The best match for {place}, {matches[0].description()}, has no outline, so a "
            f"lesser one was taken: {taken.description()}."
        )
        remedy = "If that is not the place, name it more fully or give `bbox=`."
        tell(Note("place-lesser-match", Level.WARNING, words, remedy))
    return taken.shape, str(taken.about.get("display_name") or place)


def _places(reply: Any) -> list[_GeocodedPlace]:
    """Return the places in Nominatim's reply, the most important first."""
    if not isinstance(reply, list):
        raise BadReplyError(f"sent {str(reply)[:_QUOTED_REPLY]} in place of a list of places")
    places = sorted(reply, key=lambda place: -float(place.get("importance") or 0))
    outlines = [place.get("geojson") for place in places]
    if places and not any(outlines):
        raise BadReplyError("sent places without their outlines")
    try:
        # An outline may cross itself, which `make_valid` mends so that it can be intersected.
        shapes = [
            shapely.make_valid(shapely.geometry.shape(each)) if each else None for each in outlines
        ]
        return [_GeocodedPlace(shape, about) for shape, about in zip(shapes, places, strict=True)]
    except shapely.errors.ShapelyError as error:
        raise BadReplyError(f"sent an outline that cannot be read ({error})") from error


def _tiles(shape: Any, name: str) -> list[Any]:
    """Return convex polygons that cover the shape and a margin, each small enough for a query.

    The shape and the polygons are in degrees. `name` is what an error calls the area.
    """
    west, south, east, north = shape.bounds
    # A degree of longitude is this share of one of latitude.
    narrowing = max(math.cos(math.radians((south + north) / 2)), _LEAST_NARROWING)
    margin = _MARGIN_METRES / _METRES_A_DEGREE
    side = _TILE_METRES / _METRES_A_DEGREE
    # Divide the shape's bounds into a grid of equal cells, and keep those that meet it.
    xs = np.linspace(west, east, 1 + math.ceil((east - west) * narrowing / side))
    ys = np.linspace(south, north, 1 + math.ceil((north - south) / side))
    lefts, bottoms = np.meshgrid(xs[:-1], ys[:-1], indexing="ij")
    rights, tops = np.meshgrid(xs[1:], ys[1:], indexing="ij")
    cells = shapely.box(lefts, bottoms, rights, tops).ravel()
    shapely.prepare(shape)
    cells = cells[shapely.intersects(shape, cells)]
    if len(cells) > _MOST_TILES:
        raise InputError(
            f"Cannot download {name}: it is so large that it would take {len(cells):,} queries. "
            "Give a smaller area, or an .osm.pbf extract."
        )
    # A query lists its polygon's corners, so they are kept few: by taking the convex hull, by
    # mitred corners in place of round ones, and by simplifying.
    hulls = shapely.convex_hull(shapely.intersection(cells, shape))
    # The margin is in degrees of longitude, which are the shorter, so it suffices both ways.
    padded = shapely.buffer(hulls, margin / narrowing, join_style="mitre").tolist()
    # The margin may pass a pole or the 180th meridian, so each tile is clipped to this.
    world = shapely.box(-180, -90, 180, 90)
    tolerance = margin / _MARGIN_PER_SIMPLIFICATION
    return [tile.simplify(tolerance).intersection(world) for tile in padded]


def _query(tile: Any) -> str:
    """Write the Overpass query for the roads in a tile, and their nodes.

    Every kind of road is asked for, so that one cached reply serves each network type. In
    Overpass's language, ``>;`` adds the nodes of the ways that were found.
    """
    # Overpass wants latitude first. Six decimals of a degree are about 10 cm.
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in tile.exterior.coords)
    return f"[out:json][timeout:{_QUERY_SECONDS}];(way[\"highway\"](poly:'{corners}');>;);out;"


def _elements(reply: Any) -> list[osm_elements.Element]:
    """Return the objects in Overpass's reply, after checking that it is complete and usable."""
    # A query that fails midway still sends what it found, with a remark that reports the error.
    if (cause := osm_elements.failure(reply.get("remark"))) is not None:
        raise BadReplyError(
            f"gave up on the query, so its reply is incomplete ({cause[:_QUOTED_CAUSE]})",
            "Try again later or with a smaller area",
        )
    elements = list(reply["elements"])
    filters_for_all_roads = osm.Rules(network_type="all").choices()
    ways = osm_elements.chosen(elements, filters_for_all_roads).ways
    lacks_node_ids = not all(way.nodes for way in ways.values())
    # A way's coordinates are the bytes of floats, which are NaN for a node that was not sent.
    is_any_located = any(np.isfinite(np.frombuffer(way.coordinates)).any() for way in ways.values())
    # A few missing nodes only cut a road. With no ids, or with no node located at all, the server
    # left the nodes out.
    if lacks_node_ids or (ways and not is_any_located):
        raise BadReplyError("sent roads without their nodes")
    return elements

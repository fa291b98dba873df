"""Networks fetched from OpenStreetMap: a place from Nominatim, and its roads from Overpass."""

import math
from itertools import pairwise, product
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

Box = tuple[float, float, float, float]

_METRES_A_DEGREE = 111_320
#: Roads this far outside the area are fetched too, so that an edge ends at its true junction.
_MARGIN_METRES = 500
_TILE_METRES = 50_000
_MOST_TILES = 400
_QUERY_SECONDS = 180
#: The columns that a graph from osmnx has.
_MORE_TAGS = (
    "access", "area", "est_width", "junction", "landuse", "lanes", "oneway", "ref",
    "service", "width",
)  # fmt: skip


class Servers(NamedTuple):
    """Base addresses to use in place of those in osmnx's settings."""

    overpass_url: str | None = None
    nominatim_url: str | None = None


def parse_box(text: str) -> Box:
    try:
        west, south, east, north = map(float, text.strip("()[] ").replace(",", " ").split())
    except ValueError:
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
    """The network of a named place or a box, with every piece and every edge that enters it."""
    checks.one_of("network_type", network_type, osm_access.NETWORK_TYPES)
    name = area if isinstance(area, str) else ",".join(f"{side:.10g}" for side in area)
    rules = osm.Rules(network_type, ignore_barriers, _MORE_TAGS, one_way)
    overpass = Server("Overpass", servers.overpass_url or _default("overpass_url"), name)
    if isinstance(area, str):
        url = servers.nominatim_url or _default("nominatim_url")
        with progress.step(f"Looking up {name}"):
            shape, name = _outline(area, Server("Nominatim", url, name))
    else:
        shape = shapely.box(*area)
    tiles, elements = _tiles(shape, name), []
    with progress.step(f"Downloading {name}", len(tiles) if len(tiles) > 1 else None) as advance:
        for tile in tiles:
            elements += overpass.ask("POST", "interpreter", {"data": _query(tile)}, _elements)
            advance(1)
    found = osm_elements.chosen(elements, rules.choices())
    if not found.ways:
        raise InputError(
            f"Cannot download {name}: the Overpass server at {overpass.url} has no roads there. "
            "Check that it is an area with streets (a box has longitude first), and that the "
            "server covers it."
        )
    return osm.draft_of(found, rules, f"the network of {name}", shape)


def _default(setting: str) -> str:
    from osmnx import settings

    return str(getattr(settings, setting))


def _outline(place: str, nominatim: Server) -> tuple[Any, str]:
    """Of the best match that is an area; and its full name."""
    query = {"format": "json", "polygon_geojson": "1", "dedupe": "0", "limit": "50", "q": place}
    shapes = nominatim.ask("GET", "search", query, _shapes)
    for number, (shape, about) in enumerate(shapes):
        if shapely.get_dimensions(shape) == 2 and shape.area > 0:
            if number:
                words = (
                    f"The best match for {place}, {_described(shapes[0][1])}, has no outline, so a "
                    f"lesser one was taken: {_described(about)}."
                )
                remedy = "If that is not the place, name it more fully or give `bbox=`."
                tell(Note("place-lesser-match", Level.WARNING, words, remedy))
            else:
                tell(
                    Note("place-taken", Level.NOTICE, f"Taking {place} to be {_described(about)}.")
                )
            return shape, str(about.get("display_name") or place)
    cause = "knows it only as a point or a line" if shapes else "knows no such place"
    raise InputError(
        f"Cannot download {place}: Nominatim {cause}. Give the name of a town or district with "
        'its country, as in "Valletta, Malta", or give `bbox=`.'
    )


def _described(place: dict[str, Any]) -> str:
    kind = str(place.get("addresstype") or place.get("type") or "").replace("_", " ")
    return f"{place.get('display_name') or 'a place with no name'}{f' ({kind})' * bool(kind)}"


def _shapes(reply: Any) -> list[Any]:
    """Each place that Nominatim found, after its shape, the most important first."""
    if not isinstance(reply, list):
        raise BadReplyError(f"sent {str(reply)[:200]} in place of a list of places")
    places = sorted(reply, key=lambda place: -float(place.get("importance") or 0))
    outlines = [place.get("geojson") for place in places]
    if places and not any(outlines):
        raise BadReplyError("sent places without their outlines")
    try:
        shapes = [
            shapely.make_valid(shapely.geometry.shape(each)) if each else None for each in outlines
        ]
        return list(zip(shapes, places, strict=True))
    except shapely.errors.ShapelyError as error:
        raise BadReplyError(f"sent an outline that cannot be read ({error})") from error


def _tiles(shape: Any, name: str) -> list[Any]:
    """Convex polygons that cover the shape and a margin, each small enough for one query."""
    west, south, east, north = shape.bounds
    narrowing = max(math.cos(math.radians((south + north) / 2)), 0.01)
    margin, side = _MARGIN_METRES / _METRES_A_DEGREE, _TILE_METRES / _METRES_A_DEGREE
    xs = np.linspace(west, east, 1 + math.ceil((east - west) * narrowing / side))
    ys = np.linspace(south, north, 1 + math.ceil((north - south) / side))
    sides = np.array(list(product(pairwise(xs), pairwise(ys))))
    cells = shapely.box(sides[:, 0, 0], sides[:, 1, 0], sides[:, 0, 1], sides[:, 1, 1])
    shapely.prepare(shape)
    cells = cells[shapely.intersects(shape, cells)]
    if len(cells) > _MOST_TILES:
        raise InputError(
            f"Cannot download {name}: it is so large that it would take {len(cells):,} queries. "
            "Give a smaller area, or an .osm.pbf extract."
        )
    hulls = shapely.convex_hull(shapely.intersection(cells, shape))
    padded = shapely.buffer(hulls, margin / narrowing, join_style="mitre").tolist()
    world = shapely.box(-180, -90, 180, 90)
    return [tile.simplify(margin / 10).intersection(world) for tile in padded]


def _query(tile: Any) -> str:
    """Every kind of road is asked for, so that one reply serves each network type."""
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in tile.exterior.coords)
    return f"[out:json][timeout:{_QUERY_SECONDS}];(way[\"highway\"](poly:'{corners}');>;);out;"


def _elements(reply: Any) -> list[osm_elements.Element]:
    if (cause := osm_elements.failure(reply.get("remark"))) is not None:
        raise BadReplyError(
            f"gave up on the query, so its reply is incomplete ({cause[:300]})",
            "Try again later or with a smaller area",
        )
    elements = list(reply["elements"])
    ways = osm_elements.chosen(elements, osm.Rules("all").choices()).ways
    if not all(way.nodes for way in ways.values()) or (
        ways and all(np.isnan(np.frombuffer(way.coordinates)).all() for way in ways.values())
    ):
        raise BadReplyError("sent roads without their nodes")
    return elements

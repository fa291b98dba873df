"""Points as plain vectors, whatever they came as and however they are to be measured.

Distances on the globe and cosine distances both grow with a Euclidean distance: that between
positions in space, and that between unit vectors. So they share the Euclidean algorithms.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.model import checks, degrees, geodesy, units
from netclust.model.points import Points
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Flags, Floats, Ints

EUCLIDEAN, MANHATTAN, HAMMING = "euclidean", "manhattan", "hamming"
COSINE, LON_LAT = "cosine", "lonlat"
METRICS = (EUCLIDEAN, MANHATTAN, COSINE, HAMMING, LON_LAT)

_DIAMETER = 2 * geodesy.MEAN_RADIUS
# Beyond this, a sum of squares can overflow.
_LARGEST = 1e150


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The located rows of an input: `values[i]` belongs to input row `rows[i]`."""

    values: Floats
    rows: Ints
    n_rows: int
    #: What the user's distances mean: one of `METRICS`.
    measure: str

    @property
    def metric(self) -> str:
        """How to measure between `values`, by the name that scikit-learn knows."""
        return EUCLIDEAN if self.measure in (COSINE, LON_LAT) else self.measure

    @property
    def unit(self) -> str:
        return units.METRES if self.measure == LON_LAT else units.UNKNOWN

    @property
    def placed(self) -> Flags | None:
        """Which input rows are located; None if all are."""
        if len(self.rows) == self.n_rows:
            return None
        placed = np.zeros(self.n_rows, bool)
        placed[self.rows] = True
        return placed

    def to_internal(self, distance: float) -> float:
        """The distance between `values` that stands for one of the user's."""
        if self.measure == COSINE:
            return math.sqrt(2 * distance)
        if self.measure == LON_LAT:
            angle = distance / _DIAMETER
            # Past the antipode everything is within reach, the bulge of the equator included.
            return _DIAMETER * (math.sin(angle) if angle < math.pi / 2 else 2)
        return distance

    def to_user(self, distances: ArrayLike) -> Floats:
        """The user's distances for those between `values`. Infinity stays infinity."""
        distances = np.asarray(distances, np.float64)
        if self.measure == COSINE:
            return np.asarray(distances**2 / 2)
        if self.measure == LON_LAT:
            arcs = _DIAMETER * np.arcsin(np.minimum(distances / _DIAMETER, 1))
            return np.where(np.isinf(distances), np.inf, arcs)
        return distances

    def to_rows(self, edges: Edges) -> Edges:
        """Edges between `values` as edges between input rows, weighted by the user's distances."""
        named = edges if len(self.rows) == self.n_rows else edges.renamed(self.rows)
        return named._replace(weight=self.to_user(edges.weight))


def as_coordinates(X: Any, metric: str = EUCLIDEAN) -> Coordinates:
    """Check an array, a DataFrame, `Points` or point geometries, and turn them into vectors."""
    crs = _crs(X, metric)
    values, may_lack_rows = _values(X)
    checks.within_limit("rows", len(values))
    located = _finite_rows(values)
    if not may_lack_rows and (row := checks.first(~located)) is not None:
        raise InputError(
            f"Row {row} (counting from 0) holds NaN or infinity. Mend or remove it, or read the "
            "rows with nc.read_points, which keeps those without coordinates as noise."
        )
    rows = np.flatnonzero(located).astype(np.int32)
    vectors = values if len(rows) == len(values) else values[rows]
    if crs is None and may_lack_rows and not (isinstance(X, Points) and X.has_features):
        degrees.warn_if_degrees(vectors, X.source if isinstance(X, Points) else "The GeoDataFrame")
    if crs is not None:
        vectors = _on_globe(vectors, rows, crs)
    elif metric == COSINE:
        vectors = _directions(vectors, rows)
    elif metric != HAMMING and vectors.size and max(vectors.max(), -vectors.min()) > _LARGEST:
        raise InputError(f"Values beyond ±{_LARGEST:g} are too large to measure. Scale them down.")
    return Coordinates(vectors, rows, len(values), metric if crs is None else LON_LAT)


def unit_of(X: Any, metric: str = EUCLIDEAN) -> str:
    """The unit that distances between the rows of `X` have: metres, or none that is known."""
    return units.UNKNOWN if _crs(X, metric) is None else units.METRES


def _is_geometry(X: Any) -> bool:
    return hasattr(type(X), "geometry") and hasattr(type(X), "crs")


def _geometry(X: Any) -> Any:
    try:
        return X.geometry
    except AttributeError as error:
        raise InputError("The GeoDataFrame has no geometry column. Call set_geometry.") from error


def _crs(X: Any, metric: str) -> str | None:
    checks.one_of("metric", metric, METRICS)
    crs = X.crs if isinstance(X, Points) else None
    if _is_geometry(X):
        crs = geodesy.crs_text(_geometry(X).crs)
    if crs is None:
        return geodesy.LON_LAT if metric == LON_LAT else None
    if metric not in (EUCLIDEAN, LON_LAT):
        raise ParameterError(
            f"Points with a CRS are measured in metres on the globe, not by the {metric} metric. "
            "Leave metric out, or give the coordinates as a plain array."
        )
    return crs


def _values(X: Any) -> tuple[Floats, bool]:
    """The input as a matrix, and whether it is of a kind whose rows may have no coordinates."""
    if isinstance(X, Points):
        if X.xy is None:
            raise InputError(
                "These points lie on edges and have no coordinates. Build a store from them and "
                "their network with nc.build, and nc.open it."
            )
        return _matrix(X.xy), True
    if _is_geometry(X):
        return _point_coordinates(_geometry(X).to_numpy()), True
    return _matrix(X), False


def _matrix(X: Any) -> Floats:
    try:
        if np.iscomplexobj(X):
            raise TypeError("they are complex")
        values = np.asarray(X, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The coordinates must be real numbers: {error}. Keep the numeric columns only, or "
            "encode categories as numbers and use metric='hamming'."
        ) from error
    if values.ndim != 2 or values.shape[1] == 0:
        raise InputError(
            "The coordinates must have a row for each point and a column for each axis, but their "
            f"shape is {values.shape}. For points on one axis, use X.reshape(-1, 1)."
        )
    # A read-only array would make Numba compile every kernel a second time.
    return np.require(values, requirements=["C", "A", "W"])


def _finite_rows(values: Floats) -> Flags:
    finite = np.isfinite(values)
    return np.ones(len(values), bool) if finite.all() else np.asarray(finite.all(axis=1))


def _point_coordinates(geometries: Any) -> Floats:
    import shapely

    present = ~(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    is_point = shapely.get_type_id(geometries) == shapely.GeometryType.POINT
    if (row := checks.first(present & ~is_point)) is not None:
        raise InputError(
            f"Row {row} (counting from 0) is a {geometries[row].geom_type}, not a point. Pass the "
            "table through nc.read_points, or use its representative_point()."
        )
    xy = np.full((len(geometries), 2), np.nan)
    xy[present] = shapely.get_coordinates(geometries[present])
    return xy


def _on_globe(xy: Floats, rows: Ints, crs: str) -> Floats:
    if xy.shape[1] != 2:
        raise InputError(
            f"Places on the globe need two columns, longitude then latitude, not {xy.shape[1]}."
        )
    lon_lat = geodesy.transform(xy, crs, geodesy.LON_LAT)
    is_real = (np.abs(lon_lat[:, 0]) <= 360) & (np.abs(lon_lat[:, 1]) <= 90)
    if (at := checks.first(~is_real)) is not None:
        raise InputError(
            f"Row {rows[at]} (counting from 0) is at {xy[at, 0]:g}, {xy[at, 1]:g}, which is not on "
            f"the globe in {crs}. Check the CRS, and that x or longitude comes first."
        )
    return geodesy.to_space(xy, crs, crs)


def _directions(values: Floats, rows: Ints) -> Floats:
    # Dividing by the largest entry first keeps the squares from overflowing or vanishing.
    largest = np.abs(values).max(axis=1, keepdims=True)
    if (at := checks.first(largest[:, 0] == 0)) is not None:
        raise InputError(
            f"Row {rows[at]} (counting from 0) is all zeros, so it has no direction and no cosine "
            "distance. Remove it, or use another metric."
        )
    scaled = values / largest
    return np.asarray(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))

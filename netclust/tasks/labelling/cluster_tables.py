"""What is worked out about a clustering, each thing once and only when it is asked for."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netclust import progress
from netclust.clusterers.adapter import Method
from netclust.clusterers.findings import Findings
from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import geodesy, units
from netclust.model.lines import Lines
from netclust.model.ruler import ratio
from netclust.output import geometry
from netclust.output.geometry import Plane
from netclust.output.writers.layer import Chunk, Layer, Style
from netclust.spanning_forests.spanning import spanning_forest
from netclust.store import stretches
from netclust.store.cold import chunks
from netclust.store.stretches import Stretches
from netclust.tasks import row_tables, snap_report
from netclust_storage.compiling import Array, Floats, Ints

LAYERS = ("points", "clusters", "streets", "outlines")
_MAIN_STREETS = 3
_LEAST_MARGIN = 10.0
_NO_LINES = Lines(np.zeros((0, 2)), np.zeros(1, np.int64))


class ClusterTables:
    def __init__(
        self, source: Source, labels: Ints, method: Method | None, weights: Floats | None
    ) -> None:
        self.source, self.labels, self.method, self.weights = source, labels, method, weights
        self.findings = found = Findings() if method is None else method.findings()
        self.count = int(labels.max(initial=-1)) + 1 if found.sites is None else len(found.sites)
        #: Whether each cluster is served from one place.
        self.is_served = found.centres is not None or found.sites is not None
        #: The labels of a plan's sites that were there already.
        self.existing = np.flatnonzero(found.cluster_columns.get("existing", ())).tolist()
        #: For the summary: what was chosen on the user's behalf, such as "eps_proposed".
        self.chosen: dict[str, Any] = {}

    def totals(self, weights: Floats | None = None) -> Array:
        """By label. Summed in parts, because the labels may be in a file and larger than memory."""
        totals = np.zeros(self.count + 1, np.int64 if weights is None else np.float64)
        for part in chunks(len(self.labels)):
            np.add.at(totals, self.labels[part], 1 if weights is None else weights[part])
        return totals[:-1]

    @cached_property
    def sizes(self) -> Ints:
        return self.totals()

    def parameters(self) -> dict[str, Any]:
        """Those that shaped the result, with each distance as a number."""
        method, shown = self.method, {}
        if method is None or not method.values:
            return {}
        for name, declared in method.parameters.items():
            value = method.values.get(name, declared.default)
            is_default = repr(value) == repr(declared.default)
            is_always_shown = name in ("min_samples", "min_cluster_size") and value is not None
            if (is_always_shown or not is_default) and name not in ("n_jobs", "scheduler"):
                is_text = isinstance(value, str) and name in method.distances
                shown[name] = units.distance(name, value, self.source.unit) if is_text else value
        return shown

    def description(self) -> str:
        """Such as "DBSCAN, eps 100 m, min_samples 5"."""
        if self.method is None:
            return "Clusters"
        parts = [self.method.name]
        for name, value in self.parameters().items():
            if name in self.method.distances and isinstance(value, int | float):
                value = units.format_distance(value, self.source.unit)
            if name not in ("random_state", "init", "order") and str(value) != "auto":
                parts.append(f"{name} {f'{value:g}' if isinstance(value, float) else value}")
                parts[-1] += " (proposed)" * (f"{name}_proposed" in self.chosen)
        return ", ".join(parts)

    @cached_property
    def reach(self) -> Floats:
        """By label: how far along the network from its members, or its centre, it reaches."""
        found = self.findings
        if found.reach is not None or self.is_served:
            return np.full(self.count, np.inf if found.reach is None else found.reach)
        with self.source.opened() as store:
            return stretches.half_longest_links(spanning_forest(store), self.labels)

    @cached_property
    def plane(self) -> Plane:
        return Plane.around(self.source.placed_xy("draw"), self.source.crs)

    @cached_property
    def stretches(self) -> Stretches:
        source, sites = self.source, self.labels >= 0
        if not source.is_networked or source.network is None:
            raise InputError(
                "These clusters were not found along a network, so they cover no streets. Cluster "
                "with one (`network=`), or ask for their outlines."
            )
        with source.opened() as store, progress.step("Finding the streets of each cluster"):
            if self.findings.streets is not None:
                return self.findings.streets(store, source.network)
            if self.findings.centres is not None:
                sites = np.isin(np.arange(len(sites)), self.findings.centres)
            return stretches.covered(
                store, source.network, source.placement, self.labels, sites, self.reach
            )

    @cached_property
    def streets(self) -> tuple[Lines, Ints]:
        """The course of each stretch in the network's CRS, and its cluster; none if unknown."""
        if not self.source.is_networked or self.source.ruler is None:
            return _NO_LINES, np.zeros(0, np.int32)
        cluster, edge, start, end = self.stretches
        return self.source.ruler.cut(edge, start, end), cluster

    @cached_property
    def street_table(self) -> pd.DataFrame:
        cluster, edge, start, end = self.stretches
        table = self.source.streets.table(edge, start, end)
        table.insert(0, "cluster", cluster)
        return table

    @cached_property
    def central_rows(self) -> Ints | None:
        """By label: the medoid, or else the member nearest to the mean position."""
        if self.findings.centres is not None or self.source.xy is None:
            return self.findings.centres
        members = np.flatnonzero(self.labels >= 0)
        labels, xy = self.labels[members], self.source.xy[members]
        xy = xy if self.source.crs is None else geodesy.to_space(xy, self.source.crs)
        mass = np.ones(len(members)) if self.weights is None else self.weights[members]
        mass = np.where(np.bincount(labels, mass, self.count)[labels] > 0, mass, 1)
        totals = np.bincount(labels, mass, self.count)[labels]
        squares = sum(
            (axis - np.bincount(labels, mass * axis, self.count)[labels] / totals) ** 2
            for axis in xy.T
        )
        order = np.lexsort((np.asarray(squares), labels))
        present, first = np.unique(labels[order], return_index=True)
        central = np.zeros(self.count, np.int64)
        central[present] = members[order[first]]
        return central

    @cached_property
    def places(self) -> Floats | None:
        """By label, in the CRS of the points: its site, or else its central row."""
        source, sites = self.source, self.findings.sites
        if sites is not None and sites.shape[1] == 0:
            return None
        if sites is not None:
            return geodesy.transform(sites, source.network_crs, source.crs)
        return None if source.xy is None else source.xy[self.central_rows]

    @cached_property
    def cluster_table(self) -> pd.DataFrame:
        """Indexed by label."""
        table = pd.DataFrame({"cluster": np.arange(self.count), "size": self.sizes})
        if self.weights is not None:
            table["weight"] = self.totals(self.weights)
        if self.source.is_networked:
            streets = self.street_table
            length = np.bincount(streets["cluster"], streets["length"], self.count).astype(float)
            table["street_length"] = length
            if self.source.streets.is_metric:
                for total, name in ("size", "points_per_km"), ("weight", "weight_per_km"):
                    if total in table:
                        table[name] = ratio(1000 * table[total].to_numpy(), length, np.nan)
            if "name" in streets:
                table["streets"] = _main_streets(streets).reindex(table.index).astype("string")
        if self.findings.site_edges is not None and self.names:
            table["street"] = table.index.map(self.names).astype("string")
        if self.source.snapping is not None:
            table["median_snap"] = snap_report.medians(self.source, self.labels, self.count)
        for name, values in self.findings.cluster_columns.items():
            table[name] = values
        if self.findings.sites is not None:
            return table  # a site that serves nobody is still there
        if self.central_rows is not None:
            table["central_row"] = self.central_rows
        return table[self.sizes > 0]

    @cached_property
    def names(self) -> dict[int, str]:
        """By label, where known: the street that its site stands on, or else its main streets."""
        if not self.source.is_networked or self.source.network is None:
            return {}
        if not (names := self.source.streets.names).columns:
            return {}
        if (at := self.findings.site_edges) is None:
            return dict(_main_streets(self.street_table))
        return dict(pd.Series(names.of(at)).dropna())

    @cached_property
    def details(self) -> dict[int, str]:
        """By label: when it lasted, and its streets."""
        if (times := self.findings.times) is None:
            return self.names
        spans = enumerate(map(times.span_in_words, *times.extents(self.labels)[:2]))
        return {
            label: "; ".join(filter(None, (span, self.names.get(label)))) for label, span in spans
        }

    @cached_property
    def outlines(self) -> Array:
        """By label, in the CRS of the points."""
        from netclust.tasks.labelling import outlines

        source, plane = self.source, self.plane
        xy = source.located("outline")
        if xy.shape[1] != 2:
            raise InputError(
                f"An outline needs two coordinates, and these rows have {xy.shape[1]}."
            )
        streets, owners = self.streets
        xy, streets = plane.points(xy, source.crs), plane.lines(streets, source.network_crs)
        margin = _LEAST_MARGIN if plane.crs else geometry.span(xy[self.labels >= 0]) / 500 or 1.0
        with progress.step("Outlining the clusters"):
            shapes = outlines.around(xy, self.labels, streets, owners, self.count, margin)
            if self.is_served and self.findings.reach is None:
                shapes = outlines.without_overlaps(shapes, streets, owners)
        assert self.places is not None
        return outlines.as_multipolygons(plane.restored(shapes, source.crs, self.places))

    def available(self, names: Sequence[str]) -> list[str]:
        """Those of the layers that this clustering has."""

        def has(name: str) -> bool:
            if name == "outlines":
                return self.source.xy is not None and self.source.xy.shape[1] == 2
            return name != "streets" or self.source.is_networked

        return list(filter(has, names))

    def layer(self, name: str, style: Style) -> Layer:
        source = self.source
        if name == "points":
            return row_tables.layer(
                source, self.labels, style, self.findings.row_columns, self.findings.statuses
            )
        table = (
            source.streets.with_line_ids(self.street_table)
            if name == "streets"
            else self.cluster_table
        )
        table, kind, shapes = table.copy(), None, None
        if name == "outlines":
            kind, shapes = "MultiPolygon", self.outlines[table.index]
        elif name == "streets" and source.ruler is not None:
            lines = geometry.reprojected(self.streets[0], source.network_crs, source.crs)
            kind, shapes = "LineString", geometry.line_shapes(lines)
        elif name == "clusters" and self.places is not None and self.places.shape[1] == 2:
            xy = self.places[table.index]
            table[list(row_tables.axis_names(source.crs))] = xy
            kind, shapes = "Point", xy
        if shapes is not None and not style.has_shapes:
            import shapely

            if kind != "Point":
                table["wkt"] = shapely.to_wkt(shapes, rounding_precision=-1)
            kind = shapes = None
        return Layer(name, len(table), iter([Chunk(table, shapes)]), kind, source.crs)


def _main_streets(streets: pd.DataFrame) -> pd.Series:
    """For each cluster, the names of the streets of which it covers most."""
    named = streets[streets["name"].fillna("").str.strip() != ""]
    lengths = named.groupby(["cluster", "name"], as_index=False)["length"].sum()
    longest = lengths.sort_values("length", ascending=False, kind="stable").groupby("cluster")
    return longest.head(_MAIN_STREETS).groupby("cluster")["name"].agg("; ".join)

"""The tables of a clustering, and what they rest on. Each is worked out once, when it is needed.

Laziness matters: a plain summary needs only the labels, while streets and outlines load the whole
network. A *stretch* is a part of an edge that a cluster covers. A cluster is *served* if it belongs
to one place, such as a medoid or a facility's site.

A *source* is the rows with their places on the network, and its *ruler* finds coordinates along
edges, or is None if the network has none. A *plan* is a choice of sites for facilities. An
outline's *margin* is how far it keeps from its points. A layer's *style* says whether its format
can hold shapes.

A row's *label* is its cluster, or -1 for noise. Of the method's findings, `centres` has the row
that serves each label, such as its medoid. `sites` has coordinates in their place if the servers
are not rows, and `site_edges` the edge that each stands on. `reach` is how far along the streets a
cluster extends. Each is None unless the method gives it. A *course* is the vertices of a line.

`weights` has what each row counts for, or is None. A cluster's *size* is its number of rows, and
its *weight* their total. `source.is_networked` says that distances were measured along a network.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netclust import phrasing, progress
from netclust.clusterers.adapter import Method
from netclust.clusterers.findings import Findings
from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import geodesy, units
from netclust.model.lines import Lines
from netclust.model.ruler import ratio
from netclust.model.units import METRES_PER_KM
from netclust.output import geometry, text
from netclust.output.geometry import Plane
from netclust.output.writers.layer import Chunk, Layer, Style
from netclust.store import stretches
from netclust.store.cold import chunks
from netclust.store.stretches import Stretches
from netclust.tasks import row_tables, snap_report
from netclust.tasks.labelling import landmarks, numbering
from netclust_storage.compiling import Array, Floats, Ints

#: The tables that a clustering can have, the main one first.
LAYERS = ("points", "clusters", "streets", "outlines")
# In metres: an outline keeps at least about a street's width from its points.
_LEAST_MARGIN = 10.0
# With no CRS, the least margin is the span of all the clusters divided by this. That is the same as
# `_LEAST_MARGIN` in a town 5 km across.
_MARGINS_ACROSS = 500
_NO_LINES = Lines(np.zeros((0, 2)), np.zeros(1, np.int64))
# These parameters are shown even at their defaults, since no result can be read without them.
_ALWAYS_SHOWN = ("min_samples", "min_cluster_size")
# These never change a result.
_NEVER_SHOWN = ("n_jobs", "scheduler")
# These are in the JSON, but would only clutter a title.
_NOT_IN_TITLES = ("random_state", "init", "order")


class ClusterTables:
    """A source's rows with their `labels`, from a `method` unless the user gave the labels.

    Attributes
    ----------
    findings : Findings
        What the method found besides the labels.
    count : int
        The number of labels. Some may have no rows, such as a site that serves nobody.
    is_served : bool
        Whether each cluster is served from one place.
    existing : list of int
        The labels of a plan's sites that were there already.
    chosen : dict
        For the summary: what was chosen on the user's behalf, such as "eps_proposed".
    """

    def __init__(
        self, source: Source, labels: Ints, method: Method | None, weights: Floats | None
    ) -> None:
        """Keep the rows and their labels, and ask the method what else it found."""
        self.source = source
        self.labels = labels
        self.method = method
        self.weights = weights
        self.findings = Findings() if method is None else method.findings()
        sites = self.findings.sites
        self.count = int(labels.max(initial=-1)) + 1 if sites is None else len(sites)
        self.is_served = self.findings.centres is not None or sites is not None
        # A plan flags its existing sites in a column, and any other method has no such column.
        self.existing = np.flatnonzero(self.findings.cluster_columns.get("existing", ())).tolist()
        self.chosen: dict[str, Any] = {}

    def totals(self, weights: Floats | None = None) -> Array:
        """Return the number of rows that each label has, or the sum of their `weights`.

        It is summed in parts, because the labels may be in a file and larger than memory.
        """
        totals = np.zeros(self.count + 1, np.int64 if weights is None else np.float64)
        for part in chunks(len(self.labels)):
            np.add.at(totals, self.labels[part], 1 if weights is None else weights[part])
        return totals[:-1]  # the last is where the noise, at -1, went

    @cached_property
    def sizes(self) -> Ints:
        """The number of rows that each label has."""
        return self.totals()

    def parameters(self) -> dict[str, Any]:
        """Return the method's parameters that shaped the result, with each distance as a number.

        The method's `parameters` declare its defaults, its `values` are those that it was given,
        and its `distances` name the ones that may be text such as "50m". Defaults are left out.
        """
        method = self.method
        if method is None or not method.values:
            return {}
        shown = {}
        for name, declared in method.parameters.items():
            value = method.values.get(name, declared.default)
            is_default = repr(value) == repr(declared.default)  # an array has no plain ==
            is_always_shown = name in _ALWAYS_SHOWN and value is not None
            if name in _NEVER_SHOWN or (is_default and not is_always_shown):
                continue
            if isinstance(value, str) and name in method.distances:
                value = units.distance(name, value, self.source.unit)
            shown[name] = value
        return shown

    def description(self) -> str:
        """Name the method and its settings, as in "DBSCAN, eps 100 m, min_samples 5"."""
        if self.method is None:
            return "Clusters"
        parts = [self.method.name]
        for name, value in self.parameters().items():
            if name in _NOT_IN_TITLES or str(value) == "auto":  # "auto" tells a reader nothing
                continue
            if name in self.method.distances and isinstance(value, int | float):
                value = phrasing.distance(value, self.source.unit)
            elif isinstance(value, float):
                value = f"{value:g}"
            is_proposed = f"{name}_proposed" in self.chosen
            parts.append(f"{name} {value} (proposed)" if is_proposed else f"{name} {value}")
        return ", ".join(parts)

    @cached_property
    def reach(self) -> Floats:
        """How far along the network each cluster reaches from its members, or from its centre.

        It is what the method says. Failing that, a served cluster has no limit, and any other
        reaches half of its longest link, which just covers the street between two linked members.
        """
        found = self.findings
        if found.reach is not None or self.is_served:
            return np.full(self.count, np.inf if found.reach is None else found.reach)
        from netclust.spanning_forests.spanning import spanning_forest  # which few runs need

        with self.source.opened() as store:
            # A link is an edge of the spanning forest between two members.
            return stretches.half_longest_links(spanning_forest(store), self.labels)

    @cached_property
    def plane(self) -> Plane:
        """The flat surface on which the rows are drawn and outlined."""
        return Plane.around(self.source.placed_xy(purpose="draw"), self.source.crs)

    @cached_property
    def stretches(self) -> Stretches:
        """The parts of edges that each cluster covers.

        Unless the method works them out itself, each piece of street goes to the cluster of the
        nearest origin, if that is within its reach. The origins are the centres, or else all the
        members.
        """
        source = self.source
        if not source.is_networked or source.network is None:
            raise InputError(
                "These clusters were not found along a network, so they cover no streets. Cluster "
                "with one (`network=`), or ask for their outlines."
            )
        with source.opened() as store, progress.step("Finding the streets of each cluster"):
            if self.findings.streets is not None:
                return self.findings.streets(store, source.network)
            is_origin = self.labels >= 0
            if self.findings.centres is not None:
                is_origin = np.isin(np.arange(len(self.labels)), self.findings.centres)
            return stretches.covered(
                store, source.network, source.placement, self.labels, is_origin, self.reach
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
        """A row for each stretch, with its cluster, its length and its street's name."""
        cluster, edge, start, end = self.stretches
        table = self.source.streets.table(edge, start, end)
        table.insert(0, "cluster", cluster)
        return table

    @cached_property
    def central_rows(self) -> Ints | None:
        """Each cluster's medoid, or else its member that is nearest to its weighted mean.

        It is a row for each label, with 0 for a label that has no members. It is None if there are
        neither centres nor coordinates.
        """
        if self.findings.centres is not None or self.source.xy is None:
            return self.findings.centres
        members = np.flatnonzero(self.labels >= 0)
        xy = self.source.xy.take(members, axis=0)
        if self.source.crs is not None:
            xy = geodesy.to_space(xy, self.source.crs)  # x, y and z in metres, which have a mean
        weights = np.ones(len(members)) if self.weights is None else self.weights[members]
        central = landmarks.central_members(xy, self.labels[members], weights, self.count)
        return np.append(members, 0)[central]  # where -1, for no member, finds the 0

    @cached_property
    def places(self) -> Floats | None:
        """Where each cluster is, in the CRS of the points: at its site, or else its central row."""
        source = self.source
        sites = self.findings.sites
        if sites is not None and sites.shape[1] == 0:  # the network has no coordinates
            return None
        if sites is not None:
            return geodesy.transform(sites, source.network_crs, source.crs)
        return None if source.xy is None else source.xy[self.central_rows]

    @cached_property
    def cluster_table(self) -> pd.DataFrame:
        """A row for each cluster, indexed by label.

        `median_snap` is how far its rows were typically moved to reach a street, and `number` is
        what maps and reports call it, counting from 1. A label with no rows is kept only if it is a
        site. Sites are not rows, so they have no `central_row`.
        """
        table = pd.DataFrame({"cluster": np.arange(self.count), "size": self.sizes})
        if self.weights is not None:
            table["weight"] = self.totals(self.weights)
        if self.source.is_networked:
            self._add_street_columns(table)
        if self.findings.site_edges is not None and self.names:
            table["street"] = table.index.map(self.names).astype("string")
        if self.source.snapping is not None:
            table["median_snap"] = snap_report.medians(self.source, self.labels, self.count)
        for name, values in self.findings.cluster_columns.items():
            table[name] = values
        has_sites = self.findings.sites is not None
        if not has_sites and self.central_rows is not None:
            table["central_row"] = self.central_rows
        # A plan's sites may bring a column of this name, which keeps it.
        number = text.free_name("number", {str(name).casefold() for name in table})
        table[number] = numbering.numbers(self.count, self.findings.ranks)
        return table if has_sites else table[self.sizes > 0]

    def _add_street_columns(self, table: pd.DataFrame) -> None:
        """Add each cluster's length of street, its rates along that, and its main streets.

        The rates are per km, so they are added only if the lengths are known to be in metres.
        """
        streets = self.street_table
        length = np.bincount(streets["cluster"], streets["length"], self.count).astype(float)
        table["street_length"] = length
        if self.source.streets.is_metric:
            for total, rate in ("size", "points_per_km"), ("weight", "weight_per_km"):
                if total in table:
                    table[rate] = ratio(
                        METRES_PER_KM * table[total].to_numpy(), length, otherwise=np.nan
                    )
        if "name" in streets:
            longest = landmarks.longest_streets(streets)
            table["streets"] = longest.reindex(table.index).astype("string")

    @cached_property
    def names(self) -> dict[int, str]:
        """The street that each label's site stands on, or else its busiest streets, where known."""
        if not self.source.is_networked or self.source.network is None:
            return {}
        # `columns` are those of the network that name the streets, and it may have none.
        if not (names := self.source.streets.names).columns:
            return {}
        if (site_edges := self.findings.site_edges) is None:
            busiest = landmarks.busiest_streets(self.street_table, self._members_by_edge())
            return dict(zip(busiest.index.tolist(), busiest.tolist(), strict=True))
        return dict(pd.Series(names.of(site_edges)).dropna())

    def _members_by_edge(self) -> pd.DataFrame:
        """Return the number of `rows` that each `cluster` has on each edge, with its `name`."""
        edge = self.source.placement.edge
        is_member = (self.labels >= 0) & (edge >= 0)
        members = pd.DataFrame({"cluster": self.labels[is_member], "edge": edge[is_member]})
        counts = members.value_counts(sort=False).reset_index(name="rows")
        return counts.assign(name=self.source.streets.names.of(counts["edge"].to_numpy()))

    @cached_property
    def details(self) -> dict[int, str]:
        """When each cluster lasted and what its streets are, as far as those are known."""
        if (times := self.findings.times) is None:
            return self.names
        starts, ends, _durations = times.extents(self.labels)
        details = {}
        for label, span in enumerate(map(times.span_in_words, starts, ends)):
            details[label] = "; ".join(filter(None, (span, self.names.get(label))))
        return details

    @cached_property
    def outlines(self) -> Array:
        """The polygon round each cluster, in the CRS of the points."""
        from netclust.tasks.labelling import outlines

        source = self.source
        plane = self.plane
        xy = source.located(purpose="outline")
        if xy.shape[1] != 2:
            raise InputError(
                f"An outline needs two coordinates, and these rows have {xy.shape[1]}."
            )
        streets, owners = self.streets
        xy = plane.points(xy, source.crs)
        streets = plane.lines(streets, source.network_crs)
        # With no CRS the unit is unknown, so the margin follows the extent of the clustered rows.
        # It is 1 if they are all at one place.
        margin = _LEAST_MARGIN
        if not plane.crs:
            margin = geometry.span(xy[self.labels >= 0]) / _MARGINS_ACROSS or 1.0
        with progress.step("Outlining the clusters"):
            shapes = outlines.around(xy, self.labels, streets, owners, self.count, margin)
            # Served clusters with no limit on their reach share out all the streets between them,
            # so their outlines should not overlap.
            if self.is_served and self.findings.reach is None:
                shapes = outlines.without_overlaps(shapes, streets, owners)
        assert self.places is not None
        # The shapes go back from the plane to the CRS. Each one's place keeps it to the right side
        # of the antimeridian.
        return outlines.as_multipolygons(plane.restored(shapes, source.crs, self.places))

    def available(self, names: Sequence[str]) -> list[str]:
        """Return those of the named layers that this clustering has."""

        def has(name: str) -> bool:
            """Tell whether the rows have what a layer needs: two coordinates, or a network."""
            if name == "outlines":
                return self.source.xy is not None and self.source.xy.shape[1] == 2
            return name != "streets" or self.source.is_networked

        return list(filter(has, names))

    def layer(self, name: str, style: Style) -> Layer:
        """Return one of the `LAYERS`. If the style has no shapes, they become columns."""
        source = self.source
        if name == "points":
            return row_tables.layer(
                source, self.labels, style, self.findings.row_columns, self.findings.statuses
            )
        if name == "streets":
            stretch_rows = self.street_table  # first, since it is what refuses a lack of streets
            # The added ids say which line of the user's network file each stretch lies on.
            table = source.streets.with_line_ids(stretch_rows).copy()
        else:
            table = self.cluster_table.copy()
        kind, shapes = self._shapes(name, table.index)
        # The shapes of points are plain coordinates, which are always columns too. Other shapes
        # become WKT, where a precision of -1 keeps every digit.
        if shapes is not None and kind == "Point":
            table[list(row_tables.axis_names(source.crs))] = shapes
        elif shapes is not None and not style.has_shapes:
            import shapely

            table["wkt"] = shapely.to_wkt(shapes, rounding_precision=-1)
        if not style.has_shapes:
            kind = shapes = None
        return Layer(name, len(table), iter([Chunk(table, shapes)]), kind, source.crs)

    def _shapes(self, name: str, labels: pd.Index) -> tuple[str | None, Array | None]:
        """Return the type and the shapes of a layer's rows, or None twice if it can have none.

        `labels` are the clusters that the layer's table has. The streets have a row for each
        stretch instead, and take no account of them.
        """
        source = self.source
        if name == "outlines":
            return "MultiPolygon", self.outlines[labels]
        if name == "streets" and source.ruler is not None:
            courses, _ = self.streets
            lines = geometry.reprojected(courses, source.network_crs, source.crs)
            return "LineString", geometry.line_shapes(lines)
        if name == "clusters" and self.places is not None and self.places.shape[1] == 2:
            return "Point", self.places[labels]
        return None, None

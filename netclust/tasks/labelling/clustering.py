"""A fitted model with its rows: the way to tables, files and maps."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from netclust.clusterers import predicting
from netclust.clusterers.adapter import Estimator, Method, is_estimator
from netclust.errors import InputError, ParameterError
from netclust.fit_data import new_points
from netclust.fit_data.kinds import Rows
from netclust.fit_data.sources import Source, source_of
from netclust.model import checks
from netclust.options.declaring import declared, refuse
from netclust.options.inputs import PointOptions
from netclust.output import formats, text
from netclust.output.formats import FilePath
from netclust.output.writers.layer import Layer, Style, Symbol
from netclust.tasks import row_tables, snap_report
from netclust.tasks.labelling import wording
from netclust.tasks.labelling.cluster_tables import LAYERS, ClusterTables
from netclust.tasks.labelling.significance import Significance, with_test
from netclust.tasks.summaries import ClusteringSummary
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust_storage.compiling import Ints

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

IN_MEMORY = Style(has_shapes=True, has_types=True)
PREDICTORS = "Use dbscan, epsilon-link or k-medoids."


class Clustering:
    """Clusters, hot spots or sites as tables, GIS files and maps.

    Parameters
    ----------
    X : store, Points, GeoDataFrame, DataFrame or array
        What the model was fitted to. A store may be closed afterwards, if its file stays.
    model : fitted estimator or int array
        An array gives each row's cluster, or -1 for noise.
    sample_weight : array or str, optional
        Each row's weight, or the name of the column that has it: for totals, and to size markers.
    test : Significance, optional
        What `significance` found for this model. It adds p-values to the tables and the maps.

    Attributes
    ----------
    labels : int array
        Each row's cluster, or -1.
    model : estimator or None
        The fitted estimator, unless labels were given in its place.
    n_clusters : int
        The number of clusters.
    test : Significance or None
        The clusters' p-values, if they were tested.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     found = nc.Clustering(store, nc.DBSCAN("150m").fit(store))
    >>> found.clusters()["size"].tolist()
    [44, 36, 23, 12]
    >>> found.points()["status"].value_counts().to_dict()
    {'clustered': 115, 'noise': 18}
    >>> changed = found.save("cafes.gpkg")
    """

    def __init__(
        self,
        X: Rows,
        model: Estimator | ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        test: Significance | None = None,
    ) -> None:
        method = Method(model) if is_estimator(model) else None
        source = source_of(X, method and method.values.get("metric"))
        self.model = None if method is None else method.estimator
        self.labels: Ints = _checked(model if method is None else method.labels, source)
        if method is None or method.link is None or source.link is None:
            _check_places(self.labels, source)
        elif not method.link.is_same(source.link):
            raise InputError(
                f"This {method.name} was fitted to another store than that of {source.name}. Fit "
                "it to this one or, if the rows are the same, give its labels_ in its place."
            )
        facts = self._facts = ClusterTables(
            source, self.labels, method, source.weights(sample_weight)
        )
        self.n_clusters = int(np.count_nonzero(facts.sizes))
        self.test = test
        if test is not None:
            facts.findings = with_test(facts.findings, test, self.labels)
        if method is not None:
            snap_report.warn_of_made_clusters(source, self.labels, facts.sizes, lambda: facts.reach)

    def points(self) -> "pd.DataFrame":
        """The input rows with `cluster`, `status` and `snap_distance`, as a GeoDataFrame.

        Like the other tables, it is in the CRS of the points, and is a plain DataFrame if the rows
        have no x and y. Rows from a frame keep its index.
        """
        return row_tables.in_memory(self._facts.source, self._facts.layer("points", IN_MEMORY))

    def clusters(self) -> "pd.DataFrame":
        """A row for each cluster, located at its central member.

        It has `size` and `central_row`, and where they apply `weight`, `street_length`,
        `points_per_km`, the main `streets` and `median_snap`.
        """
        return self._facts.layer("clusters", IN_MEMORY).whole()

    def streets(self) -> "pd.DataFrame":
        """A row for each stretch of street that a cluster covers; for k-medoids, that it serves."""
        return self._facts.layer("streets", IN_MEMORY).whole()

    def outlines(self) -> "pd.DataFrame":
        """The table of `clusters`, with a polygon round each one's members and streets."""
        return self._facts.layer("outlines", IN_MEMORY).whole()

    def summary(self) -> ClusteringSummary:
        """What ran and what it found, as plain values. ``print`` shows the same in words."""
        facts, source = self._facts, self._facts.source
        unplaced, clustered = source.unplaced(), int(facts.sizes.sum())
        unassigned = {
            why: int(np.count_nonzero(rows & (source.placement.edge >= 0)))
            for why, rows in facts.findings.statuses.items()
        }
        summary = {
            "method": None if facts.method is None else facts.method.name,
            "parameters": facts.parameters(),
            "distance": "network" if source.is_networked else "straight line",
            "network_type": source.network_type,
            "unit": source.unit,
            "n_rows": source.n_rows,
            "n_clusters": self.n_clusters,
            "n_clustered": clustered,
            "n_noise": source.n_rows - clustered - sum([*unplaced.values(), *unassigned.values()]),
            "unplaced": unplaced,
            "snapping": snap_report.summary(source),
            "largest": np.sort(facts.sizes)[::-1][: min(10, self.n_clusters)].tolist(),
        }
        if unassigned:
            summary["unassigned"] = unassigned
        remarks = [*facts.findings.remarks, *wording.repeats(facts), *wording.cautions(facts)]
        is_directed = source.is_networked and source.has_directions
        if is_directed and "direction" not in facts.findings.scores:
            summary["direction"] = "none"
            remarks.append(wording.IGNORES_DIRECTIONS)
        if remarks:
            summary["remarks"] = remarks
        if facts.weights is not None:
            summary["weight"] = float(facts.weights.sum())
            summary["weight_clustered"] = float(facts.totals(facts.weights).sum())
        if facts.method is not None and (io := facts.method.io) is not None:
            summary["io"] = {
                "requests": io.requests,
                "reads": io.reads,
                "requests_by_section": io.requests_by_section,
                "reads_by_section": io.reads_by_section,
            }
        for name, value in {**facts.findings.scores, **facts.chosen}.items():
            is_numpy = isinstance(value, np.ndarray | np.generic)
            summary.setdefault(name, value.tolist() if is_numpy else value)
        return cast(ClusteringSummary, summary | {"notes": dict(source.notes)})

    def predict(self, points: PointSource, **options: Unpack[PointOptions]) -> "Clustering":
        """Assign new points to these clusters, which do not change: ``netclust predict``.

        The `options` are those of `cluster` for reading points and snapping them.
        """
        facts, given = self._facts, TaskInputs(points, None, options)
        if facts.method is None or not facts.method.can_predict:
            raise ParameterError(f"{facts.description()} cannot assign new points. {PREDICTORS}")
        refuse(options.keys() - declared(PointOptions).keys(), "here")
        fresh = given.read_points()
        with facts.source.opened() as store:
            placement, placer = new_points.place(
                store, fresh, **given.snapping, refuses_mistakes=True
            )
        placed, labels = placement.edge >= 0, np.full(len(fresh), -1, np.int32)
        edge, offset, moved = placement.take(placed)
        positions = predicting.Snapped(edge=edge, offset=offset, moved=moved)
        labels[placed] = facts.method.estimator.predict(positions)
        source = Source(fresh, placement, facts.source.network)
        source.notes = {**fresh.notes, **placer.notes}
        if placer.has_snapped:
            source.snapping = {**placer.meta(), "crs": store.crs}
        return _Assignment(source, labels, self)

    def save(
        self,
        path: FilePath,
        *,
        layer: str | None = None,
        verbatim: bool = False,
        crs: "formats.Crs | None" = None,
        overwrite: bool = False,
    ) -> dict[str, int]:
        """Write a .csv, .tsv, .xlsx, .gpkg, .geojson or .parquet. The rows are never all in memory.

        Parameters
        ----------
        layer : {"points", "clusters", "streets", "outlines"}, optional
            By default the points: in a workbook with the clusters, and in a GeoPackage with the
            streets and outlines.
        verbatim : bool
            Write text as it came. Otherwise a CSV has a ' before any cell that would be run as a
            formula, and other formats get numbers for a text file's numeric columns.
        crs : str, int or pyproj.CRS, optional
            The CRS to write in, if not that of the points. The input's own columns are unchanged.
        overwrite : bool
            Replace a GeoPackage or a workbook even if it has layers that netclust did not write.

        Returns
        -------
        dict
            What had to be changed: a phrase, and how often.
        """

        @cache
        def painter() -> Callable[[str], list[Symbol]]:
            from netclust.tasks.labelling import drawing

            return drawing.painter(self._facts)

        def styled(name: str, style: Style) -> Layer:
            return self._facts.layer(name, style)._replace(symbols=lambda: painter()(name))

        def layers(style: Style, companions: Sequence[str]) -> list[Layer]:
            if layer is not None:
                return [styled(checks.one_of("layer", layer, LAYERS), style)]
            return [styled(name, style) for name in ["points", *self._facts.available(companions)]]

        return formats.save_table(path, layers, verbatim, crs, overwrite)

    def plot(self, ax: "Axes | None" = None, *, frame: Sequence[float] | None = None) -> "Axes":
        """Draw the map onto `ax`, or in a new figure with a title and a key.

        `frame` is (west, south, east, north) in the CRS of the points. The Axes are in metres
        from the middle of the points, unless there is no CRS.
        """
        from netclust.output.pictures import pages
        from netclust.tasks.labelling import drawing

        return pages.plot_map(drawing.subject(self._facts), ax, frame)

    def save_map(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        frame: Sequence[float] | None = None,
        basemap: str | None = None,
    ) -> None:
        """Write the map as .png, .svg or .pdf, or as one interactive .html that needs no internet.

        `basemap`, for HTML, names tiles for the browser to fetch: a provider such as
        "CartoDB Positron", or a URL with {z}, {x} and {y}.
        """
        from netclust.output.pictures import figures, pages
        from netclust.tasks.labelling import drawing

        facts = self._facts
        if formats.extension(path, formats.MAPS) == ".html":
            from netclust.output.pictures import web_map

            web_map.check(path, facts.source.n_rows, facts.source.crs, basemap)
            subject, tooltips = drawing.subject(facts), drawing.tooltips(facts)
            web_map.save(path, subject, tooltips, title, frame, basemap)
        elif basemap is not None:
            raise ParameterError(f"A basemap is for an .html map, not for {path}. Leave it out.")
        else:
            subject = drawing.subject(facts)
            figures.save(path, lambda figure: pages.map_page(figure, subject, title, frame))

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw HDBSCAN's condensed tree, or the top of another tree method's dendrogram."""
        from netclust.tasks.labelling import drawing

        return drawing.tree(ax, self._facts)

    def plot_chart(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the method's chart: its k-distance curve, its score for each k, or its tree."""
        from netclust.tasks.labelling import drawing

        return drawing.chart(ax, self._facts)

    def save_chart(self, path: FilePath) -> None:
        """Write what `plot_chart` draws as .png, .svg or .pdf."""
        from netclust.output.pictures import figures

        figures.save_chart(path, self.plot_chart)

    def __str__(self) -> str:
        facts = self._facts
        # Of the ratings for a range of k, the first is the one that chose.
        scores = [*facts.findings.scores, *[n for n in facts.chosen if "_proposed" not in n][:1]]
        return text.joined(wording.of_clustering(self.summary(), facts, scores))

    def _repr_html_(self) -> str:
        from netclust.tasks.labelling import drawing

        return drawing.as_html(str(self), self._facts)

    def __repr__(self) -> str:
        return (
            f"<Clustering of {text.counted(len(self.labels), 'row')} in "
            f"{text.counted(self.n_clusters, self._facts.findings.noun)}: "
            f"{self._facts.description()}>"
        )


class _Assignment(Clustering):
    """New rows, with the labels of another clustering."""

    def __init__(self, source: Source, labels: Ints, fitted: Clustering) -> None:
        self.labels, self.model, self._fitted = labels, fitted.model, fitted
        self._facts, self.test = ClusterTables(source, labels, None, None), None
        self.n_clusters = int(np.count_nonzero(self._facts.sizes))

    def summary(self) -> ClusteringSummary:
        kept = ("n_rows", "n_clustered", "n_noise", "unplaced", "snapping", "notes")
        own = {name: value for name, value in super().summary().items() if name in kept}
        return cast(ClusteringSummary, own | {"model": self._fitted.summary()})

    def __str__(self) -> str:
        summary, fitted = self.summary(), self._fitted
        n_rows, clusters = summary["n_rows"], text.counted(fitted.n_clusters, "cluster")
        lines = [
            f"{text.share(summary['n_clustered'], n_rows)} of {text.counted(n_rows, 'new row')} "
            f"join {self.n_clusters:,} of {clusters} ({fitted._facts.description()})",
            text.item("noise", text.share(summary["n_noise"], n_rows)),
        ]
        return text.joined(lines + wording.placing(summary) + text.notable(summary["notes"]))


def _checked(given: Any, source: Source) -> Ints:
    labels = checks.integers("labels", given)
    if len(labels) != source.n_rows:
        raise InputError(
            f"There are {len(labels):,} labels for the {source.n_rows:,} rows of {source.name}. "
            "Give the input that the model was fitted to."
        )
    if len(labels) == 0 or labels.min() < -1 or labels.max() >= len(labels):
        raise InputError(
            "There must be rows, with labels from -1, for noise, to below their count."
        )
    return labels


def _check_places(labels: Ints, source: Source) -> None:
    if (row := checks.first((labels >= 0) & (source.placement.edge < 0))) is not None:
        raise InputError(f"Row {row} of {source.name} has no place, so its label must be -1.")

"""A fitted model with its rows: the way to tables, files and maps.

Its *facts* are its tables, and their *findings* are what the method found besides the labels. The
facts' `chosen` has what was chosen for the user: a flag such as "eps_proposed", or the *ratings* of
each number of clusters that was tried. A *source* is the rows with their positions on any network,
where a negative edge means that a row has none. A map's *subject* is the arrays that it shows.
A *remark* is a sentence that qualifies the result, and a *headline* is a method's answer in one.
A *store* is a file of a network with rows snapped to it. A `frame` is (west, south, east, north).
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from netclust import notes
from netclust.clusterers import predicting, study_events
from netclust.clusterers.adapter import Estimator, Method, is_estimator
from netclust.errors import ParameterError
from netclust.fit_data import new_points
from netclust.fit_data.kinds import Rows
from netclust.fit_data.sources import Source, source_of
from netclust.model import input_files
from netclust.options.declaring import declared, refuse
from netclust.options.inputs import PointOptions
from netclust.output import text
from netclust.output.formats import FilePath
from netclust.output.writers.layer import Layer, Style, Symbol
from netclust.tasks import row_tables, snap_report
from netclust.tasks.account import Account
from netclust.tasks.labelling import cluster_wording, label_checks, numbering, wording
from netclust.tasks.labelling.cluster_tables import LAYERS, ClusterTables
from netclust.tasks.labelling.significance import Significance, with_test
from netclust.tasks.result import Result, phrased
from netclust.tasks.row_tables import IN_MEMORY
from netclust.tasks.summaries import ClusteringSummary
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust_storage.compiling import Ints

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from netclust.tasks.reporting import Reporter

#: The remedy for a method that cannot assign new points.
PREDICTORS = "Use dbscan, epsilon-link, k-medoids or facilities."
# The summary gives the sizes of this many of the largest clusters.
_SIZES_SHOWN = 10


class Clustering(Result[ClusteringSummary]):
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

    _LAYERS = tuple(LAYERS)
    _IS_STYLED = True

    def __init__(
        self,
        X: Rows,
        model: Estimator | ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        test: Significance | None = None,
    ) -> None:
        # `Method` gives any estimator one interface, in which `values` are its parameters.
        method = Method(model) if is_estimator(model) else None
        # The model's metric, if any, says whether plain numbers are longitudes and latitudes.
        source = source_of(X, method and method.values.get("metric"))
        super().__init__(source)
        self.model = None if method is None else method.estimator
        self.labels: Ints = label_checks.checked(model if method is None else method.labels, source)
        label_checks.check_belong(self.labels, source, method)
        facts = ClusterTables(source, self.labels, method, source.weights(sample_weight))
        self._facts = facts
        if facts.weights is not None:
            self._phrase_for_weights()
        self.n_clusters = int(np.count_nonzero(facts.sizes))
        self.test = test
        if test is not None:
            facts.findings = with_test(facts.findings, test, self.labels)
        if method is not None:
            # Any warning becomes one of this result's messages. `reach`, how far each cluster
            # extends along the streets, is slow to find, and so is passed as a function.
            numbers = numbering.numbers(facts.count, facts.findings.ranks)
            with self._listening():
                snap_report.warn_of_made_clusters(
                    source, self.labels, facts.sizes, lambda: facts.reach, numbers
                )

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

    @property
    def _ignores_directions(self) -> bool:
        """Whether the network has one-way streets, which the method took no account of."""
        # A method that heeds directions reports the one that it took among its scores.
        is_directed = self._source.is_networked and self._source.has_directions
        return is_directed and "direction" not in self._facts.findings.scores

    @cached_property
    def _all_remarks(self) -> list[str]:
        """The method's remarks and our own. A method may repeat its headline among them."""
        facts = self._facts
        # Ours are on rows that repeat a place and a time, and on what the count of clusters hides.
        remarks = [*facts.findings.remarks, *cluster_wording.repeats(facts)]
        remarks += cluster_wording.cautions(facts)
        if self._ignores_directions:
            remarks.append(wording.IGNORES_DIRECTIONS)
        return remarks

    def _remarks(self) -> list[str]:
        """Return the remarks but for the headline, and how any streets that it names were named.

        Only a summary with a headline names streets. Any other must not pay to load the network.
        """
        headline = self._facts.findings.headline
        remarks = [remark for remark in self._all_remarks if remark != headline]
        if headline is not None and self._facts.count and self._source.is_networked:
            remarks += self._source.streets.notes
        return remarks

    def _summarise(self) -> dict[str, Any]:
        """Return the method, the counts of rows, and whatever else the method reported."""
        facts = self._facts
        source = self._source
        unplaced = source.unplaced()  # the number of rows off the network, by reason
        n_clustered = int(facts.sizes.sum())
        # The rows that are on the network, but that the method left out for a reason of its own.
        unassigned = {
            why: int(np.count_nonzero(rows & (source.placement.edge >= 0)))
            for why, rows in facts.findings.statuses.items()
        }
        n_left_out = sum(unplaced.values()) + sum(unassigned.values())
        summary: dict[str, Any] = {
            "method": None if facts.method is None else facts.method.name,
            "parameters": facts.parameters(),
            "distance": "network" if source.is_networked else "straight line",
            "network_type": source.network_type,
            "unit": source.unit,
            "n_rows": source.n_rows,
            "n_clusters": self.n_clusters,
            "n_clustered": n_clustered,
            "n_noise": source.n_rows - n_clustered - n_left_out,
            "unplaced": unplaced,
            "snapping": snap_report.summary(source),
            "largest": np.sort(facts.sizes)[::-1][: min(_SIZES_SHOWN, self.n_clusters)].tolist(),
        }
        if unassigned:
            summary["unassigned"] = unassigned
        if self._ignores_directions:
            summary["direction"] = "none"
        if self._all_remarks:
            summary["remarks"] = list(self._all_remarks)
        if facts.weights is not None:
            # The total is of the events, so it omits rows that the user's options left out.
            summary["weight"] = study_events.total_weight(source, facts.weights)
            summary["weight_clustered"] = float(facts.totals(facts.weights).sum())
        # `io` counts the pages of the store that the fit asked for, and those that it read.
        if facts.method is not None and (io := facts.method.io) is not None:
            summary["io"] = {
                "requests": io.requests,
                "reads": io.reads,
                "requests_by_section": io.requests_by_section,
                "reads_by_section": io.reads_by_section,
            }
        # The method's own values are added as plain Python, but never replace one of the above.
        for name, value in {**facts.findings.scores, **facts.chosen}.items():
            is_numpy = isinstance(value, np.ndarray | np.generic)
            summary.setdefault(name, value.tolist() if is_numpy else value)
        return summary

    @phrased
    def predict(self, points: PointSource, **options: Unpack[PointOptions]) -> "Clustering":
        """Assign new points to these clusters, which do not change: ``netclust predict``.

        The `options` are those of `cluster` for reading points and snapping them.
        """
        with notes.collecting() as told, input_files.recording() as read:
            assigned = self._assigned(points, options)
        # The new result keeps the notes that were told, and will not write over any input file.
        inputs = self._input_files | input_files.located(points) | read
        assigned._adopt(told, inputs)
        return assigned

    def _assigned(self, points: PointSource, options: PointOptions) -> "Clustering":
        """Read and snap new points, and label each as the fitted method would."""
        facts = self._facts
        given = TaskInputs(points, network=None, options=options)
        if facts.method is None or not facts.method.can_predict:
            raise ParameterError(f"{facts.description()} cannot assign new points. {PREDICTORS}")
        refuse(options.keys() - declared(PointOptions).keys(), "here")
        fresh = given.read_points()
        with facts.source.opened() as store:
            # They are snapped as the store's own were. Swapped axes or a wrong CRS is an error.
            placement, placer = new_points.place(
                store, fresh, **given.snapping, refuses_mistakes=True
            )
        placed = placement.edge >= 0
        labels = np.full(len(fresh), -1, np.int32)
        edge, offset, moved = placement.take(placed)  # `moved` is the distance that it was snapped
        positions = predicting.Snapped(edge=edge, offset=offset, moved=moved)
        labels[placed] = facts.method.estimator.predict(positions)
        source = Source(fresh, placement, facts.source.network)
        # The new source gets the counts of what reading and snapping mended, and, if the points
        # came as coordinates, the settings that they were snapped with.
        source.notes = {**fresh.notes, **placer.notes}
        if placer.has_snapped:
            source.snapping = {**placer.meta(), "crs": store.crs}
        return _Assignment(source, labels, self)

    def _layer(self, name: str, style: Style) -> Layer:
        """Make the table with this name."""
        return self._facts.layer(name, style)

    def _usual_layers(self, companions: Sequence[str]) -> Sequence[str]:
        """Name the table of rows, and those that this clustering has of the further tables."""
        return ["points", *self._facts.available(companions)]

    @cached_property
    def _painter(self) -> Callable[[str], list[Symbol]]:
        """The function that gives each table's symbols. It is kept, as choosing colours is slow."""
        from netclust.tasks.labelling import drawing

        return drawing.painter(self._facts)

    def _symbols(self, layer: str) -> list[Symbol]:
        """Return the style of a table, for a GeoPackage."""
        return self._painter(layer)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the painter, which is a closure and so cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "_painter"}

    @phrased
    def plot(self, ax: "Axes | None" = None, *, frame: Sequence[float] | None = None) -> "Axes":
        """Draw the map onto `ax`, or in a new figure with a title and a key.

        `frame` is (west, south, east, north) in the CRS of the points. The Axes are in metres
        from the middle of the points, unless there is no CRS.
        """
        from netclust.output.pictures import pages
        from netclust.tasks.labelling import drawing

        return pages.plot_map(drawing.subject(self._facts), ax, frame)

    def _draw_map(
        self, figure: "Figure", title: str | None, frame: Sequence[float] | None
    ) -> object:
        """Draw the map with its title and its key on an empty figure."""
        from netclust.output.pictures import pages
        from netclust.tasks.labelling import drawing

        return pages.map_page(figure, drawing.subject(self._facts), title, frame)

    def _save_web_map(
        self, path: FilePath, title: str | None, frame: Sequence[float] | None, basemap: str | None
    ) -> None:
        """Write the interactive map, unless it would be too large for a browser."""
        from netclust.output.pictures import web_map
        from netclust.tasks.labelling import drawing

        web_map.check(path, self._source.n_rows, self._source.crs, basemap)
        subject = drawing.subject(self._facts)
        web_map.save(path, subject, drawing.tooltips(self._facts), title, frame, basemap)

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw HDBSCAN's condensed tree, or the top of another tree method's dendrogram."""
        from netclust.tasks.labelling import drawing

        return drawing.tree(ax, self._facts)

    @phrased
    def plot_chart(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the method's chart: its k-distance curve, its score for each k, or its tree."""
        from netclust.tasks.labelling import drawing

        return drawing.chart(ax, self._facts)

    def save_chart(self, path: FilePath) -> None:
        """Write what `plot_chart` draws as .png, .svg or .pdf."""
        from netclust.output.pictures import figures

        self._check_target(path)
        figures.save_chart(path, self.plot_chart)

    def _account(self, summary: ClusteringSummary) -> Account:
        """Put the summary in words, with the method's scores and the rating that chose any k."""
        facts = self._facts
        ratings = [name for name in facts.chosen if not name.endswith("_proposed")]
        scores = [*facts.findings.scores, *ratings[:1]]  # the first rating is the one that chose
        return cluster_wording.of_clustering(summary, facts, scores)

    def _reporter(self, summary: ClusteringSummary) -> "Reporter":
        """Return what writes the report of these clusters, hot spots or sites."""
        from netclust.tasks.labelling import special_reports

        return special_reports.reporter_of(self._facts, summary)

    @phrased
    def _repr_html_(self) -> str:
        """Return the summary and the map, for a notebook."""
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
        # `Clustering.__init__` is skipped, as it would take the model to be fitted to these rows.
        Result.__init__(self, source)
        self.labels = labels
        self.model = fitted.model
        self.test = None
        self._fitted = fitted
        self._facts = ClusterTables(source, labels, method=None, weights=None)
        self.n_clusters = int(np.count_nonzero(self._facts.sizes))

    def _summarise(self) -> dict[str, Any]:
        """Return the counts of the new rows, with the summary of the fitted clustering."""
        kept = ("n_rows", "n_clustered", "n_noise", "unplaced", "snapping")
        own = {name: value for name, value in super()._summarise().items() if name in kept}
        return own | {"model": self._fitted.summary()}

    def _account(self, summary: ClusteringSummary) -> Account:
        """Say what share of the new rows join a cluster."""
        return cluster_wording.of_assignment(summary, self._fitted._facts)

    def _reporter(self, summary: ClusteringSummary) -> "Reporter":
        """Return what writes the report of the new rows."""
        from netclust.tasks.labelling.report import AssignmentReporter

        return AssignmentReporter(self._facts, summary, self._fitted._facts)

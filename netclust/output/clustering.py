"""A fitted model with its rows: the way to tables, files and maps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.model import checks
from netclust.output import formats, text
from netclust.output.facts import LAYERS, Facts
from netclust.output.formats import FilePath
from netclust.output.sources import Source, source_of
from netclust.output.writers.layer import Layer, Style
from netclust_storage.compiling import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

IN_MEMORY = Style(has_shapes=True, has_types=True)


class Clustering:
    """Clusters as tables, GIS files and maps.

    Parameters
    ----------
    X : store, Points, GeoDataFrame, DataFrame or array
        What the model was fitted to. A store may be closed afterwards, if its file stays.
    model : fitted estimator or int array
        An array gives each row's cluster, or -1 for noise.
    sample_weight : array or str, optional
        Each row's weight, or the name of the column that has it: for totals, and to size markers.

    Attributes
    ----------
    labels : int array
    n_clusters : int
    """

    def __init__(self, X: Any, model: Any, *, sample_weight: ArrayLike | str | None = None) -> None:
        source = source_of(X, getattr(model, "metric", None))
        is_model = hasattr(model, "fit") or hasattr(model, "labels_")
        if is_model and not hasattr(model, "labels_"):
            raise ParameterError(
                f"This {type(model).__name__} has not been fitted. Call fit first."
            )
        self.labels: Ints = _checked(model.labels_ if is_model else model, source)
        if not hasattr(model, "io_"):
            _check_places(self.labels, source)
        weights = source.weights(sample_weight)
        self._facts = Facts(source, self.labels, model if is_model else None, weights)
        self.n_clusters = int(np.count_nonzero(self._facts.sizes))

    def points(self) -> Any:
        """The input rows with `cluster`, `status` and `snap_distance`, as a GeoDataFrame.

        Like the other tables, it is in the CRS of the points, and is a plain DataFrame if the rows
        have no x and y.
        """
        return self._facts.layer("points", IN_MEMORY).whole()

    def clusters(self) -> Any:
        """A row for each cluster, located at its central member.

        It has `size` and `central_row`, and where they apply `weight`, `street_length`,
        `points_per_km` and the main `streets`.
        """
        return self._facts.layer("clusters", IN_MEMORY).whole()

    def streets(self) -> Any:
        """A row for each stretch of street that a cluster covers; for k-medoids, that it serves."""
        return self._facts.layer("streets", IN_MEMORY).whole()

    def outlines(self) -> Any:
        """The table of `clusters`, with a polygon round each one's members and streets."""
        return self._facts.layer("outlines", IN_MEMORY).whole()

    def summary(self) -> dict[str, Any]:
        """The method, its parameters and the counts of rows, as plain values."""
        facts, source = self._facts, self._facts.source
        unplaced, clustered = source.unplaced(), int(facts.sizes.sum())
        summary = {
            "method": None if facts.model is None else type(facts.model).__name__,
            "parameters": facts.parameters(),
            "distance": "network" if source.is_networked else "straight line",
            "unit": source.unit,
            "n_rows": source.n_rows,
            "n_clusters": self.n_clusters,
            "n_clustered": clustered,
            "n_noise": source.n_rows - clustered - sum(unplaced.values()),
            "unplaced": unplaced,
            "largest": np.sort(facts.sizes)[::-1][: min(10, self.n_clusters)].tolist(),
        }
        if facts.weights is not None:
            summary["weight"] = float(facts.weights.sum())
            summary["weight_clustered"] = float(facts.totals(facts.weights).sum())
        return summary

    def save(
        self,
        path: FilePath,
        *,
        layer: str | None = None,
        verbatim: bool = False,
        crs: "formats.Crs | None" = None,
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

        Returns
        -------
        dict
            What had to be changed: a phrase, and how often.
        """

        def layers(style: Style, companions: Sequence[str]) -> list[Layer]:
            if layer is not None:
                return [self._facts.layer(checks.one_of("layer", layer, LAYERS), style)]
            names = ["points", *self._facts.available(companions)]
            return [self._facts.layer(name, style) for name in names]

        return formats.save_table(path, layers, verbatim, crs)

    def plot(self, ax: "Axes | None" = None, *, frame: Sequence[float] | None = None) -> "Axes":
        """Draw the map onto `ax`, or in a new figure with a title and a key.

        `frame` is (west, south, east, north) in the CRS of the points. The Axes are in metres
        from the middle of the points, unless there is no CRS.
        """
        from netclust.output.pictures import pages

        return pages.plot_map(self._facts, ax, frame)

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
        if formats.extension(path, formats.MAPS) == ".html":
            from netclust.output.pictures import web_map

            web_map.save(path, self._facts, title, frame, basemap)
        elif basemap is not None:
            raise ParameterError(f"A basemap is for an .html map, not for {path}. Leave it out.")
        else:
            from netclust.output.pictures import figures, pages

            figures.save(path, lambda figure: pages.map_page(figure, self._facts, title, frame))

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw HDBSCAN's condensed tree, or the top of another tree method's dendrogram."""
        from netclust.output.pictures import figures, hierarchies

        return hierarchies.draw(ax or figures.new_axes(), self._facts)

    def __repr__(self) -> str:
        return (
            f"<Clustering of {text.counted(len(self.labels), 'row')} in "
            f"{text.counted(self.n_clusters, 'cluster')}: {self._facts.description()}>"
        )


def _checked(given: ArrayLike, source: Source) -> Ints:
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

"""From what is known of a clustering to the plain arrays that pictures take."""

import base64
import html
import io
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netclust.clusterers.findings import Curve, Findings, KDistances
from netclust.errors import ParameterError
from netclust.euclidean.coordinates import EUCLIDEAN
from netclust.output.pictures import charts, figures, hierarchies, pages, symbols, timelines
from netclust.output.pictures.scene import Scene, Subject
from netclust.output.writers.layer import Style, Symbol
from netclust.tasks import row_tables
from netclust.tasks.labelling import suggestion, wording
from netclust.tasks.labelling.cluster_tables import ClusterTables
from netclust.tree_clustering.condensed import CondensedTree
from netclust.tree_clustering.dendrogram import Dendrogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TOOLTIP_COLUMNS = 30
# A notebook would wait too long for the map of more rows than this.
_MOST_SHOWN_ROWS = 1_000_000


def _centre_name(findings: Findings) -> str:
    if findings.sites is not None:
        return "Site"
    return "Medoid" if "medoid_indices" in findings.scores else "Centre"


def subject(facts: ClusterTables, *, with_roads: bool = True) -> Subject:
    source, xy = facts.source, facts.source.placed_xy("draw")
    network = source.network if with_roads and source.ruler is not None else None
    how = wording.measure(source.is_networked, source.network_type)
    if xy.shape[1] > 2:
        how = f"{xy.shape[1]} features, shown on their first two principal axes"
    streets, owners = facts.streets
    return Subject(
        xy=xy,
        crs=source.crs,
        plane=facts.plane,
        labels=np.asarray(facts.labels),
        sizes=facts.sizes,
        weights=facts.weights,
        centres=facts.places if facts.is_served else None,
        centre_name=_centre_name(facts.findings),
        captions=facts.findings.captions,
        doubtful=facts.findings.doubtful,
        forest=None if source.is_networked else facts.findings.forest,
        roads=None if network is None else network.lines(),
        streets=streets,
        owners=owners,
        network_crs=source.network_crs,
        times=facts.findings.times,
        names=facts.details,
        noun=facts.findings.noun.capitalize(),
        ranks=facts.findings.ranks,
        existing=facts.existing,
        byline=f"{facts.description()}; {how}",
        unplaced=source.unplaced(),
        credit=source.credit,
    )


def painter(facts: ClusterTables) -> Callable[[str], list[Symbol]]:
    """Gives the symbols of a layer, by its name."""

    @cache
    def scene() -> Scene | None:
        is_drawn = facts.source.n_rows <= _MOST_SHOWN_ROWS
        return Scene(subject(facts, with_roads=False)) if is_drawn and facts.count else None

    noun, has_far = facts.findings.noun.capitalize(), bool(facts.source.unplaced().get("too far"))
    return lambda layer: symbols.of_clusters(scene(), layer, noun, has_far)


def tooltips(facts: ClusterTables) -> "pd.DataFrame":
    """The first of the input's columns, and ours but for the status."""
    source, extra = facts.source, facts.findings.row_columns
    table = row_tables.layer(source, facts.labels, Style(False, False), extra).whole()
    given = table.shape[1] - 2 - source.has_network - len(extra)
    kept = [*range(min(given, _MOST_TOOLTIP_COLUMNS)), given, *range(given + 2, table.shape[1])]
    return table.iloc[:, kept]


def tree(ax: "Axes | None", facts: ClusterTables) -> "Axes":
    found = facts.findings
    if found.hierarchy is None and found.forest is None:
        raise ParameterError(
            f"{facts.description()} has no tree to draw. Use a tree method such as HDBSCAN or "
            "SingleLink, or see nc.suggest."
        )
    ax = ax or figures.new_axes()
    if isinstance(found.hierarchy, CondensedTree):
        hierarchies.condensed_tree(ax, found.hierarchy, facts.source.unit)
    elif found.hierarchy is not None:
        hierarchies.dendrogram(ax, found.hierarchy, facts.source.unit, facts.labels)
    elif found.forest is not None:
        merges = Dendrogram.of_forest(found.forest)
        hierarchies.dendrogram(ax, merges, facts.source.unit, facts.labels)
    return ax


def chart(ax: "Axes | None", facts: ClusterTables) -> "Axes":
    wanted, source = facts.findings.chart, facts.source
    times = facts.findings.times
    if wanted is None and times is None:
        return tree(ax, facts)
    ax = ax or figures.new_axes()
    if wanted is None:
        assert times is not None
        found = facts.findings
        timelines.timeline(ax, times, facts.labels, facts.names, found.doubtful, found.noun)
    elif isinstance(wanted, KDistances):
        metric = facts.method.values.get("metric", EUCLIDEAN) if facts.method else EUCLIDEAN
        curve = suggestion.k_distances(source, wanted.k, metric)
        charts.k_distances(ax, curve, wanted.k, wanted.eps, source.unit)
    elif isinstance(wanted, Curve):
        charts.by_count(ax, *wanted)
    else:
        wanted(ax)
    return ax


def as_html(summary: str, facts: ClusterTables) -> str:
    page = f"<pre>{html.escape(summary)}</pre>"
    if facts.source.n_rows > _MOST_SHOWN_ROWS or facts.source.xy is None:
        return page
    figure, picture = figures.offscreen(), io.BytesIO()
    pages.map_page(figure, subject(facts), None, None)
    figure.savefig(picture, format="png", dpi=100)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'{page}<img alt="A map of the clusters" src="data:image/png;base64,{data}">'

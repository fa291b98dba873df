"""From what is known of a clustering to the plain arrays that pictures take.

The *facts* are a clustering's tables, and their *findings* are what its method found besides the
labels. A *subject* is all that a map shows, and a *scene* is a subject with its colours chosen. A
*symbol* says how a GIS draws the rows that meet a condition. A row is *withheld* if the study left
it out by choice, and not for want of a place.

A *source* is the rows with their positions on any network. Its *ruler* finds coordinates along
edges, and is None if the network has none. A cluster is *served* if it belongs to one place, such
as a medoid or a facility's site.

A row's *label* is its cluster, or -1, and a label's *number* is what people see, from 1.
`facts.count` is the number of labels, and `facts.description()` names the method and its settings.
Of the findings, `noun` is what a cluster is called, `ranks` is any order of the method's own, and
`doubtful` flags the labels that may be chance. A *forest* is spanning trees of links between rows.
`source.unplaced()` counts the rows that are off the network, by reason, and `source.is_networked`
says that distances were measured along one. With an `ax` of None, a chart goes on a new figure.
"""

import base64
import html
import io
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.clusterers.findings import Curve, Findings, KDistances
from netclust.errors import ParameterError
from netclust.euclidean.coordinates import EUCLIDEAN
from netclust.model import units
from netclust.output import text
from netclust.output.pictures import (
    amounts,
    charts,
    figures,
    hierarchies,
    pages,
    symbols,
    timelines,
)
from netclust.output.pictures.scene import Scene, Subject
from netclust.output.writers.layer import Style, Symbol
from netclust.study import accounting
from netclust.tasks import row_tables
from netclust.tasks.labelling import numbering, suggestion, wording
from netclust.tasks.labelling.cluster_tables import ClusterTables
from netclust.tasks.row_wording import NO_TIME
from netclust.tree_clustering.condensed import CondensedTree
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust_storage.compiling import Array, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from netclust.output.pictures.web_data import RowTooltips

# A tooltip with more of the user's columns than this would not fit on a screen.
_MOST_TOOLTIP_COLUMNS = 30
# A tooltip gives no smaller p-value than this.
_LEAST_P_VALUE = 0.0001
# Laying out a map of more rows than this takes too long for something that was not asked for. A
# notebook then shows none, and a GIS's style does not copy its colours.
_MOST_SHOWN_ROWS = 1_000_000
# In dots per inch: the map in a notebook.
_NOTEBOOK_DPI = 100


def _centre_name(findings: Findings) -> str:
    """Return what a map's key calls the place that a cluster is served from.

    A method that places facilities has `sites`, and one of medoids lists them among its `scores`.
    """
    if findings.sites is not None:
        return "Site"
    return "Medoid" if "medoid_indices" in findings.scores else "Centre"


def subject(facts: ClusterTables, *, with_roads: bool = True) -> Subject:
    """Return all that a map shows. Only the rows that took part are drawn, and set its frame.

    Without `with_roads`, the network's own lines and names are left out, as when only the colours
    are wanted. The streets that clusters cover are always there.
    """
    source = facts.source
    # A row that took no part has NaN. The purpose words the error if there are no coordinates.
    xy = source.placed_xy(purpose="draw")
    unplaced = wording.lacking_a_place(source.unplaced())  # withheld rows are not counted
    # A method in time took no account of rows with no time. Drawn, they would pass for noise.
    if (is_untimed := facts.findings.statuses.get(NO_TIME)) is not None:
        # `statuses` flags rows by reason. One with a negative edge is off the network, and so is
        # counted under another reason already, or withheld.
        unplaced[f"with {NO_TIME}"] = int((is_untimed & (source.placement.edge >= 0)).sum())
        xy = np.where(is_untimed[:, np.newaxis], np.nan, xy)
    network = source.network if with_roads and source.ruler is not None else None
    # How distances were measured, as in "along the walking network".
    how = wording.measure(source.is_networked, source.network_type)
    if xy.shape[1] > 2:
        how = f"{xy.shape[1]} features, shown on their first two principal axes"
    streets, owners = facts.streets  # the covered lines, and the cluster of each
    return Subject(
        xy=xy,
        crs=source.crs,
        plane=facts.plane,  # the flat projection to draw on
        labels=np.asarray(facts.labels),
        sizes=facts.sizes,  # each label's number of rows
        weights=facts.weights,  # what each row counts for, or None
        centres=facts.places if facts.is_served else None,  # where each label is served from
        centre_name=_centre_name(facts.findings),
        captions=facts.findings.captions,  # for each label, words to follow its size in the key
        doubtful=facts.findings.doubtful,
        # A forest's links are drawn as straight lines, which they are only with no network.
        forest=None if source.is_networked else facts.findings.forest,
        roads=None if network is None else network.lines(),
        road_names=None if network is None else source.streets.names,
        streets=streets,
        owners=owners,
        network_crs=source.network_crs,
        times=facts.findings.times,
        names=facts.details,  # each cluster's dates and main streets, in words
        noun=facts.findings.noun.capitalize(),
        ranks=facts.findings.ranks,
        numbers=numbering.numbers(facts.count, facts.findings.ranks),
        existing=facts.existing,  # the labels of sites that were there before a plan
        # The line under the title. It ends with how the rows were selected, as in "since 2019".
        byline="; ".join([facts.description(), how, *source.selection_words]),
        unplaced=unplaced,
        credit=source.credit,  # the attribution that the data's licence asks for
    )


def painter(facts: ClusterTables) -> Callable[[str], list[Symbol]]:
    """Return a function that gives the symbols of a layer by its name, in the map's colours.

    A *layer* is a table for a GIS, such as "points" or "streets". The scene is laid out only when
    symbols are first asked for. With no scene, the labels take the palette's colours in turn.
    """

    @cache
    def scene() -> Scene | None:
        """Return the scene whose colours to use, unless there is none or it would be slow."""
        is_drawn = facts.source.n_rows <= _MOST_SHOWN_ROWS
        return Scene(subject(facts, with_roads=False)) if is_drawn and facts.count else None

    noun = facts.findings.noun.capitalize()
    # Rows that lay too far from the streets to be snapped get a symbol of their own.
    has_far = bool(facts.source.unplaced().get("too far"))
    # The reasons for which rows were withheld here. Each is also a value of the column `status`.
    withheld = [why for why in facts.source.unplaced() if why in accounting.BY_CHOICE]

    def paint(layer: str) -> list[Symbol]:
        """Return a layer's symbols. None of them draws a row that the study withheld."""
        found = symbols.of_clusters(scene(), layer, noun, has_far)
        if layer != "points" or not withheld:
            return found
        quoted = ", ".join(f"'{why}'" for why in withheld)
        # A condition is a QGIS expression, in which {status} stands for our column of that name.
        is_event = f"{{status}} NOT IN ({quoted})"
        return [each._replace(condition=f"{each.condition} AND {is_event}") for each in found]

    return paint


def tooltips(facts: ClusterTables) -> "RowTooltips":
    """Return what a web map shows for each row: what was found, and its first own columns.

    What was found is the row's cluster, the method's `row_columns`, which have a value for each
    row, and its `snap_distance`, which is how far it was moved to reach the network.
    """
    from netclust.output.pictures.web_data import RowTooltips

    findings = facts.findings
    # This is the table of points as a CSV file would have it, with no column of geometry.
    plain = Style(has_shapes=False, has_types=False)
    layer = row_tables.layer(
        facts.source, facts.labels, plain, findings.row_columns, findings.statuses
    )
    table = layer.whole()
    # Ours come after the user's, and `layer.added` has the names that they were written under.
    ours = {name: table[written] for name, written in layer.added.items()}
    found = {findings.noun.capitalize(): _membership(facts, ours["status"])}
    for name, values in findings.row_columns.items():
        if name == "distance":  # between the row and the place that serves it
            found["Trip"] = _lengths(np.asarray(values), facts.source.unit)
        elif name == "p_value":
            found["p-value"] = amounts.column(np.asarray(values), _p_value)
        else:
            found[name] = ours[name].array
    if "snap_distance" in ours:
        # Snapping is measured on the ground, even if `source.unit`, that of trips, is minutes.
        unit = units.UNKNOWN if facts.source.crs is None else units.METRES
        found["From the street"] = _lengths(ours["snap_distance"].to_numpy(), unit)
    # The user's columns may share a name, so they are chosen by position. They are all that come
    # before `cluster`, which includes any that were added to say where a row is.
    n_given = list(table.columns).index(layer.added["cluster"])
    return RowTooltips(pd.DataFrame(found), table.iloc[:, : min(n_given, _MOST_TOOLTIP_COLUMNS)])


def _membership(facts: ClusterTables, status: pd.Series) -> Array:
    """Return each row's number as people know it or, for a row that has none, the reason.

    `status` has each row's status as text. Plain "noise" becomes "none", or "not served" where
    clusters are served. Any other status follows those words, as in "none: too far".
    """
    labels = np.asarray(facts.labels)
    # The label -1 finds the extra entry at the end, which is never shown.
    numbers = np.append(numbering.numbers(facts.count, facts.findings.ranks), 0).astype(str)
    lack = "not served" if facts.is_served else "none"
    reasons = (f"{lack}: " + status).mask(status == "noise", lack)
    return np.where(labels >= 0, numbers.astype(object)[labels], reasons.to_numpy(object))


def _p_value(value: float) -> str:
    """Write a p-value. The digits of a tiny one come from a fitted tail, and mean nothing."""
    return text.amount(value) if value >= _LEAST_P_VALUE else f"under {_LEAST_P_VALUE}"


def _lengths(values: Floats, unit: str) -> Array:
    """Write each of the lengths with its unit."""
    # Digits under a tenth of a metre are only the noise of geocoding.
    tidy = values.round(1) if unit == units.METRES else values
    return amounts.column(tidy, lambda value: phrasing.roughly(value, unit))


def tree(ax: "Axes | None", facts: ClusterTables) -> "Axes":
    """Draw the method's hierarchy or, if it has only a forest, that forest's dendrogram.

    A *hierarchy* is HDBSCAN's condensed tree, or a dendrogram. A method with neither that nor a
    forest is refused. The labels colour a dendrogram's branches. Return the Axes.
    """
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
    """Draw the chart that the method asks for. By default it is a timeline, or else the tree."""
    wanted = facts.findings.chart
    source = facts.source
    times = facts.findings.times
    # `wanted` is None, a description of one of two standard charts, or a function that draws.
    if wanted is None and times is None:
        return tree(ax, facts)
    ax = ax or figures.new_axes()
    if wanted is None:
        assert times is not None
        found = facts.findings
        numbers = numbering.numbers(facts.count, found.ranks)
        # A timeline has a bar for when each cluster lasted, and `names` has each one's streets.
        timelines.timeline(
            ax, times, facts.labels, facts.names, found.doubtful, found.noun, numbers
        )
    elif isinstance(wanted, KDistances):
        # `values` are the method's parameters. There is no method if the user gave the labels.
        metric = facts.method.values.get("metric", EUCLIDEAN) if facts.method else EUCLIDEAN
        # This is each point's distance to its k-th nearest, sorted, to be drawn with a line at eps.
        curve = suggestion.k_distances(source, wanted.k, metric)
        charts.k_distances(ax, curve, wanted.k, wanted.eps, source.unit)
    elif isinstance(wanted, Curve):  # a score for each number of clusters that was tried
        # `score` and `counted` name the y and the x axis, and `values` maps each k to its score.
        charts.by_count(
            ax, wanted.score, wanted.values, wanted.chosen, wanted.title, wanted.counted
        )
    else:
        wanted(ax)
    return ax


def as_html(summary: str, facts: ClusterTables) -> str:
    """Return a notebook's view: the summary, and the map if there is one that is quick to draw.

    The result is HTML with the picture inside it. Rows with no coordinates (`xy`) have no map.
    """
    page = f"<pre>{html.escape(summary)}</pre>"
    if facts.source.n_rows > _MOST_SHOWN_ROWS or facts.source.xy is None:
        return page
    figure = figures.offscreen()
    picture = io.BytesIO()
    pages.map_page(figure, subject(facts), title=None, frame=None)
    figure.savefig(picture, format="png", dpi=_NOTEBOOK_DPI)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'{page}<img alt="A map of the clusters" src="data:image/png;base64,{data}">'

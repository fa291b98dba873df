"""What the report of a clustering says, and that of new points assigned to one.

The *facts* are a clustering's tables, and their *findings* are what its method found besides the
labels. A *label* counts from 0, and the *number* by which people know a cluster counts from 1.
A map's *subject* is the plain arrays that it shows. `Reporter` describes the public methods.

A *close-up* is a map of one cluster, and a *card* sets it beside that cluster's figures. In the
clusters' table, `size` is a number of rows and `weight` is the total of the rows' weights.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from netclust import phrasing
from netclust.model.times import Times
from netclust.null_models import monte_carlo
from netclust.output import text
from netclust.output.pictures import amounts, report_maps
from netclust.output.pictures.scene import Subject
from netclust.output.report import MOST_LISTED, Page
from netclust.output.report_markup import NUMBER
from netclust.study.accounting import RowChain
from netclust.tasks.labelling import cluster_wording, drawing, numbering, wording
from netclust.tasks.labelling.cluster_tables import ClusterTables
from netclust.tasks.reporting import Reporter
from netclust.tasks.row_wording import NO_TIME

# How many of the first clusters get a map of their own.
_CLOSE_UPS = 3
WHEN = "When"
#: What a cluster is, for those methods that can be told in a sentence. The settings follow it.
_EXPLANATIONS = {
    "DBSCAN": "A point is in a dense place if enough points (min_samples) lie within a set "
    "distance (eps) of it. A cluster is a chain of such points, with those within that distance of "
    "them.",
    "HDBSCAN": "The clusters are the groups of points that stay denser than their surroundings "
    "over the widest range of distances.",
    "EpsilonLink": "A cluster is a chain of points with no gap longer than a set distance (eps).",
    "SingleLink": "The nearest points and groups are joined one after another, and the clusters "
    "are the groups that are left when that stops.",
    "KMedoids": "A set number of the points were chosen as centres, so as to make the total "
    "distance to the nearest centre small. A cluster is the points nearest to one centre.",
}


class ClusterReporter(Reporter):
    """The report of some clusters. Those of hot spots and of sites build on it."""

    usual_noun = "point"
    #: The headings of those `figures` that are words.
    worded_columns: tuple[str, ...] = ()
    finding_codes = frozenset({"clusters-tested"})
    method_codes = Reporter.method_codes | {
        "eps-proposed",
        "null-hypothesis",
        "trips-have-direction",
    }

    def __init__(self, facts: ClusterTables, summary: Mapping[str, Any]) -> None:
        super().__init__(facts.source, summary)
        self.facts = facts
        self.noun = facts.findings.noun

    def title(self) -> str:
        return f"{text.capitalised(self.noun)}s of {self.events()}"

    def finding(self) -> list[str]:
        """Return the answer, then what a cluster is and how many rows are in none."""
        how = wording.measure(self.source.is_networked, self.source.network_type)
        explanation = [
            f"A {self.noun} is a group of {self.events()} that are close together, measured {how}.",
            *cluster_wording.the_rest(self.summary, self.noun),
        ]
        return [cluster_wording.headline(self.summary, self.facts), " ".join(explanation)]

    def subject(self) -> Subject | None:
        return self._drawn

    def times(self) -> Times | None:
        """Return any times that chose the rows, or else those that the method went by."""
        return super().times() or self.facts.findings.times

    def chains(self) -> dict[str, RowChain]:
        """Account for the rows. A method in time does not count those that have no time."""
        rows: RowChain = self.summary["rows"].copy()
        if n_untimed := self.summary.get("unassigned", {}).get(NO_TIME):
            rows["counted"] -= n_untimed
            rows["lost"] = rows["lost"] | {NO_TIME: n_untimed}
        return {"Rows": rows}

    @cached_property
    def _drawn(self) -> Subject | None:
        """What the maps show, or None if the rows have no coordinates."""
        return None if self.source.xy is None else drawing.subject(self.facts)

    def add_lists(self, page: Page) -> None:
        """Add the list of the first clusters, in order of number, and close-ups of a few.

        Each has its number, its name, any times, and its figures. The columns that `words` names
        are set as text, and the rest as figures. With no clusters, nothing is added.
        """
        table = self.facts.cluster_table
        if table.empty:
            return
        numbers = numbering.numbers(self.facts.count, self.facts.findings.ranks)
        # The table's index is the label, and that of `first` too.
        first = table.iloc[numbers[table.index].argsort()[:MOST_LISTED]]
        cells = {
            NUMBER: numbers[first.index].astype(str),
            text.capitalised(self.noun): [
                self.name(label, numbers[label]) for label in first.index
            ],
            **self._times(first),
            **self.figures(first),
        }
        listed = pd.DataFrame(cells, index=first.index)
        page.heading(f"The {self.noun}s")
        page.paragraph(self.guide())
        page.listing(listed, f"{self.noun}s", total=len(table), words=[WHEN, *self.worded_columns])
        self.add_close_ups(page, listed[:_CLOSE_UPS])

    def guide(self) -> str:
        """Say how to read the list."""
        guide = "The largest come first, and the first few have their numbers on the map."
        if "p_value" in self.facts.findings.cluster_columns:
            guide += " A p-value is how often chance alone makes one as large, anywhere."
        return guide

    def name(self, label: int, number: int) -> str:
        """Name a cluster by its streets, or else by where it is, or else by its number."""
        if streets := self.facts.names.get(label):
            return streets
        if self.source.crs is None or self.facts.places is None:
            return f"{text.capitalised(self.noun)} {number}"
        return text.capitalised(wording.whereabouts(self.facts.places[label], self.source.crs))

    def _times(self, table: pd.DataFrame) -> dict[str, list[str]]:
        """Return the column that says when each cluster lasted, or none if there are no times."""
        if (times := self.facts.findings.times) is None:
            return {}
        starts, ends, _durations = times.extents(self.facts.labels)
        return {WHEN: [times.span_in_words(starts[label], ends[label]) for label in table.index]}

    def figures(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return the list's further columns by heading, from rows of the clusters' table."""
        cells = self.sizes(table)
        if "street_length" in table:
            streets = self.source.streets
            lengths = [wording.street_length(streets, each) for each in table["street_length"]]
            cells["Length of street"] = lengths
        return cells | self.p_values(table)

    def sizes(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return the columns with each cluster's number of rows and any weight."""
        cells = {text.capitalised(self.counted_things()): table["size"].map("{:,}".format)}
        if "weight" in table:
            cells["Weight"] = table["weight"].map(amounts.short)
        return cells

    def p_values(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return the column of p-values, or none if the clusters were not tested."""
        if "p_value" not in table:
            return {}
        captions = table["p_value"].map(monte_carlo.caption)  # such as "p = 0.01" or "p < 0.001"
        return {"p-value": captions.str.removeprefix("p ").str.removeprefix("= ")}

    def add_close_ups(self, page: Page, listed: pd.DataFrame) -> None:
        """Add a card for each of these rows of the list, if there are streets to draw them on."""
        if self._drawn is None or self._drawn.roads is None:
            return
        page.heading("A closer look")
        close_ups = report_maps.close_ups(self._drawn, listed.index.tolist())
        for (_, row), close_up in zip(listed.iterrows(), close_ups, strict=True):
            number, name, *_ = row  # the list's first two columns; the rest become the figures
            figures = [f"{heading}: {value}" for heading, value in row.iloc[2:].items() if value]
            page.card(f"{number}. {name}", close_up, figures)

    def limits(self) -> list[str]:
        """Return the cautions that hold for any clusters, and one more if they were not tested."""
        limits = [f"Other settings would give other {self.noun}s. There is no one right choice."]
        # `doubtful` flags the clusters that may be chance, and is None if there was no test. Served
        # clusters are the rows nearest to a medoid or a site, and make no claim to be dense.
        if self.facts.findings.doubtful is None and not self.facts.is_served:
            limits.append(
                f"Points that fall at random form {self.noun}s too, and these were not tested "
                "against chance."
            )
        return [
            *limits,
            f"A {self.noun} shows where there are many {self.events()}. That may be only because "
            "there are many people or much traffic.",
        ]

    def method(self) -> list[str]:
        """Explain the method and give its settings, unless the user supplied the labels."""
        if self.facts.method is None:
            return [f"The {self.noun}s were supplied with the data, and not found here."]
        settings = f"The method and its settings were: {self.facts.description()}."
        return [f"{_EXPLANATIONS.get(self.facts.method.name, '')} {settings}".strip()]


class AssignmentReporter(ClusterReporter):
    """The report of new rows, which have joined the clusters that were `fitted` to others."""

    def __init__(
        self, facts: ClusterTables, summary: Mapping[str, Any], fitted: ClusterTables
    ) -> None:
        super().__init__(facts, summary)
        self._fitted = fitted

    def title(self) -> str:
        return f"New {self.events()} in the known clusters"

    def finding(self) -> list[str]:
        """Say how many new rows join a cluster, how those were found, and how many join none."""
        explanation = [
            f"The clusters were found earlier, among {_fitted_rows(self.summary)}, and the new "
            f"{self.events()} do not change them.",
            *cluster_wording.the_rest(self.summary, self.noun),
        ]
        return [cluster_wording.assignment_headline(self.summary), " ".join(explanation)]

    def guide(self) -> str:
        return f"Only the clusters that have new {self.events()} are listed."

    def name(self, label: int, number: int) -> str:
        return self._fitted.names.get(label) or super().name(label, number)

    def figures(self, table: pd.DataFrame) -> dict[str, Any]:
        return {
            f"New {self.events()}": table["size"].map("{:,}".format),
            f"Earlier {self.events()}": [f"{self._fitted.sizes[each]:,}" for each in table.index],
        }

    def add_close_ups(self, page: Page, listed: pd.DataFrame) -> None:
        """Add none, since a few new rows do not show what a cluster is like."""

    def limits(self) -> list[str]:
        return [
            f"New {self.events()} cannot form a cluster of their own here, however close together "
            "they are. Clustering the old and the new together could give other clusters."
        ]

    def method(self) -> list[str]:
        """Say how the new rows were assigned, with the settings of the earlier fit."""
        return [
            "Each new point joined the cluster that the method's own rule gives it, going by "
            "distance along the network. The method and its settings were: "
            f"{self._fitted.description()}."
        ]


def _fitted_rows(summary: Mapping[str, Any]) -> str:
    """Count the rows that the clusters of an assignment's summary were fitted to, in words."""
    return phrasing.counted(summary["model"]["rows"]["counted"], "point")

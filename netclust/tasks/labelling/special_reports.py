"""The reports of hot spots and of sites, and the choice of report for a clustering.

A *hot spot* has more events than chance would give it. A *plan* is a choice of *sites* that serve
the rows, and its *demand* is the rows or their weight. The *facts* are a clustering's tables, and
their *findings* are what its method found besides the labels. `Reporter` and `ClusterReporter`
describe the public methods.

A *scan* is the search for hot spots. In the clusters' table, `size` counts rows and `weight`
is the total of their weights. A hot spot also has the events `observed` in it and those `expected`
by chance. A site has the `load` of demand that it serves, any `capacity`, and whether it is
`existing` or new. A *trip* is the way between a row and its site.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from netclust import phrasing
from netclust.clusterers.findings import Curve
from netclust.output import text
from netclust.output.pictures import amounts
from netclust.output.report import Page
from netclust.output.report_markup import Bar, BarChart
from netclust.tasks.labelling import cluster_wording, wording
from netclust.tasks.labelling.cluster_tables import ClusterTables
from netclust.tasks.labelling.report import ClusterReporter

_STATUS = "Status"


def reporter_of(facts: ClusterTables, summary: Mapping[str, Any]) -> ClusterReporter:
    """Return the report that suits a clustering, going by the columns that its method gave."""
    columns = facts.findings.cluster_columns.keys()
    if {"observed", "expected"} <= columns:
        return HotSpotReporter(facts, summary)
    if {"existing", "load", "mean_distance", "max_distance"} <= columns:
        return PlanReporter(facts, summary)
    return ClusterReporter(facts, summary)


class HotSpotReporter(ClusterReporter):
    """The report of a scan."""

    usual_noun = "event"
    method_codes = ClusterReporter.method_codes | {"hot-spots-significant", "no-window-significant"}

    def finding(self) -> list[str]:
        """Return the scan's answer, and a sentence on what a hot spot is."""
        place = "a place" if self.facts.findings.times is None else "a place and a time"
        explanation = (
            f"A hot spot is {place} with more {self.events()} than chance would give it, even "
            "allowing for the number of places that were looked at."
        )
        return [cluster_wording.headline(self.summary, self.facts), explanation]

    def guide(self) -> str:
        return (
            "The strongest come first, and the first few have their numbers on the map. A p-value "
            "is how often chance alone makes a hot spot as strong, anywhere."
        )

    def figures(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return, by heading, the list's columns that set each hot spot against chance."""
        cells = self.sizes(table)
        # Where only some rows are cases, the test counts those and not the rows or their weight.
        if not (table["observed"] == table.get("weight", table["size"])).all():
            cells["Cases"] = table["observed"].map(amounts.short)
        cells["Expected by chance"] = table["expected"].map(wording.estimate)
        cells["Times as many"] = (table["observed"] / table["expected"]).map(text.rounded)
        return cells | self.p_values(table)

    def limits(self) -> list[str]:
        """Return the cautions that hold for any scan, a point each."""
        return [
            "A hot spot is more than chance only in the sense that is given under Method. Anything "
            "that was not allowed for, such as traffic or crowds, may explain it.",
            "A hot spot's edges are rough. It may take in quiet streets beside the busy ones.",
            "The strongest hot spots were partly unlucky, and are likely to have fewer in future.",
        ]

    def method(self) -> list[str]:
        """Return the paragraph that explains the scan to a lay reader."""
        return [
            "Windows of many sizes were laid along the streets, and the events in each were "
            "compared with the number that chance would put there. The whole search was repeated "
            "on many random sets of data, called replicates. A window is a hot spot if it is more "
            "unusual than the most unusual window of nearly all of those. That is Kulldorff's scan "
            "statistic."
        ]


class PlanReporter(ClusterReporter):
    """The report of a plan for facilities."""

    worded_columns = (_STATUS,)
    finding_codes = frozenset(
        {"plan-optimal", "plan-within-bound", "plan-might-serve-more", "sites-nearly-full"}
    )
    method_codes = ClusterReporter.method_codes | {"number-of-sites-chosen", "gaps-counted"}

    def title(self) -> str:
        return f"Sites to serve the {self.events()}"

    def finding(self) -> list[str]:
        """Return the plan's answer, then what the demand is and how many rows are served or not."""
        demand = f"the number of {self.events()}"
        if self.facts.weights is not None:
            demand = f"the weight of the {self.counted_things()}"
        how = wording.measure(self.source.is_networked, self.source.network_type)
        served = phrasing.counted(self.summary["n_clustered"], self.usual_noun)
        explanation = [
            f"The demand is {demand}, and trips are measured {how}. The plan serves {served}.",
            *cluster_wording.the_rest(self.summary, self.noun),
        ]
        return [cluster_wording.headline(self.summary, self.facts), " ".join(explanation)]

    def guide(self) -> str:
        return "On the map, each site has the colour of the streets and the points that it serves."

    def name(self, label: int, number: int) -> str:
        """Name a site as the user's own table does, and by the street that it stands on.

        `label` is its row of the clusters' table. With neither name, it goes by its coordinates or
        else by its `number`, which counts from 1.
        """
        table = self.facts.cluster_table
        own_names = [table[column][label] for column in table if str(column).casefold() == "name"]
        names = [str(name) for name in (*own_names, self.facts.names.get(label)) if pd.notna(name)]
        return ", ".join(names) or super().name(label, number)

    def figures(self, table: pd.DataFrame) -> dict[str, Any]:
        """Return, by heading, the list's columns on what each site serves and how far away.

        The status is shown only if some sites existed, and the load only beside a capacity.
        """
        cells = {}
        if table["existing"].any():
            cells[_STATUS] = table["existing"].map({True: "existing", False: "new"})
        cells |= self.sizes(table)
        if "capacity" in table:
            cells["Load"] = table["load"].map(amounts.short)
            cells["Capacity"] = table["capacity"].map(amounts.short)
        cells["Mean trip"] = table["mean_distance"].map(self._trip)
        cells["Longest trip"] = table["max_distance"].map(self._trip)
        return cells

    def _trip(self, distance: float) -> str:
        """Write a trip's length. It is blank for a site that serves nobody."""
        return "" if pd.isna(distance) else phrasing.roughly(distance, self.source.unit)

    def add_lists(self, page: Page) -> None:
        """Add the list of sites and, if several numbers of sites were tried, a bar for each.

        The curve's `values` have the score for each number, its `score` names that measure, and
        `chosen` is the number in this plan, whose bar alone is in full colour.
        """
        super().add_lists(page)
        curve = self.facts.findings.chart
        if not isinstance(curve, Curve):  # only one number of sites was tried
            return
        bars = [
            Bar(
                label=text.counted(count, "new site"),
                value=value,
                words=text.rounded(value),
                is_pale=count != curve.chosen,
            )
            for count, value in curve.values.items()
            if pd.notna(value)  # a plan that serves nobody has no mean trip
        ]
        page.heading("What more sites would gain")
        caption = f"{text.capitalised(curve.score)}. The plan in this report is in red."
        page.chart(BarChart(caption, bars, is_upright=False))

    def add_close_ups(self, page: Page, listed: pd.DataFrame) -> None:
        """Add none, since the areas that sites serve are large enough on the main map."""

    def limits(self) -> list[str]:
        """Return the cautions that hold for any plan, a point each."""
        return [
            "The plan goes by trips alone. It knows nothing of the cost of land or of whether a "
            "site can be had.",
            "It takes everyone to use the site that the plan gives them, by the shortest way.",
            "Quite different sites may do nearly as well.",
        ]

    def method(self) -> list[str]:
        """Return the paragraph that explains the search for sites to a lay reader."""
        return [
            "A search tried many sets of sites, and kept the one that best met the aim. Where it "
            "could, it also proved how far that can be from the best possible. This is known as "
            "location-allocation."
        ]

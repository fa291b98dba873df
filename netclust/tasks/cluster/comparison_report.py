"""What the report of a comparison says.

Each *side* of a comparison is a clustering of the same rows: one along the network, and one in
straight lines. A side's *subject* is the plain arrays that its map shows. `Reporter` describes the
public methods.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from netclust.output import text
from netclust.output.pictures.scene import Subject
from netclust.output.report import Page
from netclust.tasks.cluster import comparison_wording
from netclust.tasks.labelling import drawing
from netclust.tasks.labelling.cluster_tables import ClusterTables
from netclust.tasks.reporting import Reporter


class ComparisonReporter(Reporter):
    """The report of a comparison, from the tables of its two sides."""

    usual_noun = "point"
    method_codes = Reporter.method_codes | {"eps-proposed"}

    def __init__(
        self, network: ClusterTables, straight: ClusterTables, summary: Mapping[str, Any]
    ) -> None:
        super().__init__(network.source, summary)
        self._network = network
        self._straight = straight

    def title(self) -> str:
        return "Clusters along the streets and in straight lines"

    def finding(self) -> list[str]:
        """Say how many rows change cluster, and then why they can and how to read the maps."""
        explanation = (
            "Two places can be close in a straight line and far apart along the streets, as across "
            f"a river or a railway. The same {self.events()} were clustered in both ways. The "
            "first map has the clusters along the streets. Each map has its own numbers."
        )
        return [comparison_wording.headline(self.summary), explanation]

    def subject(self) -> Subject:
        return drawing.subject(self._network)

    def add_lists(self, page: Page) -> None:
        """Add the straight side's map, a table of both sides' counts, and the kinds of change.

        The network's map is already above, as the report's main one.
        """
        page.heading("In straight lines")
        page.map(drawing.subject(self._straight), "A map of the clusters in straight lines")
        page.heading("What changes")
        events = text.capitalised(self.counted_things())
        counts = {"Number of": ["Clusters", f"{events} in a cluster", f"{events} in none"]}
        for heading, side in ("Along the streets", "network"), ("In straight lines", "straight"):
            own = self.summary[side]
            counts[heading] = [f"{own[key]:,}" for key in ("n_clusters", "n_clustered", "n_noise")]
        page.table(pd.DataFrame(counts))
        page.items(comparison_wording.changes(self.summary))

    def limits(self) -> list[str]:
        """Return the cautions that hold for any comparison, a point each."""
        return [
            "A way along the streets is never shorter than a straight line, so the same distance "
            "takes in fewer neighbours. Some of the change comes from that alone.",
            "Moving the points onto the nearest street can bring them closer than they really are.",
            "If the network lacks a street or a bridge, places seem further apart than they are.",
        ]

    def method(self) -> list[str]:
        """Give each side's settings, how their clusters were matched, and how far they agree."""
        return [
            f"Along the streets, the method and its settings were: {self._network.description()}. "
            f"In straight lines they were: {self._straight.description()}. The clusters of the two "
            "were paired off, those with most in common first.",
            comparison_wording.agreement(self.summary),
        ]

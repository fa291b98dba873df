"""What the report of a density says.

A *stretch* is a run of the densest short segments along one street. A *rate* is the events on it
for its length. A map's *subject* is the plain arrays that it shows. `Reporter` describes the public
methods.

The table of stretches has `weight`, the sum of what its events count for, in place of `events` if
the user gave weights. Its rate is `per_km` if the streets' lengths are known in metres, and is
otherwise `density`. A test is *fair* unless the events cover so few streets that beating chance
takes no skill.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from netclust import phrasing
from netclust.fit_data.sources import Source
from netclust.output import text
from netclust.output.pictures import amounts, report_maps
from netclust.output.report import MOST_LISTED, Page
from netclust.output.report_markup import NUMBER
from netclust.tasks.density import wording
from netclust.tasks.labelling.wording import street_length, whereabouts
from netclust.tasks.reporting import Reporter
from netclust.tasks.result import records

if TYPE_CHECKING:
    from netclust.output.pictures.heat import Heat

# How many of the first stretches get a map of their own.
_CLOSE_UPS = 3


class DensityReporter(Reporter):
    """The report of a density, from its `stretches` and any subject that is `drawn`."""

    # Notes with these codes go under the report's Method, and not among its doubts.
    method_codes = Reporter.method_codes | {"bandwidth-proposed"}

    def __init__(
        self,
        source: Source,
        summary: Mapping[str, Any],
        stretches: pd.DataFrame,
        drawn: "Heat | None",
    ) -> None:
        super().__init__(source, summary)
        self._stretches = stretches
        self._drawn = drawn

    def title(self) -> str:
        return f"Where {phrasing.events()} are densest"

    def finding(self) -> list[str]:
        """Return the headline, and a paragraph on what the stretches had."""
        summary, streets = self.summary, self.source.streets
        listed = street_length(streets, self._stretches["length"].sum())
        whole = street_length(streets, summary["length"])
        paragraph = (
            f"A stretch is a length of one street where {phrasing.events()} lie close together. "
            f"Those listed here make up {listed} of the {whole} of street, and had "
            f"{wording.share_held(summary)} on the network. They were chosen for that, so they are "
            "likely to have a smaller share in future."
        )
        return [wording.headline(summary, self._stretches), paragraph]

    def subject(self) -> "Heat | None":
        return self._drawn

    def add_lists(self, page: Page) -> None:
        """Add the list of the first stretches, and a closer look at a few, if there are any."""
        table = self._stretches[:MOST_LISTED]
        if table.empty:
            return
        streets = self.source.streets
        total_name = "weight" if "weight" in table else "events"
        rate_name = "per_km" if streets.is_metric else "density"
        heading = "Weight" if "weight" in table else text.capitalised(phrasing.events())
        # The factor turns a rate per km into one per mile, if the user asked for miles.
        rates = table[rate_name] * wording.unit_factor(self.source)
        cells = {
            NUMBER: table["rank"].astype(str),
            "Street": [self._name(row) for row in records(table)],
            "Length": [street_length(streets, length) for length in table["length"]],
            heading: table[total_name].map(amounts.short),
            f"Per {wording.per_length(self.source)}": rates.map(wording.rate, na_action="ignore"),
            "Share of those counted": table[f"share_of_{total_name}"].map(text.percent),
        }
        page.heading("The densest stretches")
        page.paragraph(
            "Those that had most come first, and the first few are numbered on the map. A rate "
            "here is of what really lies on the stretch, so it can be higher than the smoothed "
            "density on the map."
        )
        page.listing(pd.DataFrame(cells).fillna(""), "stretches", total=len(self._stretches))
        self._add_close_ups(page)

    def _name(self, stretch: Mapping[str, Any]) -> str:
        """Name a stretch by its street, or else say where it is if the map shows that."""
        if stretch.get("name"):
            return str(stretch["name"])
        drawn = self._drawn
        # The subject has the middle of each coloured segment, and its stretch's rank as its label.
        if drawn is None or drawn.crs is None or stretch["rank"] not in drawn.labels:
            return "Unnamed street"
        middles = drawn.xy[drawn.labels == stretch["rank"]]
        return f"Unnamed street, {whereabouts(middles[-1], drawn.crs)}"  # the densest is the last

    def _add_close_ups(self, page: Page) -> None:
        """Add a card for each of the first stretches that the map shows."""
        if (drawn := self._drawn) is None:
            return
        # The subject's `labels` have the rank of each coloured segment's stretch.
        first = [
            row for row in records(self._stretches[:_CLOSE_UPS]) if row["rank"] in drawn.labels
        ]
        if not first:
            return
        page.heading("A closer look")
        close_ups = report_maps.close_ups(drawn, [row["rank"] for row in first])
        for row, close_up in zip(first, close_ups, strict=True):
            had = f"It had {wording.held_by(self.source, row)}."
            page.card(f"{row['rank']}. {self._name(row)}", close_up, [had])

    def limits(self) -> list[str]:
        """Say what a density cannot show."""
        return [
            "This describes the past, and is no forecast. The densest streets were partly unlucky.",
            "Busy streets have more events. No allowance is made for traffic or for the number of "
            "people.",
            "More smoothing would join stretches into longer ones, and less would pick out "
            "junctions.",
        ]

    def method(self) -> list[str]:
        """Return a paragraph on the smoothing, and one on the test if that is fair."""
        summary = self.summary
        bandwidth = phrasing.distance(summary["bandwidth"], summary["unit"])
        paragraphs = [
            f"Each event was spread along the streets round it, over about {bandwidth}, and the "
            "results were added up. That is network kernel density estimation, with the "
            f"{summary['kernel']} kernel. The map's colours show that smoothed density, whereas "
            "the list counts what really lies on each stretch."
        ]
        if wording.has_fair_test(summary):
            paragraphs.append(
                "For the test, the locations were split at random into two halves. Each half chose "
                "its densest streets, and the events of the other half were counted on them. A "
                "choice from all of the data would do somewhat better."
            )
        return paragraphs

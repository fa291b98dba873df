"""What a before-after study's report says.

The user calls a treated place a *site*. Its *controls* are untreated places that were like it. The
crash modification factor (CMF) is the events that came after the works over those expected had
nothing been done, and its 95% interval runs from `low` to `high`. A *chain* counts the rows that
were read, selected, located, on the network and counted. A *target* is an event of the kind that
the study is about, and a map's *subject* is the plain arrays that it shows.

In the code a site is also a *scheme*, and `found.total` is the effect at all the evaluated ones
together. A site that could not be evaluated has None as its "cmf". A row of the summary's "by_year"
has the share of that year which was `observed`. `wording.naive` describes a plain comparison of
after with before, and `wording.placebos` the trials on untreated places.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from netclust import phrasing
from netclust.output import text
from netclust.output.pictures.heat import Heat
from netclust.output.report import Page
from netclust.output.report_markup import Bar, BarChart
from netclust.study.accounting import RowChain
from netclust.tasks.before_after import wording
from netclust.tasks.before_after.analysis import Appraisal
from netclust.tasks.before_after.declaration import BAYES
from netclust.tasks.reporting import Reporter


class BeforeAfterReporter(Reporter):
    """Writes the report of one study. `drawn` is the subject of its map."""

    def __init__(self, found: Appraisal, summary: Mapping[str, Any], drawn: Heat) -> None:
        super().__init__(found.study.source, summary)
        self._found = found
        self._drawn = drawn

    def title(self) -> str:
        """Ask the question that the report answers."""
        return "Did the works make a difference?"

    def finding(self) -> list[str]:
        """Give the effect, the counts behind it, and why a plain comparison differs."""
        found = self._found
        return [
            self.summary["headline"],
            f"{text.capitalised(wording.what_is_counted(found))} at the sites numbered "
            f"{wording.counts(found)} The crash modification factor (CMF), which is the number "
            f"after divided by that expected, is {wording.factor(found.total)}.",
            wording.naive(found),
        ]

    def subject(self) -> Heat:
        """Return the sites, coloured by what was found at each."""
        return self._drawn

    def add_lists(self, page: Page) -> None:
        """Add the sites, their years, their neighbours and the test on untreated places."""
        self._add_sites(page)
        self._add_years(page)
        page.heading("Did they move to the neighbouring streets?")
        page.paragraph(wording.neighbours(self._found))
        page.heading("A test on places where nothing was done")
        page.paragraph(wording.placebos(self._found))

    def _add_sites(self, page: Page) -> None:
        """Add the total, and then the list of the sites that were evaluated."""
        found, total = self._found, self._found.total
        rows = [row for row in self.summary["sites"] if row["cmf"] is not None]
        page.heading("The sites")
        if len(rows) > 1:
            together = {"Sites": f"All {len(rows):,} together"} | _cells(total._asdict())
            page.table(pd.DataFrame([together]))
            page.paragraph(
                "One site seldom has enough events to show anything, and about one in twenty will "
                "seem to have changed by chance. The total is the better guide."
            )
        cells = [
            {
                "#": str(row["site"]),
                "Site": row["site_name"] or f"Site {row['site']}",
                "Years before, after": f"{row['years_before']:.1f}, {row['years_after']:.1f}",
            }
            | _cells(row)
            for row in rows
        ]
        things = "sites" if len(rows) == len(found.schemes) else "sites that were evaluated"
        page.listing(pd.DataFrame(cells), things, total=len(rows))

    def _add_years(self, page: Page) -> None:
        """Add charts of the sites' years and of their controls', if there are years to compare."""
        years = self.summary["by_year"]
        if len(years) < 2:
            return
        page.heading("Year by year")
        words = (
            "If the comparison is fair, the two charts rise and fall alike until the works "
            f"({self.summary['works']})."
        )
        if any(row["observed"] < 1 for row in years):
            words += " A striped bar, marked *, is only part of a year."
        page.paragraph(words)
        captions = {
            "sites": f"{text.capitalised(wording.what_is_counted(self._found))} at the sites",
            "controls": "At untreated places that were like them, scaled to the sites' size",
        }
        for column, caption in captions.items():
            page.chart(BarChart(caption, [_bar(row, row[column]) for row in years]))

    def chains(self) -> dict[str, RowChain]:
        """Account for all the rows, and then for the targets if only some rows are."""
        if self.summary["target"] is None:
            return super().chains()
        of_targets = {f"Of those, {self.events()}": self.summary["targets"]}
        return {"All rows": self.summary["rows"], **of_targets}

    def events(self) -> str:
        """Name the targets."""
        return wording.what_is_counted(self._found)

    def limits(self) -> list[str]:
        """Say what no comparison of before with after can show."""
        return [
            "The sites were not chosen at random. If they differ from the untreated places in a "
            "way that the records do not show, so might their future.",
            "Anything else that changed at the sites at the same time, such as traffic, patrols or "
            "reporting, counts as an effect of the works.",
            "Works that are not on the list of sites are taken for untreated places.",
            "The result is an average for these sites. It may not hold for others.",
        ]

    def method(self) -> list[str]:
        """Say how the expectation was made, and which events count for a site."""
        found, streets = self._found, self._found.layout.streets
        how = (
            "Each site is compared with untreated places of its own kind and size, which had a "
            "similar count before the works and a similar forecast. What became of those shows "
            "what the site could expect, and how far such places change by themselves."
        )
        if found.settings.method == BAYES:
            how = (
                "Each site's count before the works is drawn towards what is usual for its kind of "
                "road, by the empirical Bayes method, and is then grown by the whole area's trend."
            )
        # The reach is how much street a site takes if the user gave it as a point.
        reach = phrasing.distance(found.settings.reach(streets), streets.unit)
        return [
            f"{how} The streets near any site are not used for comparison.",
            f"A point takes the streets within {reach} of it, or of its junction. A line takes the "
            "street along it, with the junctions on the way. An area takes the streets inside it. "
            "Events during the works count for neither side.",
        ]


def _cells(row: Mapping[str, Any]) -> dict[str, str]:
    """Return the cells that one site and the total have in common."""
    return {
        "Before": f"{row['before']:,}",
        "After": f"{row['after']:,}",
        "Expected after": text.rounded(row["expected"]),
        "CMF": f"{row['cmf']:.2f}",
        "Likely change": wording.interval(row["low"], row["high"]).removeprefix("from "),
    }


def _bar(year: Mapping[str, Any], value: float) -> Bar:
    """Return the bar of one row of the table of years. A partial year's is pale and starred."""
    is_partial = year["observed"] < 1
    label = f"{year['year']}*" if is_partial else str(year["year"])
    return Bar(label, value, f"{value:,.0f}", is_pale=is_partial)

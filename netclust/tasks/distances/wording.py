"""A table of distances in words: its printed summary, and its report.

Trips run from the *rows* of the points to the *other points*. A *gap* is the straight way between a
point and the position on the street that it was moved to. `Reporter` describes its public methods.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from netclust import phrasing
from netclust.fit_data.sources import Source
from netclust.output import text
from netclust.output.report import Page
from netclust.tasks.account import Account
from netclust.tasks.labelling import wording
from netclust.tasks.reporting import Reporter
from netclust.traversal import directions

_TRIPS = {
    directions.TO: "Trips go from each row to the other point, keeping to one-way streets.",
    directions.FROM: "Trips go from the other point to each row, keeping to one-way streets.",
    directions.NONE: "Directions are ignored, so a one-way street is taken either way.",
}


def account(summary: Mapping[str, Any]) -> Account:
    """Put the summary in words: a headline, and a line for each detail that applies."""
    details = [text.item(*each) for each in (_findings(summary) | _rules(summary)).items()]
    # These lines account for the rows, and say how far both sets were moved to the streets.
    details += wording.placing(summary)
    details += wording.snapped(summary["others_snapping"], "others moved", things="other points")
    return Account(lead=[_headline(summary)], details=details)


def _within(summary: Mapping[str, Any]) -> str:
    """Return any limit on the distances, as in " within 800 m", or else ""."""
    if summary["max_distance"] is None:
        return ""
    return f" within {phrasing.distance(summary['max_distance'], summary['unit'])}"


def _headline(summary: Mapping[str, Any]) -> str:
    """Say how many pairs the table has, and which those are."""
    between = (
        f"The table has {text.counted(summary['n_pairs'], 'distance')} between "
        f"{phrasing.counted(summary['n_rows'], 'row')} and "
        f"{text.counted(summary['n_others'], 'other point')}."
    )
    # `k` is how many of its nearest each row keeps, if the user limited that.
    if summary["k"] is None:
        return f"{between} It has every pair{_within(summary)}."
    nearest = "nearest" if summary["k"] == 1 else f"{summary['k']:,} nearest"
    return f"{between} It has each one's {nearest}{_within(summary)}."


def _findings(summary: Mapping[str, Any]) -> dict[str, str]:
    """Return the sentences on the distances and on those that are lacking, by their headings."""
    sentences = {}
    if summary["mean"] is not None:
        mean = phrasing.roughly(summary["mean"], summary["unit"])
        longest = phrasing.roughly(summary["longest"], summary["unit"])
        sentences["distances"] = f"The mean is {mean}, and the longest is {longest}."
    # Only a complete table has pairs with no path. Any other just lacks a row that has no pair.
    if count := summary["n_pairs_without_path"]:
        pairs = text.with_verb(count, "pair has", "pairs have")
        sentences["no path"] = f"{pairs} no path, which the table writes as inf."
    elif count := summary["n_rows_alone"]:
        rows = text.with_verb(count, "row has", "rows have")
        sentences["no path"] = (
            f"{rows} no path to another point{_within(summary)}, and so no place in the table."
        )
    return sentences


def _rules(summary: Mapping[str, Any]) -> dict[str, str]:
    """Return the sentences on how the trips were measured, by their headings."""
    how = wording.measure(is_networked=True, network_type=summary["network_type"])
    sentences = {"measured": f"Each distance is that of the shortest way {how}."}
    if summary["direction"] is not None:
        sentences["direction"] = _TRIPS[summary["direction"]]
    if summary["gaps_counted"]:
        sentences["gaps"] = "Each trip includes the way to the street and from it."
    return sentences


class DistancesReporter(Reporter):
    """The report of a table of distances, with its `longest` rows, the longest first.

    Those have the table's own columns: `row`, `other`, `distance`, and any ids of the first two.
    """

    usual_noun = "row"

    def __init__(self, source: Source, summary: Mapping[str, Any], longest: pd.DataFrame) -> None:
        super().__init__(source, summary)
        self._longest = longest

    def title(self) -> str:
        return "Distances along the streets"

    def finding(self) -> list[str]:
        return [_headline(self.summary), *_findings(self.summary).values()]

    def add_lists(self, page: Page) -> None:
        """Add the list of the longest trips, if any pair has a path."""
        longest = self._longest
        if longest.empty:
            return
        cells = {
            "From": _names(longest, "row"),
            "To": _names(longest, "other"),
            "Distance": [phrasing.roughly(each, self.source.unit) for each in longest["distance"]],
        }
        n_trips = self.summary["n_pairs"] - self.summary["n_pairs_without_path"]
        page.heading("The longest trips")
        if any(_ids(longest, side) is None for side in ("row", "other")):
            page.paragraph("Rows count from 1 here, and from 0 in the table.", "quiet")
        # `words` names the columns after the first that are text, and not figures.
        page.listing(pd.DataFrame(cells), "trips", total=n_trips, words=["To"])

    def limits(self) -> list[str]:
        return ["A street or a path that the network lacks makes a trip seem longer than it is."]

    def method(self) -> list[str]:
        return [" ".join(_rules(self.summary).values())]


def _ids(pairs: pd.DataFrame, side: str) -> "pd.Series[Any] | None":
    """Return the user's ids of each pair's "row" or "other", whose column begins with that word."""
    return next((pairs[column] for column in pairs if str(column).startswith(f"{side}_")), None)


def _names(pairs: pd.DataFrame, side: str) -> "pd.Series[str]":
    """Name each pair's "row" or "other" by its id, or else by its number from 1."""
    numbered = (pairs[side] + 1).map("Row {:,}".format)
    ids = _ids(pairs, side)
    return numbered if ids is None else ids.astype("string").fillna(numbered)

"""The report that every task writes, for a reader who has not seen the command or the data.

Its parts come in one order: the finding, any warnings, a map, the task's lists, the account of the
rows, what could change the answer, and the method. A task subclasses `Reporter` to say what is its
own, and the rest comes from its summary.

A *chain* counts the rows that were read, selected, located, on the network and counted. A *message*
is a warning or a notice about the result. Its *remedy* names options, so a report leaves that out.
A map's *subject* is the plain arrays that it shows.

The *source* is the rows that were analysed, and its `credit` is any attribution that their data
asks for. A paragraph's second argument is its look: "lead", "warning" or "quiet". A message's
`count` is how often something was mended or left out, or None if the message is a plain remark.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.fit_data.sources import Source
from netclust.model.points import SAME_EVENT, STATUSES
from netclust.model.times import Times
from netclust.notes import Level, Message
from netclust.output import text
from netclust.output.report import Page
from netclust.study import accounting
from netclust.study.accounting import RowChain
from netclust.tasks.account import worded
from netclust.tasks.row_wording import NO_TIME, events_counted, only_targets

if TYPE_CHECKING:
    from netclust.output.pictures.scene import Subject

_OFF_THE_NETWORK = "Off the network"
#: The codes of the notices on rows that could not be selected, because a cell was blank. They go
#: beside the sentence on how many are counted, which would overstate without them.
_UNSELECTABLE_CODES = frozenset(
    {"unlocated-not-selected", "undated-not-selected", "condition-unknown"}
)


class Reporter(ABC):
    """What one kind of result says in its report. The `summary` is the result's own."""

    #: What a row is called if the user gave the events no name.
    usual_noun = "event"
    #: The codes of the notices that are part of the finding, and so come at the top.
    finding_codes: frozenset[str] = frozenset()
    #: The codes of the notices that describe the method, and cast no doubt on the answer.
    method_codes = frozenset({"street-names-guessed", "streets-unnamed"})

    def __init__(self, source: Source, summary: Mapping[str, Any]) -> None:
        self.source = source
        self.summary = summary
        self._input_files: list[Path] = []
        self._times_read: Times | None = None

    # What each task supplies.

    @abstractmethod
    def title(self) -> str:
        """Return the title of a report that the user gave none."""

    @abstractmethod
    def finding(self) -> list[str]:
        """Return the answer in a sentence or two, and then any paragraphs that explain it."""

    def subject(self) -> "Subject | None":
        """Return what the map shows, or None if there is nothing to draw."""
        return None

    @abstractmethod
    def add_lists(self, page: Page) -> None:
        """Add the task's own sections, each under a heading: its lists, close-ups and charts."""

    def events(self) -> str:
        """Return the plural name of the events that the finding is about."""
        return phrasing.events(self.usual_noun)

    def counted_things(self) -> str:
        """Return what to call those events in a count. With weights, that may be just "rows"."""
        return phrasing.for_counts(self.events())

    def times(self) -> Times | None:
        """Return the rows' times, if there are any, so that the report can give their span."""
        return self._times_read

    def chains(self) -> dict[str, RowChain]:
        """Return each column of the account of the rows, by its heading.

        The last is that of the events which the finding is about, such as the serious crashes.
        """
        return {"Rows": self.summary["rows"]}

    @abstractmethod
    def limits(self) -> list[str]:
        """Return what could always change such an answer, whatever the data: a point each."""

    @abstractmethod
    def method(self) -> list[str]:
        """Return the paragraphs that say how the answer was found."""

    # What all tasks share.

    def page(self, title: str | None, input_files: Iterable[Path], times: Times | None) -> Page:
        """Write the whole report, under the user's `title` if there is one.

        A report is for handing on, so it names the `input_files` without their folders. Each notice
        that is a plain remark goes to one of three places, by its code: the finding, the method, or
        else the doubts under "What could change the answer". `times` are any that were read in
        choosing the rows.
        """
        self._input_files = list(input_files)
        self._times_read = times
        page = Page(title or self.title())
        self._add_finding(page)
        if (subject := self.subject()) is not None:
            page.map(subject, description=f"A map: {self.title()}")
        self.add_lists(page)
        self._add_account(page)

        remarks = self._notices(are_counts=False)
        page.heading("What could change the answer")
        told_elsewhere = self.method_codes | self.finding_codes | _UNSELECTABLE_CODES
        doubts = [words for code, words in remarks if code not in told_elsewhere]
        page.items([*doubts, *self.limits()])
        page.heading("Method")
        of_method = [words for code, words in remarks if code in self.method_codes]
        for words in [*self.method(), *of_method]:
            page.paragraph(words)
        page.paragraph(f"Made with netclust. {self.source.credit or ''}".strip(), "quiet")
        return page

    def _add_finding(self, page: Page) -> None:
        """Add the answer, what it rests on, and every warning."""
        answer, *explanations = self.finding()
        page.paragraph(text.sentence(answer), "lead")
        if only := only_targets(self.summary.get("target")):
            page.paragraph(f"Here, “{self.events()}” means {only}.")
        for words in explanations:
            page.paragraph(text.sentence(words))
        for code, words in self._notices(are_counts=False):
            if code in self.finding_codes:
                page.paragraph(words)
        page.paragraph(self._basis())
        for message in self.summary["messages"]:
            if message["level"] == Level.WARNING:
                page.paragraph(self._sentence(message), "warning")

    def _basis(self) -> str:
        """Say how many of the events the finding rests on, and why the others do not count."""
        *_, rows = self.chains().values()  # the last chain is that of the finding's events
        things = self.counted_things()
        sentences = []
        # The selection is phrases that say how the rows were chosen, such as "since 2019".
        if selection := self.summary["selection"]:
            sentences.append(f"This report covers only the rows {' and '.join(selection)}.")
            things = f"selected {things}"
        if n_untimed := rows["lost"].get(NO_TIME):
            have = text.with_verb(n_untimed, "has", "have")
            sentences.append(f"Of the {things}, {have} no time, and so cannot be counted.")
            # The next sentence is on the rest. These rows had got as far as the network.
            rows = rows.copy()
            rows["selected"] -= n_untimed
            rows["located"] -= n_untimed
            rows["on_network"] -= n_untimed
            things = f"other {things}"
        sentences.append(events_counted(rows, things))
        remarks = self._notices(are_counts=False)
        sentences += [words for code, words in remarks if code in _UNSELECTABLE_CODES]
        return " ".join([*sentences, *self._dates_covered()])

    def _dates_covered(self) -> list[str]:
        """Return a sentence on the dates of the rows that have a place, or none if they have none.

        A study that has a period of its own gives that in its own words.
        """
        times = self.times()
        if times is None or not times.is_calendar or self.summary.get("period"):
            return []
        # A row's edge is negative if it has no place, and its clock is NaN if it has no time.
        clocks = times.clock[(self.source.placement.edge >= 0) & ~np.isnan(times.clock)]
        if not len(clocks):
            return []
        return [f"The data cover {times.span_in_words(clocks.min(), clocks.max())}."]

    def _add_account(self, page: Page) -> None:
        """Add a table that takes the rows from those read to those counted, and what was mended."""
        page.heading("What was counted")
        chains = self.chains()
        losses = pd.DataFrame({heading: _losses(rows) for heading, rows in chains.items()})
        losses = losses[losses.any(axis=1)]  # a step that loses no row is not shown
        table = {"Step": ["In the data", *losses.index, "Counted"]}
        for heading, rows in chains.items():
            taken_away = [f"−{count:,}" if count else "0" for count in losses[heading]]
            table[heading] = [f"{rows['read']:,}", *taken_away, f"{rows['counted']:,}"]
        page.sums(pd.DataFrame(table))
        if _OFF_THE_NETWORK in losses.index:
            page.paragraph(
                "A row is off the network if it is too far from every street that was supplied. "
                "It may be beyond the edge of the map, or on a street that the map lacks.",
                "quiet",
            )
        if mended := [words for _, words in self._notices(are_counts=True)]:
            page.paragraph("These things were noted in reading the data and the streets:")
            page.items(mended)

    def _notices(self, *, are_counts: bool) -> list[tuple[str, str]]:
        """Return the code and the words of the notices that count something, or of the others."""
        return [
            (message["code"], self._sentence(message))
            for message in self.summary["messages"]
            if message["level"] == Level.NOTICE and (message["count"] is not None) == are_counts
        ]

    def _sentence(self, message: Message) -> str:
        """Write a message without its remedy, and without the folders of the user's files."""
        words = worded(message, with_remedy=False)
        for file in self._input_files:
            words = words.replace(str(file), file.name)
        return text.sentence(words)


def _losses(rows: RowChain) -> dict[str, int]:
    """Count the rows that a chain loses at each step, by the words that a report has for it.

    The chain's `lost` counts rows by their status, which is a phrase that says why they are out.
    An event, such as a crash, may have several rows, and only one of them is counted.
    """
    return {
        "Not selected": rows["read"] - rows["selected"],
        "No coordinates": rows["selected"] - rows["located"],
        _OFF_THE_NETWORK: rows["located"] - rows["on_network"],
        "Further rows of one event": rows["lost"].get(STATUSES[SAME_EVENT], 0),
        "Outside the period": rows["lost"].get(accounting.OUTSIDE_THE_PERIOD, 0),
        "No time": rows["lost"].get(NO_TIME, 0),
    }

"""What a ranking's report says.

A *corridor* is a listed run of street, and a *target* is an event of the kind that is ranked by.
The *backtest* chooses corridors without some events, and its *hit rate* is the share of those that
they catch. Its rows that were `asked` are those for the share of the streets that the user chose.
A *pattern* is something that stands out among a corridor's events. A *chain* counts the rows that
were read, selected, located, on the network and counted. `Reporter` describes the public methods.

A map's *subject* is the plain arrays that it is drawn from. `phrasing.current().plural` is the
user's own word for the events, if any. The summary's "target" is the condition that picks the
targets, if any, and a row of its "by_year" has the share of that year which was `observed`. A
listing's `words` are the headings of its columns that are text and not figures, `NUMBER` is the
heading of its ranks, and a "quiet" paragraph is a side remark.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from netclust import phrasing
from netclust.forecast.methods import METHODS
from netclust.output import text
from netclust.output.pictures import amounts, report_maps
from netclust.output.report import MOST_LISTED, Page
from netclust.output.report_markup import NUMBER, Bar, BarChart
from netclust.study.accounting import RowChain
from netclust.tasks.labelling.wording import estimate, street_length
from netclust.tasks.rank import drawing, naming, patterns, wording
from netclust.tasks.rank.analysis import Screening
from netclust.tasks.rank.trends import RISING
from netclust.tasks.reporting import Reporter
from netclust.tasks.result import records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netclust.output.pictures.heat import Heat

# A close look at a corridor gives only so many of its patterns, the surest first.
_PATTERNS_SHOWN = 3
# With more years than this, a chart has room only for the last two digits of each.
_MOST_FULL_YEARS = 7
_TREND = "Trend"


class RankingReporter(Reporter):
    """The report of a ranking. It has maps if there is a subject that is `drawn`."""

    # Notes with these codes go under the report's Method, and not among its doubts.
    method_codes = Reporter.method_codes | {"other-method-level", "streets-changed"}

    def __init__(self, found: Screening, summary: Mapping[str, Any], drawn: "Heat | None") -> None:
        super().__init__(found.study.source, summary)
        self._found = found
        self._drawn = drawn
        self._corridors = found.tables.corridors.table
        self._targets = wording.targets(found)

    def title(self) -> str:
        return "The streets and junctions to treat first"

    def finding(self) -> list[str]:
        """Return the headline, and a paragraph on what the corridors had and can expect."""
        found, summary = self._found, self.summary
        paragraph = (
            f"A corridor is a length of one street. Those listed here expect the most "
            f"{self._targets} for their length, and make up {wording.lengths(found, summary)} of "
            f"street. They had {self._held()} that were counted"
        )
        if summary["period"]:
            paragraph += f" in {wording.shortened(summary['period'])}"
        expected = estimate(self._corridors["expected"].sum())
        if found.study.is_weighted:
            expected = f"a total weight of {expected}"
        paragraph += f". If nothing changes, expect {expected} there {wording.per_period(found)}."
        return [summary["headline"], paragraph]

    def _held(self) -> str:
        """Say what the corridors had: their share of any weight, and then their targets."""
        study = self._found.study
        held = f"{self._corridors['events'].sum():,} of the {self.summary['n_targets']:,}"
        if not study.is_weighted:
            return held
        total = study.weight[study.is_counted].sum()
        share = text.percent(self._corridors["weight"].sum() / total)
        return f"{share} of the weight, in {held} {self.counted_things()}"

    def counted_things(self) -> str:
        return wording.counted_targets(self._found)

    def subject(self) -> "Heat | None":
        return self._drawn

    def events(self) -> str:
        return self._targets

    def chains(self) -> dict[str, RowChain]:
        """Account for all the rows, and then for the targets if only some rows are."""
        if not self.summary["target"]:
            return super().chains()
        of_targets = {f"Of those, {self.counted_things()}": self.summary["targets"]}
        return {"All rows": self.summary["rows"], **of_targets}

    def limits(self) -> list[str]:
        """Say what the forecast assumes, and what it cannot show."""
        return [
            "The forecast is of recorded events, which also depend on reporting and on patrols.",
            "It takes the streets and their traffic to stay as they were.",
            "Places whose ranges overlap could well change order from one period to the next.",
            "The list says where events are likely. It says nothing of their causes, or of what "
            "would prevent them.",
        ]

    def method(self) -> list[str]:
        """Return paragraphs on the forecast, and on any patterns."""
        found = self._found
        paragraphs = [
            f"{METHODS[found.method].explanation} The corridors are the runs of street that expect "
            "most for their length. A length counts both carriageways of a divided road."
        ]
        if found.aspects:
            paragraphs.append(
                "Something is said to stand out on a corridor only if chance is unlikely to "
                "explain it, allowing for all the things that were looked at (Fisher's exact test "
                f"with Bonferroni's correction, at {patterns.FALSE_ALARM_RATE:.0%})."
            )
        return paragraphs

    def add_lists(self, page: Page) -> None:
        """Add the corridors, the junctions, the years and the test, where there are any."""
        if len(self._corridors):
            self._add_corridors(page)
            self._add_close_looks(page)
        if len(self._found.tables.junctions):
            self._add_junctions(page)
        self._add_years(page)
        # A test is unfair if the events cover so few streets that beating chance takes no skill.
        if wording.has_fair_test(self._found):
            self._add_test(page)

    def _add_corridors(self, page: Page) -> None:
        """Add the list of the corridors, and say how to read it."""
        page.heading("Corridors")
        page.paragraph(
            "The first few have their numbers on the map. What really happens should fall in "
            "the likely range 19 times in 20, if the total for the whole area holds."
        )
        cells = self._cells(self._corridors, "Corridor")
        page.listing(cells, "corridors", total=len(self._corridors), words=[_TREND])

    def _add_junctions(self, page: Page) -> None:
        """Add the list of the junctions, the first of them with their letters on the map."""
        junctions = self._found.tables.junctions
        page.heading("Junctions")
        page.paragraph(wording.junction_rule(self._found))
        cells = self._cells(junctions, "Junction")
        if self._drawn is not None:
            letters = map(drawing.junction_letter, junctions["rank"][: len(cells)])
            cells[NUMBER] += [f" ({letter})" if letter else "" for letter in letters]
        page.listing(cells, "junctions", total=len(junctions), words=[_TREND])

    def _cells(self, whole: pd.DataFrame, noun: str) -> pd.DataFrame:
        """Return the first rows of the corridors' or the junctions' table, all in text.

        `noun` heads the names. Only corridors have a `length`. A table has `all_events` if some
        events are not targets, and `trend` if there are years to compare. It has `weight` if the
        events count unequally, and then `expected` is a weight too.
        """
        found = self._found
        table = whole[:MOST_LISTED]
        cells: dict[str, Any] = {
            NUMBER: table["rank"].astype(str),
            noun: table["name"].map(naming.as_shown),
        }
        if "length" in table:
            cells["Length"] = [street_length(self.source.streets, each) for each in table["length"]]
        recorded = text.capitalised(phrasing.for_counts(phrasing.current().plural)) or "Recorded"
        cells[recorded] = table["events"].map("{:,}".format)
        if "all_events" in table:
            cells["Events of any kind"] = table["all_events"].map("{:,}".format)
        expected = "Expected"
        if "weight" in table:
            cells["Weight"] = table["weight"].map(amounts.short)
            expected = "Weight expected"
        if found.study.is_dated:
            expected += " a year"
        cells[expected] = table["expected"].map(estimate)
        cells["Likely range"] = [wording.interval(row) for row in records(table)]
        if "trend" in table and table["trend"].notna().any():
            cells[_TREND] = [_trend(row) for row in records(table)]
        return pd.DataFrame(cells)

    def _add_close_looks(self, page: Page) -> None:
        """Add a card for each of the worst corridors: its map, its years and its patterns."""
        worst = records(self._corridors[: patterns.CORRIDORS])
        page.heading(
            "The worst corridor" if len(worst) == 1 else f"The worst {len(worst)} corridors"
        )
        if self._drawn is not None:
            page.paragraph(f"The small white dots are the corridor's {self._targets}.", "quiet")
        close_ups = self._close_ups([row["rank"] for row in worst])
        for row, close_up in zip(worst, close_ups, strict=True):
            parts: list[str | BarChart] = [self._record_of(row)]
            if len(by_year := self.summary["by_year"]) > 1:
                parts.append(self._by_year([row[f"events_{each['year']}"] for each in by_year]))
            if row.get("trend"):
                parts.append(f"Against the whole area, it is {_trend(row)}.")
            parts += self._patterns_of(row["rank"])
            page.card(f"{row['rank']}. {naming.as_shown(row['name'])}", close_up, parts)

    def _close_ups(self, ranks: list[int]) -> "Sequence[Figure | None]":
        """Draw these corridors, each with its own targets. With no map, give None for each."""
        if self._drawn is None:
            return [None] * len(ranks)
        # These are the coordinates of every row. "draw" is the purpose that an error would name.
        xy = self.source.located("draw")
        # Ranks begin at 1, so 0 stands for a row in no corridor.
        corridor_of_row = self._found.tables.of_rows["corridor"].to_numpy(int, na_value=0)
        is_target = self._found.study.is_target
        events = [xy[is_target & (corridor_of_row == rank)] for rank in ranks]
        return report_maps.close_ups(self._drawn, ranks, events)

    def _record_of(self, row: Mapping[str, Any]) -> str:
        """Say what a corridor had, and what it can expect."""
        # The plain count, as in "12 crashes", serves unless the targets go by their condition.
        had = f"{row['events']:,} of the {self._targets}"
        if phrasing.current().plural or not self.summary["target"]:
            had = phrasing.counted(row["events"])
        expected = estimate(row["expected"])
        if self._found.study.is_weighted:
            expected = f"a weight of {expected}"
        return (
            f"It had {had} in {street_length(self.source.streets, row['length'])}. Expect "
            f"{expected} {wording.per_period(self._found)}, with a likely range of "
            f"{wording.interval(row)}."
        )

    def _patterns_of(self, rank: int) -> list[str]:
        """Say what stands out on a corridor, or that nothing does, if anything was looked at."""
        if not self._found.aspects:
            return []
        own = [row for row in self.summary["patterns"] if row["corridor"] == rank]
        if own:
            return [wording.pattern(self._found, row) for row in own[:_PATTERNS_SHOWN]]
        names = text.series([aspect.name for aspect in self._found.aspects])
        return [f"Going by {names}, nothing here stands out from the whole area beyond chance."]

    def _by_year(self, counts: Sequence[int]) -> BarChart:
        """Chart a count of targets for each year of the study, with partial years marked."""
        by_year = self.summary["by_year"]
        bars = []
        for year, count in zip(by_year, counts, strict=True):
            label = (
                str(year["year"])
                if len(by_year) <= _MOST_FULL_YEARS
                else f"’{year['year'] % 100:02}"
            )
            is_partial = year["observed"] < 1
            if is_partial:
                label += "*"
            bars.append(Bar(label, value=count, words=f"{count:,}", is_pale=is_partial))
        caption = f"{text.capitalised(self.counted_things())} in each year"
        caption += f", {by_year[0]['year']} to {by_year[-1]['year']}"
        if self.summary["partial_years"]:
            caption += " (* only part of the year is in the data)"
        return BarChart(caption, bars)

    def _add_years(self, page: Page) -> None:
        """Add the whole area's years, the trends against them, and the places that changed."""
        by_year = self.summary["by_year"]
        if len(by_year) < 2:
            return
        page.heading("Change over the years")
        page.paragraph("These are the totals for the whole area, of those that are counted.")
        page.chart(self._by_year([row["events"] for row in by_year]))
        n_undated = self.summary["n_targets"] - sum(row["events"] for row in by_year)
        if n_undated:
            undated = text.with_verb(n_undated, "more has", "more have")
            page.paragraph(f"{undated} no date, and so no year.", "quiet")
        if trends := wording.trends(self._found):
            page.paragraph(" ".join(trends))
        if changed := self.summary["changed_streets"]:
            page.paragraph(
                "Where a place has plainly changed, its forecast follows its recent years. The "
                f"figures are {self.counted_things()} a year."
            )
            cells = pd.DataFrame(map(_change, changed[:MOST_LISTED]))
            page.listing(cells, "places that changed", total=len(changed), words=["Change"])

    def _add_test(self, page: Page) -> None:
        """Add each method's hit rate, beside that of streets taken at random."""
        found, test = self._found, self._found.backtest
        made_from, tried_on = wording.tested_list(found)
        page.heading("How well such a list foretells")
        page.paragraph(
            f"As a test, {len(test.asked)} methods each chose {text.percent(test.share)} of the "
            f"streets from {made_from}. Each list was then tried on {tried_on}. {self._held_out()} "
            "The lists in this report use all of the data."
        )
        bars = []
        # A bar's `value` is its length and its `words` are its caption. All but the method that was
        # used are pale.
        for row in records(test.asked.reset_index()):
            is_used = row["method"] == found.method
            label = text.capitalised(METHODS[row["method"]].words)
            rate, low, high = (text.percent(row[each]) for each in ("hit_rate", "low", "high"))
            bars.append(
                Bar(
                    label=f"{label} (used here)" if is_used else label,
                    value=row["hit_rate"],
                    words=f"{rate} ({low} to {high})",
                    is_pale=not is_used,
                )
            )
        bars.append(Bar("Streets at random", test.chance, text.percent(test.chance), is_pale=True))
        caption = "The share that each list caught, with its 95% interval"
        page.chart(BarChart(caption, bars, is_upright=False))

    def _held_out(self) -> str:
        """Count the test's targets, which include any that are off the network."""
        study, test = self._found.study, self._found.backtest
        n_counted = int(study.is_counted[test.held_rows].sum())
        if n_counted == test.n_held_out:
            return f"Those numbered {test.n_held_out:,}."
        return (
            f"Those numbered {test.n_held_out:,}: {n_counted:,} on the network, and "
            f"{test.n_held_out - n_counted:,} with no place on it, which no list could catch."
        )


def _trend(row: Mapping[str, Any]) -> str:
    """Write a place's trend as in "rising 12% a year", or return "" if it has none."""
    if row["trend"] is None:
        return ""
    return f"{row['trend']} {text.percent(abs(row['yearly_change']))} a year"


def _change(row: Mapping[str, Any]) -> dict[str, str]:
    """Return the cells for a place that has plainly changed."""
    # `since` is a month such as "2021-07", and a January is written as just its year. `before` and
    # `after` are targets a year.
    verb = "rose" if row["trend"] == RISING else "fell"
    return {
        "Place": naming.as_shown(row["name"]),
        "Change": f"{verb} in {row['since'].removesuffix('-01')}",
        "Before": estimate(row["before"]),
        "Since": estimate(row["after"]),
    }

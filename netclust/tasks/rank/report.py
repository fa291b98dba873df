"""What a ranking's report says.

A *corridor* is a listed run of street, and a *target* is an event of the kind that is ranked by.
The *backtest* chooses corridors without some events, and its *hit rate* is the share of those that
they catch. Its rows that were `asked` are those for the share of the streets that the user chose.
Events *cover a corner* if they reach so little of the network that the test means nothing. A
*chain* counts the rows that reached each step, or *link*, of `_LINKS`.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netclust import notes
from netclust.forecast.methods import METHODS
from netclust.notes import Level
from netclust.output import text
from netclust.output.pictures import colours, figures, heat, pages
from netclust.output.report import Page
from netclust.study.accounting import RowChain
from netclust.tasks.rank import wording
from netclust.tasks.rank.analysis import Screening
from netclust_storage.compiling import Floats

# How many rows of a list are printed, and how many junctions the page has in all.
_PRINTED = 20
_JUNCTIONS = 100
# How many junctions get a letter on the map, and how many of the last years a list shows.
_LETTERED = 5
_YEARS = 12
_JUNCTION_COLOUR = "#1f4e9c"
#: The colour and the dashes of each method's curve, in the order of the methods.
_CURVES = (
    ("#bf2c44", "-"),
    ("#555555", ":"),
    ("#1f78b4", "--"),
    ("#2a8c55", "-."),
    ("#b8860b", "--"),
)
_LINKS = {
    "read": "In the file",
    "selected": "Selected",
    "located": "With coordinates",
    "on_network": "On the network",
    "counted": "Counted",
}
# In inches: the width and the height of the test's chart, and of the map with its key.
_CHART_SIZE = (8, 3.6)
_MAP_SIZE = (8, 8.2)
# As shares of the figure: the map's left, bottom, width and height. The key goes beneath it.
_MAP_BOX = (0, 0.07, 1, 0.93)
# In points: the width of a junction's dot, and that of its rim.
_DOT_SIZE = 5
_DOT_RIM = 1.4
# In points: how far right of its dot and how far up a junction's letter is.
_LETTER_OFFSET = (3, -11)
# Matplotlib's z-orders, in which the higher is drawn on top.
_DOT_ORDER = 4
_LETTER_ORDER = 6
# In points: the text of the map's key, and of the chart's.
_MAP_KEY_FONT = 9
_CHART_KEY_FONT = 8
# The opacity of the band that shows a curve's interval.
_BAND_OPACITY = 0.12


def page(
    found: Screening,
    summary: Mapping[str, Any],
    subject: heat.Heat | None,
    junction_places: Floats | None,
    title: str | None,
) -> Page:
    """Write the whole report. It has a map if there is a `subject` to draw."""
    report = Page(title or "The streets and junctions to treat first")
    _add_finding(report, found, summary)
    if subject is not None and junction_places is not None:
        description = "A map of the corridors, with the first junctions lettered"
        report.picture(_map(subject, junction_places), description)
    _add_lists(report, found)
    if found.backtest.is_possible and not found.covers_a_corner:
        _add_test(report, found)
    _add_rows(report, summary)
    report.heading("Method")
    report.paragraph(
        f"{METHODS[found.method].explanation} The corridors are the runs of street that expect "
        "most for their length. This foretells recorded events, which also follow reporting and "
        "patrols. It says where, and nothing of causes or of what would help."
    )
    report.paragraph(f"Made with netclust. {found.study.source.credit or ''}", "quiet")
    return report


def _add_finding(report: Page, found: Screening, summary: Mapping[str, Any]) -> None:
    """Add the headline, every warning, and what the ranking rests on."""
    report.paragraph(f"{summary['headline']}.", "lead")
    if summary["selection"]:
        report.paragraph(f"It covers only the rows {' and '.join(summary['selection'])}.")
    for message in summary["messages"]:
        if message["level"] == Level.WARNING:
            report.paragraph(notes.in_words(message, with_remedy=False), "warning")
    streets, corridors = found.layout.streets, found.tables.corridors.table
    basis = f"{summary['n_targets']:,} such records"
    if summary["period"]:
        basis += f" of {summary['period']}"
    if summary["target"]:
        basis += f", among {summary['n_events']:,} in all"
    report.paragraph(
        f"This report ranks streets by the {wording.subject(found)} that they can expect. It rests "
        f"on {basis}. Using them all, it lists {text.counted(len(corridors), 'corridor')} that "
        f"make up {streets.in_words(summary['corridor_length'])} of the "
        f"{streets.in_words(summary['length'])} of street. If nothing changes, expect "
        f"{text.rounded(corridors['expected'].sum())} there {wording.per_period(found)}."
    )


def _add_lists(report: Page, found: Screening) -> None:
    corridors, junctions = found.tables.corridors.table, found.tables.junctions
    report.heading("Corridors")
    report.paragraph(
        f"These are the first {min(len(corridors), _PRINTED)} of {len(corridors):,}. The range is "
        "what to expect 19 times in 20, if the total for the whole area holds. A length counts "
        "both carriageways of a divided road."
    )
    report.table(_listed(found, corridors, "Corridor"), printed=_PRINTED)
    if len(junctions):
        report.heading("Junctions")
        report.paragraph(wording.junction_rule(found))
        report.table(_listed(found, junctions[:_JUNCTIONS], "Junction"), printed=_PRINTED)


def _add_test(report: Page, found: Screening) -> None:
    test = found.backtest
    without = wording.held_out(found) or wording.random_part(found)
    report.heading("How well it foretells")
    report.paragraph(
        f"Corridors were chosen again without {without}, by {len(test.asked)} methods, "
        f"and the {test.n_held_out:,} events held out were counted on them. "
        f"Streets taken at random would have had {text.percent(test.chance)}."
    )
    rates = test.asked[["hit_rate", "low", "high"]].map(text.percent)
    table = {
        "Method": [METHODS[method].words for method in rates.index],
        f"Share on {text.percent(test.share)} of the streets": rates["hit_rate"],
        "95% interval": rates["low"] + " to " + rates["high"],
    }
    report.table(pd.DataFrame(table))
    figure = figures.offscreen()
    figure.set_size_inches(*_CHART_SIZE)
    figure.set_layout_engine("constrained")
    _draw_curves(figure.add_subplot(), found)
    report.picture(figure, "The share of the held-out events against the share of the length")


def _add_rows(report: Page, summary: Mapping[str, Any]) -> None:
    """Add the account of the rows, and the notes that are no warnings."""
    report.heading("What was counted")
    chains: dict[str, RowChain] = {"Rows": summary["rows"]}
    if summary["target"]:
        chains["Of them, targets"] = summary["targets"]
    table = {"Step": list(_LINKS.values())}
    for heading, chain in chains.items():
        table[heading] = [f"{dict(chain)[link]:,}" for link in _LINKS]
    report.table(pd.DataFrame(table))
    lost = [f"{text.counted(n, 'row')}: {why}" for why, n in summary["unplaced"].items() if n]
    notices = [
        notes.in_words(message, with_remedy=False).removesuffix(".")
        for message in summary["messages"]
        if message["level"] == Level.NOTICE
    ]
    if lost or notices:
        report.items(lost + notices)


def _listed(found: Screening, table: pd.DataFrame, noun: str) -> pd.DataFrame:
    """Return a list of corridors or of junctions as the report shows it, all in text."""
    shown: dict[str, Any] = {"#": table["rank"].astype(str), noun: table["name"]}
    if "length" in table:
        shown["Length"] = table["length"].map(found.layout.streets.in_words)
    else:
        shown["#"] += [f" ({_letter(rank)})" if rank <= _LETTERED else "" for rank in table["rank"]]
    if found.study.is_dated and len(table):
        shown |= _by_year(found, table)
    shown["Total"] = table["events"]
    if "all_events" in table:
        shown["Of any kind"] = table["all_events"].map("{:,}".format)
    if "weight" in table:
        shown["Weight"] = table["weight"].map(text.amount)
    expected = "Expected a year" if found.study.is_dated else "Expected"
    shown[expected] = table["expected"].map(text.rounded)
    low, high = (table[end].round(1).map(text.amount).astype(str) for end in ("low", "high"))
    return pd.DataFrame(shown | {"Range": low + " to " + high})


def _by_year(found: Screening, table: pd.DataFrame) -> dict[str, list[str]]:
    """Return one column with each row's counts in the last years. A partial year's has a star."""
    period = found.study.period
    assert period is not None
    years = period.years[-_YEARS:]
    counts = table[[f"events_{year}" for year in years]].to_numpy()
    marks = ["*" if year in period.partial_years else "" for year in years]
    width = len(str(counts.max()))
    # Figure spaces keep the years under one another.
    cells = [
        "\u2002".join(
            str(n).rjust(width, "\u2007") + mark for n, mark in zip(row, marks, strict=True)
        )
        for row in counts
    ]
    span = "\u00a0to\u00a0".join(dict.fromkeys((str(years[0]), str(years[-1]))))
    if years[-1] - years[0] >= len(years):  # some are missing, so a range would mislead
        span = " ".join(map(str, years))
    return {f"By year, {span}{' (* partial)' if any(marks) else ''}": cells}


def _letter(rank: int) -> str:
    return chr(ord("A") + rank - 1)


def _map(subject: heat.Heat, junction_places: Floats) -> Figure:
    """Draw the corridors with the first junctions, and one key to both beneath them.

    `junction_places` are in order of rank. `heat.LOOK` draws streets coloured by their rate, with a
    key that has an entry for each of the subject's `breaks`, where the colours change.
    """
    figure = figures.offscreen()
    figure.set_size_inches(*_MAP_SIZE)
    ax = pages.plot_map(subject, figure.add_axes(_MAP_BOX), frame=None, look=heat.LOOK)
    xy = subject.plane.points(junction_places[:_PRINTED], subject.crs)
    dot: dict[str, Any] = {
        "marker": "o",
        "ms": _DOT_SIZE,
        "mfc": "white",
        "mec": _JUNCTION_COLOUR,
        "mew": _DOT_RIM,
    }
    dots = ax.plot(*xy.T, linestyle="none", zorder=_DOT_ORDER, scalex=False, scaley=False, **dot)
    for rank, place in enumerate(xy[:_LETTERED], 1):
        ax.annotate(
            _letter(rank),
            place,
            _LETTER_OFFSET,
            textcoords="offset points",
            weight="bold",
            color=_JUNCTION_COLOUR,
            path_effects=figures.HALO,  # a white rim
            zorder=_LETTER_ORDER,
        )
    key = ax.get_legend()
    assert key is not None
    classes = slice(1, len(subject.breaks) + 2)  # the key's first entry is its heading
    marks: list[Any] = [*key.legend_handles[classes], *dots]
    ax.legend(
        marks,
        [entry.get_text() for entry in key.get_texts()[classes]] + [f"first {len(xy)} junctions"],
        title=f"Corridors: {subject.unit}. Numbers and letters are those of the lists.",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        frameon=False,
        ncols=len(marks),
        fontsize=_MAP_KEY_FONT,
        title_fontsize=_MAP_KEY_FONT,
    )
    return figure


def _draw_curves(ax: Axes, found: Screening) -> None:
    """Draw each method's hit rate against the share of the length, with the chosen one's band."""
    table = found.backtest.table
    for method, (colour, dashes) in zip(table["method"].unique(), _CURVES, strict=False):
        own = table[table["method"] == method]
        label = METHODS[method].words
        ax.plot([0, *own["share"]], [0, *own["hit_rate"]], dashes, color=colour, label=label)
        if method == found.method:
            ax.fill_between(
                own["share"], own["low"], own["high"], color=colour, alpha=_BAND_OPACITY, lw=0
            )
    widest = table["share"].max()
    by_chance = found.backtest.share_on_network * widest
    ax.plot([0, widest], [0, by_chance], color=colours.ROAD, label="streets at random")
    figures.as_chart(
        ax, title="", x_label="Share of the streets' length", y_label="Share of the events held out"
    )
    ax.set(xlim=(0, widest), ylim=(0, None))
    ax.set_xticks(table["share"].unique()[1:])
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(PercentFormatter(xmax=1, decimals=0))
    ax.legend(frameon=False, fontsize=_CHART_KEY_FONT, loc="upper left", bbox_to_anchor=(1, 1))

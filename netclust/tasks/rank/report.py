"""What a ranking's report says."""

import re
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netclust.options.spelling import as_flags
from netclust.output import text
from netclust.output.formats import FilePath
from netclust.output.pictures import colours, figures, heat, pages
from netclust.output.report import Page
from netclust.tasks.rank.models import BLEND, METHODS

if TYPE_CHECKING:
    from netclust.tasks.rank.result import Ranking

_PRINTED, _JUNCTIONS, _MARKED, _YEARS = 20, 100, 5, 12
_JUNCTION = "#1f4e9c"
_LINES = (("#bf2c44", "-"), ("#555555", ":"), ("#1f78b4", "--"), ("#2a8c55", "-."))
_HOW = {
    BLEND: "Each 25 m of street gets an expected number that blends the rate of its kind of road, "
    "its own record, and the record of the street and the area round it. Other events count too, "
    "as far as they foretell those that matter. The blend is the one that best foretells each "
    "part of the data from the rest, so a run of bad luck at one spot counts for little.",
    "counts": "Each block is expected to have what it had. That overstates the worst, which were "
    "partly unlucky.",
    "window": "Each place is expected to have the rate of the half mile of street round it.",
    "bayes": "Each block's count is drawn towards what is usual for its class of road, by the "
    "empirical Bayes method.",
}


def _for_readers(remark: str) -> str:
    """Without its advice on options, which is for whoever ran the ranking."""
    return as_flags(re.sub(r" \([^()]*`[^()]*\)|: choose it with `.*?`", "", remark))


def save(ranking: "Ranking", path: FilePath, title: str | None) -> None:
    summary, lists, trial = ranking.summary(), ranking._lists, ranking._trial
    period, what, per = summary["period"], ranking._what(), ranking._per()
    page = Page(title or "The streets and junctions to treat first")
    page.paragraph(f"{summary['headline']}.", "lead")
    for verdict in summary["verdicts"]:
        page.paragraph(_for_readers(verdict), "warning")
    table, among = lists.corridors.table, f", among {summary['n_events']:,} in all"
    page.paragraph(
        f"This report ranks streets by the {what} that they can expect. It rests on "
        f"{summary['n_targets']:,} such records{f' of {period}' * bool(period)}"
        f"{among * bool(summary['target'])}. Using them all, it lists "
        f"{text.counted(len(table), 'corridor')} that make up "
        f"{lists.in_words(summary['corridor_length'])} of the {lists.in_words(lists.length)} of "
        f"street. If nothing changes, expect {text.rounded(table['expected'].sum())} {per} there."
    )
    if ranking._source.ruler is not None:
        page.picture(_map(ranking), "A map of the corridors, with the first junctions lettered")

    page.heading("Corridors")
    page.paragraph(
        f"These are the first {min(len(table), _PRINTED)} of {len(table):,}. "
        "The range is what to expect 19 times in 20, if the total for the whole area holds. "
        "A length counts both carriageways of a divided road."
    )
    page.table(_listed(ranking, table, "Corridor"), _PRINTED)
    if len(lists.junctions):
        page.heading("Junctions")
        page.paragraph(ranking._overlap())
        page.table(_listed(ranking, lists.junctions[:_JUNCTIONS], "Junction"), _PRINTED)

    if trial.is_possible:
        page.heading("How well it foretells")
        page.paragraph(
            f"Corridors were chosen again without {trial.period or 'a random third of the rows'}, "
            f"by four methods, and the {trial.n_events:,} events left out were counted on them. "
            f"Streets taken at random would have had {text.percent(trial.chance)}."
        )
        rates = trial.asked[["hit_rate", "low", "high"]].map(text.percent)
        methods = {
            "Method": [METHODS[each] for each in rates.index],
            f"Share on {text.percent(ranking._share)} of the streets": rates["hit_rate"],
            "95% interval": rates["low"] + " to " + rates["high"],
        }
        page.table(pd.DataFrame(methods))
        figure = figures.offscreen()
        figure.set_size_inches(8, 3.6)
        figure.set_layout_engine("constrained")
        _curves(figure.add_subplot(), trial.table, summary["method"], trial.chance / ranking._share)
        page.picture(figure, "The share of the held-out events against the share of the length")

    page.heading("What was left out")
    reasons = {
        why.replace("too far", "too far from any street"): n
        for why, n in summary["unplaced"].items()
    }
    left_out = [f"{text.counted(count, 'row')}: {why}" for why, count in reasons.items() if count]
    page.items(left_out or [f"Nothing: all {summary['n_rows']:,} rows were placed on a street"])
    if notes := [f"{_for_readers(note)}: {n:,}" for note, n in summary["notes"].items()]:
        page.paragraph(f"Notes on the input: {'; '.join(notes)}.", "quiet")
    page.heading("Method")
    page.paragraph(
        f"{_HOW[summary['method']]} The corridors are the runs of street that expect most for "
        "their length. This foretells recorded events, which also follow reporting and patrols. "
        "It says where, and nothing of causes or of what would help."
    )
    page.paragraph(f"Made with netclust. {ranking._source.credit or ''}", "quiet")
    page.save(path)


def _listed(ranking: "Ranking", table: pd.DataFrame, noun: str) -> pd.DataFrame:
    shown: dict[str, Any] = {"#": table["rank"].astype(str), noun: table["name"]}
    if "length" in table:
        shown["Length"] = table["length"].map(ranking._lists.in_words)
    else:
        shown["#"] += [f" ({_letter(each)})" if each <= _MARKED else "" for each in table["rank"]]
    years = table.filter(like="events_").iloc[:, -_YEARS:]
    if years.size:
        width = len(str(years.to_numpy().max()))
        span = "\u00a0to\u00a0".join(dict.fromkeys(name[7:] for name in years.columns[[0, -1]]))
        # Figure spaces keep the years under one another.
        rows = ([str(each).rjust(width, "\u2007") for each in row] for row in years.to_numpy())
        shown[f"By year, {span}"] = ["\u2002".join(row) for row in rows]
    shown["Total"] = table["events"]
    if "all_events" in table:
        shown["Of any kind"] = table["all_events"].map("{:,}".format)
    if "weight" in table:
        shown["Weight"] = table["weight"].map(text.amount)
    shown[f"Expected {ranking._per()}"] = table["expected"].map(text.rounded)
    low, high = (table[end].round(1).map(text.amount) for end in ("low", "high"))
    return pd.DataFrame(shown | {"Range": low.astype(str) + " to " + high.astype(str)})


def _letter(rank: int) -> str:
    return chr(ord("A") + rank - 1)


def _map(ranking: "Ranking") -> Figure:
    figure, (subject, _) = figures.offscreen(), ranking._subject()
    figure.set_size_inches(8, 8.2)
    ax = pages.plot_map(subject, figure.add_axes((0, 0.07, 1, 0.93)), None, heat.LOOK)
    xy, key = ranking._lists.junction_places(), ax.get_legend()
    assert xy is not None
    assert key is not None
    xy = subject.plane.points(xy[:_PRINTED], subject.crs)
    style: dict[str, Any] = {"marker": "o", "ms": 5, "mfc": "white", "mec": _JUNCTION, "mew": 1.4}
    dots = ax.plot(*xy.T, linestyle="none", zorder=4, scalex=False, scaley=False, **style)
    style = {"weight": "bold", "color": _JUNCTION, "path_effects": figures.HALO, "zorder": 6}
    for rank, at in enumerate(xy[:_MARKED], 1):
        ax.annotate(_letter(rank), at, (3, -11), textcoords="offset points", **style)
    classes = slice(1, len(subject.breaks) + 2)
    marks: list[Any] = [*key.legend_handles[classes], *dots]
    words = [each.get_text() for each in key.get_texts()[classes]] + [f"first {len(xy)} junctions"]
    title = f"Corridors: {subject.unit}. Numbers and letters are those of the lists."
    style = {"frameon": False, "ncols": len(marks), "fontsize": 9, "title_fontsize": 9}
    ax.legend(marks, words, title=title, loc="upper center", bbox_to_anchor=(0.5, 0), **style)
    return figure


def _curves(ax: Axes, table: pd.DataFrame, method: str, chance: float) -> None:
    for (name, words), (colour, dashes) in zip(METHODS.items(), _LINES, strict=True):
        own = table[table["method"] == name]
        ax.plot([0, *own["share"]], [0, *own["hit_rate"]], dashes, color=colour, label=words)
        if name == method:
            ax.fill_between(own["share"], own["low"], own["high"], color=colour, alpha=0.12, lw=0)
    widest = table["share"].max()
    ax.plot([0, widest], [0, chance * widest], color=colours.ROAD, label="streets at random")
    figures.as_chart(ax, "", "Share of the streets' length", "Share of the events held out")
    ax.set(xlim=(0, widest), ylim=(0, None))
    ax.set_xticks(table["share"].unique()[1:])
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(PercentFormatter(1, 0))
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))

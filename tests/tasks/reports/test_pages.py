"""Every task's report, in headless Chromium at the widths of a phone and of a laptop."""

import re
import warnings
from typing import NamedTuple

import pytest
from matplotlib.text import Text

from netclust.output import report_markup
from netclust.tasks.catalogue import TASKS
from netclust.tasks.rank import naming
from tests.output.pictures.test_web_map import browser
from tests.tasks.reports import results

__all__ = ["browser"]
LEAST_PIXELS = 11
# Lists the text that is too small, or that runs out of the window or out of its own box.
FAULTS = """(least) => {
    document.querySelectorAll("details").forEach((each) => { each.open = true; });
    const faults = [];
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        const owner = walker.currentNode.parentElement;
        const words = walker.currentNode.data.trim();
        if (!words || !owner.checkVisibility()) continue;
        if (parseFloat(getComputedStyle(owner).fontSize) < least) faults.push(`small: ${words}`);
        const range = document.createRange();
        range.selectNode(walker.currentNode);
        const text = range.getBoundingClientRect();
        const box = owner.getBoundingClientRect();
        const right = Math.min(box.right, document.documentElement.clientWidth);
        if (text.left < Math.max(box.left, 0) - 1 || text.right > right + 1) {
            faults.push(`cut off: ${words}`);
        }
    }
    const page = document.documentElement;
    if (page.scrollWidth > page.clientWidth) faults.push("the page scrolls sideways");
    for (const cell of document.querySelectorAll("td.figure:not(:empty)")) {
        const hasHead = cell.closest("table").tHead.checkVisibility();
        if (!hasHead && getComputedStyle(cell, "::before").content === "none") {
            faults.push(`no heading: ${cell.textContent}`);
        }
    }
    return faults;
}"""
PICTURES = """() => Promise.all([...document.images].map(async (image) => {
    await image.decode();
    return [image.currentSrc.slice(-300), image.width];
}))"""
# Gives what is under each heading: its tables' rows, its charts' bars, and its words.
SECTIONS = """() => {
    const sections = {};
    let current = (sections[""] = { rows: [], charts: [], words: "" });
    for (const part of document.body.children) {
        if (part.tagName === "H2") {
            current = sections[part.textContent] = { rows: [], charts: [], words: "" };
        }
        current.words += `${part.textContent}\\n`;
        for (const row of part.querySelectorAll("tbody tr")) {
            const cells = [...row.cells].map((cell) => [cell.dataset.heading, cell.textContent]);
            current.rows.push(Object.fromEntries(cells));
        }
        for (const chart of part.querySelectorAll(".columns, .rows")) {
            current.charts.push([...chart.children].map((bar) =>
                [".label", ".value"].map((name) => bar.querySelector(name).textContent)));
        }
    }
    return sections;
}"""
#: What one of each unit is in the tables.
UNITS = {"": 1, "%": 0.01, "m": 1, "km": 1000, "ft": 0.3048, "mi": 1609.344}
UNITS |= {"million": 1e6, "billion": 1e9}


class Opened(NamedTuple):
    result: object
    html: str
    sections: dict
    #: By width: what is wrong with the page's text, and the least font of each picture in pixels.
    faults: dict
    fonts: dict


@pytest.fixture(scope="module")
def opened(town, browser, tmp_path_factory):
    """Return a function that writes a report and reads it in the browser, once for each name."""
    folder = tmp_path_factory.mktemp("reports")
    store = results.build(town, folder)
    page = browser.new_page()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    as_address = report_markup._as_address
    font_over_width = {}
    done = {}

    def measuring(figure):
        address = as_address(figure)
        texts = [each for each in figure.findobj(Text) if each.get_visible() and each.get_text()]
        least_points = min((each.get_fontsize() for each in texts), default=float("inf"))
        font_over_width[address[-300:]] = least_points / 72 / figure.get_figwidth()
        return address

    def open_report(name):
        if name in done:
            return done[name]
        path = folder / f"{name}.html"
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
            patch.setattr(report_markup, "_as_address", measuring)
            patch.setattr(report_markup, "_DPI", 48)  # which is quicker, and changes no layout
            result = results.REPORTS[name](store, town)
            result.save_report(path)
        faults, fonts = {}, {}
        for width in 390, 1366:
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(path.as_uri())
            faults[width] = page.evaluate(FAULTS, LEAST_PIXELS)
            fonts[width] = [font_over_width[key] * shown for key, shown in page.evaluate(PICTURES)]
        assert all(url.startswith(("file:", "data:")) for url in requests)
        html = path.read_text(encoding="utf-8")
        done[name] = Opened(result, html, page.evaluate(SECTIONS), faults, fonts)
        return done[name]

    yield open_report
    page.close()


def agrees(shown, value):
    """Tell whether a figure on the page is the value, to the digits that it shows."""
    digits, unit = re.fullmatch(r"([\d,.]+) ?(\D*)", shown).groups()
    number = float(digits.replace(",", ""))
    step = 10.0 ** -len(digits.partition(".")[2])
    # A large estimate keeps three digits, and then has zeros.
    slack = max(step / 2, 0.005 * number if digits.endswith("0") and number >= 1000 else 0)
    return abs(number - value / UNITS[unit]) <= slack * (1 + 1e-9)


def assert_lists(section, table, columns):
    """Check every figure of a listing. `columns` has the values for each of its headings."""
    rows = section["rows"]
    assert len(rows) == min(len(table), 100) > 0
    assert [row["#"].split()[0] for row in rows] == [str(n + 1) for n in range(len(rows))]
    count = f"the first 20 of the {len(table):,} " if len(table) > 20 else f"all {len(table)} "
    assert len(table) == 1 or f"This list shows {count}" in section["words"]
    assert {heading for heading in rows[0] if heading not in columns} <= {"#", "Trend"}
    for heading, values in columns.items():
        for row, value in zip(rows, values, strict=False):
            shown = row[heading]
            if isinstance(value, str):
                assert shown == value
            elif isinstance(value, tuple):
                assert all(map(agrees, shown.split(" to "), value)), (heading, shown, value)
            else:
                assert agrees(shown, value), (heading, shown, value)


def test_the_check_sees_small_text_and_a_table_that_is_cut_off(browser):
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.set_content(
        '<p style="font-size: 10px">tiny</p><div style="overflow-x: auto">'
        '<table style="width: 900px"><tr><td>seen<td>hidden</table></div>'
    )
    assert page.evaluate(FAULTS, LEAST_PIXELS) == ["small: tiny", "cut off: hidden"]
    page.close()


def test_every_task_is_tried():
    assert TASKS.keys() <= results.REPORTS.keys()


@pytest.mark.parametrize("name", results.REPORTS)
def test_nothing_is_cut_off_or_too_small(opened, name):
    report = opened(name)
    assert report.faults == {390: [], 1366: []}
    for fonts in report.fonts.values():
        assert bool(fonts) == (name not in ("suggest", "distances"))
        assert all(font >= LEAST_PIXELS for font in fonts)


@pytest.mark.parametrize("name", results.REPORTS)
def test_the_shared_parts_are_there_and_the_rows_add_up(opened, name):
    report = opened(name)
    assert list(report.sections)[-3:] == [
        "What was counted",
        "What could change the answer",
        "Method",
    ]
    words = "".join(section["words"] for section in report.sections.values())
    assert not re.search(r"`|--\w|left out|\bnan\b|<NA>|None", words)
    assert not re.search(r"<script|https?:", report.html)

    summary = report.result.summary()
    for message in summary["messages"]:
        if message["level"] == "warning":
            assert message["words"] in report.sections[""]["words"]
    account = report.sections["What was counted"]["rows"]
    chains = [summary["rows"], *([summary["targets"]] if summary.get("target") else [])]
    for heading, chain in zip(list(account[0])[1:], chains, strict=True):
        *steps, counted = (int(re.sub(",", "", row[heading]).replace("−", "-")) for row in account)
        assert (steps[0], sum(steps), counted) == (chain["read"], counted, chain["counted"])
    if n_off := chain["located"] - chain["on_network"]:
        assert f"{n_off} are off the network" in report.sections[""]["words"]


def forecast(table):
    return {"Likely range": list(zip(table["low"], table["high"], strict=True))}


def test_a_rankings_figures_are_those_of_its_tables(opened):
    ranking, _, sections, *_ = opened("rank")
    name = results.NAME.capitalize()
    for noun, table in ("Corridor", ranking.corridors()), ("Junction", ranking.junctions()):
        with_feet = [naming._BEARING_METRES.search(each) for each in table["name"]]
        shown = [row[noun] for row in sections[f"{noun}s"]["rows"]]
        for words, own, has_distance in zip(shown, table["name"], with_feet, strict=False):
            assert " ft " in words if has_distance else words == own
        columns = {
            noun: shown,
            name: table["events"],
            "Events of any kind": table["all_events"],
            "Expected a year": table["expected"],
        }
        if noun == "Corridor":
            columns["Length"] = table["length"]
        assert_lists(sections[f"{noun}s"], table, columns | forecast(table))

    labels = [f"’{year}" for year in range(12, 24)] + ["’24*"]
    years = ranking.years()
    [whole_area] = sections["Change over the years"]["charts"]
    assert whole_area == [list(bar) for bar in zip(labels, map(str, years["events"]), strict=True)]
    assert years["events"].sum() == ranking.summary()["targets"]["counted"]
    cards = sections["The worst 5 corridors"]
    by_year = ranking.corridors()[[f"events_{year}" for year in years["year"]]][:5]
    assert [[int(n) for _, n in chart] for chart in cards["charts"]] == by_year.to_numpy().tolist()
    assert len(ranking.patterns())
    for row in ranking.patterns().itertuples():
        assert f"({row.events} of {row.of}) had “{row.value}” as their kind" in cards["words"]

    n_held_out, n_on_network, n_off = re.search(
        r"numbered (\d+): (\d+) on the network, and (\d+)",
        sections["How well such a list foretells"]["words"],
    ).groups()
    assert int(n_on_network) + int(n_off) == int(n_held_out) == ranking.summary()["n_held_out"]
    [bars] = sections["How well such a list foretells"]["charts"]
    for (_, shown), row in zip(bars[:-1], ranking.summary()["backtest"], strict=True):
        rates = re.findall(r"[\d.]+%", shown)
        assert all(map(agrees, rates, (row["hit_rate"], row["low"], row["high"])))


def test_costs_are_rounded_to_millions(opened):
    ranking, _, sections, *_ = opened("rank-by-cost")
    table = ranking.corridors()
    columns = {
        "Corridor": table["name"],
        "Length": table["length"],
        "Recorded": table["events"],
        "Weight": table["weight"],
        "Weight expected": table["expected"],
    }
    assert_lists(sections["Corridors"], table, columns | forecast(table))
    assert not re.search(r"\d,\d{3},\d{3}", "".join(each["words"] for each in sections.values()))


def in_order(found):
    """Return the table of clusters in the order of the list, and their names."""
    table = found.clusters().sort_values("number")
    return table, [found._facts.names[label] for label in table["cluster"]]


def test_the_figures_of_clusters_and_hot_spots_are_those_of_their_tables(opened):
    name = results.NAME.capitalize()
    found, _, sections, *_ = opened("cluster")
    table, names = in_order(found)
    columns = {"Cluster": names, "Rows": table["size"], "Weight": table["weight"]}
    columns["Length of street"] = table["street_length"]
    assert_lists(sections["The clusters"], table, columns)

    found, _, sections, *_ = opened("scan")
    table, names = in_order(found)
    columns = {"Hot spot": names, name: table["size"], "Expected by chance": table["expected"]}
    columns["Times as many"] = table["observed"] / table["expected"]
    columns["p-value"] = table["p_value"]
    assert_lists(sections["The hot spots"], table, columns)


def test_the_figures_of_a_plan_are_those_of_its_table(opened):
    plan, _, sections, *_ = opened("facilities")
    table, streets = in_order(plan)
    own_names = (table["name"] + ", ").fillna("")
    columns = {
        "Site": [own + street for own, street in zip(own_names, streets, strict=True)],
        "Status": table["existing"].map({True: "existing", False: "new"}),
        results.NAME.capitalize(): table["size"],
        "Mean trip": table["mean_distance"],
        "Longest trip": table["max_distance"],
    }
    assert_lists(sections["The sites"], table, columns)
    [bars] = sections["What more sites would gain"]["charts"]
    for (_, shown), covered in zip(bars, plan.summary()["coverages"].values(), strict=True):
        assert agrees(f"{shown}%", covered)


def test_the_figures_of_a_density_are_those_of_its_table(opened):
    density, _, sections, *_ = opened("density")
    table = density.stretches()
    columns = {
        "Street": table["name"],
        "Length": table["length"],
        results.NAME.capitalize(): table["events"],
        "Per mile": table["per_km"] * 1.609344,
        "Share of those counted": table["share_of_events"],
    }
    assert_lists(sections["The densest stretches"], table, columns)


def test_the_figures_of_a_before_after_study_are_those_of_its_table(opened):
    study, _, sections, *_ = opened("before-after")
    total, *rows = sections["The sites"]["rows"]
    table = study.sites().dropna(subset="cmf")
    headings = {"Before": "before", "After": "after", "Expected after": "expected", "CMF": "cmf"}
    for row, site in zip([total, *rows], [study.summary(), *table.to_dict("records")], strict=True):
        assert all(agrees(row[heading], site[column]) for heading, column in headings.items())
        changes = re.findall(r"(\d+)% (fewer|more)|no change", row["Likely change"])
        factors = [1 + int(by or 0) / (-100 if way == "fewer" else 100) for by, way in changes]
        assert sorted(factors) == pytest.approx([site["low"], site["high"]], abs=0.0051)
    charts = sections["Year by year"]["charts"]
    for chart, column in zip(charts, ("sites", "controls"), strict=True):
        for (label, shown), year in zip(chart, study.summary()["by_year"], strict=True):
            assert (label, agrees(shown, year[column])) == (str(year["year"]), True)


def test_the_figures_of_the_other_tasks_are_those_of_their_tables(opened):
    compared, _, sections, *_ = opened("compare")
    for heading, side in ("Along the streets", "network"), ("In straight lines", "straight"):
        found = getattr(compared, side)
        statuses = found.points()["status"].value_counts()
        counts = [len(found.clusters()), statuses["clustered"], statuses.get("noise", 0)]
        assert [int(row[heading]) for row in sections["What changes"]["rows"]] == counts

    assigned, _, sections, *_ = opened("predict")
    table = assigned.clusters()
    earlier = assigned._fitted.clusters().set_index("cluster")["size"][table["cluster"]]
    columns = {"New points": table["size"], "Earlier points": earlier}
    columns["Cluster"] = [assigned._fitted._facts.names[label] for label in table["cluster"]]
    assert_lists(sections["The clusters"], table, columns)

    proposal, _, sections, *_ = opened("suggest")
    by_share = proposal.summary()["eps_by_core_share"].items()
    for row, (share, eps) in zip(sections["Other distances"]["rows"], by_share, strict=True):
        assert agrees(row["Share in a dense place"], share)
        assert agrees(row["Distance"], eps)

    measured, _, sections, *_ = opened("distances")
    with warnings.catch_warnings(action="ignore"):
        longest = measured.frame().nlargest(20, "distance").itertuples()
    for row, pair in zip(sections["The longest trips"]["rows"], longest, strict=True):
        assert (row["From"], row["To"]) == (f"Row {pair.row + 1}", pair.other_name)
        assert agrees(row["Distance"], pair.distance)

"""The interactive map, in headless Chromium."""

import io
import os
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace
from itertools import permutations

import geopandas as gpd
import numpy as np
import pytest
import shapely
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import netclust as nc
from netclust.output.pictures import heat, places, web_map
from netclust.output.pictures.places import MarkedPlaces, Place, PlaceKind
from netclust.tasks import street_maps
from tests.output.towns import MARKUP

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
VIEW = """() => {
    const { x_range: x, y_range: y } = Bokeh.documents[0].roots()[0];
    return [x.start, y.start, x.end, y.end];
}"""

# Lists what is too small to read or is cut off, once it has been scrolled to.
FAULTS = """() => {
    const faults = [];
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
        const owner = walker.currentNode.parentElement;
        const words = walker.currentNode.data.trim();
        if (!words || !owner.checkVisibility()) continue;
        if (parseFloat(getComputedStyle(owner).fontSize) < 11) faults.push(`small: ${words}`);
        if (!owner.closest("header, aside")) continue;
        owner.scrollIntoView({ block: "end" });
        const range = document.createRange();
        range.selectNode(walker.currentNode);
        const last = [...range.getClientRects()].at(-1);
        const top = document.elementFromPoint(last.right - 2, (last.top + last.bottom) / 2);
        if (!owner.contains(top)) faults.push(`cut off: ${words}`);
    }
    for (const each of document.querySelectorAll("html, aside")) {
        if (each.scrollWidth > each.clientWidth) faults.push(`too wide: ${each.tagName}`);
    }
    return faults;
}"""
# Gives each label's words, its box, and the tip of its leader, in the pixels of the window.
LABELS = """() => [...document.querySelectorAll("#labels g")].map((group) => {
    const { left, top, right, bottom } = group.querySelector("rect").getBoundingClientRect();
    const corner = group.ownerSVGElement.getBoundingClientRect();
    const { x1, y1 } = group.querySelector("line");
    const tip = [corner.left + x1.baseVal.value, corner.top + y1.baseVal.value];
    return [group.textContent, [left, top, right, bottom], tip];
})"""


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@contextmanager
def opened(browser, path, outside, width=1100):
    """Every request but the page's own is listed in `outside`, and answered here with a tile."""
    page, errors, tile = (
        browser.new_page(viewport={"width": width, "height": 700}),
        [],
        io.BytesIO(),
    )
    Image.new("RGB", (256, 256), "white").save(tile, "png")

    def answer(route):
        outside.append(route.request.url)
        headers = {"access-control-allow-origin": "*"}
        route.fulfill(body=tile.getvalue(), content_type="image/png", headers=headers)

    page.route(lambda url: url != path.as_uri(), answer)
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.on("pageerror", errors.append)
    page.goto(path.as_uri())
    rest(page)
    yield page
    page.close()
    assert errors == []


def rest(page):
    page.wait_for_selector("#sheet[aria-busy=false]")
    return np.array(page.evaluate(VIEW))


def pixel(page, xy):
    west, south, east, north = rest(page)
    area = page.locator("main").bounding_box()
    return (
        area["x"] + area["width"] * (xy[0] - west) / (east - west),
        area["y"] + area["height"] * (north - xy[1]) / (north - south),
    )


def test_hover_select_pan_and_zoom_with_no_request_and_inert_markup(browser, town, tmp_path):
    found, outside = town.marked_up(tmp_path), []
    found.save_map(tmp_path / "map.html", title=MARKUP)
    row = int(np.flatnonzero(found.labels == 2)[-1])
    xy = found._facts.plane.points(town.table()[["lon", "lat"]].to_numpy(), "EPSG:4326")[row]
    with opened(browser, tmp_path / "map.html", outside) as page:
        home, at = rest(page), pixel(page, xy)
        shade = Image.open(io.BytesIO(page.screenshot())).getpixel(tuple(map(int, at)))
        assert shade[:3] == (0x00, 0x9E, 0x73)

        page.mouse.move(*at)
        tooltip = page.get_by_role("tooltip")
        expect(tooltip).to_be_visible()
        shown = dict(
            zip(*(tooltip.locator(tag).all_inner_texts() for tag in ("th", "td")), strict=True)
        )
        assert (shown["name"], shown["Cluster"]) == (f"Café {row + 1}", "3")
        assert re.fullmatch(r"\d+(\.\d)? m", shown["From the street"])
        assert tooltip.locator("caption").inner_text() == f"Row {row + 1} of the input"
        assert shown[MARKUP[:39] + "…"] == MARKUP
        assert page.title() == page.inner_text("h1") == page.inner_text("nav small") == MARKUP

        page.mouse.click(*at)
        expect(page.locator("nav [aria-pressed=true]")).to_contain_text("Cluster 3")
        page.click("nav .entry >> nth=3")
        near = rest(page)
        assert near[2] - near[0] < 0.6 * (home[2] - home[0])

        page.mouse.move(700, 300)
        page.mouse.down()
        page.mouse.move(600, 300, steps=4)
        page.mouse.up()
        assert rest(page)[0] > near[0]
        page.mouse.wheel(0, -300)
        page.wait_for_function(f"(v => v[2] - v[0])(({VIEW})()) < {0.95 * (near[2] - near[0])}")
        page.click("#home")
        np.testing.assert_allclose(rest(page), home)

        assert page.evaluate("window.ran") is None
        assert page.locator("img, b").count() == 0
    assert outside == []


def test_the_tooltip_reaches_every_row_of_a_stack(browser, tmp_path):
    X = np.repeat([[0.0, 0], [100, 0], [0, 0]], [400, 1, 100], axis=0)
    rows = gpd.GeoDataFrame({"row": range(len(X))}, geometry=gpd.points_from_xy(*X.T))
    nc.Clustering(rows, [0] * 400 + [1] + [0] * 100).save_map(tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html", []) as page:
        tooltip = page.get_by_role("tooltip")
        row = tooltip.locator("tr", has_text="row").locator("td")
        expect(page.locator("#key")).to_contain_text("500 points at one place")
        page.mouse.move(*pixel(page, (100, 0)))
        expect(row).to_have_text("400")
        expect(page.locator("#pager")).to_be_hidden()

        page.mouse.click(*pixel(page, (0, 0)))
        expect(tooltip).to_contain_text("500 points here")
        page.click("#next")
        expect(row).to_have_text("1")
        page.keyboard.press("ArrowLeft")
        page.click("#previous")
        expect(row).to_have_text("500")
        page.fill("#pager input", "321")
        expect(row).to_have_text("320")
        page.keyboard.press("Escape")
        expect(tooltip).to_be_hidden()


def test_a_basemap_asks_for_the_tiles_of_the_place(browser, store, tmp_path):
    found, outside = nc.Clustering(store, nc.KMedoids(2, random_state=0).fit(store)), []
    found.save_map(tmp_path / "map.html", basemap="http://tiles.invalid/{z}/{x}/{y}.png")
    with opened(browser, tmp_path / "map.html", outside) as page:
        page.wait_for_load_state("networkidle")
    zoom, x, y = map(int, outside[-1].removesuffix(".png").split("/")[3:])
    assert (x / 2**zoom, y / 2**zoom) == pytest.approx((160 / 360, 0.3597), abs=0.002)


def test_refusals(found, tmp_path, monkeypatch):
    with pytest.raises(nc.ParameterError, match="no basemap"):
        found.save_map(tmp_path / "map.html", basemap="nowhere")
    with pytest.raises(nc.ParameterError, match=r"for an \.html"):
        found.save_map(tmp_path / "map.png", basemap="CartoDB Positron")
    with pytest.raises(nc.ParameterError, match="with a CRS"):
        nc.Clustering(np.eye(2), [0, 0]).save_map(tmp_path / "map.html", basemap="CartoDB Positron")
    monkeypatch.setattr(web_map, "_MOST_POINTS", 100)
    with pytest.raises(nc.OutputError, match="cannot hold"):
        found.save_map(tmp_path / "map.html")
    assert list(tmp_path.iterdir()) == []


def test_a_density_has_a_legend_a_list_of_stretches_and_a_value_on_each_street(
    browser, town, tmp_path
):
    streets = gpd.read_file(town.streets).assign(name=MARKUP)
    found = nc.density(town.cafes, "100m", network=streets)
    found.save_map(tmp_path / "heat.html")
    subject, tooltips = found._subject()
    with opened(browser, tmp_path / "heat.html", []) as page:
        expect(page.locator(".key li").first).to_have_text("Events per km")
        at = pixel(page, subject.plane.points(subject.xy[-1:], subject.crs)[0])
        page.mouse.move(*at)
        expect(page.get_by_role("tooltip")).to_contain_text(MARKUP)
        shown = float(page.locator("#tooltip td").nth(1).inner_text())
        assert shown == pytest.approx(found.summary()["peak"], rel=0.1)
        page.mouse.click(*at)
        rank = tooltips["Stretch"].iloc[-1]
        expect(page.locator("nav [aria-pressed=true]")).to_contain_text(f"Stretch {rank:.0f}:")


def test_the_slider_shows_one_window_of_time(browser, town, found, tmp_path):
    days = np.where(found.labels == 0, "2024-01-01", "2024-12-31")
    timed = nc.cluster(town.store, eps=150, eps_time="1d", time=days)
    timed.save_map(tmp_path / "map.html")
    row = int(np.flatnonzero(timed.labels == 1)[-1])
    xy = timed._facts.plane.points(town.table()[["lon", "lat"]].to_numpy(), "EPSG:4326")[row]
    with opened(browser, tmp_path / "map.html", []) as page:
        expect(page.locator("#time output")).to_have_text("2024-01-01 to 2024-12-31")
        for length, is_shown in ("366", True), ("10", False):
            page.get_by_label("Length").fill(length)
            page.mouse.move(*pixel(page, xy) + np.array([is_shown, 0]))
            expect(page.get_by_role("tooltip")).to_be_visible(visible=is_shown)
        expect(page.locator("#time output")).to_have_text("2024-01-01 to 2024-01-10")
        expect(page.locator("nav button:not(.absent)")).to_contain_text(["Cluster 1"])
        page.get_by_label("From").fill("365")
        expect(page.locator("#time output")).to_have_text("2024-12-22 to 2024-12-31")
        expect(page.locator("nav .absent")).to_have_count(1)


def labels_of(page):
    """Return each label's box and its leader's tip. None may overlap another or leave the map."""
    rest(page)
    found = {words: (shapely.box(*box), tip) for words, box, tip in page.evaluate(LABELS)}
    area = page.locator("main").bounding_box()
    view = shapely.box(area["x"], area["y"], area["x"] + area["width"], area["y"] + area["height"])
    assert all(view.contains(box) for box, _ in found.values())
    assert not any(
        one.intersects(other) for (one, _), (other, _) in permutations(found.values(), 2)
    )
    return found


def save_sites_of_schemes(town, path):
    """Save a map of a point, a line and an area. Return where each could be pointed at."""
    found = nc.density(town.store, "100m")
    x, y = found._subject()[0].xy[-1]
    shapes = [
        shapely.Point(x, y),
        shapely.LineString([(x + 0.002, y), (x + 0.006, y)]),
        shapely.box(x, y + 0.002, x + 0.003, y + 0.004),
    ]
    members = [Place(shape, str(at), MARKUP, "2 fewer") for at, shape in enumerate(shapes, 1)]
    sites = MarkedPlaces("Site", [PlaceKind(MARKUP, places.BLUE)], members)
    subject, tooltips = street_maps.marked_places(found._source, sites, headline="All", byline="by")
    web_map.save(path, subject, tooltips, None, None, None, heat.HeatScene)
    return subject.plane.points(np.array([(x, y), (x + 0.004, y), (x, y + 0.003)]), subject.crs)


def save_ranking(town, path):
    subject, tooltips = nc.rank(town.store, share=0.15)._subject()
    junction = Place(shapely.Point(subject.xy[-1]), "A", "Quay & Bridge", "12.3 million a year")
    marked = replace(
        subject, places=MarkedPlaces("Junction", [PlaceKind("first", places.BLUE)], [junction])
    )
    web_map.save(path, marked, tooltips, None, None, None, heat.HeatScene)


def save_bursts(town, path):
    days = np.where(np.arange(133) % 4, "2024-01-01", "2024-12-31")
    nc.cluster(town.store, eps=150, eps_time="1d", time=days).save_map(path, title="Long " * 30)


def plan_that_leaves_some_out(town):
    with pytest.warns(nc.NetclustWarning):
        return nc.facilities(town.store, n_sites=2, max_distance=200)


SAVERS = {
    "bursts": save_bursts,
    "hot spots": lambda town, path: nc.scan(town.store, n_simulations=19).save_map(path),
    "plan": lambda town, path: plan_that_leaves_some_out(town).save_map(path),
    "density": lambda town, path: nc.density(
        town.store, "100m", sample_weight=np.full(133, 1.2e7)
    ).save_map(path),
    "ranking": save_ranking,
    "schemes": save_sites_of_schemes,
}


@pytest.mark.parametrize("kind", SAVERS)
def test_nothing_is_cut_off_or_too_small_on_a_telephone_or_a_laptop(browser, town, tmp_path, kind):
    SAVERS[kind](town, tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html", [], width=390) as page:
        for width in 390, 1366:
            page.set_viewport_size({"width": width, "height": 700})
            page.click("#home")
            assert "1" in labels_of(page)
            assert page.locator("main").bounding_box()["height"] > 300
            page.click("nav .entry >> nth=0")
            assert page.evaluate(FAULTS) == []


def test_each_kind_of_place_has_its_label_and_its_tooltip(browser, town, tmp_path):
    spots = save_sites_of_schemes(town, tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html", []) as page:
        assert labels_of(page).keys() == {"1", "2", "3"}
        for number, xy in enumerate(spots, 1):
            page.mouse.move(*pixel(page, xy))
            expect(page.locator("#tooltip caption")).to_have_text(f"Site {number}")
        expect(page.locator("#tooltip td")).to_have_text([MARKUP, "2 fewer"])
        assert page.locator("img, b").count() == 0


def test_a_site_has_its_own_number_and_words_and_the_unserved_are_named(browser, town, tmp_path):
    plan = plan_that_leaves_some_out(town)
    plan.save_map(tmp_path / "map.html")
    plane = plan._facts.plane
    unserved = np.flatnonzero(plan.labels < 0)
    with opened(browser, tmp_path / "map.html", []) as page:
        expect(page.locator("h1")).to_contain_text(f"for {133 - len(unserved)} of 133 points")
        expect(page.locator(".key")).to_contain_text(f"Not served: {len(unserved)} points")
        for number, xy in enumerate(plane.points(plan._facts.places, "EPSG:4326"), 1):
            at = pixel(page, xy)
            assert np.hypot(*np.subtract(labels_of(page)[str(number)][1], at)) < 7
            page.mouse.move(*at)
            expect(page.locator("#tooltip caption")).to_have_text(f"Site {number}")
        xy = plane.points(town.table()[["lon", "lat"]].to_numpy(), "EPSG:4326")[unserved[-1]]
        page.mouse.move(*pixel(page, xy))
        expect(page.locator("#tooltip td").first).to_contain_text("not served")


def test_a_dot_counts_only_its_own_and_its_members_are_listed(browser, tmp_path):
    X = np.repeat([[0.0, 0], [100, 0], [0, 0]], [30, 40, 7], axis=0)
    columns = {f"column {at}": [f"case {row + 1} " * 12 for row in range(77)] for at in range(30)}
    rows = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*X.T))
    nc.Clustering(rows, [1] * 30 + [0] * 40 + [-1] * 7).save_map(tmp_path / "map.html")
    with opened(browser, tmp_path / "map.html", [], width=390) as page:
        tooltip = page.get_by_role("tooltip")
        page.mouse.click(*pixel(page, (0, 0)))
        expect(page.locator("#pager output")).to_have_text("37 points here, 30 in this dot")
        # However long the row is, ours comes first, and the end can be scrolled to.
        expect(tooltip.locator("tr").first).to_have_text("Cluster2")
        expect(tooltip.locator("tr").first).to_be_in_viewport(ratio=1)
        expect(tooltip).to_be_in_viewport(ratio=0.99)
        tooltip.locator("tr").last.scroll_into_view_if_needed()
        expect(tooltip.locator("tr").last).to_be_in_viewport()
        expect(page.locator("#members .more")).to_have_text("Showing 20 of 30. Show more")

        page.keyboard.press("Escape")
        page.focus("nav .entry >> nth=0")
        for key in "Enter", "ArrowDown", "Tab":
            page.keyboard.press(key)
        expect(page.locator("#members :focus")).to_contain_text("Row 32 · case 32")
        expect(tooltip.locator("caption")).to_have_text("Row 32 of the input")
        page.keyboard.press("Escape")
        page.click("#members .more")
        expect(page.locator("#members button")).to_have_count(40)

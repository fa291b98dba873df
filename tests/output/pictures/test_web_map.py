"""The interactive map, in headless Chromium."""

import io
import os
import shutil
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import netclust as nc
from netclust.output.pictures import web_map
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
def opened(browser, path, outside):
    """Every request but the page's own is listed in `outside`, and answered here with a tile."""
    page, errors, tile = browser.new_page(viewport={"width": 1100, "height": 700}), [], io.BytesIO()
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
        assert (shown["name"], shown["cluster"]) == (f"Café {row + 1}", "2")
        assert shown[MARKUP[:39] + "…"] == MARKUP
        assert page.title() == page.inner_text("h1") == page.inner_text("nav small") == MARKUP

        page.mouse.click(*at)
        expect(page.locator("nav [aria-pressed=true]")).to_contain_text("Cluster 2")
        page.click("nav button >> nth=3")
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
        expect(page.locator("dt")).to_have_text("Events per km")
        at = pixel(page, subject.plane.points(subject.xy[-1:], subject.crs)[0])
        page.mouse.move(*at)
        expect(page.get_by_role("tooltip")).to_contain_text(MARKUP)
        shown = float(page.locator("#tooltip td").nth(1).inner_text())
        assert shown == pytest.approx(found.summary()["peak"], rel=0.1)
        page.mouse.click(*at)
        rank = tooltips["stretch"].iloc[-1]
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
        expect(page.locator("nav button:not(.absent)")).to_contain_text(["Cluster 0"])
        page.get_by_label("From").fill("365")
        expect(page.locator("#time output")).to_have_text("2024-12-22 to 2024-12-31")
        expect(page.locator("nav .absent")).to_have_count(1)

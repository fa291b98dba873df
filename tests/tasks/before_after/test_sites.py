"""Which events belong to a site, and on which side of its works they are."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import LineString, Point, box

import netclust as nc
from netclust.cli import app
from tests.support import grids
from tests.support.notes import codes
from tests.tasks.before_after.towns import BLOCKS, OPENED, TOWN, as_sites, history, study
from tests.tasks.rank import towns

EVENTS = history(0, rate=8)
X, Y, DATE = EVENTS["x"], EVENTS["y"], EVENTS["date"]


def near(x, y, metres):
    """Along the streets of a grid, from a place on one of them."""
    return (abs(X - x) + abs(Y - y) < metres).to_numpy()


def sides(is_there, start=OPENED, end=OPENED):
    return [(is_there & (start > DATE)).sum(), (is_there & (end <= DATE)).sum()]


def counts(found, row=0):
    return found.sites().loc[row, ["before", "after"]].tolist()


ON_STREET = (Y == 500) & X.between(400, 742)
AT_ITS_JUNCTIONS = np.any([near(x, 500, 5) for x in (400, 500, 600, 700)], axis=0)
IN_BOX = X.between(1249, 1551) & Y.between(1249, 1551)
SHAPES = {
    "junction": (Point(1003, 996), near(1000, 1000, 30)),
    "stretch": (Point(1550, 204), near(1550, 200, 30)),
    "line": (LineString([(742, 508), (600, 491), (400, 500)]), ON_STREET | AT_ITS_JUNCTIONS),
    "area": (box(1250, 1250, 1550, 1550), IN_BOX),
}


@pytest.fixture(scope="module")
def of_every_kind():
    return study(EVENTS, as_sites([shape for shape, _ in SHAPES.values()]))


def test_each_kind_of_site_has_its_own_events(of_every_kind):
    sites = of_every_kind.sites()
    assert sites["kind"].tolist() == ["junction", "stretch", "stretch", "area"]
    assert sites["site_name"][2] == "Street 5"
    points = of_every_kind.points()
    for row, (_, is_there) in enumerate(SHAPES.values()):
        assert counts(of_every_kind, row) == sides(is_there)
        assert (points["site"].fillna(0) == row + 1).tolist() == list(is_there)
        nearby = points[points["near_site"].fillna(0) == row + 1]["when"].value_counts()
        assert nearby["after"] == sites["neighbours_after"][row]


def test_the_totals_are_the_tables(of_every_kind):
    summary, sites = of_every_kind.summary(), of_every_kind.sites()
    for name in "before", "after", "expected":
        assert summary[name] == pytest.approx(sites[name].sum())
    years = of_every_kind.years()
    assert years["sites"].sum() == summary["before"] + summary["after"]
    assert years["whole_area"].sum() == summary["rows"]["counted"] == len(EVENTS)
    assert years["controls"][3:].sum() == pytest.approx(summary["expected"], rel=0.05)
    json.dumps(summary, allow_nan=False)


def test_no_control_is_at_a_site_or_near_one(of_every_kind):
    found = of_every_kind._found
    points = of_every_kind.points()
    is_taken = (points["site"].notna() | points["near_site"].notna()).to_numpy()
    for scheme in found.evaluated:
        uses = scheme.evaluation.controls.places.sum(axis=0)
        assert uses.max() == 1
        assert not uses[found.events.site[is_taken[found.events.row]]].any()


def test_the_order_of_rows_and_sites_changes_nothing(of_every_kind):
    shuffled = EVENTS.sample(frac=1, random_state=0)
    again = study(shuffled, as_sites([shape for shape, _ in SHAPES.values()][::-1]), n_jobs=2)
    for name in "cmf", "low", "high":
        assert again.summary()[name] == pytest.approx(of_every_kind.summary()[name])


def test_rows_of_a_ranking_are_sites_with_the_same_events():
    points = grids.points((EVENTS["edge"].to_numpy(), EVENTS["offset"].to_numpy()), date=DATE)
    junctions = nc.rank(points, TOWN, time="date", until=2020).junctions()
    found = study(EVENTS, junctions, built="2021-01-01", site_where="rank <= 3")
    sites = found.sites()
    assert sites["before"][:3].tolist() == junctions["events"][:3].tolist()
    assert set(sites["status"][3:]) == {"not selected"}
    assert sites["own_expected"].tolist() == junctions["expected"].tolist()
    assert "sites-chosen-afterwards" not in codes(found)

    corridors = nc.rank(points, TOWN, time="date").corridors()[:2]
    assert "sites-chosen-afterwards" in codes(study(EVENTS, corridors, built="2021-01-01"))


def test_a_line_takes_both_carriageways():
    network = towns.divided_road(median=45)
    random = np.random.default_rng(0)
    edge, offset = grids.along(network, random, 3000)
    points = grids.points((edge, offset), date=towns.dates(random, 3000))
    found = nc.before_after(
        points,
        network,
        sites=LineString([(0, 0), (200, 0)]),
        built="2022-01-01",
        time="date",
        neighbours=0,
    )
    on_carriageways = np.isin(edge, [0, 1, 2, 3])
    assert found.points()["site"][on_carriageways].notna().all()
    assert found.summary()["neighbours"] is None


@pytest.mark.parametrize(
    ("columns", "built", "start", "end"),
    [
        ({"a": ["2020-06-15"]}, "a", "2020-06-15", "2020-06-15"),
        ({"a": [2020]}, "a", "2020-01-01", "2021-01-01"),
        ({"a": ["2020-06"]}, "a", "2020-06-01", "2020-07-01"),
        ({"a": ["June 2020"]}, "a", "2020-06-01", "2020-07-01"),
        ({"a": ["15/06/2020"], "b": ["20/11/2020"]}, "a,b", "2020-06-15", "2020-11-21"),
        ({"a": [None], "b": [pd.Timestamp("2020-06-15")]}, ["a", "b"], "2020-06-15", "2020-06-15"),
        ({}, "2020-03,2021", "2020-03-01", "2022-01-01"),
    ],
)
def test_the_works_are_left_out(columns, built, start, end):
    found = study(EVENTS, as_sites([SHAPES["area"][0]], **columns), built=built)
    assert counts(found) == sides(IN_BOX, start, end)


@pytest.mark.parametrize(
    ("opened", "start", "end"),
    [("2020-03-01", "2020-01-01", "2021-01-01"), ("2021-01-03", "2021-01-01", "2021-01-01")],
)
def test_a_year_is_left_out_if_its_events_cannot_be_put_on_a_side(opened, start, end):
    by_year = EVENTS.assign(date=DATE.dt.year.astype(str) + "-07-01")
    found = study(by_year, as_sites([SHAPES["area"][0]], opened=opened))
    assert counts(found) == sides(IN_BOX, start, end)


def test_the_date_that_cannot_be_read_is_named():
    opened = ["2020-01-01"] * 30 + ["TBC"]
    with pytest.raises(nc.InputError, match=r"row 30.*'TBC'"):
        study(EVENTS, as_sites(BLOCKS[:31], opened=opened))


@pytest.mark.parametrize(
    "shape", [LineString([(400, 500), (600, 500), (610, 550), (690, 550)]), Point(1050, 1030)]
)
def test_a_shape_that_strays_from_the_streets_is_a_warning(shape, of_every_kind):
    assert "sites-off-the-streets" in codes(study(EVENTS, as_sites([shape])))
    assert not {"sites-off-the-streets", "sites-overlap"} & codes(of_every_kind)


def test_a_junction_within_another_site_is_a_warning():
    shapes = [Point(500, 500), Point(500, 500), LineString([(100, 500), (900, 500)])]
    found = study(EVENTS, as_sites(shapes, opened=["2019-01-01", "2020-01-01", "2021-01-01"]))
    assert found.sites()["status"].tolist() == ["evaluated", "within another site", "evaluated"]
    [words] = [each["words"] for each in found.messages() if each["code"] == "sites-overlap"]
    assert words.startswith("Site 1 ")


def test_every_site_and_row_is_accounted_for():
    shapes = [BLOCKS[40], BLOCKS[40], Point(9e3, 9e3), None, *BLOCKS[[100, 200, 300]]]
    opened = ["2021-01-01"] * 4 + [None, "2011", "2031"]
    events = EVENTS.assign(date=DATE.where(EVENTS.index % 100 > 0))
    found = study(events, as_sites(shapes, opened=opened))
    assert found.sites()["status"].tolist() == [
        "evaluated",
        "within another site",
        "on no street",
        "no coordinates",
        "no date",
        "no time before",
        "no time after",
    ]
    assert len([code for code in codes(found) if code.startswith("sites-")]) == 7
    assert found.summary()["rows"]["counted"] == events["date"].count()
    assert "rows-undated" in codes(found)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({}, {"built": None}, "Say when the sites were treated"),
        ({}, {"time": None}, "time="),
        ({}, {"built": "opend"}, "has no column 'opend'"),
        ({}, {"built": "2021-02-30"}, "no day of the calendar"),
        ({}, {"built": "2022,2020"}, "end before they start"),
        ({}, {"built": "2030"}, "The events are of 2018 to 2023"),
        ({}, {"neighbours": 5000}, "too few untreated places"),
        ({}, {"site_where": "opened = 'never'"}, "meets"),
        ({"opened": ["03/04/2021"]}, {}, "built_format"),
        ({"opened": ["soon"]}, {}, "'soon'"),
        ({"started": "2020-01-01", "opened": [None]}, {"built": "started,opened"}, "no time after"),
    ],
)
@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
def test_mistakes_are_named(columns, options, words):
    with pytest.raises(nc.NetclustError, match=words):
        study(EVENTS, as_sites(BLOCKS[[40]], **columns), **options)


def test_the_command_reads_any_file_of_sites_and_writes_everything(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    crs, origin = 32630, np.array([500_000, 5_700_000])
    streets = shapely.transform(BLOCKS, lambda xy: xy + origin)
    gpd.GeoDataFrame(TOWN.columns, geometry=streets, crs=crs).to_file("streets.gpkg")
    places = gpd.GeoSeries(shapely.points(EVENTS[["x", "y"]] + origin), crs=crs).to_crs(4326)
    pd.DataFrame({"lon": places.x, "lat": places.y, "date": DATE}).to_csv("e.csv", index=False)
    shapes = [shapely.transform(shape, lambda xy: xy + origin) for shape, _ in SHAPES.values()]
    sites = as_sites(shapes).set_crs(crs)
    sites.to_crs(3857).to_file("sites.gpkg")
    sites.to_wkt().to_csv("sites.csv", index=False)

    def run(*words):
        command = "before-after e.csv -n streets.gpkg --time date --built opened --json"
        status = app.run([*command.split(), *words])
        return status, json.loads(capsys.readouterr().out)

    outputs = "-o", "out.gpkg", "--report", "r.html", "--map", "m.html", "--map", "m.png"
    status, first = run("--sites", "sites.gpkg", "--event-name", "crashes", *outputs)
    assert (status, first["n_evaluated"]) == (0, 4)
    assert "crashes" in first["headline"]
    written = gpd.read_file("out.gpkg", layer="sites")
    assert written["after"].sum() == first["after"]
    assert written.to_crs(crs).distance(sites).max() < 0.01
    assert f"{first['cmf']:.2f}" in (tmp_path / "r.html").read_text(encoding="utf-8")

    assert run("--sites", "sites.csv", "--site-crs", "32630")[1]["after"] == first["after"]
    assert "--site-crs" in run("--sites", "sites.csv")[1]["error"]
    assert run("--sites", "sites.csv", "-o", "sites.csv")[0] == 2

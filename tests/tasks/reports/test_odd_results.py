"""Reports of results that lack something, and the warnings of a command's report."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.output import report_markup
from netclust.tasks.rank import wording
from tests.cli.running import netclust
from tests.output.towns import MARKUP
from tests.support import grids
from tests.tasks.rank import towns

__all__ = ["netclust"]
ROAD = nc.Network.from_edges([0, 1], [1, 2], [500.0, 500.0])
ON_ROAD = nc.Points.on_edges([0, 0, 0, 1], [5.0, 6.0, 7.0, 400.0])
BLOBS = np.random.default_rng(0).normal(size=(40, 3)) + np.repeat([[0], [9]], 20, axis=0)


@pytest.fixture(autouse=True)
def _pictures_are_not_rendered(monkeypatch):
    monkeypatch.setattr(report_markup, "_as_address", lambda figure: "data:,")


def dated(town):
    days = pd.to_timedelta(np.arange(133) % 3, "D")
    return town.table().assign(date=pd.Timestamp("2024-01-01") + days)


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda town: nc.cluster(town.store, eps=1), "There is no cluster among the 133 points."),
        (lambda town: nc.cluster(town.cafes, eps=150), "measured in straight lines"),
        (lambda town: nc.cluster(BLOBS, eps=3), "Cluster 2"),
        (lambda town: nc.Clustering(BLOBS[:, :2], np.arange(40) // 20), "were supplied"),
        (lambda town: nc.cluster(town.store, method="k-medoids", n_clusters=1), "1 cluster holds"),
        (lambda town: nc.cluster(dated(town), eps=150, time="date", eps_time="1d"), "When"),
        (lambda town: nc.cluster(ON_ROAD, ROAD, eps=5, min_samples=2), "Cluster 1"),
        (lambda town: nc.density(ON_ROAD, ROAD, bandwidth=20), "Unnamed street"),
        (lambda town: nc.facilities(ON_ROAD, ROAD, n_sites=1), "Site 1"),
        (lambda town: nc.scan(ON_ROAD, ROAD, n_simulations=19, alpha=0.05), "chance"),
    ],
)
def test_a_report_needs_no_clusters_network_or_coordinates(town, tmp_path, make, said):
    make(town).save_report(tmp_path / "a.html")
    assert said in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_street_that_changed_is_in_the_list_the_card_and_the_table_of_changes(tmp_path):
    network = towns.town()
    random = np.random.default_rng(0)
    usual = grids.along(network, random, 3000)
    burst = grids.along(network, random, 400, towns.hot_street(network) > 1)
    in_last_year = np.datetime64("2023-01-01") + random.integers(0, 365, 400)
    dates = np.append(towns.dates(random, 3000), in_last_year)
    ranking = nc.rank(grids.points(grids.joined(usual, burst), date=dates), network, time="date")
    ranking.save_report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    trend = f"rising {ranking.corridors()['yearly_change'][0]:.0%} a year"
    assert f'data-heading="Trend">{trend}<' in page
    assert f"Against the whole area, it is {trend}." in page
    change = ranking.summary()["changed_streets"][0]
    assert 'data-heading="Change">rose in 2023<' in page
    assert f'data-heading="Since">{change["after"]:.0f}<' in page


def test_the_users_text_stays_text(town, tmp_path):
    town.marked_up(tmp_path).save_report(tmp_path / "a.html", title=MARKUP)
    nc.density(town.store, event_name='"><img src=x>').save_report(tmp_path / "b.html")
    for page in (path.read_text(encoding="utf-8") for path in tmp_path.glob("?.html")):
        assert "&lt;img src=x" in page
        assert "<img src=x" not in page


def test_every_warning_of_the_command_is_on_the_page_without_its_flags(netclust, town):
    town.table()[:3].assign(lat=[45.3, *town.table()["lat"][1:3]]).to_csv("old.csv", index=False)
    said = netclust.json(
        f"facilities {town.cafes} -n streets.geojson -k 1 --max-distance 100 --existing old.csv "
        "--where seats>1 --report plan.html"
    )
    warned = [each for each in said["messages"] if each["level"] == "warning"]
    assert len(warned) == len(said["warnings"]) >= 2
    assert any("--" in each["remedy"] for each in warned)
    page = html.unescape(Path("plan.html").read_text(encoding="utf-8").partition("</style>")[2])
    page = page.replace('<span class="unbroken">', "").replace("</span>", "")
    assert all(each["words"] in page for each in warned)
    assert "--" not in page


def test_a_report_does_not_give_away_the_users_folders(town, tmp_path):
    with pytest.warns(nc.NetclustWarning, match=str(town.cafes.parent.name)):
        found = nc.cluster(town.cafes, eps=150, where="name <> 'nowhere' OR name = 'nowhere'")
    found.save_report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert " cafes.csv " in page
    assert str(town.cafes.parent) not in page


@pytest.mark.parametrize(
    ("period", "shown"),
    [
        ("2014 to 2021", "2014–21"),
        ("1998 to 2003", "1998 to 2003"),
        ("2013-07 to 2014-06", "Jul 2013 to Jun 2014"),
        ("2013-07-04 to 2013-12-25", "4 Jul 2013 to 25 Dec 2013"),
    ],
)
def test_periods_are_written_as_people_write_them(period, shown):
    assert wording.shortened(period) == shown

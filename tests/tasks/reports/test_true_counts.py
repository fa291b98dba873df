"""A report's counts stay true with weights, missing times, targets and blank cells."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.output import report_markup
from netclust.tasks.density import wording
from netclust.tasks.labelling import drawing

pytestmark = pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
ROAD = nc.Network.from_edges([0, 1], [1, 2], [500.0, 500.0])
ON_ROAD = nc.Points.on_edges([0, 0, 0, 1], [5.0, 6.0, 7.0, 400.0])
DEATHS = {"sample_weight": [5, 4, 0, 1], "event_name": "deaths"}


@pytest.fixture
def read(monkeypatch, tmp_path):
    """Return a function that gives the words of a result's report."""
    monkeypatch.setattr(report_markup, "_as_address", lambda figure: "data:,")

    def words(result):
        result.save_report(tmp_path / "a.html")
        body = (tmp_path / "a.html").read_text(encoding="utf-8").partition("</style>")[2]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())

    return words


@pytest.fixture
def crashes(town):
    """Three days of crashes. Ten have no date, and twenty no severity."""
    days = pd.to_timedelta(np.arange(133) % 3, "D")
    table = town.table()[["lon", "lat"]].assign(date=pd.Timestamp("2024-01-01") + days)
    table["date"] = table["date"].mask(np.arange(133) < 10)
    return table.assign(hurt=np.where(np.arange(133) < 113, np.arange(133) % 2, np.nan))


@pytest.mark.parametrize(
    ("task", "options", "said"),
    [
        (nc.cluster, {"eps": 5}, "90% of the total weight of 10, in 3 (75%) of the 4 rows."),
        (nc.facilities, {"n_sites": 1, "max_distance": 50}, "The plan serves 3 rows."),
        (nc.scan, {"n_simulations": 19, "alpha": 0.05}, "the 4 rows."),
        (nc.density, {"bandwidth": 20}, "All 4 rows are counted."),
    ],
)
def test_rows_with_weights_are_not_counted_by_the_events_name(read, task, options, said):
    result = task(ON_ROAD, ROAD, **options, **DEATHS)
    page = read(result)
    assert said in page
    assert not re.search(r"\d death", page + str(result))


def test_rows_with_no_time_are_neither_counted_nor_drawn_as_noise(read, crashes):
    found = nc.cluster(crashes, eps=150, time="date", eps_time="1d")
    page = read(found)
    assert "10 have no time, and so cannot be counted. All 123 other points are counted." in page
    assert "No time −10 Counted 123" in page
    assert f"In no cluster: {found.summary()['n_noise']} points" in page
    assert drawing.subject(found._facts).unplaced["with no time"] == 10
    assert "The data cover 2024-01-01 to 2024-01-03." in page


def test_rows_that_could_not_be_selected_are_beside_the_count(read, crashes):
    found = nc.cluster(crashes, eps=150, where="hurt < 5", time="date", since="2024-01-02")
    top, _, rest = read(found).partition("The clusters")
    codes = {"condition-unknown", "undated-not-selected"}
    told = [each["words"] for each in found.messages() if each["code"] in codes]
    assert len(told) == 2
    assert all(words in top and words not in rest for words in told)
    assert "The data cover 2024-01-02 to 2024-01-03." in top


def test_a_ranking_states_its_target_and_that_it_is_of_weight(read, crashes, town, tmp_path):
    options = {"target": "hurt=1", "sample_weight": np.arange(133), "event_name": "deaths"}
    ranking = nc.rank(crashes, town.streets, method="counts", **options)
    page = read(ranking)
    assert "“deaths” means only the events with hurt 1." in page.partition("A corridor is")[0]
    assert "All 56 target rows are counted." in page
    assert not re.search(r"\d death", page + str(ranking))
    assert "Weight expected a period per km" in page
    assert "The grey ground is where there are no streets." in page
    ranking.save_map(tmp_path / "map.html")
    assert "; only the events with hurt 1;" in (tmp_path / "map.html").read_text(encoding="utf-8")


def test_a_stretch_with_no_weight_is_not_called_dense(read):
    # The density peaks between two rows, on a street that has neither.
    streets = nc.Network.from_edges([0, 1, 2, 1], [1, 2, 3, 4], [500.0, 500.0, 500.0, 30.0])
    rows = nc.Points.on_edges([0, 1], [460.0, 40.0])
    density = nc.density(rows, streets, bandwidth=100, share=1, sample_weight=[2, 2])
    weights = density.stretches()["weight"]
    n_dense = (weights > 0).sum()
    assert n_dense < len(weights) == density.summary()["n_stretches"]
    assert str(density).startswith(f"{n_dense} dense stretch")
    assert f" {n_dense} dense stretch" in read(density)


@pytest.mark.parametrize(("rate", "shown"), [(0.0149, "0.015"), (2.34e-5, "0.000023"), (25, "25")])
def test_a_small_rate_keeps_two_digits(rate, shown):
    assert wording.rate(rate) == shown

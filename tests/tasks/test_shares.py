"""A clustering's shares and maps are of the study's events, whatever other rows the input has."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import netclust as nc
from netclust.fit_data.sources import StoredSource
from tests.support import grids
from tests.support.notes import by_code, codes

GRID = grids.grid(6)
ORIGIN = np.array([500_000, 0])
TOWN = replace(
    GRID,
    xy=GRID.xy + ORIGIN,
    crs="EPSG:32632",
    columns=pd.DataFrame({"st_name": [f"Street {edge // 5} Road" for edge in range(GRID.n_edges)]}),
)
STUDY = {"crs": "EPSG:32632", "where": "kind = 'crash'", "event_id": "id"}


@pytest.fixture(scope="module")
def events():
    """Thirty events on one block, and one in the middle of each street that runs east."""
    x = np.r_[np.linspace(130, 170, 30), 50 + 100 * (np.arange(30) % 5)]
    y = np.r_[np.full(30, 200), 100 * (np.arange(30) // 5)]
    return pd.DataFrame({"x": x + ORIGIN[0], "y": y, "id": range(60), "kind": "crash", "cost": 2})


@pytest.fixture(scope="module")
def rows(events):
    """The events, a second row for half of them, and rows of another kind a little way off."""
    others = events.assign(kind="theft", id=range(100, 160), x=events["x"] + 900)
    return pd.concat([events, events[::2], others], ignore_index=True)


def findings(result):
    """The lines of a summary that have a share."""
    return [line for line in str(result).splitlines() if "%" in line]


@pytest.mark.parametrize(
    ("task", "options"),
    [
        (nc.cluster, {"eps": 20, "sample_weight": "cost"}),
        (nc.scan, {"n_simulations": 19}),
        (nc.facilities, {"n_sites": 2}),
        (nc.facilities, {"n_sites": 2, "sample_weight": "cost"}),
        (nc.compare, {"eps": 20}),
    ],
)
def test_withheld_rows_are_no_part_of_any_share(events, rows, task, options):
    by_hand = task(events, TOWN, crs="EPSG:32632", **options)
    assert findings(by_hand)
    assert findings(task(rows, TOWN, **STUDY, **options)) == findings(by_hand)


def test_withheld_rows_are_not_on_a_map(events, rows, tmp_path):
    by_hand = nc.cluster(events, TOWN, crs="EPSG:32632", eps=20).plot()
    found = nc.cluster(rows, TOWN, eps=20, **STUDY)
    drawn = found.plot()
    assert (drawn.get_xlim(), drawn.get_ylim()) == (by_hand.get_xlim(), by_hand.get_ylim())

    def words(ax):
        return [each.get_text() for each in ax.figure.findobj(Text)]

    *same, byline = words(by_hand)
    assert words(drawn) == [*same, f"{byline}; where kind = 'crash'"]

    found.save(tmp_path / "found.gpkg")
    conditions = [
        each.condition.format("cluster", status="status") for each in found._symbols("points")
    ]
    with closing(sqlite3.connect(tmp_path / "found.gpkg")) as file:
        query = f"SELECT count(*) FROM points WHERE {' OR '.join(conditions)}"
        assert file.execute(query).fetchone() == (len(events),)


def test_only_a_summary_that_names_streets_says_where_the_names_are_from(
    events, tmp_path, monkeypatch
):
    path = nc.build(
        tmp_path / "town.ncs", TOWN, nc.Points(xy=events[["x", "y"]].to_numpy(), crs=TOWN.crs)
    ).path
    assert "street-names-guessed" in codes(nc.scan(path, n_simulations=19))
    assert "street-names-guessed" in codes(nc.facilities(path, n_sites=2))
    assert "street-names-guessed" not in codes(
        nc.scan(path, n_simulations=19, name_column="st_name")
    )
    monkeypatch.setattr(StoredSource, "network", property(lambda _: pytest.fail("it was loaded")))
    assert "street-names-guessed" not in codes(nc.cluster(path, eps=20))


def test_a_renamed_column_is_a_note_with_a_code(events, tmp_path):
    found = nc.cluster(events.assign(cluster=7), TOWN, crs="EPSG:32632", eps=20)
    assert by_code(found.save(tmp_path / "found.csv")) == {"column-renamed": 1}

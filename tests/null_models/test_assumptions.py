"""Where the replicates' points go, under each meaning of chance."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import netclust as nc
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.null_model import NullModel
from tests.support import grids
from tests.support.notes import codes, warns

GRID = grids.grid()
IS_MAIN = (GRID.columns["highway"] == "main").to_numpy()


def null_model(store, weights=None, **options):
    return NullModel(store, weights, NullHypothesis(**options))


def draws(assumed, count=20):
    """Edges and offsets, with a row for each replicate and a column for each point."""
    found = [assumed.null.draw(np.random.default_rng(seed)) for seed in range(count)]
    return tuple(np.array([each[at][np.argsort(each[2])] for each in found]) for at in (0, 1))


def gaps(offset):
    return np.minimum(offset, grids.BLOCK - offset)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("error", [0, 0.05, 2.5])
def test_points_at_junctions_stay_at_junctions(stored, random, error):
    places = grids.at_junctions(GRID, random, 150, error), grids.along(GRID, random, 50)
    store = stored(GRID, grids.points(grids.joined(*places)))
    assumed = null_model(store)
    edge, offset = draws(assumed, 200)
    was_at = assumed.rows < 150
    assert gaps(offset[:, was_at]).max() <= 3 * (error > 0)
    assert gaps(offset[:, ~was_at]).mean() > 20
    assert "at junctions" in assumed.remarks[0]
    # Each junction is as likely as another, with three streets or four.
    node = np.where(offset < 50, GRID.u[edge], GRID.v[edge])[:, was_at]
    counts, degree = (
        np.bincount(node.ravel(), minlength=100),
        np.bincount(np.append(GRID.u, GRID.v)),
    )
    assert counts[degree == 2].sum() == 0
    assert counts[degree == 3].mean() == pytest.approx(counts[degree == 4].mean(), rel=0.05)
    assert gaps(draws(null_model(store, junctions="ignore"))[1]).mean() == pytest.approx(25, abs=1)


def test_a_bend_is_no_junction_and_an_edge_of_no_length_makes_one(stored):
    # Four streets meet at 0 and 1, which coincide. One is cut at 2, a metre out.
    u, v = [0, 0, 2, 0, 1, 1], [1, 2, 3, 4, 5, 6]
    network = replace(nc.Network.from_edges(u, v, [0, 1, 99, 100, 100, 100]), unit="m")
    assumed = null_model(
        stored(network, nc.Points.on_edges([0] * 5 + [2] * 30, [0] * 5 + [1] * 30))
    )
    assert "keeping 35 at junctions." in assumed.remarks[0]
    edge, offset = draws(assumed)
    assert set(edge[:, assumed.rows >= 5].ravel()) == {1, 2, 3, 4, 5}
    assert (offset + (edge == 2))[:, assumed.rows >= 5].max() <= 3


def test_exposure_and_strata_together(stored, random):
    exposure = random.uniform(1, 5, GRID.n_edges)
    store = stored(GRID, grids.points(grids.along(GRID, random, 400)))
    assumed = null_model(store, exposure=exposure, strata="highway")
    edge, _ = draws(assumed, 200)
    assert (IS_MAIN[edge] == IS_MAIN[assumed.edge]).all()
    due = np.bincount(assumed.null.edge, assumed.null.expected(assumed.weights))
    for own in IS_MAIN, ~IS_MAIN:
        share = exposure[own] / exposure[own].sum()
        assert due[own] == pytest.approx(own[assumed.edge].sum() * share)
    assert np.abs((np.bincount(edge.ravel()) - 200 * due) / np.sqrt(200 * due)).max() < 4


def test_points_fall_by_length_when_the_weights_are_times(stored, random):
    timed = replace(GRID, weight=np.where(IS_MAIN, 5.0, 20.0), unit="s")
    assumed = null_model(
        stored(timed, grids.points(grids.along(timed, random, 300, 1 / timed.weight)))
    )
    due = np.bincount(assumed.null.edge, assumed.null.expected(assumed.weights))
    assert due == pytest.approx(300 / GRID.n_edges)


def test_no_point_goes_where_none_could_be_snapped(stored, random):
    xy = np.vstack([GRID.xy, [[420, 420], [480, 480]]])
    network = nc.Network.from_edges(
        *grids.joined((GRID.u, GRID.v), ([100], [101])), [100] * 181, xy
    )
    network = replace(network, snappable=np.arange(181) != 7)
    edge, _ = draws(null_model(stored(network, random.uniform(0, 900, (400, 2)))), 50)
    assert set(range(181)) - set(edge.ravel()) == {7, 180}


def test_stacks_are_remarked_on_and_can_move_together(stored, random):
    edge, offset = grids.along(GRID, random, 100)
    store = stored(GRID, grids.points((np.repeat(edge, 3), np.repeat(offset, 3))))
    remark = null_model(store).remarks[1]
    assert remark.code == "points-stacked"
    assert "200 points" in remark.words
    assert len(np.unique(draws(null_model(store), 1)[1])) == 300
    assert len(np.unique(draws(null_model(store, keep_stacks=True), 1)[1])) == 100


def test_classes_of_road_are_suggested_unless_they_are_allowed_for(stored, random):
    points = grids.points(grids.along(GRID, random, 100))
    store, plain = stored(GRID, points), stored(replace(GRID, columns=None), points)
    remark = null_model(store).remarks[1]
    assert remark.code == "road-classes-ignored"
    assert "`strata='highway'`" in remark.remedy
    for other in (
        null_model(store, strata="highway"),
        null_model(store, exposure="traffic"),
        null_model(plain),
    ):
        assert codes(other.remarks) == {"null-hypothesis"}


def test_an_area_cuts_edges_exactly_and_pins_the_points_outside(stored, random, tmp_path):
    box = shapely.box(-5, -5, 430, 905)
    gpd.GeoSeries([box], crs=3857).to_crs(4326).to_file(tmp_path / "area.gpkg", layer="area")
    gpd.GeoSeries([box.centroid], crs=3857).to_file(tmp_path / "area.gpkg", layer="middle")
    network = replace(GRID, crs="EPSG:3857")
    store = stored(network, grids.points(grids.along(GRID, random, 300)))
    for area in box, tmp_path / "area.gpkg":
        assumed = null_model(store, area=area)
        null, is_inside = assumed.null, assumed.is_inside
        assert (null.end - null.start).sum() == pytest.approx(5 * 900 + 10 * 430)
        edge, offset = draws(assumed)
        x = GRID.xy[GRID.u[edge], 0] + offset * (GRID.v == GRID.u + 1)[edge]
        assert x[:, is_inside].max() <= 430.001
        assert np.allclose(offset[:, ~is_inside], assumed.offset[~is_inside])
        assert assumed.remarks[1].code == "points-outside-area"
        assert f" {np.count_nonzero(x[0] > 430)}." in assumed.remarks[1].words


def test_points_in_one_corner_are_warned_of(stored, random):
    wide = grids.grid(20)
    corner = (wide.xy[wide.v] <= 600).all(axis=1)
    store = stored(wide, grids.points(grids.along(wide, random, 200, corner)))
    with warns("events-cover-a-corner") as told:
        null_model(store)
    assert re.search(r"\b2\d% of the network", told["events-cover-a-corner"].words)
    assert null_model(store, area="hull").is_inside.all()


def test_cases_keep_their_weights_and_their_strata(stored, random):
    is_case, age = random.random(200) < 0.3, random.integers(3, size=200)
    columns = {"ill": np.where(is_case, "Yes", "no"), "age": age}
    store = stored(GRID, grids.points(grids.along(GRID, random, 200), **columns))
    assumed = null_model(store, np.arange(200), cases="ill", strata="age")
    drawn = store.access.by_row(assumed.null.draw(random), 0)
    assert (drawn != np.arange(200) * is_case).any()
    for group in range(3):
        assert sorted(drawn[age == group]) == sorted((np.arange(200) * is_case)[age == group])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": np.r_[1, -1, np.ones(178)]}, "is -1 on edge 1"),
        ({"exposure": np.r_[np.nan, np.ones(179)]}, "is missing on edge 0"),
        ({"exposure": IS_MAIN}, "exposure is 0, so nothing is at risk"),
        ({"exposure": [1, 2]}, "2 values for 180 edges"),
        ({"exposure": "aadt"}, "no column 'aadt' for `exposure=`"),
        ({"population": np.arange(50)}, "Row 0 .* a population of 0"),
        ({"population": np.ones(50), "cases": np.full(50, 0.5)}, "whole counts"),
        ({"population": np.ones(50), "exposure": "traffic"}, "stay put"),
        ({"population": np.ones(50), "controls": np.ones(50)}, "Leave one out"),
        ({"cases": np.ones(50)}, "no controls"),
        ({"cases": np.zeros(50)}, "No row .* is a case"),
        ({"area": shapely.box(-9, -9, -1, -1)}, "No point .* is inside"),
        ({"area": shapely.Point(1, 1)}, "no polygon"),
        ({"junctions": "near"}, "junctions"),
    ],
)
def test_refusals(stored, random, options, message):
    with pytest.raises(nc.NetclustError, match=message):
        null_model(stored(GRID, grids.points(grids.along(GRID, random, 50))), **options)

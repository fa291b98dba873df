import itertools
from dataclasses import replace

import numpy as np
import pytest

import netclust as nc
from netclust.location import searching
from tests.support.cases import Case
from tests.support.notes import codes, warns
from tests.support.traffic import Traffic, one_way, trips

pytestmark = pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
DIRECTIONS = ("to", "from", "round-trip")
INF = np.inf


def sampled(seed, count, **options):
    """Traffic with so many points, some of them at the ends of their edges."""
    traffic, random = one_way(seed, connected=seed % 2 == 1, **options), np.random.default_rng(seed)
    edge = random.integers(len(traffic.costs), size=count)
    offset = traffic.case.weight[edge] * random.integers(0, 5, count) / 4
    return replace(traffic, case=replace(traffic.case, edge=edge, offset=offset))


def worth(lengths, weights):
    """Less is better: first the weight left out, and then the cost."""
    nearest = lengths.min(axis=1)
    return weights[nearest == INF].sum(), weights @ np.nan_to_num(nearest, posinf=0)


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("seed", range(6))
def test_facilities_equal_brute_force(tmp_path, seed, direction):
    whole, demand, sites = sampled(seed, 28), np.arange(20), np.arange(20, 28)
    lengths, weights = trips(whole.distances, direction)[:20, 20:], 1.0 + demand % 3
    candidates = whole.case.take(sites).points
    with replace(whole, case=whole.case.take(demand)).open(tmp_path) as store:
        for limit in (None, 6.0):
            near = np.where(lengths <= (limit or INF) + 1e-9, lengths, INF)
            plan = nc.Facilities(2, "distance", None, limit, direction, islands="serve")
            plan.set_params(random_state=0).fit(store, None, weights, candidates=candidates)
            best = min(worth(near[:, two], weights) for two in itertools.combinations(range(8), 2))
            assert (weights[plan.labels_ < 0].sum(), plan.inertia_) == pytest.approx(best)
            np.testing.assert_allclose(plan.distances_, near[:, plan.sites_["row"]].min(axis=1))
            assert plan.predict(store).tolist() == plan.labels_.tolist()


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("seed", range(6))
def test_no_swap_improves_the_medoids(tmp_path, seed, direction):
    traffic = sampled(seed, 24, closed=0.25)
    lengths, weights = trips(traffic.distances, direction), 1.0 + np.arange(24) % 3
    with traffic.open(tmp_path) as store:
        model = nc.KMedoids(3, direction=direction, islands="serve", random_state=0)
        rows, labels = model.fit(store, None, weights).medoid_indices_, model.labels_
        assert model.predict(store).tolist() == labels.tolist()
        kept = nc.KMedoids(len(rows), "none", direction=direction, init=rows)
        assert kept.fit(store, None, weights).inertia_ == pytest.approx(model.inertia_)
        score = nc.medoid_silhouette(store, rows, direction=direction)
    own = np.where(labels < 0, INF, lengths[np.arange(24), rows[labels]])
    np.testing.assert_allclose(own, lengths[:, rows].min(axis=1))
    lost, cost = worth(lengths[:, rows], weights)
    assert model.inertia_ == pytest.approx(cost)
    first, second = np.sort(lengths[labels >= 0][:, rows])[:, :2].T
    assert score == pytest.approx(1 - np.mean(first / np.where(first > 0, second, 1)))
    for slot, row in itertools.product(range(len(rows)), range(24)):
        other = worth(lengths[:, [*np.delete(rows, slot), row]], weights)
        assert other >= (lost, cost - 1e-9)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_a_plan_too_large_for_one_table_is_what_it_says(tmp_path, monkeypatch, direction):
    monkeypatch.setattr(searching.Search, "is_small", False)
    traffic = sampled(7, 60, closed=0.2, ties=False)
    lengths = trips(traffic.distances, direction)
    with traffic.open(tmp_path) as store:
        plan = nc.Facilities(14, direction=direction, random_state=0).fit(store)
    np.testing.assert_allclose(plan.distances_, lengths[:, plan.sites_["row"]].min(axis=1))


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("seed", range(5))
def test_service_areas_hold_the_places_that_each_site_serves(tmp_path, seed, direction):
    traffic, random = sampled(seed, 4, closed=0.25), np.random.default_rng(seed)
    case, limit = traffic.case, (None, 7.3)[seed % 2]
    edge = np.flatnonzero(case.weight > 0).repeat(3)
    offset = case.weight[edge] * random.random(len(edge))
    matrix = traffic.between(np.append(case.edge, edge), np.append(case.offset, offset))
    with traffic.open(tmp_path) as store:
        plan = nc.Facilities(0, max_distance=limit, direction=direction)
        streets = nc.Clustering(store, plan.fit(store, existing=case.points)).streets()
    lengths = trips(matrix, direction)[4:, plan.sites_["row"]]
    for own, at, each in zip(edge, offset, lengths, strict=True):
        held = streets[(streets["edge"] == own) & (streets["start"] < at) & (at < streets["end"])]
        expected = [each.min()] if each.min() < (limit or INF) else []
        assert each[held["cluster"]] == pytest.approx(expected)


@pytest.fixture
def clipped(tmp_path):
    """A one-way ring with 40 points, one street that only leaves it, and one that only enters."""
    ends = np.array([[0, 1, 2, 3, 0, 5], [1, 2, 3, 0, 4, 2]])
    edge, offset = np.r_[np.arange(40) // 10, 4, 5], np.r_[np.arange(40) % 10 + 0.5, 5, 5]
    case = Case(*ends, np.full(6, 10.0), edge, offset)
    with Traffic(case, np.tile([10, INF], (6, 1))).open(tmp_path) as store:
        yield store


@pytest.mark.parametrize("method", [nc.Facilities, nc.KMedoids])
@pytest.mark.parametrize(("direction", "lost"), [(None, [40, 41]), ("to", [40]), ("from", [41])])
def test_a_dead_end_earns_no_site_and_is_reported(clipped, method, direction, lost):
    code = "demand-unreachable" if method is nc.Facilities else "points-reach-no-medoid"
    with warns(code) as told:
        model = method(2, direction=direction, random_state=0).fit(clipped)
    assert told[code].words.startswith(f"{len(lost)} of 42 points")
    assert "one-way dead ends" in told[code].words
    assert "trips-have-direction" in codes(model.findings().remarks)
    assert np.flatnonzero(model.labels_ < 0).tolist() == lost
    assert nc.Clustering(clipped, model).summary()["direction"] == (direction or "round-trip")
    model.set_params(n_jobs=2, islands="serve", **{model.ranged_parameter: 3}).fit(clipped)
    assert (model.labels_ >= 0).all()


def test_a_site_is_snapped_past_a_dead_end(tmp_path):
    xy = np.array([(0, 0), (100, 0), (100, 100), (0, 100), (-100, 0)], float)
    network = nc.Network.from_edges(
        [0, 1, 2, 3, 0], [1, 2, 3, 0, 4], [100] * 5, xy, back_weight=[INF] * 5
    )
    with nc.open(nc.build(tmp_path / "s.ncs", network, [(50, 0)]).path) as store:
        plan = nc.Facilities(0).fit(store, existing=[(-20, 1)])
    assert (plan.distances_.tolist(), plan.sites_["snap_distance"].tolist()) == ([400], [20])


@pytest.mark.parametrize("method", [nc.Facilities, nc.KMedoids])
def test_directions_may_be_ignored_but_not_imagined(tmp_path, open_case, method):
    traffic = one_way(4)
    with traffic.open(tmp_path) as store:
        plain = open_case(traffic.case)
        labels = method(2, random_state=0).fit(plain).labels_.tolist()
        assert method(2, direction="none", random_state=0).fit(store).labels_.tolist() == labels
        with pytest.raises(nc.ParameterError, match="to, from, round-trip, none"):
            method(2, direction="up").fit(store)
        with pytest.raises(nc.ParameterError, match="`direction='none'`"):
            nc.KMedoids(2, "paper").fit(store)
    with pytest.raises(nc.ParameterError, match="`one_way=True`"):
        method(2, direction="to").fit(plain)

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust import notes
from netclust.location import exact, listing, planning, searching, solving
from netclust.traversal.origin_destination import contraction
from netclust.traversal.origin_destination.od_costs import ODCosts
from tests.support.cases import Case, awkward, line
from tests.support.notes import codes, warns


def fit(model, store, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.NetclustWarning)
        return model.fit(store, **options)


class Town:
    """Demand, candidates and existing sites on an awkward network, and every plan for them."""

    def __init__(self, seed, n_points, n_candidates, has_capacity=False):
        random = self.random = np.random.default_rng(seed)
        case = awkward(seed, connected=seed % 3 == 1).scaled(0.1 if seed % 2 else 1)
        self.n_fixed = int(random.integers(3))
        edge = random.integers(len(case.u), size=n_points + self.n_fixed + n_candidates)
        offset = case.weight[edge] * random.integers(0, 5, len(edge)) / 4
        case = replace(case, edge=edge, offset=offset)
        self.demand, sites = case.take(np.arange(n_points)), np.arange(n_points, len(edge))
        self.trips = case.distances[:n_points, sites]
        self.weights = random.integers(0, 5, n_points) * (0.3 if seed % 4 == 0 else 1.0)
        self.weights[0] += 1
        self.loads = random.integers(0, 4, n_points) if seed % 2 else self.weights
        self.room = random.integers(1, 8, len(sites)) if has_capacity else None
        self.options = {"sample_weight": self.weights, "load": self.loads if seed % 2 else None}
        for name, own in (
            ("existing", slice(self.n_fixed)),
            ("candidates", slice(self.n_fixed, None)),
        ):
            if len(sites[own]):
                table = pd.DataFrame({"beds": self.room[own]}) if has_capacity else None
                self.options[name] = replace(case.take(sites[own]).points, table=table)
        self.limit = float(np.quantile(np.append(self.trips[self.trips < np.inf], 1), 0.4))

    def best(self, count, limit):
        """The most weight served, and the least cost of serving it."""
        trips = np.where(self.trips <= limit * (1 + 1e-9), self.trips, np.inf)
        found = []
        for new in itertools.combinations(range(self.n_fixed, trips.shape[1]), count):
            sites = [*range(self.n_fixed), *new]
            own = np.c_[trips[:, sites], np.full(len(trips), np.inf)]
            if self.room is None:
                lengths = own.min(axis=1)[None]
            else:
                ways = np.indices([len(sites) + 1] * len(own)).reshape(len(own), -1).T
                for slot, site in enumerate(sites):
                    ways = ways[(ways == slot) @ self.loads <= self.room[site] + 1e-9]
                lengths = own[np.arange(len(own)), ways]
            served = ((lengths < np.inf) @ self.weights).round(9)
            costs = np.where(lengths < np.inf, lengths, 0) @ self.weights
            found.append((-served.max(), costs[served == served.max()].min()))
        return -min(found)[0], min(found)[1]

    def check(self, model, limit):
        """The plan is what it says that it is."""
        table, labels = model.sites_, model.labels_
        sites = (table["row"] + self.n_fixed * ~table["existing"]).to_numpy()
        assert len(set(sites)) == len(sites)
        assert table["existing"].sum() == self.n_fixed
        served = np.flatnonzero(labels >= 0)
        trips = self.trips[served, sites[labels[served]]]
        assert model.distances_[served] == pytest.approx(trips)
        assert (trips <= limit * (1 + 1e-7)).all()
        assert model.inertia_ == pytest.approx(self.weights[served] @ trips)
        loads = np.bincount(labels[served], self.loads[served], len(sites))
        assert table["load"].to_numpy() == pytest.approx(loads)
        assert self.room is None or (loads <= self.room[sites] + 1e-9).all()
        assert (np.diff(np.bincount(labels[served], self.weights[served])) < 1e-9).all()
        nearest = self.trips[:, sites].min(axis=1, initial=np.inf)
        assert (model.unserved_["unreachable"] == (nearest == np.inf)).all()
        assert (sum(model.unserved_.values()) == (labels < 0)).all()
        assert (nearest[model.unserved_["too far from a site"]] > limit).all()


def limit_kicks(monkeypatch, most):
    for name in "_TINY_KICKS", "_UNCAPACITATED_KICKS", "_CAPACITATED_KICKS":
        monkeypatch.setattr(solving, name, most)


def town_and_store(open_case, seed, has_capacity):
    town = Town(seed, 6, 4, True) if has_capacity else Town(seed, 25, 8)
    return town, open_case(town.demand), "beds" if has_capacity else None


@pytest.mark.parametrize("has_capacity", [False, True])
@pytest.mark.parametrize("seed", range(24))
def test_distance_and_coverage_equal_enumeration(open_case, seed, has_capacity):
    town, store, capacity = town_and_store(open_case, seed, has_capacity)
    count = int(town.random.integers(0 if town.n_fixed else 1, 3 if has_capacity else 5))
    for objective, limit in ("distance", None), ("distance", town.limit), ("coverage", town.limit):
        model = nc.Facilities(count, objective, capacity, limit, islands="serve", random_state=seed)
        fit(model, store, **town.options)
        reach = 1e99 if limit is None else limit
        served, cost = town.best(count, reach)
        town.check(model, reach)
        assert len(model.sites_) == count + town.n_fixed
        assert (model.covered_, model.inertia_) == pytest.approx((served, cost))
        assert model.lower_bound_ == pytest.approx(cost if objective == "distance" else served)
        assert "plan-optimal" in codes(model.findings().remarks)


@pytest.mark.parametrize("has_capacity", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_the_fewest_sites_equal_enumeration(open_case, seed, has_capacity):
    town, store, capacity = town_and_store(open_case, seed, has_capacity)
    model = nc.Facilities(None, "fewest", capacity, town.limit, random_state=seed)
    town.check(fit(model, store, **town.options), town.limit)
    counts = range(town.trips.shape[1] - town.n_fixed + 1)
    served = [town.best(count, town.limit)[0] for count in counts]
    assert model.covered_ == pytest.approx(served[-1])
    assert len(model.sites_) - town.n_fixed == model.lower_bound_ == served.index(served[-1])


@pytest.mark.parametrize("has_capacity", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_of_large_problems_never_pass_the_optimum(
    open_case, monkeypatch, seed, has_capacity
):
    """With no exact solve; with samples, shortlists and tables of the nearer trips only."""
    for name in "MOST_COVERING", "MOST_UNCAPACITATED", "MOST_CAPACITATED":
        monkeypatch.setattr(exact, name, -1)
    limit_kicks(monkeypatch, 2)
    monkeypatch.setattr(searching, "sample_size", lambda count: 12)
    if seed % 4:
        monkeypatch.setattr(searching.Search, "is_small", False)
        monkeypatch.setattr(listing, "MOST_LISTED", 10 * 4 ** (seed % 4))
    town, store, capacity = town_and_store(open_case, seed, has_capacity)
    count = 0 if town.n_fixed and seed % 3 == 0 else 2
    for objective, limit in ("distance", None), ("distance", town.limit), ("coverage", town.limit):
        model = nc.Facilities(count, objective, capacity, limit, islands="serve", random_state=seed)
        reach = 1e99 if limit is None else limit
        town.check(fit(model, store, **town.options), reach)
        served, cost = town.best(count, reach)
        if objective == "coverage":
            assert model.lower_bound_ >= served - 1e-9
        elif model.covered_ == pytest.approx(served):
            assert model.lower_bound_ <= cost + 1e-12
    model = nc.Facilities(None, "fewest", capacity, town.limit, random_state=seed)
    town.check(fit(model, store, **town.options), town.limit)
    if model.lower_bound_:
        assert town.best(int(model.lower_bound_) - 1, town.limit)[0] < model.covered_ - 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_trips_over_the_contracted_graph_equal_brute_force(open_case, seed):
    case = awkward(seed)
    store, random = open_case(case), np.random.default_rng(seed)
    points = random.permutation(len(case))[: 1 + seed]
    rows, every = store.access.rows()[points], np.arange(len(points))
    distances, radii = case.distances[np.ix_(rows, rows)], random.integers(-1, 12, len(rows)) * 1.0
    with store.access.tasks() as tasks:
        with store.access.walker() as walker:
            positions = contraction.positions_of(walker, points)
            trips = ODCosts(walker, tasks, positions, positions, every[:0])
        table, nearest = trips.table(every, radii), trips.nearest(every, 3, 9.0)
    listed = np.full(distances.shape, np.inf)
    listed[np.repeat(every, np.diff(table.starts)), table.points] = table.distances
    assert (listed == np.where(distances <= radii, distances, np.inf)).all()
    ranked = np.sort(
        np.c_[np.where(distances <= 9, distances, np.inf), np.full((len(rows), 3), np.inf)]
    )
    assert (nearest["distance"] == ranked[:, :3]).all()


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    network = nc.synthetic_network(600, random_state=1)
    points = nc.generate_points(network, 700, 5, coverage=0.4, random_state=1).points
    return nc.build(tmp_path_factory.mktemp("city") / "city.ncs", network, points).path


def test_a_sample_and_a_shortlist_come_near_the_optimum(city, monkeypatch):
    with nc.open(city) as store:
        best = nc.Facilities(5, random_state=0).fit(store)
        monkeypatch.setattr(searching, "sample_size", lambda count: 300)
        assert nc.KMedoids(5, random_state=0).fit(store).inertia_ < 1.01 * best.inertia_
        monkeypatch.setattr(searching.Search, "is_small", False)
        monkeypatch.setattr(listing, "MOST_LISTED", 100_000)
        rough = nc.Facilities(5, random_state=0).fit(store)
        assert 0.9 * best.inertia_ < rough.lower_bound_ <= best.inertia_ > rough.inertia_ / 1.005
        monkeypatch.setattr(planning, "_MOST_PROVED", 500)
        unproved = nc.Facilities(5, random_state=0).fit(store)
    assert (unproved.lower_bound_, unproved.gap_) == (None, None)
    assert "plan-has-no-bound" in codes(unproved.findings().remarks)


@pytest.mark.parametrize("seed", range(8))
def test_demand_merged_by_place_has_the_enumerated_optimum(open_case, monkeypatch, seed):
    monkeypatch.setattr(searching, "sample_size", lambda count: 20)
    monkeypatch.setattr(searching.Search, "is_small", property(lambda own: len(own.free) < 20))
    random = np.random.default_rng(seed)
    places = awkward(seed, connected=True).scaled(0.1)
    rows = random.integers(min(len(places), 12), size=90)
    case, weights = places.take(rows), random.integers(0, 4, 90) * 0.3
    model = fit(nc.Facilities(2, random_state=seed), open_case(case), sample_weight=weights)
    trips = case.distances[:, np.unique(rows, return_index=True)[1]]
    best = (weights @ np.minimum(trips[:, :, None], trips[:, None]).reshape(90, -1)).min()
    assert model.lower_bound_ <= best + 1e-9
    assert model.inertia_ == pytest.approx(best)
    assert model.distances_ == pytest.approx(case.distances[:, model.sites_["row"]].min(axis=1))


@pytest.mark.parametrize("seed", range(4))
def test_recombined_service_areas_keep_every_limit(open_case, monkeypatch, seed):
    monkeypatch.setattr(exact, "MOST_CAPACITATED", -1)
    limit_kicks(monkeypatch, 9)
    recombined, calls = exact.recombined, []

    def watched(problem, plans, count):
        calls.append((min(plan.cost for plan in plans), found := recombined(problem, plans, count)))
        return found

    monkeypatch.setattr(exact, "recombined", watched)
    monkeypatch.setattr("netclust.location.bounds.closes", lambda *given: False)
    random, case = np.random.default_rng(seed), awkward(seed, ties=False, connected=True)
    edge = random.integers(len(case.u), size=40)
    case = replace(case, edge=edge, offset=random.random(40) * case.weight[edge])
    loads = random.integers(1, 20, 40) / 10
    room = loads.sum() / 4 / 0.9
    model = fit(nc.Facilities(4, capacity=room, random_state=seed), open_case(case), load=loads)
    assert calls
    for cheapest, answer in calls:
        plan = answer.plan
        assert model.inertia_ <= plan.cost + 1e-9 <= cheapest + 2e-9
        assert (plan.slots >= 0).all()
        assert len(plan.sites) <= 4
    assert np.bincount(model.labels_, loads).max() <= room + 1e-9
    trips = case.distances[np.arange(40), model.sites_["row"].to_numpy()[model.labels_]]
    assert model.inertia_ == pytest.approx(trips.sum())


def test_threads_buffer_and_memory_change_nothing(city):
    plans = []
    for n_jobs, options in (None, {}), (2, {"buffer": "8KiB", "memory": "1MiB"}):
        with nc.open(city, **options) as store:
            plans.append(nc.Facilities(4, random_state=0, n_jobs=n_jobs).fit(store))
            assert (plans[-1].predict(store) == plans[-1].labels_).all()
    assert (plans[0].labels_ == plans[1].labels_).all()
    assert plans[0].lower_bound_ == plans[1].lower_bound_


def test_a_stray_piece_gets_a_site_only_on_request(open_case):
    offset, edge = [*range(10), *range(500, 510), 1], [0] * 20 + [1]
    store = open_case(Case(*map(np.array, ([0, 2], [1, 3], [1e3] * 2, edge, offset))))
    with warns("demand-unreachable") as told:
        assert nc.Facilities(2).fit(store).sites_["load"].tolist() == [10, 10]
    assert "1 of 21 points" in told["demand-unreachable"].words
    assert "`islands='serve'`" in told["demand-unreachable"].remedy
    assert nc.Facilities(2, islands="serve").fit(store).sites_["load"].tolist() == [20, 1]


def test_a_shortage_of_room_is_explained(open_case):
    store = open_case(line(0, 1, 2, 50, 51))
    with warns("demand-finds-no-room") as told:
        assert nc.Facilities(2, capacity=2).fit(store).unserved_["no room"].sum() == 1
    assert "sites hold 4, and the load within reach is 5" in told["demand-finds-no-room"].words
    with warns("demand-finds-no-room") as told:
        nc.Facilities(2, capacity=5).fit(store, sample_weight=[1, 1, 1, 1, 9])
    assert "1 have a load above the largest capacity, 5" in told["demand-finds-no-room"].words
    assert nc.Facilities(1, capacity=0.3).fit(store, load=[0.1, 0.2, 0, 0, 0]).covered_ == 5


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (nc.Facilities(), "needs `n_sites=`"),
        (nc.Facilities(0), "1 or more"),
        (nc.Facilities(4), "4 new sites are more than the 3 points"),
        (nc.Facilities(1, "max-coverage"), "`max_distance=`"),
        (nc.Facilities(1, "best"), "distance, coverage, fewest"),
        (nc.Facilities(1, capacity=-1), "capacity must be"),
        (nc.Facilities(1, capacity=[1, 2]), "2 values for the 3 rows"),
        (nc.Facilities(1, "set_cover", max_distance=2), "too few.*opens 2"),
    ],
)
def test_impossible_requests_are_explained(open_case, model, cause):
    with pytest.raises(nc.ParameterError, match=cause):
        model.fit(open_case(line(1, 2, 50)))


@pytest.fixture
def street(tmp_path):
    """Homes along a kilometre of straight road."""
    xy = np.array([[500_000.0, 0], [501_000, 0]]) + np.array([0, 4e6])
    network = nc.Network.from_edges([0], [1], [1000.0], xy=xy, crs="EPSG:32633")
    homes = pd.DataFrame({"x": 500_000.0 + np.array([0, 100, 200, 800, 900, 1000]), "y": 4e6})
    return nc.build(tmp_path / "street.ncs", network, homes).path


def test_sites_keep_their_columns_and_their_streets(street):
    clinics = pd.DataFrame(
        {
            "name": ["West", "Abroad"],
            "x": [500_100, 500_100],
            "y": [4e6 + 400, 4e6 + 900],
            "size": 7,
        }
    )
    plots = pd.DataFrame({"name": ["Middle", "East"], "x": [500_500, 500_900], "y": 4e6})
    options = {"n_sites": 1, "existing": clinics, "candidates": plots, "max_distance": "150m"}
    with warns("sites-unplaced", "gaps-pass-limit") as told:
        found = nc.cluster(street, None, "facilities", **options)
    assert "1 of the 2 existing" in told["sites-unplaced"].words
    assert "too far: row 2, counting from 1" in told["sites-unplaced"].words
    assert "`site_snap=`" in told["sites-unplaced"].remedy
    assert "`count_gaps=True`" in told["gaps-pass-limit"].remedy
    table = found.clusters()
    assert table["name"].tolist() == ["West", "East"]
    assert table["existing"].tolist() == [True, False]
    assert (table["size"].tolist(), table["site_size"][0]) == ([3, 3], 7)
    assert table["street_length"].tolist() == pytest.approx([250, 250], rel=1e-3)
    assert table["max_distance"].tolist() == pytest.approx([100, 100], rel=1e-3)
    remarks = {remark.code: remark for remark in found.model.findings().remarks}
    assert remarks["plan-optimal"].words in str(found)
    assert not any("`" in remark.words for remark in remarks.values())
    assert found.predict(plots).labels.tolist() == [-1, 1]
    with warns("gaps-pass-limit"):
        found = nc.cluster(street, None, "facilities", site_snap="1km", **options)
    assert len(found.clusters()) == 3


def test_with_capacities_a_street_goes_with_its_points(street):
    plots = pd.DataFrame({"x": [500_100, 500_900], "y": 4e6, "beds": [4, 2]})
    found = nc.cluster(street, None, "facilities", n_sites=2, candidates=plots, capacity="beds")
    assert found.labels.tolist() == [0, 0, 0, 0, 1, 1]
    assert found.clusters()["street_length"].tolist() == pytest.approx([850, 150], rel=1e-3)


def test_a_range_shows_the_bend_of_the_cost_curve(street):
    summary = nc.cluster(street, None, "facilities", n_sites=range(1, 5)).summary()
    assert summary["n_clusters"] == 2
    assert summary["inertias"] == pytest.approx({1: 2400, 2: 400, 3: 300, 4: 200}, rel=1e-3)


def test_many_points_with_capacities_get_a_notice_of_the_wait(open_case, monkeypatch):
    monkeypatch.setattr(planning, "_SLOW_POINTS", 40)
    monkeypatch.setattr(searching, "sample_size", lambda count: 12)
    monkeypatch.setattr(searching.Search, "is_small", False)
    store = open_case(line(*range(40)))
    with notes.collecting() as told:
        nc.Facilities(2, capacity=30, random_state=0).fit(store)
    assert codes(told) == {"capacities-slow"}

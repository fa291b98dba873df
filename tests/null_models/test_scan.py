"""The scan against brute force over its definition."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import xlogy

import netclust as nc
from netclust.clusterers.windows.along_streets import AlongStreets
from netclust.null_models import monte_carlo
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.null_model import NullModel
from tests.support import grids
from tests.support.cases import assert_numbered_by_size, awkward, in_decimals

pytestmark = pytest.mark.filterwarnings("ignore:The events cover only")


def poisson(c, expected, total):
    with np.errstate(all="ignore"):
        found = xlogy(c, c / expected) + xlogy(total - c, (total - c) / (total - expected))
    return np.where(c > expected * (1 + 1e-7), found, 0)


def bernoulli(c, n, total, everyone):
    def likelihood(cases, subjects):
        rate = cases / np.maximum(subjects, 1)
        return xlogy(cases, rate) + xlogy(subjects - cases, 1 - rate)

    found = likelihood(c, n) + likelihood(total - c, everyone - n) - likelihood(total, everyone)
    return np.where(c * everyone > n * total, found, 0)


def generators(null_model, count):
    return [np.random.default_rng([null_model.seed(0), number]) for number in range(count)]


def assert_greedy(scan, members, ratios, meets):
    """Each window listed is a best one among those that meet none before it."""
    is_free = np.ones(len(ratios), bool)
    for number, found in enumerate(scan.clusters_["log_likelihood_ratio"]):
        assert found == pytest.approx(ratios[is_free].max(), abs=1e-9)
        is_it = (members == (scan.windows_ == number)).all(axis=1)
        assert (is_it & is_free & np.isclose(ratios, found)).any()
        is_free &= ~meets(number)
    if np.count_nonzero(scan.clusters_["label"] < 0) < 10:
        assert ratios[is_free].max(initial=0) < 1e-9


@pytest.mark.parametrize("seed", range(24))
def test_windows_among_points_equal_brute_force(open_case, seed):
    case, random = awkward(seed), np.random.default_rng(seed)
    people = random.integers(0, 6, len(case)) + 2 * (np.arange(len(case)) == 0)
    cases = random.binomial(people, 0.3)
    cases[0] = 1
    radius, share = random.choice([1.5, 4, np.inf]), random.choice([0.2, 0.5, 1])
    factor, scaled = [(1, case), *in_decimals(case)][seed % 5]
    store, is_poisson = open_case(scaled), seed % 2
    at_risk = {"population": people} if is_poisson else {"controls": people - cases}
    scan = nc.Scan(None if radius == np.inf else radius * factor, share, 19)
    scan.fit(store, sample_weight=cases, **at_risk)

    rows = [own <= r for own in case.distances for r in np.unique(own[own <= min(radius, 1e9)])]
    members = np.unique(rows, axis=0)
    members = members[members @ people <= share * people.sum()]

    def ratios(counts):
        c, n = members @ counts, members @ people
        if is_poisson:
            return poisson(c, n * cases.sum() / people.sum(), cases.sum())
        return bernoulli(c, n, cases.sum(), people.sum())

    assert_greedy(scan, members, ratios(cases), lambda at: members[:, scan.windows_ == at].any(1))
    null_model = NullModel(store, cases, NullHypothesis(**at_risk))
    drawn = [
        store.access.by_row(null_model.null.draw(each), 0) for each in generators(null_model, 19)
    ]
    assert scan.maxima_ == pytest.approx([ratios(each).max(initial=0) for each in drawn], abs=1e-9)
    for window in scan.clusters_.itertuples():
        larger = np.count_nonzero(scan.maxima_ >= window.log_likelihood_ratio - 1e-9)
        assert window.p_value == (1 + larger) / 20
        inside = case.distances[window.centre_row] <= window.radius / factor + 1e-9
        assert (inside == (scan.windows_ == window.Index)).all()


@pytest.mark.parametrize("seed", range(1, 13))
def test_windows_along_streets_equal_brute_force(open_case, seed, monkeypatch):
    monkeypatch.setattr("netclust.clusterers.windows.lattice._MOST_CENTRES", 60)
    case = awkward(seed, ties=seed % 2 == 0)
    weights = np.random.default_rng(seed).integers(1, 4, len(case)) / 10
    store = open_case(case)
    scan = nc.Scan(5, 0.4, 19).fit(store, sample_weight=weights)
    null_model = NullModel(store, weights, NullHypothesis())
    windows, null = AlongStreets(null_model, null_model.null, 5, 0.4), null_model.null
    rings = windows._rings
    ball = np.repeat(np.arange(len(rings.centre)), rings.n_rings)
    ring = np.concatenate([np.arange(count) for count in rings.n_rings])
    radius, expected = rings.radii[ring], rings.expected[rings.firsts[ball] + ring]
    assert expected.max(initial=0) <= 0.4 * weights.sum() * (1 + 1e-7)

    def distances(edge, offset):
        edge, offset = grids.joined((windows._edge, rings.centre), (edge, offset))
        count = len(rings.centre)
        return replace(case, edge=edge, offset=offset).distances[:count, count:][ball]

    def ratios(members, counts):
        return poisson(members @ counts, expected, weights.sum())

    def meets(number):
        window = scan.clusters_.iloc[number]
        gap = distances([int(window["edge"])], [window["offset"]])[:, 0]
        return gap <= radius + window["radius"]

    members = distances(case.edge, case.offset) <= radius[:, None]
    assert_greedy(scan, members, ratios(members, weights), meets)
    for found, random in zip(scan.maxima_[:3], generators(null_model, 3), strict=True):
        edge, offset, points = null.draw(random)
        members = distances(edge, offset) <= radius[:, None]
        assert found == pytest.approx(ratios(members, null_model.weights[points]).max(initial=0))

    # What a window expects is the mean of what the replicates put in it.
    edge, offset, points = grids.joined(*map(null.draw, generators(null_model, 1200 // len(case))))
    inside = distances(edge, offset) <= radius[:, None]
    mean = inside @ null_model.weights[points] / (len(edge) / len(case))
    error = np.sqrt(0.3 * (expected + 0.01) * len(case) / len(edge))
    assert (np.abs(mean - expected) < 5 * error).all()


def test_a_planted_hot_spot_with_its_streets_and_exact_expectation(stored):
    network, random = grids.grid(), np.random.default_rng(1)
    hot = np.full(25, 40), random.uniform(35, 65, 25)
    store = stored(network, grids.points(grids.joined(hot, grids.along(network, random, 200))))
    scan = nc.Scan(n_simulations=99).fit(store)
    assert set(scan.labels_[:25]) == {0}
    assert scan.clusters_["label"].tolist() == [0] + [-1] * 10
    found = nc.Clustering(store, pickle.loads(pickle.dumps(scan)))
    [cluster] = found.clusters().itertuples()
    assert (cluster.rank, cluster.p_value, cluster.observed) == (1, 0.01, cluster.size)
    assert cluster.street_length == pytest.approx(2 * cluster.radius)
    assert cluster.expected == pytest.approx(225 * cluster.street_length / network.weight.sum())
    rest = (225 - cluster.observed) / (225 - cluster.expected)
    assert cluster.relative_risk == pytest.approx(cluster.observed / cluster.expected / rest)
    assert found.points()["p_value"].notna().sum() == cluster.size
    assert "Chance means the points fall along the network by length." in str(found)


@pytest.mark.parametrize("options", [{}, {"cases": np.arange(300) < 60}])
def test_threads_change_nothing_and_labels_go_by_size(stored, options):
    network, random = grids.grid(), np.random.default_rng(2)
    hot = (np.full(20, 40), random.uniform(45, 55, 20)), (np.full(40, 150), random.random(40) * 99)
    store = stored(network, grids.points(grids.joined(*hot, grids.along(network, random, 240))))
    one, two = (nc.Scan(n_simulations=99, n_jobs=n).fit(store, **options) for n in (1, 2))
    assert one.clusters_.equals(two.clusters_)
    assert one.maxima_.tolist() == two.maxima_.tolist()
    assert one.labels_.max() == 1
    assert_numbered_by_size(one.labels_)


def test_too_few_replicates_are_refused(open_case):
    with pytest.raises(nc.ParameterError, match="at least 99"):
        nc.Scan(n_simulations=98, alpha=0.01).fit(open_case(awkward(1)))


def test_nothing_significant_still_gives_tables_and_says_so(stored):
    network = grids.grid(4)
    evenly = np.arange(network.n_edges), np.full(network.n_edges, 50.0)
    found = nc.cluster(stored(network, grids.points(evenly)), method="scan", test=19)
    assert len(found.clusters()) == len(found.streets()) == 0
    verdict = found.model.findings().remarks[0]
    assert verdict.code == "no-window-significant"
    assert "0.05 (at best p = 1)" in verdict.words
    assert verdict.words in " ".join(str(found).split())


@pytest.mark.parametrize("seed", range(4))
def test_every_lane_of_crowded_replicates_equals_brute_force(open_case, seed, monkeypatch):
    """Edges have many bins here, and the replicates fill more than one pass."""
    monkeypatch.setattr("netclust.clusterers.windows.lattice._MOST_CENTRES", 60)
    case, random = awkward(seed + 1, ties=False), np.random.default_rng(seed)
    edge = random.integers(len(case.u), size=250)
    case = replace(case, edge=edge, offset=random.random(250) * case.weight[edge])
    weights = random.choice([0, 0.1, 1, 13.3], 250) if seed % 2 else np.ones(250)
    store = open_case(case)
    scan = nc.Scan(5, 0.4, 37).fit(store, sample_weight=weights)
    null_model = NullModel(store, weights, NullHypothesis())
    windows = AlongStreets(null_model, null_model.null, 5, 0.4)
    rings, count = windows._rings, len(windows._edge)
    ball = np.repeat(np.arange(count), rings.n_rings)
    ring = np.concatenate([np.arange(each) for each in rings.n_rings])
    expected = rings.expected[rings.firsts[ball] + ring]
    for found, random in zip(scan.maxima_, generators(null_model, 37), strict=True):
        *places, points = null_model.null.draw(random)
        edge, offset = grids.joined((windows._edge, rings.centre), places)
        apart = replace(case, edge=edge, offset=offset).distances[:count, count:][ball]
        seen = (apart <= rings.radii[ring, None]) @ null_model.weights[points]
        assert found == pytest.approx(poisson(seen, expected, weights.sum()).max(initial=0))


def test_a_gumbel_tail_parts_the_strongest_and_changes_no_other_p_value(stored):
    network, random = grids.grid(), np.random.default_rng(3)
    hot = [
        (np.full(size, edge), random.uniform(40, 60, size)) for edge, size in ((40, 30), (9, 18))
    ]
    store = stored(network, grids.points(grids.joined(*hot, grids.along(network, random, 200))))
    fitted, ranked = (nc.Scan(n_simulations=count).fit(store) for count in ("auto", 999))
    assert fitted.maxima_.tolist() == ranked.maxima_.tolist()
    assert fitted.labels_.tolist() == ranked.labels_.tolist()
    ours, plain = fitted.clusters_["p_value"], ranked.clusters_["p_value"]
    assert plain[:2].tolist() == [0.001, 0.001]
    assert 0 < ours[0] < ours[1] < 0.001
    assert ours[2:].equals(plain[2:])
    assert "Gumbel" in str(nc.Clustering(store, fitted))
    assert "Gumbel" not in str(nc.Clustering(store, ranked))


def test_the_gumbel_tail_is_that_distributions_own():
    maxima = stats.gumbel_r(8, 1.3).ppf(np.linspace(0, 1, 20_001)[1:-1])
    observed = stats.gumbel_r(8, 1.3).isf([1e-5, 1e-6])
    assert monte_carlo.with_gumbel_tail(observed, maxima) == pytest.approx([1e-5, 1e-6], rel=0.05)
    assert monte_carlo.with_gumbel_tail(np.array([9.0]), np.full(99, 2.0)).tolist() == [0.01]


@pytest.mark.parametrize(
    ("alpha", "n_points", "count"), [(0.05, 2000, 999), (0.05, 2001, 199), (0.001, 10**5, 9999)]
)
def test_the_automatic_count_leaves_ten_replicates_beyond_the_level(alpha, n_points, count):
    assert monte_carlo.MonteCarlo.automatic(alpha, n_points).n_simulations == count

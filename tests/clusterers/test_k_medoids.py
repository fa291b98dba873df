import warnings
from contextlib import contextmanager

import numpy as np
import pytest

import netclust as nc
from netclust.traversal.k_medoids.medoids import Medoids
from tests.support.cases import Case, assert_numbered_by_size, awkward, line
from tests.support.notes import warns


def fit_quietly(model, store, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.NetclustWarning)
        return model.fit(store, **options)


def cost(case, medoids, weights=1.0):
    nearest = case.distances[:, medoids].min(axis=1)
    return (weights * np.where(nearest < np.inf, nearest, 0)).sum()


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("seed", range(25))
def test_the_incremental_state_equals_a_recomputation(open_case, seed, depth):
    case = awkward(seed, connected=seed % 2 == 0)
    store, random = open_case(case), np.random.default_rng(seed)
    rows, count = store.access.rows(), int(random.integers(1, 6))
    weights = random.integers(0, 3, len(case)).astype(float)
    distances = case.distances[np.ix_(rows, rows)]
    with store.access.pools.walker() as walker:
        kept, fresh = (Medoids(walker, count, depth, weights) for _ in range(2))
        kept.assign(random.integers(len(case), size=count))
        for _ in range(25):
            before = kept.cost()
            kept.swap(int(random.integers(count)), int(random.integers(len(case))))
            change, is_accepted = kept.change(), random.random() < 0.5
            kept.commit() if is_accepted else kept.roll_back()

            fresh.assign(kept.points)
            assert (kept.sites.claims["distance"] == fresh.sites.claims["distance"]).all()
            assert (kept.sites.claims == kept.sites.committed).all()
            ranked = np.sort(np.c_[distances[:, kept.points], np.full(len(case), np.inf)])
            assert (kept.service["first"] == ranked[:, 0]).all()
            served = np.flatnonzero(ranked[:, 0] < np.inf)
            slots = kept.service["slot"][served]
            assert (distances[served, kept.points[slots]] == ranked[served, 0]).all()
            if depth == 2:
                assert (kept.service["second"] == ranked[:, 1]).all()
                spare = np.nan_to_num(ranked[served, 1] - ranked[served, 0], posinf=0)
                assert (kept.losses == np.bincount(slots, weights[served] * spare, count)).all()
            if seed % 2 == 0:
                assert kept.cost() - before == (change if is_accepted else 0)


@pytest.mark.parametrize("search", ["refined", "walking", "paper"])
@pytest.mark.parametrize("seed", range(25))
def test_labels_and_inertia_equal_brute_force(open_case, seed, search):
    case = awkward(seed)
    store, count = open_case(case), min(1 + seed % 5, len(case))
    model = fit_quietly(nc.KMedoids(count, search, random_state=seed), store)
    medoids, labels = model.medoid_indices_, model.labels_
    nearest = case.distances[:, medoids].min(axis=1)
    served = np.flatnonzero(nearest < np.inf)
    assert np.flatnonzero(labels >= 0).tolist() == served.tolist()
    assert (case.distances[served, medoids[labels[served]]] == nearest[served]).all()
    assert labels[medoids].tolist() == list(range(len(medoids)))
    assert model.inertia_ == cost(case, medoids)
    assert_numbered_by_size(labels)
    assert (model.predict(case.points) == labels).all()


@pytest.mark.parametrize("seed", range(15))
def test_no_single_swap_improves_the_refined_result(open_case, seed):
    case = awkward(seed, connected=True)
    weights = np.random.default_rng(seed).integers(1, 4, len(case)).astype(float)
    model = nc.KMedoids(min(1 + seed % 4, len(case)), n_init=1, random_state=seed)
    medoids = fit_quietly(model, open_case(case), sample_weight=weights).medoid_indices_
    assert model.inertia_ == cost(case, medoids, weights)
    for slot in range(len(medoids)):
        for row in range(len(case)):
            swapped = np.where(np.arange(len(medoids)) == slot, row, medoids)
            assert cost(case, swapped, weights) >= model.inertia_


@pytest.mark.parametrize("search", ["walking", "paper"])
@pytest.mark.parametrize("seed", range(1, 7))
def test_the_search_is_the_same_without_the_incremental_update(open_case, seed, search):
    store = open_case(awkward(seed, ties=False, connected=True))
    count = min(3, store.n_points)
    quick, plain = (
        nc.KMedoids(count, search, incremental=incremental, random_state=seed).fit(store)
        for incremental in (True, False)
    )
    assert quick.medoid_indices_.tolist() == plain.medoid_indices_.tolist()
    assert (quick.n_iter_, quick.n_swaps_) == (plain.n_iter_, plain.n_swaps_)


def test_the_sampled_search_beats_the_papers(tmp_path):
    network = nc.synthetic_network(1500, random_state=1)
    generated = nc.generate_points(network, 4000, 6, coverage=0.2, random_state=1)
    nc.build(tmp_path / "s.ncs", network, generated.points)
    with nc.open(tmp_path / "s.ncs") as store:
        refined = [nc.KMedoids(6, random_state=seed).fit(store).inertia_ for seed in range(3)]
        paper = nc.KMedoids(6, "paper", n_init=5, random_state=0).fit(store).inertia_
    assert max(refined) < min(1.005 * min(refined), paper)


def test_a_walk_mends_what_a_coarse_sample_chose(tmp_path, monkeypatch):
    network = nc.synthetic_network(500, random_state=1)
    nc.build(tmp_path / "s.ncs", network, nc.generate_points(network, 900, random_state=1).points)
    monkeypatch.setattr("netclust.location.searching.sample_size", lambda _: 30)
    with nc.open(tmp_path / "s.ncs") as store:
        walked = nc.KMedoids(4, random_state=0).fit(store)
        again = nc.KMedoids(4, "walking", init=walked.medoid_indices_).fit(store)
        monkeypatch.setattr("netclust.location.medoids._MOST_WALKED", 0)
        assert nc.KMedoids(4, random_state=0).fit(store).inertia_ > 1.001 * walked.inertia_
    assert again.n_swaps_ == 0


@pytest.fixture
def islands():
    """Streets with one, four and two points."""
    edge, offset = [0, 1, 1, 1, 1, 2, 2], [1.0, 1, 2, 8, 9, 1, 2]
    return Case(*map(np.array, ([0, 2, 4], [1, 3, 5], [10.0] * 3, edge, offset)))


@contextmanager
def warns_of_unserved(count, remedy=""):
    with warns("points-reach-no-medoid") as told:
        yield
    assert told["points-reach-no-medoid"].words.startswith(count)
    assert remedy in told["points-reach-no-medoid"].remedy


def test_with_too_few_medoids_the_most_points_are_served(open_case, islands):
    store = open_case(islands)
    with warns_of_unserved("1 of 7 points"):
        assert nc.KMedoids(2).fit_predict(store).tolist() == [-1, 0, 0, 0, 0, 1, 1]
    with warns_of_unserved("3 of 7 points"):
        assert nc.KMedoids(2, islands="largest").fit(store).inertia_ == 2
    with warns_of_unserved("6 of 7 points"):
        labels = nc.KMedoids(1).fit_predict(store, sample_weight=[9, 1, 1, 1, 1, 1, 1])
    assert labels.tolist() == [0] + [-1] * 6
    assert nc.KMedoids(4).fit(store).inertia_ == 3


def test_a_piece_earns_a_medoid_only_with_a_fair_share(open_case):
    offset = [*range(10), *range(500, 510), *range(990, 1000), 1, 1]
    edge = [0] * 30 + [1, 2]
    store = open_case(Case(*map(np.array, ([0, 2, 4], [1, 3, 5], [1e3] * 3, edge, offset))))

    def sizes(model, weights=None):
        return np.bincount(model.fit_predict(store, sample_weight=weights) + 1).tolist()

    with warns_of_unserved("2 of 32 points", remedy="`islands='serve'`"):
        assert sizes(nc.KMedoids(3, random_state=0)) == [2, 10, 10, 10]
    with warns_of_unserved("1 of 32 points"):
        assert sizes(nc.KMedoids(4, random_state=0), [1] * 31 + [5]) == [1, 10, 10, 10, 1]
    assert sizes(nc.KMedoids(3, islands="serve")) == [0, 30, 1, 1]


def test_equal_pieces_are_served_however_many_there_are(open_case):
    ends = np.arange(100)
    case = Case(ends[::2], ends[1::2], np.ones(50), np.arange(50), np.zeros(50))
    with warns_of_unserved("47 of 50 points"):
        assert nc.KMedoids(3).fit_predict(open_case(case)).max() == 2


@pytest.mark.parametrize("search", ["refined", "paper"])
def test_more_clusters_than_locations_gives_one_a_location(open_case, search):
    with warns("too-few-locations") as told:
        model = nc.KMedoids(3, search).fit(open_case(line(1, 1, 1, 5)))
    assert "only 2 distinct" in told["too-few-locations"].words
    assert (model.labels_.tolist(), model.inertia_) == ([0, 0, 0, 1], 0)


def test_given_medoids_cost_the_same_weighted_or_repeated(open_case):
    case, weights = line(0, 3, 10, 14), np.array([2, 1, 3, 2])
    model = nc.KMedoids(2, "none", init=[1, 3]).fit(open_case(case), sample_weight=weights)
    assert (model.medoid_indices_.tolist(), model.inertia_) == ([3, 1], 18)
    repeated = open_case(case.take(np.repeat(np.arange(4), weights)))
    assert nc.KMedoids(2, "none", init=[2, 7]).fit(repeated).inertia_ == 18


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (nc.KMedoids(4), "more than the 3 points"),
        (nc.KMedoids(2, init=[0]), "init has 1 rows"),
        (nc.KMedoids(2, init=[2, 2]), "none twice"),
        (nc.KMedoids(2, "none", init=[0, 1]), "Rows 0 and 1 of init coincide"),
        (nc.KMedoids(2, init=[0, 9]), "has no row 9"),
        (nc.KMedoids(2, "none"), "give their rows"),
        (nc.KMedoids(2, random_state="x"), "random_state"),
    ],
)
def test_bad_parameters_are_named(open_case, model, cause):
    with pytest.raises(nc.ParameterError, match=cause):
        model.fit(open_case(line(1, 1, 5)))


@pytest.mark.parametrize("seed", range(1, 13))
def test_the_silhouette_equals_brute_force(open_case, seed):
    case = awkward(seed, ties=False)
    case = case.take(np.append(np.arange(len(case)), 0))
    random = np.random.default_rng(seed)
    medoids = random.permutation(len(case))[:3]
    weights = random.integers(1, 4, len(case))
    first, second = np.sort(case.distances[:, medoids])[:, :2].T
    served = first < np.inf
    scores = 1 - first[served] / np.maximum(second[served], 1e-300)
    found = nc.medoid_silhouette(open_case(case), medoids, sample_weight=weights)
    assert found == pytest.approx(np.average(scores, weights=weights[served]))


def test_only_the_chosen_k_is_warned_of(open_case):
    """Each street that is left with no medoid adds a point to the warning."""
    edge = np.repeat(np.arange(5), [4, 4, 4, 1, 1])
    offset = np.arange(len(edge)) / 2
    store = open_case(Case(2 * np.arange(5), 2 * np.arange(5) + 1, np.full(5, 10.0), edge, offset))
    with pytest.warns(nc.NetclustWarning) as caught:
        model = nc.choose_k(store, range(2, 4), random_state=0).model
    (warning,) = (each.message for each in caught)
    assert warning.code == "points-reach-no-medoid"
    assert str(warning).startswith(f"{(model.labels_ < 0).sum()} of 14 points")


def test_the_silhouette_finds_k(open_case):
    store = open_case(line(*(start + step for start in (0, 100, 300) for step in range(8))))
    choice = nc.choose_k(store, range(2, 6), random_state=0)
    assert choice.model.n_clusters == 3
    assert list(choice.silhouettes) == list(choice.inertias) == [2, 3, 4, 5]

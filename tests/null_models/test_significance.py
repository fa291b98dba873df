"""The test of DBSCAN's and ε-Link's clusters, and its false alarms beside the scan's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.null_model import NullModel
from tests.cli.running import netclust
from tests.null_models.test_scan import generators
from tests.output.towns import store, town
from tests.support import grids
from tests.support.cases import awkward

__all__ = ["netclust", "store", "town"]


@pytest.mark.filterwarnings("ignore:The events cover only")
@pytest.mark.parametrize("seed", range(12))
def test_a_replicate_is_a_fit_to_a_store_built_from_its_points(open_case, seed):
    case = awkward(seed, ties=seed % 4 < 2)
    weights = np.random.default_rng(seed).integers(1, 9, len(case)) / 10 if seed % 3 else None
    store = open_case(case)

    def fitted(to, counts):
        return (nc.DBSCAN(1.5, 3) if seed % 2 else nc.EpsilonLink(1)).fit(to, sample_weight=counts)

    def sizes(model, counts):
        return np.bincount(model.labels_ + 1, counts)[1:]

    model = fitted(store, weights)
    test, null_model = (
        nc.significance(store, model, 19),
        NullModel(store, weights, NullHypothesis()),
    )
    for found, random in zip(test.maxima[:4], generators(null_model, 4), strict=True):
        edge, offset, points = null_model.null.draw(random)
        counts = null_model.weights[points]
        again = fitted(open_case(replace(case, edge=edge, offset=offset)), counts)
        assert found == pytest.approx(sizes(again, counts).max(initial=0))
    as_large = (test.maxima >= sizes(model, weights)[:, None] - 1e-9).sum(axis=1)
    assert test.p_values.tolist() == ((1 + as_large) / 20).tolist()
    assert fitted(store, weights).labels_.tolist() == model.labels_.tolist()


def test_replicates_read_no_points_and_no_page_twice(store):
    model, before = nc.DBSCAN(150).fit(store), store.io
    nc.significance(store, model, 19)
    few = store.io
    nc.significance(store, model, 99)
    assert store.io.reads == few.reads
    asked = [each.requests_by_section["points"] for each in (before, few, store.io)]
    assert asked[2] - asked[1] == asked[1] - asked[0]


def test_every_executor_gives_the_same(store):
    from distributed import Client

    model, cases = nc.DBSCAN(150).fit(store), np.arange(store.n_rows) % 3 == 0

    def results(**options):
        scans = (nc.Scan(n_simulations=39, **options).fit(store, cases=c) for c in (None, cases))
        test = nc.significance(store, model, 39, **options)
        return [test.maxima.tolist(), *(scan.maxima_.tolist() for scan in scans)]

    expected = results()
    assert results(n_jobs=2) == expected
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert results(scheduler=client) == expected
    assert nc.significance(store, model, 39, 1).maxima.tolist() != expected[0]


def test_false_alarms_are_rare_and_hot_spots_are_found(stored):
    network, random = grids.grid(6), np.random.default_rng(0)
    nulls = [
        (lambda: grids.along(network, random, 80), {}),
        (lambda: grids.at_junctions(network, random, 80, 2), {}),
        (lambda: grids.along(network, random, 80, network.columns.traffic), {"strata": "highway"}),
    ]

    def alarms(places, options):
        store = stored(network, grids.points(places))
        test = nc.significance(store, nc.DBSCAN(40, 4).fit(store), 19, alpha=0.1, **options)
        scan = nc.Scan(100, n_simulations=19, alpha=0.1).fit(store, **options)
        return test.significant.any(), scan.labels_.max() >= 0

    false = np.sum([alarms(draw(), options) for draw, options in nulls * 15], axis=0)
    assert false.min() >= 1
    assert false.max() <= 9
    hot = np.full(20, 17), random.uniform(30, 70, 20)
    found = [alarms(grids.joined(draw(), hot), options) for draw, options in nulls]
    # By size alone, a side street's hot spot is lost among the main roads' chance clusters.
    assert found == [(True, True), (True, True), (False, True)]


def test_refusals(store, open_case):
    model, other = nc.DBSCAN(150).fit(store), open_case(awkward(1))
    for message, arguments, options in [
        ("another store", (other, model), {}),
        ("has not been fitted", (store, nc.DBSCAN(150)), {}),
        ("cannot be tested", (store, nc.SingleLink(3)), {}),
        ("along a network", (store, nc.DBSCAN(1).fit(np.eye(3))), {}),
        ("at least 19", (store, model, 18), {}),
        ("other weights", (store, model), {"sample_weight": "seats"}),
        ("1 for each case", (store, model), {"cases": np.arange(store.n_rows) % 2}),
    ]:
        with pytest.raises(nc.NetclustError, match=message):
            nc.significance(*arguments, **options)


def test_the_command_and_the_call(netclust, town, store):
    summary = netclust.json("cluster --test town.ncs --eps 60 -o a.csv --clusters b.csv")
    test = nc.significance(store, nc.DBSCAN(60).fit(store))
    assert pd.read_csv("b.csv")["p_value"].tolist() == test.p_values.tolist()
    assert summary["significant"] == test.significant.sum() > 0
    assert summary["remarks"][:2] == str(test).splitlines()[:2]
    assert pd.read_csv("a.csv")["p_value"].notna().sum() == summary["n_clustered"]

    line = "cluster town.ncs -m epsilon-link --eps 100 --point-weight seats --test 39 --seed 3"
    netclust(f"{line} --clusters c.csv --map c.png --chart d.png")
    options = {"sample_weight": "seats", "test": 39, "random_state": 3}
    found = nc.cluster(store, None, "epsilon-link", eps=100, **options)
    assert pd.read_csv("c.csv")["p_value"].tolist() == found.test.p_values.tolist()
    assert found.test.sizes.tolist() == found.clusters()["weight"].tolist()

    is_case = town.table()["seats"] > 30
    found = nc.cluster(store, eps=150, test=19, cases=is_case)
    assert found.test.sizes.tolist() == np.bincount(found.labels + 1, is_case)[1:].tolist()

    for flags, message in [
        ("-m hdbscan --test", "cannot be tested"),
        ("--test --straight-line", "along a network"),
        ("--strata name", "--strata needs --test"),
        ("--test 5", "at least 19"),
    ]:
        assert message in netclust(f"cluster town.ncs {flags}", 2).err
    assert netclust.json("cluster town.ncs -m scan --test 19")["parameters"]["n_simulations"] == 19


class Wrapped(nc.Clusterer):
    """A method from another package, which uses nothing private."""

    takes = ("store",)

    def __init__(self, radius=150):
        self.radius = radius

    def fit(self, X, y=None, sample_weight=None):
        with self.fitting(X):
            self.labels_ = nc.DBSCAN(self.radius).fit(X, sample_weight=sample_weight).labels_
        return self


@pytest.mark.parametrize("options", [{}, {"sample_weight": "seats"}, {"cases": np.arange(133) % 2}])
def test_a_method_from_another_package_is_tested_as_ours_is(town, options):
    theirs = nc.cluster(town.store, method=Wrapped(), test=19, **options).test
    ours = nc.cluster(town.store, eps=150, test=19, **options).test
    assert theirs.maxima.tolist() == ours.maxima.tolist()
    assert theirs.p_values.tolist() == ours.p_values.tolist()

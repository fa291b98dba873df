import numpy as np
import pytest

import netclust as nc
from tests.support.cases import Case, awkward, in_decimals, line


@pytest.mark.parametrize("seed", range(40))
def test_queries_equal_brute_force(open_case, seed):
    case = awkward(seed)
    store = open_case(case, *((256, 256) if seed % 4 else (4096, "1MiB")))
    random = np.random.default_rng(seed)
    for row in random.integers(len(case), size=8):
        distances = case.distances[row]
        rows = np.arange(len(case))
        order = np.lexsort((rows, rows != row, distances))
        for other in random.integers(len(case), size=5):
            assert store.distance(row, other) == distances[other]
        for radius in (0, random.choice(distances), np.inf):
            expected = order[(distances[order] <= radius) & (distances[order] < np.inf)]
            found = store.within(row, radius)
            assert found.rows.tolist() == expected.tolist()
            assert found.distances.tolist() == distances[expected].tolist()
        reachable = order[distances[order] < np.inf]
        for k in (1, 4, len(case) + 1):
            assert store.nearest(row, k).rows.tolist() == reachable[:k].tolist()
            others = store.nearest(row, k, include_self=False)
            assert others.distances.tolist() == distances[reachable[1 : k + 1]].tolist()


@pytest.mark.parametrize("seed", range(10))
def test_rounding_changes_no_answer(open_case, seed):
    case = awkward(seed)
    exact = open_case(case)
    for factor, rounded in in_decimals(case):
        store = open_case(rounded)
        for row, other in np.random.default_rng(seed).integers(len(case), size=(8, 2)):
            apart = store.distance(row, other)
            assert apart == store.distance(other, row)
            expected = exact.within(row, case.distances[row, other])
            for radius in apart, case.distances[row, other] * factor:
                rows, distances = store.within(row, radius)
                assert rows.tolist() == expected.rows.tolist()
                np.testing.assert_allclose(distances, expected.distances * factor, rtol=1e-12)
                assert (np.diff(distances) >= 0).all()
                assert distances[-1] <= radius
            for k in 2, 5:
                assert store.nearest(row, k).rows.tolist() == exact.nearest(row, k).rows.tolist()


def test_distances_that_count_as_equal_keep_their_own_values(open_case):
    store = open_case(line(0, 900.00001, 900))
    rows, distances = store.within(0, 950)
    assert (rows.tolist(), distances.tolist()) == ([0, 2, 1], [0, 900, 900.00001])
    assert store.nearest(0, 2).rows.tolist() == [0, 1]


def test_two_points_on_one_edge_may_be_closer_the_other_way_round(open_case):
    arrays = ([0, 0], [1, 1], [100.0, 5.0], [0, 0], [1.0, 98.0])
    assert open_case(Case(*map(np.array, arrays))).distance(0, 1) == 8


@pytest.mark.parametrize("row", [-1, 2, 1.0, "0", None, True])
def test_a_row_that_does_not_exist_is_refused(open_case, row):
    with pytest.raises(nc.ParameterError, match="its rows are 0 to 1"):
        open_case(line(1, 2)).distance(0, row)


def test_a_closed_store_says_so(open_case):
    store = open_case(line(1, 2))
    store.close()
    with pytest.raises(nc.StoreError, match="has been closed"):
        store.distance(0, 1)


def test_a_buffer_must_hold_a_page(open_case):
    with pytest.raises(nc.ParameterError, match="at least 4,096"):
        open_case(line(1, 2), page_size=4096, buffer="1KiB")

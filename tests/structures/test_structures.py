import heapq

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netclust as nc
from netclust.structures import heap, sorting, union_find
from netclust.structures.workspace import Workspace
from netclust.traversal import frontier
from netclust.tree_clustering import labels

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
keys = st.floats(min_value=0, allow_nan=False) | st.sampled_from([0.0, -0.0, 1.0, 2.0])


@quick
@given(st.lists(keys | st.none(), max_size=60))
def test_the_heap_agrees_with_heapq(operations):
    ours, model = heap.new(60), []
    for key in operations:
        if key is not None:
            heap.push(ours, key, 0, 0)
            heapq.heappush(model, key)
        elif model:
            assert heap.pop(ours)[0] == heapq.heappop(model)
        assert heap.least(ours) == min(model, default=np.inf)


def test_a_full_heap_refuses_more():
    entries = heap.new(1)
    heap.push(entries, 1.0, 0, 0)
    with pytest.raises(heap.HeapOverflowError):
        heap.push(entries, 2.0, 0, 0)


@quick
@given(st.lists(keys, max_size=60))
def test_sorting_is_stable(values):
    entries = np.array([(key, at, 0) for at, key in enumerate(values)], heap.ENTRY)
    assert sorting.by_key(entries)["a"].tolist() == np.argsort(values, kind="stable").tolist()


@pytest.mark.parametrize("count", [25, 3000, 100_000])
def test_sorting_is_stable_however_deep_it_must_divide(count):
    random = np.random.default_rng(count)
    for values in (
        random.random(count),
        random.choice([0.0, -0.0, 1.0, 1 + 2.0**-52, np.inf], count),
        np.exp(random.uniform(-700, 700, count)),
        1 + 2.0 ** -random.integers(0, 53, count) * random.integers(0, 9, count),
    ):
        entries = np.zeros(count, heap.ENTRY)
        entries["key"], entries["a"] = values, np.arange(count)
        assert (sorting.by_key(entries)["a"] == np.argsort(values, kind="stable")).all()


@quick
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=20))
def test_union_find_agrees_with_plain_sets(pairs):
    sets, model = union_find.new(12), [{item} for item in range(12)]
    for a, b in pairs:
        assert (union_find.union(sets, a, b) >= 0) == (b not in model[a])
        joined = model[a] | model[b]
        model = [joined if item in joined else model[item] for item in range(12)]
        assert union_find.size(sets, union_find.find(sets, a)) == len(joined)


def test_labels_go_by_size_then_by_first_member():
    groups = np.array([3, 3, 1, 0, 1, -1, 2, 2, 2], np.int32)
    assert labels.by_size(groups, min_size=2).tolist() == [1, 1, 2, -1, 2, -1, 0, 0, 0]


def test_a_frontier_outlives_its_queue_and_its_round_counter():
    search = frontier.new(2, Workspace())
    for distance in range(20, 0, -1):
        frontier.reach(search, distance % 2, float(distance), np.inf)
    popped = []
    while frontier.is_open(search):
        popped.append(frontier.pop(search))
    assert popped == [1, 0]
    search.round[0] = np.iinfo(np.int32).max
    frontier.restart(search)
    assert frontier.distance(search, 0) == frontier.distance(search, 1) == np.inf


def test_a_workspace_spills_past_its_budget_and_takes_back_what_is_freed(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    workspace = Workspace(1_000_000)
    first, second = (workspace.zeros(100_000, np.float64) for _ in range(2))
    assert (first.flags.owndata, second.flags.owndata, workspace.spilled) == (True, False, 800_000)
    second += 1
    assert second.sum() == 100_000
    assert list(tmp_path.iterdir()) == []
    del first
    assert workspace.zeros(100_000, np.float64).flags.owndata


def test_a_workspace_with_no_folder_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(nc.OutputError, match="TMPDIR"):
        Workspace(0).zeros(100_000, np.float64)

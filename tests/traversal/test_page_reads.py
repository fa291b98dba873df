"""A user's own traversal: the walker's two reads, from Python and from Numba."""

import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import netclust as nc
from netclust.traversal import compiled_walker
from netclust_storage import native
from tests.support import cases

MANUAL = Path(__file__).parents[2] / "docs" / "extending.md"
PROCESS_IO = Path("/proc/self/io")
PAGE_SIZE = 256


def from_the_manual(is_compiled):
    """Return the manual's ε-Link, with its decorators or without them."""
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    [source] = [block for block in blocks if "def epsilon_link" in block]
    assert not re.search(r"from netclust|netclust[._]|\._", source)  # public names only
    names = {}
    exec(source if is_compiled else source.replace("@numba.njit\n", ""), names)
    return names["epsilon_link"]


@pytest.fixture(scope="module")
def compiled():
    return from_the_manual(is_compiled=True)


@pytest.fixture(params=["python", "numba"])
def epsilon_link(request, compiled):
    return compiled if request.param == "numba" else from_the_manual(is_compiled=False)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The path of a store of a few hundred pages, and the ε of its clusters."""
    path = tmp_path_factory.mktemp("town") / "town.ncs"
    network = nc.synthetic_network(600, random_state=0)
    made = nc.generate_points(network, 2000, 3, random_state=0)
    nc.build(path, network, made.points, PAGE_SIZE)
    return path, made.eps


def opened(case, folder):
    nc.build(folder / "case.ncs", case.network, case.points, PAGE_SIZE, overwrite=True)
    return nc.open(folder / "case.ncs", buffer=PAGE_SIZE)


def bytes_read_by_the_process():
    """Return the system's count, and the bytes that this look at it will add."""
    text = PROCESS_IO.read_bytes()
    return int(re.search(rb"rchar: (\d+)", text)[1]), len(text)


@numba.njit
def read_adjacency(walker, node):
    return walker.adjacency(node)


@numba.njit(nogil=True)
def read_group(walker, point):
    return walker.point_group(point)


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
def test_the_manual_s_epsilon_link_gives_our_labels(epsilon_link, tmp_path):
    for seed in range(12):
        with opened(cases.awkward(seed, ties=seed % 2 == 0), tmp_path) as store:
            for eps in (0.25, 1.0, 3.0, 9.0):
                with store.access.walker() as walker:
                    theirs = store.access.by_row(epsilon_link(walker, eps), missing=-1)
                ours = nc.EpsilonLink(eps).fit(store).labels_
                assert cases.partition(theirs) == cases.partition(ours), (seed, eps)


@pytest.mark.skipif(not (PROCESS_IO.exists() and native.HAS_PREAD), reason="needs /proc/self/io")
@pytest.mark.parametrize("n_frames", [1, 8, 4096])
def test_its_counted_reads_are_those_that_the_system_sees(epsilon_link, town, n_frames):
    path, eps = town
    with nc.open(path) as store, store.access.walker() as walker:
        epsilon_link(walker, eps)  # loading code reads files too
    with nc.open(path, buffer=n_frames * PAGE_SIZE) as store:
        counted_before = store.io.reads
        with store.access.walker() as walker:
            before, own_bytes = bytes_read_by_the_process()
            epsilon_link(walker, eps)
            after, _ = bytes_read_by_the_process()
        counted = store.io.reads - counted_before
    assert counted > 50
    assert after - before - own_bytes == counted * PAGE_SIZE


def test_python_and_numba_make_the_same_requests(compiled, town):
    path, eps = town
    tallies = []
    for function in (compiled, from_the_manual(is_compiled=False)):
        with nc.open(path, buffer=4 * PAGE_SIZE) as store:
            with store.access.walker() as walker:
                function(walker, eps)
            tallies.append((store.io.requests_by_section, store.io.reads_by_section))
    assert tallies[0] == tallies[1]


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_reads_give_back_the_network_and_the_points(seed, tmp_path):
    case = cases.awkward(seed, ties=False)
    with opened(case, tmp_path) as store:
        rows = store.access.rows()
        with store.access.walker() as walker:
            # All are read before any is looked at, so each must be a copy.
            lists = [walker.adjacency(node) for node in range(walker.n_nodes)]
            groups = [walker.point_group(point) for point in range(walker.n_points)]
            assert lists == [read_adjacency(walker, node) for node in range(walker.n_nodes)]
    weights = [arc.weight for arcs in lists for arc in arcs]
    assert sorted(weights) == sorted(np.repeat(case.weight, 2))
    for row, group in zip(rows, groups, strict=True):
        on_edge = np.sort(case.offset[case.edge == case.edge[row]])
        assert group.weight == case.weight[case.edge[row]]
        assert group.offsets.tolist() == on_edge.tolist()
        last = group.first + len(on_edge) - 1
        assert (group.v, group.weight, group.first, True) in lists[group.u]
        assert (group.u, group.weight, last, False) in lists[group.v]
    n_with_points = sum(arc.point >= 0 for arcs in lists for arc in arcs)
    assert n_with_points == 2 * len(set(case.edge))


def test_a_bad_number_is_refused_and_the_walker_goes_on(town):
    with nc.open(town[0]) as store, store.access.walker() as walker:
        reads = [
            (type(walker).adjacency, "nodes", walker.n_nodes),
            (read_adjacency, "nodes", walker.n_nodes),
            (type(walker).point_group, "points", walker.n_points),
            (read_group, "points", walker.n_points),
        ]
        for read, noun, count in reads:
            for number in (-1, count, 2**32, -(2**63), np.uint64(2**64 - 1)):
                with pytest.raises(nc.ParameterError, match=f"{noun} are 0 to {count - 1};"):
                    read(walker, number)
            with pytest.raises((nc.ParameterError, numba.TypingError)):
                read(walker, 1.0)
            assert len(read(walker, count - 1)) > 0


def test_damage_that_compiled_code_meets_is_reported_as_damage(town, tmp_path):
    data = bytearray(town[0].read_bytes())
    data[PAGE_SIZE + 8] ^= 1  # in the first page of adjacency lists
    (tmp_path / "damaged.ncs").write_bytes(data)
    with (
        nc.open(tmp_path / "damaged.ncs") as store,
        pytest.raises(nc.DamagedStoreError, match="page 1 fails its checksum"),
        store.access.walker() as walker,
    ):
        read_adjacency(walker, 0)


def test_a_compiled_function_can_be_a_task(town):
    with nc.open(town[0]) as store:
        points = range(0, store.n_points, 50)
        with store.access.tasks(n_jobs=2) as tasks:
            groups = list(tasks.run(read_group, [(point,) for point in points]))
        assert store.io.reads_by_section["points"] > 0
    for point, group in zip(points, groups, strict=True):
        assert group.first <= point < group.first + len(group.offsets)


def test_code_that_a_user_cached_is_not_used_after_an_upgrade(monkeypatch):
    monkeypatch.setattr(nc, "__version__", "99.0")
    assert compiled_walker.WalkerType() != compiled_walker.WALKER_TYPE


_WITH_FASTMATH = """
import sys, numba, netclust as nc
from netclust_storage import adjacency, groups

@numba.njit(fastmath=True)
def hasty(walker):
    return len(walker.adjacency(0)) + len(walker.point_group(0).offsets)

with nc.open(sys.argv[1]) as store, store.access.walker() as walker:
    hasty(walker)
code = ""
for kernel in (adjacency.load, groups.load):
    [result] = getattr(kernel, "callee", kernel).overloads.values()
    code += result.library.get_llvm_str()
assert "fcmp" in code and "fcmp fast" not in code
"""


def test_a_user_s_fastmath_does_not_reach_our_kernels(town):
    """It takes a new process, since a kernel keeps the flags that it was first compiled with."""
    subprocess.run([sys.executable, "-c", _WITH_FASTMATH, town[0]], check=True)

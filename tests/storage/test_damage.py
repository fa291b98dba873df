"""Files that are damaged, by accident or by design."""

import os

import numpy as np
import pytest

import netclust as nc
from netclust_storage import layout
from netclust_storage.errors import NotAStoreError, StoreVersionError
from tests.support.cases import awkward, line
from tests.support.processes import posix, run_python


def closed_file(store):
    """The store's path. Windows lets nobody shorten or rewrite a file while it is mapped."""
    store.close()
    return store.path


def test_every_flipped_byte_is_caught_and_none_gives_wrong_labels(open_case):
    store = open_case(awkward(1))
    expected = nc.DBSCAN(2, 3).fit_predict(store)
    original, random, refused = store.path.read_bytes(), np.random.default_rng(0), 0
    with store.path.open("r+b", buffering=0) as file:
        for position, byte in enumerate(original):
            file.seek(position)
            file.write(bytes([byte ^ int(random.integers(1, 256))]))
            with pytest.raises(nc.StoreError, match=store.path.name):
                nc.verify(store.path)
            if position % 7 == 0:
                try:
                    with nc.open(store.path) as damaged:
                        assert (nc.DBSCAN(2, 3).fit_predict(damaged) == expected).all()
                except nc.StoreError:
                    refused += 1
            file.seek(position)
            file.write(bytes([byte]))
    assert refused > 100
    nc.verify(store.path)


def test_every_truncation_is_caught(open_case):
    path = closed_file(open_case(line(1, 2)))
    size = path.stat().st_size
    for length in [size + 256, size + 1, *range(size - 1, -1, -1)]:
        os.truncate(path, length)
        with pytest.raises(nc.StoreError, match=path.name):
            nc.verify(path)


@posix
def test_a_store_that_is_truncated_while_open_is_caught(open_case):
    store = open_case(line(1, 2))
    os.truncate(store.path, 0)
    with pytest.raises(nc.DamagedStoreError, match="cannot be read"):
        nc.DBSCAN(1).fit(store)


def test_a_page_from_elsewhere_is_caught(open_case):
    ours, theirs = (closed_file(open_case(line(1, end))) for end in (2, 3))
    pages, others = (np.fromfile(path, np.uint8).reshape(-1, 256) for path in (ours, theirs))
    for stranger, cause in ((others[2], "fails its checksum"), (pages[1], "is not where")):
        mixed = ours.with_name(f"{cause}.ncs")  # an error's traceback may keep the last one mapped
        np.vstack([pages[:2], stranger, pages[3:]]).tofile(mixed)
        with pytest.raises(nc.DamagedStoreError, match=f"page 2 {cause}"):
            nc.verify(mixed)


def test_verify_finds_a_contradiction_behind_a_valid_checksum(open_case):
    store = open_case(line(1, 2))
    pages = np.fromfile(store.path, np.uint8).reshape(-1, 256)
    pages[1, :8].view("<f8")[0] = 999
    layout.seal(pages, int(store.access.pools.file.header["fingerprint"]))
    pages.tofile(closed_file(store))
    with pytest.raises(nc.DamagedStoreError, match="disagree"):
        nc.verify(store.path)


def test_other_files_and_later_formats_are_told_apart(open_case, tmp_path):
    path = closed_file(open_case(line(1)))
    path.write_bytes(path.read_bytes().replace(b"NETCLUST\x01", b"NETCLUST\x03"))
    with pytest.raises(StoreVersionError, match=r"format 3.*Upgrade"):
        nc.open(path)
    path.write_text("lon,lat\n")
    for other in (path, tmp_path):
        with pytest.raises(NotAStoreError):
            nc.open(other)
    with pytest.raises(nc.StoreError, match=r"No such file|not found"):
        nc.open(tmp_path / "missing.ncs")


def test_crafted_files_cannot_make_a_kernel_overrun_or_spin(tmp_path, request):
    # With bounds checks compiled in, an overrun is an IndexError instead of a silent read.
    cache = request.config.cache.mkdir("bounds-checked")
    code = "import sys; from tests.storage.fuzz import main; main(sys.argv[1], 300)"
    output = run_python(code, tmp_path, NUMBA_BOUNDSCHECK=1, NUMBA_OPT=0, NUMBA_CACHE_DIR=cache)
    answered, refused = map(int, output.split()[-2:])
    assert min(answered, refused) > 500

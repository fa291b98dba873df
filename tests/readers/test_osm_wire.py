"""The PBF decoder against the rules of Protocol Buffers, and against libosmium."""

import bz2
import lzma
import random
import zlib

import pyarrow as pa
import pytest

import netclust as nc
from netclust.readers.osm_formats import osm_bulk, osm_scanning
from netclust.readers.osm_formats.protobuf import field
from tests.readers import pbf_fuzz as fuzz
from tests.readers.pbf_fuzz import CHOICES, plain

pytestmark = pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
HISTORY = field(4, b"HistoricalInformation")


@pytest.mark.parametrize("seed", range(24))
def test_every_way_to_write_a_block_reads_as_libosmium_reads_the_usual_one(tmp_path, seed):
    usual, rng = fuzz.sample(tmp_path, seed), random.Random(seed)
    header, *blocks = fuzz.blocks(usual)
    blocks = [(kind, b"".join(fuzz.rewritten(each, fuzz.BLOCK, rng))) for kind, each in blocks]
    odd = fuzz.written(tmp_path / "odd.osm.pbf", [header, *blocks])
    expected = plain(osm_scanning.scan(usual, CHOICES))
    assert len(expected[1]) > 5
    assert plain(osm_bulk.found(odd, CHOICES)) == expected
    assert plain(osm_scanning.scan(odd, CHOICES)) == expected


def test_mutants_give_libosmium_s_result_or_a_clear_error(tmp_path):
    assert min(fuzz.run(tmp_path, range(300)).values()) >= 10


def test_a_nul_in_a_tag_is_damage_and_no_crash(tmp_path):
    (kind, header), *blocks = fuzz.blocks(fuzz.sample(tmp_path, 0))
    blocks = [(name, each.replace(b"primary", b"pri\0ary")) for name, each in blocks]
    path = fuzz.written(tmp_path / "nul.osm.pbf", [(kind, header + HISTORY), *blocks])
    with pytest.raises(nc.InputError, match=r"damaged.*NUL"):
        nc.read_network(path)


PACKERS = {
    3: zlib.compress,
    4: lzma.compress,
    5: bz2.compress,
    7: lambda block: pa.compress(block, "zstd", asbytes=True),
}


@pytest.mark.parametrize("more", [b"", HISTORY])
@pytest.mark.parametrize("form", PACKERS)
def test_every_compression_of_the_format_is_read(tmp_path, form, more):
    usual, data = fuzz.sample(tmp_path, 1), b""
    for kind, block in fuzz.blocks(usual):
        whole = block + more * (kind == b"OSMHeader")
        blob = field(2, len(whole)) + field(form, PACKERS[form](whole))
        lead = field(1, kind) + field(3, len(blob))
        data += len(lead).to_bytes(4) + lead + blob
    (tmp_path / "b.osm.pbf").write_bytes(data)
    assert (
        nc.read_network(tmp_path / "b.osm.pbf").weight.tolist()
        == nc.read_network(usual).weight.tolist()
    )

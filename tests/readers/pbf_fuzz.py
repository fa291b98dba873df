"""PBF files written in every way that Protocol Buffers allows, and damaged in every other.

``python -m tests.readers.pbf_fuzz 10000`` tries that many mutants; the suite tries a few hundred.
"""

import random
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import netclust as nc
from netclust.readers.osm_formats import osm_bulk, osm_parts, osm_scanning
from netclust.readers.osm_formats.osm_files import TagFilter, UnusualError
from netclust.readers.osm_formats.protobuf import field, varint
from tests.readers.test_osm_bulk import tangle
from tests.readers.test_osm_forms import saved

# From osmformat.proto, and apart from the reader's own: lists of numbers, and messages.
LIST = "list"
OBJECT = {2: LIST, 3: LIST, 4: {}}
MEMBERS = OBJECT | {8: LIST, 9: LIST, 10: LIST}
DENSE = {1: LIST, 5: dict.fromkeys(range(1, 7), LIST), 8: LIST, 9: LIST, 10: LIST}
BLOCK = {1: {}, 2: [{1: [OBJECT], 2: DENSE, 3: [MEMBERS], 4: [MEMBERS]}]}
UNKNOWN = [
    field(40, 7),
    field(41, b"\0\xff"),
    varint(42 << 3 | 1) + bytes(8),
    varint(43 << 3 | 5) + bytes(4),
    varint(44 << 3 | 3) + field(1, b"x") + field(8, 3) + varint(44 << 3 | 4),
]
CHOICES = {
    kind: TagFilter(
        ["highway", "shop", "barrier"], lambda tags: (tags.get("name"), tags.get("shop"))
    )
    for kind in ("node", "way", "relation")
}
FORMS = "pbf", "pbf,pbf_dense_nodes=false", "pbf,locations_on_ways=false,add_metadata=false"


def number(data, at):
    end = next(i for i in range(at, len(data)) if data[i] < 128) + 1
    return sum((byte & 127) << 7 * i for i, byte in enumerate(data[at:end])), end


def fields(data):
    at = 0
    while at < len(data):
        key, at = number(data, at)
        value, at = number(data, at)
        if key & 7 == 2:
            value, at = data[at : at + value], at + value
        yield key >> 3, value


def numbers(data):
    at = 0
    while at < len(data):
        value, at = number(data, at)
        yield value


def padded(value, rng):
    short = varint(value)
    return (
        short[:-1] + bytes([short[-1] | 128, 0]) if len(short) < 5 and rng.random() < 0.1 else short
    )


def rewritten(data, schema, rng):
    """The same message as a list of fields. Only those of one number keep their order."""
    queues = {99: rng.sample(UNKNOWN, rng.choice([0, 0, 0, 1]))}
    for key, value in fields(data):
        inner, queue = schema.get(key), queues.setdefault(key, [])
        if isinstance(inner, list):
            queue.append(field(key, b"".join(rewritten(value, inner[0], rng))))
        elif inner is None:  # of a single number, the last counts
            queue += [field(key, 5)] * (isinstance(value, int) and rng.random() < 0.1)
            queue.append(field(key, value))
        else:
            is_list = inner == LIST
            left = (
                [padded(n, rng) for n in numbers(value)]
                if is_list
                else rewritten(value, inner, rng)
            )
            while left:
                count = rng.choice([0, 1, 1, 3, len(left)])
                part, left = b"".join(left[:count]), left[count:]
                is_bare = is_list and count == 1
                queue.append(varint(key << 3) + part if is_bare else field(key, part))
    turns = [key for key, queue in queues.items() for _ in queue]
    rng.shuffle(turns)
    return [queues[key].pop(0) for key in turns]


def blocks(path):
    with path.open("rb") as file:
        return [(kind, osm_parts._inflated(blob)) for kind, blob in osm_parts._blobs(file)]


def written(path, parts):
    path.write_bytes(b"".join(osm_parts.raw_blob(*each) for each in parts))
    return path


def sample(folder, seed):
    return saved(folder, tangle(seed), FORMS[seed % 3])


def plain(found):
    return [{key: tuple(map(_plain, each)) for key, each in kind.items()} for kind in found[:3]]


def _plain(value):
    return list(value) if isinstance(value, list | tuple) else value


def mutant(parts, rng):
    """Some bytes of a block changed. One in four is a history file, which goes to libosmium."""
    parts = [(kind, bytearray(block)) for kind, block in parts]
    if rng.random() < 0.25:
        parts[0][1].extend(field(4, b"HistoricalInformation"))
    for _ in range(rng.choice([1, 1, 2, 5])):
        block = rng.choice(parts)[1]
        at, size = rng.randrange(len(block)), rng.choice([1] * 8 + [0, 4])
        block[at : at + size] = rng.choice(
            [b"\0", b"\0", b"\xff", b"\x80" * 9, *[rng.randbytes(1)] * 4]
        )
    return [(kind, bytes(block)) for kind, block in parts]


def outcome(path):
    """Anything but a result or one of our errors is raised, as is a difference from libosmium."""
    try:
        with warnings.catch_warnings(action="ignore", category=nc.NetclustWarning):
            nc.read_network(path, network_type="all")
            nc.read_points(path, tag="shop")
        theirs = osm_scanning.scan(path, CHOICES)
    except nc.NetclustError:
        return "refused"
    try:
        ours = osm_bulk.found(path, CHOICES)
    except UnusualError:
        return "read by libosmium"
    assert plain(ours) == plain(theirs)
    return "read alike"


def run(folder, seeds):
    samples, found = [blocks(sample(folder, seed)) for seed in range(6)], Counter()
    for seed in seeds:
        rng = random.Random(seed)
        path = written(folder / "mutant.osm.pbf", mutant(rng.choice(samples), rng))
        if rng.random() < 0.05:  # the frame round the blocks
            data = bytearray(path.read_bytes())
            data[rng.randrange(100)] = rng.randrange(256)
            path.write_bytes(data[: rng.choice([None, rng.randrange(len(data))])])
        try:
            found[outcome(path)] += 1
        except Exception as error:
            error.add_note(f"The seed is {seed}.")
            raise
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        sys.stdout.write(f"{run(Path(place), range(*map(int, sys.argv[1:])))}\n")

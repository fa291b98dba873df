"""The directions in which the edges of a graph, a table or a layer are open.

A source may say so by being directed, by a column such as oneway, or as pgRouting does, by a cost
and a reverse cost of which a negative one closes its direction. The *ways* of an edge are the bits
of `traffic_tags`: open along it, against it, both, or neither.

A `Draft` is a network as its source lists it, in which each direction or copy of a street is still
an edge. Its `street` gives those edges one number, and its `origin` is the table that it was read
from. GMNS is the General Modeling Network Specification, whose edges are called *links*. A column's
*twin* holds the same quantity for the other direction.

An edge runs from its node *u* to its node *v*, which is "along" it. Arrays such as `is_open` and a
network's `directed_weights` have a row for each edge: column 0 is along, and column 1 against. A
closed direction weighs infinity. A table's `find` gives the first of some names that is a column,
or None. It compares names as `plain` writes them, in lower case with no spaces or punctuation.
*Notes* count the edges about which something was assumed, for the user to see.
"""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import checks
from netclust.model.column_names import plain
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.readers.network import drafts, gmns
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import road_classes, traffic_tags
from netclust.readers.network.travel.traffic_tags import AGAINST, ALONG, BOTH, CLOSED
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Flags, Floats, Ints

#: The usual names of a column of directions, the likeliest first.
_NAMES = (
    "oneway", "is oneway", "directed", "dir travel", "directionality", "traffic direction",
    "trafdir", "sens cir",
)  # fmt: skip
#: These may as well hold points of the compass, so they count only if every value fits.
_VAGUE_NAMES = ("dir flag", "direction", "dir")
#: Values that may as well be points of the compass or the two sides of a road.
_VAGUE_WORDS = frozenset({"n", "w", "1", "2", "a", "b"})
#: What each value means, once `_words` has tidied it.
_WORDS = {
    word: ways
    for ways, words in {
        ALONG: "yes y true 1 ft f ab w with forward oneway indirection",
        AGAINST: "-1 tf t ba a against backward reverse reversed inoppositedirection",
        BOTH: "no n false 0 2 b both twoway bothdirections alternating unknown none null",
        CLOSED: "reversible closed",
    }.items()
    for word in words.split()
}
#: A name such as FT_Minutes, whose twin has the two letters the other way round.
_FORWARD_NAME = re.compile(r"(?i)(?P<prefix>ft|ab)[\W_](?P<rest>.+)")
#: pgRouting's columns.
_COSTS = ("cost", "reverse cost")
#: Older tools close a direction with a cost of at least this, and often with exactly a million.
#: A million is too round to be a true cost, so it closes whatever the other direction's is.
_HUGE = 99_999
_MILLION = 1e6
#: A long road is long both ways, so a huge cost closes only if it is this many times the other. No
#: slope or traffic makes one way that much dearer than the other; the exact figure is a judgement.
_LOPSIDED = 20

_HUGE_COSTS = Note.counting(
    "huge-costs-closed",
    Level.NOTICE,
    "directions taken to be closed, as their cost is a million or the like",
)
_UNUSED_COSTS = Note.counting(
    "reverse-costs-unused",
    Level.NOTICE,
    "edges whose reverse_cost differs from their cost, unused",
    "To use both costs, give `weight='cost'`.",
    key="edges whose reverse_cost differs from their cost, unused (see `weight='cost'`)",
)
_UNSAID = Note.counting(
    "directed-assumed",
    Level.NOTICE,
    "links that do not say if they are directed, taken as one-way unless dir_flag is 0 or 2",
    "Write false in the column directed for a link that is open both ways.",
)


def directed(draft: Draft, column: Hashable | None) -> Draft:
    """Return the draft with any directions that its source gives, or that this `column` does.

    `column` is the user's `one_way_column=`, or None. The result's network has `directed_weights`,
    in which an open direction costs the edge's weight. A source that says nothing of directions
    comes back unchanged.
    """
    # `is_directed` is None for a source that lists an edge's two nodes in no particular order, so
    # no column can give it directions. A network with `directed_weights` has them already.
    if draft.is_directed is None or draft.network.directed_weights is not None:
        if column is not None:
            raise ParameterError(
                f"`one_way_column=` applies to a layer or a table of edges, "
                f"which {draft.network.source} is not. Leave it out."
            )
        return draft
    table = draft.table()
    open_by_cost, n_huge = _by_cost(table)
    has_costs = open_by_cost is not None
    ways, notes = _stated_ways(draft, table, column, has_costs)
    if ways is None and not has_costs:
        return draft
    is_open = np.ones((len(table), 2), bool) if open_by_cost is None else open_by_cost
    if ways is not None:
        # A direction is open only if both the costs and the ways leave it so.
        is_open &= heeded(draft.network, ways)
    if has_costs:
        notes[_HUGE_COSTS] = n_huge
    elif draft.street is not None and draft.merge_note is drafts.TWO_WAY:
        # `TWO_WAY` marks a source whose streets are pairs of opposite edges. Where both rows of a
        # street are open along themselves, each has the weight of its own way. So close each
        # against itself, or it would offer its weight for the other way too.
        n_listed_forward = np.bincount(draft.street, weights=is_open[:, 0])[draft.street]
        is_open[n_listed_forward > 1, 1] = False
    network = drafts.noted(drafts.with_directions(draft.network, is_open), notes)
    # If the weights came from a column that has a twin, the way back takes its weight from that.
    if draft.weight_column in (twins := reverse_columns(table)):
        costs = np.column_stack([network.weight, table.numbers(twins[draft.weight_column])])
        network = replace(network, directed_weights=np.where(is_open, costs, np.inf))
    return draft._replace(network=network)


def _stated_ways(
    draft: Draft, table: Table, column: Hashable | None, has_costs: bool
) -> tuple[Ints | None, dict[str, int]]:
    """Return the ways that anything but the costs gives, or None, and a tally of assumptions.

    Columns are looked for only if neither costs nor a directed source have said it already.
    """
    notes: dict[str, int] = {}
    ways: Ints | None
    if column is not None:
        ways = _ways(table, table.column(column, "`one_way_column=`"))
    elif draft.is_directed:
        # A directed edge leads only along itself, unless it has a reverse cost to decide that.
        return np.full(len(table), BOTH if has_costs else ALONG), notes
    elif has_costs:
        ways = None
    elif gmns.is_links(draft.origin) and table.find(*_NAMES) == table.find("directed"):
        # These are GMNS links, with no likelier column of directions than their own "directed".
        ways, notes[_UNSAID] = _of_gmns(table)
    else:
        ways = _found(table)
    if ways is not None:
        # Columns for one vehicle or one direction, such as oneway:bicycle, amend the ways.
        ways = road_classes.open_ways(table, ways, draft.network.network_type)
    return ways, notes


def heeded(network: Network, ways: Ints) -> Flags:
    """Turn ways into two flags for each edge: open from u to v, and from v to u.

    Walkers take every edge either way, and a warning says so.
    """
    if network.network_type == "walk":
        words = (
            f"Keeping to one-way streets has no effect on {network.source}: its type is walk, and "
            f"walkers take its {np.count_nonzero(ways != BOTH):,} one-way edges either way."
        )
        remedy = "For trips by car, add `network_type='drive'` to `one_way=True`."
        tell(Note("one-way-ignored", Level.WARNING, words, remedy))
        ways = np.full_like(ways, BOTH)
    # Test each edge's two bits, to make the two columns.
    return np.asarray(ways[:, None] & np.array([ALONG, AGAINST]) != 0)


def lacking(source: str, listing: str = "") -> InputError:
    """Make the error for a source that gives no directions. `listing` names its columns."""
    return InputError(
        f"{source} does not say which streets are one-way. {listing}Leave out `one_way=True`, "
        "or give OpenStreetMap data, a directed graph, or edges with the columns cost "
        "and reverse_cost or a column oneway. Name any other with `one_way_column=`."
    )


def reverse_columns(table: Table) -> dict[Hashable, Hashable]:
    """Map each column such as cost or FT_Minutes to the one with the other direction's value."""
    twins: dict[Hashable, Hashable] = {}
    for name in table.frame:
        spellings = [f"reverse {name}"]
        if match := _FORWARD_NAME.fullmatch(str(name)):
            spellings.append(match["prefix"][::-1] + match["rest"])  # FT_Minutes gives TFMinutes
        if (twin := table.find(*spellings)) is not None:
            twins[name] = twin
    return twins


def unused_costs(draft: Draft) -> dict[str, int]:
    """Count the two-way edges whose two costs differ, unless those costs are the weights."""
    table = draft.table()
    cost, back = map(table.find, _COSTS)
    # The count is returned under its note, to warn that the weights ignore this difference. It is
    # empty if the table lacks either column.
    if cost is None or back is None or draft.weight_column == cost:
        return {}
    differs = table.numbers(cost) != table.numbers(back)
    cost_each_way = draft.network.each_way()  # infinite where a direction is closed
    is_two_way = np.isfinite(cost_each_way).all(axis=1)
    return {_UNUSED_COSTS: int((is_two_way & differs).sum())}


def _by_cost(table: Table) -> tuple[Flags | None, int]:
    """Return which directions the costs leave open, or None, and how many a huge cost closes."""
    if None in map(table.find, _COSTS):
        return None, 0
    costs = _costs(table)
    is_huge = _are_huge(costs)
    return np.asarray((costs >= 0) & np.isfinite(costs) & ~is_huge), int(is_huge.sum())


def _are_huge(costs: Floats) -> Flags:
    """Return which costs stand for a closed direction, as older tools write them."""
    other = costs[:, ::-1]  # beside each cost, that of the opposite direction
    # A negative cost is a closed direction, and so no measure of how long the road is.
    is_lopsided = (costs >= _HUGE) & (other >= 0) & (costs > _LOPSIDED * other)
    return np.asarray(np.isfinite(costs) & (is_lopsided | (costs == _MILLION)))


def _costs(table: Table) -> Floats:
    """Return each edge's cost and reverse cost, and refuse a blank one."""
    names = list(map(table.find, _COSTS))
    costs = np.column_stack([table.numbers(name) for name in names])
    if (at := checks.first(np.isnan(costs).ravel())) is not None:
        # `at` counts the cells row by row, two to a row.
        row, way = divmod(at, 2)
        raise InputError(
            f"{table.where(row)} has nothing in column {names[way]!r}. Give that "
            "direction's cost, or -1 if it is closed."
        )
    return costs


def _of_gmns(links: Table) -> tuple[Ints, int]:
    """Return the ways that GMNS links are open, and how many links leave that to be assumed.

    A link that does not say whether it is `directed` is, unless its `dir_flag` is a two-way one.
    """
    ways = np.where(gmns.is_flagged_two_way(links), BOTH, ALONG).astype(np.uint8)
    if (column := links.find("directed")) is None:
        return ways, len(links)
    is_said = ~_words(links, column).isin(("", "nan", "null", "none")).to_numpy(bool)
    # Blank the cells that say nothing, since `_ways` would refuse a word such as "nan".
    said = replace(
        links, frame=links.frame.assign(**{str(column): links.frame[column].where(is_said)})
    )
    return np.where(is_said, _ways(said, column), ways), int(np.count_nonzero(~is_said))


def _found(table: Table) -> Ints | None:
    """Return the ways from the column that seems to hold them, or None if none does."""
    if (column := table.find(*_NAMES)) is not None:
        return _ways(table, column)
    for column in filter(None, map(table.find, _VAGUE_NAMES)):
        words = set(_words(table, column)) - {""}
        # Under a vague name, every value must be a known direction, and one at least must be
        # unmistakable. GMNS's dir_flag is trusted even if it has only the likes of 1 and 2.
        is_vague = words <= _VAGUE_WORDS and plain(column) != "dirflag"
        if words <= set(_WORDS) and not is_vague:
            return _ways(table, column)
    return None


def _words(table: Table, column: Hashable) -> pd.Series:
    """Return a column as lower-case text, without spaces, inner hyphens or a trailing ".0"."""
    text = table.frame[column].astype("string").fillna("").str.lower().reset_index(drop=True)
    # Underscores go too. Only a hyphen after a letter is removed, so "one-way" loses it and "-1"
    # does not.
    return text.str.replace(r"[.,]0+\s*$|[\s_]|(?<=[a-z])-", "", regex=True)


def _ways(table: Table, column: Hashable) -> Ints:
    """Return the ways that a column gives each row, and refuse a value that is no direction."""
    words = _words(table, column)
    meanings = _meanings(table, column, set(words))
    ways = words.map(meanings).to_numpy(np.float64, na_value=np.nan)
    if (row := checks.first(np.isnan(ways))) is not None:
        raise InputError(
            f"{table.where(row)} has {str(table.frame[column].iloc[row])!r} in column {column!r}, "
            "which is not a direction. Write yes or FT for one-way as drawn, -1 or TF for the "
            "other way, and no or nothing for both; or name another column with "
            "`one_way_column=`."
        )
    # In OpenStreetMap, a roundabout or a motorway is one-way even if its one-way tag is blank.
    for tag, kinds in (("junction", traffic_tags.ROUNDABOUTS), ("highway", traffic_tags.MOTORWAYS)):
        if tag in table.frame:
            ways = np.where((words == "") & table.frame[tag].isin(kinds).to_numpy(), ALONG, ways)
    return np.asarray(ways, np.uint8)


def _meanings(table: Table, column: Hashable, used: set[str]) -> dict[str, int]:
    """Return the ways for each word, in a column that has the words `used`.

    The letters N, T and F mean different things in different conventions, which the column's other
    words reveal. By default N is "no" (two-way), F is along the edge and T is against it.
    """
    meanings = {**_WORDS, "": BOTH}
    if used & {"ft", "tf"} and not used & {"y", "yes"}:
        meanings["n"] = CLOSED  # ArcGIS has FT (from-to), TF (to-from) and N for neither
    # Geofabrik's layers of OpenStreetMap have a column fclass. Their F and T are the directions.
    is_geofabriks = table.find("fclass") is not None
    asks_yes_or_no = any(word in plain(column) for word in ("oneway", "directed"))
    if used & {"w", "a", "ft", "tf"}:
        meanings["t"] = BOTH  # beside W (with) and A (against), or FT and TF, T is "two-way"
    elif used <= {"t", "f", ""} and asks_yes_or_no and not is_geofabriks:
        meanings |= {"t": ALONG, "f": BOTH}  # as PostgreSQL writes true and false
    return meanings

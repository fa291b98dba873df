"""The directions in which the edges of a graph, a table or a layer are open."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import checks
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.readers.network import drafts, gmns
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import road_classes, traffic_tags
from netclust.readers.network.travel.traffic_tags import AGAINST, ALONG, BOTH, CLOSED
from netclust.readers.tabular.tables import Table, plain
from netclust_storage.compiling import Flags, Floats, Ints

_NAMES = (
    "oneway", "is oneway", "directed", "dir travel", "directionality", "traffic direction",
    "trafdir", "sens cir",
)  # fmt: skip
#: These may as well hold points of the compass, so they count only if every value fits.
_VAGUE_NAMES = ("dir flag", "direction", "dir")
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
_FORWARD_PREFIX = re.compile(r"(?i)(ft|ab)[\W_](.+)")
_COSTS = ("cost", "reverse cost")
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
    """The draft with the directions that its source gives, if it gives any."""
    if draft.is_directed is None or draft.network.directed_weights is not None:
        if column is not None:
            raise ParameterError(
                f"`one_way_column=` applies to a layer or a table of edges, "
                f"which {draft.network.source} is not. Leave it out."
            )
        return draft
    table = draft.table()
    by_cost, n_huge = _by_cost(table)
    ways = None
    if column is not None:
        ways = _ways(table, table.column(column, "`one_way_column=`"))
    elif by_cost is None and not draft.is_directed:
        if gmns.is_links(draft.origin) and table.find(*_NAMES) == table.find("directed"):
            ways, n_unsaid = _of_gmns(table)
            draft = draft._replace(network=drafts.noted(draft.network, {_UNSAID: n_unsaid}))
        else:
            ways = _found(table)
    if ways is not None:
        ways = road_classes.open_ways(table, ways, draft.network.network_type)
    if ways is None and draft.is_directed:
        ways = np.full(len(table), ALONG if by_cost is None else BOTH)
    if ways is None and by_cost is None:
        return draft
    is_open = np.ones((len(table), 2), bool) if by_cost is None else by_cost
    if ways is not None:
        is_open &= heeded(draft.network, ways)
    if by_cost is None and draft.street is not None and draft.merge_note is drafts.TWO_WAY:
        # A street that is listed once each way has that way's weight in each row.
        is_open[np.bincount(draft.street, is_open[:, 0])[draft.street] > 1, 1] = False
    network = drafts.with_directions(draft.network, is_open)
    if by_cost is not None:
        network = drafts.noted(network, {_HUGE_COSTS: n_huge})
    if draft.weight_column in (twins := reverse_columns(table)):
        costs = np.column_stack([network.weight, table.numbers(twins[draft.weight_column])])
        network = replace(network, directed_weights=np.where(is_open, costs, np.inf))
    return draft._replace(network=network)


def heeded(network: Network, ways: Ints) -> Flags:
    """From the bits of `traffic_tags`: whether each edge is open from u to v, and from v to u."""
    if network.network_type == "walk":
        words = (
            f"Keeping to one-way streets has no effect on {network.source}: its type is walk, and "
            f"walkers take its {np.count_nonzero(ways != BOTH):,} one-way edges either way."
        )
        remedy = "For trips by car, add `network_type='drive'` to `one_way=True`."
        tell(Note("one-way-ignored", Level.WARNING, words, remedy))
        ways = np.full_like(ways, BOTH)
    return np.asarray(ways[:, None] & np.array([ALONG, AGAINST]) != 0)


def lacking(source: str, listing: str = "") -> InputError:
    return InputError(
        f"{source} does not say which streets are one-way. {listing}Leave out `one_way=True`, "
        "or give OpenStreetMap data, a directed graph, or edges with the columns cost "
        "and reverse_cost or a column oneway. Name any other with `one_way_column=`."
    )


def reverse_columns(table: Table) -> dict[Hashable, Hashable]:
    """For a column such as cost or FT_Minutes, the one that has the other direction's value."""

    def twin(name: Hashable) -> Hashable | None:
        match = _FORWARD_PREFIX.fullmatch(str(name))
        return table.find(f"reverse {name}", *([match[1][::-1] + match[2]] if match else []))

    return {name: found for name in table.frame if (found := twin(name)) is not None}


def unused_costs(draft: Draft) -> dict[str, int]:
    """A note for a draft that was given its lengths, although it has a cost each way."""
    table = draft.table()
    cost, back = map(table.find, _COSTS)
    if cost is None or back is None or draft.weight_column == cost:
        return {}
    differs = (table.numbers(cost) != table.numbers(back))[:, None]
    return {_UNUSED_COSTS: int((np.isfinite(draft.network.each_way()) & differs).all(axis=1).sum())}


def _by_cost(table: Table) -> tuple[Flags | None, int]:
    """As in pgRouting, a negative cost closes its direction. Also how many a huge one closes."""
    if None in map(table.find, _COSTS):
        return None, 0
    costs = _costs(table)
    is_huge = _are_huge(costs)
    return np.asarray((costs >= 0) & np.isfinite(costs) & ~is_huge), int(is_huge.sum())


def _are_huge(costs: Floats) -> Flags:
    """Older tools close a direction with 99999 or more. A long road is long both ways."""
    other = costs[:, ::-1]
    is_lopsided = (costs >= 99_999) & (other >= 0) & (costs > 20 * other)
    return np.asarray(np.isfinite(costs) & (is_lopsided | (costs == 1e6)))


def _costs(table: Table) -> Floats:
    names = list(map(table.find, _COSTS))
    costs = np.column_stack([table.numbers(name) for name in names])
    if (at := checks.first(np.isnan(costs).ravel())) is not None:
        raise InputError(
            f"{table.where(at // 2)} has nothing in column {names[at % 2]!r}. Give that "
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
    said = replace(
        links, frame=links.frame.assign(**{str(column): links.frame[column].where(is_said)})
    )
    return np.where(is_said, _ways(said, column), ways), int(np.count_nonzero(~is_said))


def _found(table: Table) -> Ints | None:
    if (column := table.find(*_NAMES)) is not None:
        return _ways(table, column)
    for column in filter(None, map(table.find, _VAGUE_NAMES)):
        words = set(_words(table, column)) - {""}
        is_vague = words <= {"n", "w", "1", "2", "a", "b"} and plain(column) != "dirflag"
        if words <= set(_WORDS) and not is_vague:
            return _ways(table, column)
    return None


def _words(table: Table, column: Hashable) -> pd.Series:
    text = table.frame[column].astype("string").fillna("").str.lower().reset_index(drop=True)
    return text.str.replace(r"[.,]0+\s*$|[\s_]|(?<=[a-z])-", "", regex=True)


def _ways(table: Table, column: Hashable) -> Ints:
    """The bits of `traffic_tags` for each row. A few letters mean what the others imply."""
    words = _words(table, column)
    used, meanings = set(words), {**_WORDS, "": BOTH}
    if used & {"ft", "tf"} and not used & {"y", "yes"}:
        meanings["n"] = CLOSED  # ArcGIS: neither
    if used & {"w", "a", "ft", "tf"}:
        meanings["t"] = BOTH
    elif used - {""} <= {"t", "f"} and table.find("fclass") is None and _asks_yes_or_no(column):
        meanings |= {"t": ALONG, "f": BOTH}  # as PostgreSQL writes true and false
    ways = words.map(meanings).to_numpy(np.float64, na_value=np.nan)
    if (row := checks.first(np.isnan(ways))) is not None:
        raise InputError(
            f"{table.where(row)} has {str(table.frame[column].iloc[row])!r} in column {column!r}, "
            "which is not a direction. Write yes or FT for one-way as drawn, -1 or TF for the "
            "other way, and no or nothing for both; or name another column with "
            "`one_way_column=`."
        )
    # A layer of OpenStreetMap's tags leaves unsaid what these imply.
    for tag, kinds in (("junction", traffic_tags.ROUNDABOUTS), ("highway", traffic_tags.MOTORWAYS)):
        if tag in table.frame:
            ways = np.where((words == "") & table.frame[tag].isin(kinds).to_numpy(), ALONG, ways)
    return np.asarray(ways, np.uint8)


def _asks_yes_or_no(column: Hashable) -> bool:
    return any(word in plain(column) for word in ("oneway", "directed"))

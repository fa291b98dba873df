"""Overture's access restrictions, as the tags that OpenStreetMap would have.

A segment has a list of *rules*. Each allows or denies access within its *scope*: some modes of
travel, a heading, a purpose, a status, or a stretch `between` two fractions of the segment. Of the
rules that match a traveller, the last decides. OpenStreetMap lets the most specific tag decide
instead, so the rules are evaluated here for a car, a bicycle and a walker in each heading.

See https://docs.overturemaps.org/schema/concepts/scoping-rules.

A *heading* is "forward" or "backward" along the segment. In a rule's scope, `when`, the purposes
are listed under "using" and the statuses under "recognized". A *verdict* is the tag that the rules
give one traveller in one heading. A rule's "access_type" is "denied", or else it allows access.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from netclust.readers.network.travel.osm_access import HEADINGS

#: A rule must cover this share of an edge, as its bounds are rounded and miss junctions a little.
LEAST_OVERLAP = 0.02
#: Of those who may be let through a closed road, these are the ones who live or shop there.
_ANYONE = {"at_destination", "as_customer"}
_CLOSED = "no"


class ScopedRule(NamedTuple):
    """One rule of a segment: its own fields, its scope, and the fractions that it holds between."""

    fields: Mapping[str, Any]
    when: Mapping[str, Any]
    low: float
    high: float


class _Traveller(NamedTuple):
    """A car, a bicycle or a walker, in the words of Overture and of OpenStreetMap."""

    #: Overture's mode for this traveller alone, and all the modes that take it in.
    mode: str
    modes: frozenset[str]
    #: OpenStreetMap's key for it alone, which can open a kind of way that it does not usually take.
    key: str
    #: A wider key, which cannot.
    wider_key: str


_CAR = _Traveller(
    "car", frozenset({"car", "motor_vehicle", "vehicle"}), key="motorcar", wider_key="motor_vehicle"
)
_BICYCLE = _Traveller(
    "bicycle", frozenset({"bicycle", "vehicle"}), key="bicycle", wider_key="vehicle"
)
_WALKER = _Traveller("foot", frozenset({"foot"}), key="foot", wider_key="access")


class _Access(NamedTuple):
    """A tag's key and value, and the rule that decided them."""

    key: str
    value: str
    rule: ScopedRule


def tags(rules: Sequence[ScopedRule], start: float, stop: float) -> dict[str, str]:
    """Return the access tags of the edge between two fractions of a segment with these rules.

    A verdict that is the same both ways becomes a plain tag, such as bicycle=no. If any rule names
    a heading, each verdict also becomes a tag for its own, such as bicycle:forward=no.
    """
    found: dict[str, str] = {}
    has_headings = any("heading" in rule.when for rule in rules)
    for traveller in (_CAR, _BICYCLE, _WALKER):
        forward, backward = (_along(rules, traveller, way, start, stop) for way in HEADINGS)
        if forward and backward and (forward.key, forward.value) == (backward.key, backward.value):
            found[forward.key] = forward.value
        for heading, verdict in zip(HEADINGS, (forward, backward), strict=True):
            if verdict and has_headings:
                found[f"{verdict.key}:{heading}"] = verdict.value
        # A road that is closed to everyone in just one heading is one-way. In OpenStreetMap, "yes"
        # means open forward only, and "-1" backward only. That tag is chiefly about motor traffic,
        # so the car's verdicts decide it.
        if traveller is _CAR and _bars_all_one_way(forward) != _bars_all_one_way(backward):
            found["oneway"] = "yes" if _bars_all_one_way(backward) else "-1"
    return found


def _bars_all_one_way(verdict: _Access | None) -> bool:
    """Return whether a verdict comes from a rule that closes one heading to every mode."""
    return bool(verdict and verdict.value == _CLOSED and set(verdict.rule.when) == {"heading"})


def _along(
    rules: Sequence[ScopedRule], traveller: _Traveller, heading: str, start: float, stop: float
) -> _Access | None:
    """Decide for a whole edge, which is closed if any stretch of it is.

    If none is, the first stretch with a verdict decides. Return None if no stretch has one.
    """
    # Cut the edge wherever a rule starts or ends, and judge each stretch at its middle. A sliver is
    # ignored, as it comes of rounded bounds.
    bounds = {bound for rule in rules for bound in (rule.low, rule.high) if start < bound < stop}
    verdicts = [
        _at(rules, traveller, heading, (low + high) / 2)
        for low, high in pairwise([start, *sorted(bounds), stop])
        if high - low >= LEAST_OVERLAP * (stop - start)
    ]
    decided = [verdict for verdict in verdicts if verdict]
    # False sorts before True and `min` takes the first of equals, so this is the first closed
    # verdict, or else the first of all.
    return min(decided, key=lambda verdict: verdict.value != _CLOSED, default=None)


def _at(
    rules: Sequence[ScopedRule], traveller: _Traveller, heading: str, fraction: float
) -> _Access | None:
    """Decide for one place on a segment, or return None if no rule speaks of it."""
    verdict = None
    # Later rules overwrite earlier ones. A rule is passed over if it is for another stretch,
    # heading or mode; one that names no heading or no mode holds for all.
    for rule in rules:
        when = rule.when
        if (
            not rule.low <= fraction <= rule.high
            or when.get("heading", heading) != heading
            or traveller.modes.isdisjoint(when.get("mode", traveller.modes))
        ):
            continue
        is_denied = rule.fields["access_type"] == "denied"
        # Only a rule that names this very mode gets the key that can open any kind of way.
        key = traveller.key if traveller.mode in when.get("mode", ()) else traveller.wider_key
        if "using" not in when and "recognized" not in when:  # whatever one's purpose or status
            # A ban uses the traveller's own key, so that it closes the road to no one else.
            closed = _Access(traveller.key, _CLOSED, rule)
            verdict = closed if is_denied else _Access(key, "yes", rule)
        elif is_denied:
            continue  # it bars only some people
        elif "recognized" not in when and not _ANYONE.isdisjoint(when["using"]):
            verdict = _Access(key, "destination", rule)  # open to anyone who is going there
        elif verdict is None:
            # A road that is only said to be open to its owners is a private one.
            verdict = _Access(traveller.key, _CLOSED, rule)
    return verdict

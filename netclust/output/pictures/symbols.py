"""The colours and the key of a map, as symbols for a GIS.

Each symbol has a condition that picks its rows, in which {0} stands for the symbol's column.
Its *level* says what is drawn on top. A *label* is the number of a cluster or a site, and a *scene*
is the laid-out map whose colours are copied. Points are *served* if their labels have centres.

Rates fall into *classes*, each of which begins at a *break* and takes one *shade* of the *ramp*,
the scale of colours and widths. A *selection* has only chosen rows, each with a `rank`.

A `Symbol` takes the words for the legend, the column, the condition, a colour, a size in
millimetres, the level and the marker's shape. In a condition, {status} is the column that says
whether a point was placed on the network. A `noun` is what a label is called, such as "Cluster".
A symbol's *caption* is an expression for the number that the GIS writes beside a row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netclust.output import text
from netclust.output.pictures import amounts, colours, keys
from netclust.output.pictures.scene import Scene
from netclust.output.writers.layer import Symbol
from netclust_storage.compiling import Floats

# Sizes in millimetres, chosen to look like the static map.
_DOT_SIZE = 2.0
_NOISE_SIZE = 1.2
_CENTRE_SIZE = 3.2
_STAR_SIZE = 7.0
_STREET_WIDTH = 1.0
# Millimetres for each pixel of the ramp's widths: for a dot's diameter, for chosen streets, and for
# a density. That colours most streets, so it is thinnest.
_RATE_DOT_SCALE = 0.5
_SELECTION_SCALE = 0.25
_DENSITY_SCALE = 0.16
# Millimetres for a dot, and for a street, whose rate is under the first class.
_LOW_DOT_SIZE = 0.8
_LOW_STREET_WIDTH = 0.2

# A GIS numbers only the first few labels until it is zoomed in, to a scale under 1 to 25,000. Those
# are so many ranks of a selection, or the clusters that the map's key names.
_ALWAYS_NUMBERED = 10
_IS_CLOSE = "@map_scale < 25000"
# The caption of a table whose column `rank` counts from 1.
_RANK_CAPTION = f'CASE WHEN "rank" <= {_ALWAYS_NUMBERED} OR {_IS_CLOSE} THEN "rank" END'

_IS_TOO_FAR = "{status} = 'too far'"
OFF_THE_NETWORK = Symbol(
    "Too far from the streets", "status", _IS_TOO_FAR, colours.NOISE, _NOISE_SIZE, marker="cross2"
)


class _LegendGroup(NamedTuple):
    """Labels that share a line of the legend."""

    words: str
    #: Their index in `colours.FILLS`.
    colour: int
    condition: str
    #: The label, if the group is just one that the map's key names.
    label: int | None = None


def of_clusters(scene: Scene | None, layer: str, noun: str, has_far: bool) -> list[Symbol]:
    """Return the symbols for a layer that has a column `cluster`.

    With no scene, as for very many rows, the labels take the colours in turn. `has_far` says
    whether any point is too far from the streets. `layer` is the name of the table: "points",
    "streets", or one with a row for each label, such as "clusters".

    Each group of labels gets a symbol, in a pale colour and underneath the others if a test says
    that they may be chance. The points' layer also gets symbols for the rows that have no label.
    """
    is_served = scene is not None and scene.centres is not None
    # Tints are the fills mixed with white, so that the dots on the streets stand out.
    fills = colours.TINTS if layer == "streets" else colours.FILLS
    marker, size = _marker_and_size(layer, is_served)
    groups = _groups_in_turn(noun) if scene is None else _groups_as_on_map(scene, noun)
    symbols = []
    for group in groups:
        may_be_chance = group.colour == colours.DOUBTFUL
        level = 1 if may_be_chance else 2  # noise is underneath, at 0
        fill = fills[group.colour]
        symbol = Symbol(group.words, "cluster", group.condition, fill, size, level, marker)
        symbols.append(symbol._replace(caption=_caption(scene, group, layer)))
    if layer == "points":
        words = keys.name_of_rest(noun, is_served)
        # A point in no cluster has a negative label. Those too far away get a symbol of their own.
        is_noise = f"{{0}} < 0 AND NOT {_IS_TOO_FAR}"
        symbols.append(Symbol(words, "cluster", is_noise, colours.NOISE, _NOISE_SIZE))
        if has_far:
            symbols.append(OFF_THE_NETWORK)
    return symbols


def _caption(scene: Scene | None, group: _LegendGroup, layer: str) -> str:
    """Return the caption that writes each of a group's numbers once, or "" for none.

    A label has many streets, so those get no numbers. Nor do points that are served, since their
    number belongs beside their centre, and nor do labels that may be chance.

    A label that the key names is always numbered: among the points, at the one nearest its middle.
    Other labels are numbered only in a layer with a row for each, from its column "number", and
    only once the GIS is zoomed in. Numbers are what people see, and count from 1.
    """
    if layer == "streets" or group.colour == colours.DOUBTFUL:
        return ""
    if scene is None or group.label is None:
        return "" if layer == "points" else f'CASE WHEN {_IS_CLOSE} THEN "number" END'
    number = scene.number_of(group.label)
    if layer != "points":
        return str(number)
    if scene.centres is not None:
        return ""
    # `scene.drawn` lists the rows that have a position, and `$id` is a row's id in the GIS.
    rows = scene.drawn[scene.labels[scene.drawn] == group.label]
    from_middle = np.hypot(*(scene.xy[rows] - scene.xy[rows].mean(axis=0)).T)
    # A GIS counts rows from 1. Should it count otherwise, the group's condition still keeps the
    # number off any other cluster.
    return f"CASE WHEN $id = {rows[from_middle.argmin()] + 1} THEN {number} END"


def _marker_and_size(layer: str, is_served: bool) -> tuple[str, float]:
    """Return a layer's marker, and its diameter or the width of its lines, in millimetres.

    Any layer but the points and the streets has a row for each label. Where points are served,
    those rows are the centres, and are stars. Lines have no use for their marker.
    """
    if layer == "points":
        return "circle", _DOT_SIZE
    if layer == "streets":  # service areas cover every street, so they are thinner
        return "circle", _STREET_WIDTH / 2 if is_served else _STREET_WIDTH
    if is_served:
        return "star", _STAR_SIZE
    return "circle", _CENTRE_SIZE


def _groups_in_turn(noun: str) -> Iterator[_LegendGroup]:
    """Yield a group for each colour, of the labels that leave that remainder."""
    n_colours = len(colours.PALETTE)
    for colour in range(n_colours):
        yield _LegendGroup(f"{noun}s", colour, f"{{0}} >= 0 AND {{0}} % {n_colours} = {colour}")


def _groups_as_on_map(scene: Scene, noun: str) -> Iterator[_LegendGroup]:
    """Yield each label that the map's key names, and then the others by their colour.

    `scene.colours` has each label's index in `colours.FILLS`, and `scene.caption` gives a label's
    size in words and the names of its streets, which may be empty. That is for the legend, and is
    no symbol's caption. A group's condition picks its labels from the column {0}.
    """
    named = keys.listed(scene)
    for label in named.tolist():
        details = "; ".join(part for part in scene.caption(label) if part)
        yield _LegendGroup(
            f"{scene.title_of(label)}: {details}", scene.colours[label], f"{{0}} = {label}", label
        )
    for colour in range(len(colours.FILLS)):
        others = np.setdiff1d(np.flatnonzero(scene.colours == colour), named)
        if len(others) == 0:
            continue
        words = text.counted(len(others), f"other {noun.lower()}")
        if colour == colours.DOUBTFUL:
            words += " that may be chance"
        yield _LegendGroup(words, colour, f"{{0}} IN ({','.join(map(str, others))})")


def of_rates(
    column: str,
    breaks: Floats,
    unit: str,
    *,
    is_selection: bool,
    are_dots: bool = False,
    factor: float = 1.0,
) -> list[Symbol]:
    """Return a symbol for each class of a rate, the highest first.

    What is under the first break is drawn as any road. If the rows are a selection, all of them
    must show, so it joins the lowest class instead. `are_dots` says that the rows are points, and
    not streets. The `breaks` are in `unit`, and so is the rate in `column` once it is multiplied
    by `factor`, as when the column is per km and the reader wants miles.
    """
    from netclust.output.pictures import heat

    if are_dots:
        scale = _RATE_DOT_SCALE
    elif is_selection:
        scale = _SELECTION_SCALE
    else:
        scale = _DENSITY_SCALE
    starts: list[float] = (breaks / factor).tolist()  # the breaks in the column's own unit
    # For each class: its index in the ramp's colours and widths, and its range in words.
    shades, ranges = heat.classes(breaks, is_selection)
    symbols = []
    for number, shade in enumerate(shades):
        symbol = Symbol(
            label=f"{ranges[number]} {unit}",  # here, the words in the legend
            column=column,
            condition=_class_condition(starts, number, is_selection),
            colour=heat.RAMP[shade],
            size=heat.WIDTHS[shade] * scale,
            level=number + 1,  # higher rates are on top, and level 0 is for those under any class
            caption=_RANK_CAPTION if is_selection else "",
        )
        symbols.append(symbol)
    symbols.reverse()
    if not is_selection:
        size = _LOW_DOT_SIZE if are_dots else _LOW_STREET_WIDTH
        words = f"under {amounts.short(breaks[0])}"
        symbols.append(Symbol(words, column, f"{{0}} < {starts[0]!r}", colours.ROAD, size))
    return symbols


def _class_condition(starts: list[float], number: int, is_selection: bool) -> str:
    """Return the condition for a class. The last has no top, and a selection's first no bottom.

    `starts` has the rate at which each class begins, and `number` picks one. A selection's only
    class has no limit at all, so its condition is TRUE.
    """
    limits = []
    if number > 0 or not is_selection:
        limits.append(f"{{0}} >= {starts[number]!r}")
    if number + 1 < len(starts):
        limits.append(f"{{0}} < {starts[number + 1]!r}")
    return " AND ".join(limits) or "TRUE"

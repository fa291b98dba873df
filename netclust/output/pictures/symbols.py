"""The colours and the key of a map, as symbols for a GIS. Sizes are in millimetres."""

from collections.abc import Sequence

import numpy as np

from netclust.output import text
from netclust.output.pictures import colours, pages
from netclust.output.pictures.scene import Scene
from netclust.output.writers.layer import Symbol
from netclust_storage.compiling import Floats

_DOT, _NOISE, _CENTRE, _STAR, _STREET = 2.0, 1.2, 3.2, 7.0, 1.0
_FAR = "{status} = 'too far'"
OFF_THE_NETWORK = Symbol(
    "Too far from the streets", "status", _FAR, colours.NOISE, _NOISE, 0, "cross2"
)


def of_clusters(scene: Scene | None, layer: str, noun: str, has_far: bool) -> list[Symbol]:
    """With no scene, as for very many rows, the labels take the colours in turn."""
    is_served = scene is not None and scene.centres is not None
    fills = colours.TINTS if layer == "streets" else colours.FILLS
    size = {"points": _DOT, "streets": _STREET / (1 + is_served)}.get(
        layer, _STAR if is_served else _CENTRE
    )
    marker = "star" if size == _STAR else "circle"

    def symbol(words: str, colour: int, condition: str) -> Symbol:
        return Symbol(
            words,
            "cluster",
            condition,
            fills[colour],
            size,
            1 + (colour != colours.DOUBTFUL),
            marker,
        )

    count, found = len(colours.PALETTE), []
    if scene is None:
        found = [
            symbol(f"{noun}s", at, f"{{0}} >= 0 AND {{0}} % {count} = {at}") for at in range(count)
        ]
    else:
        named = pages.listed(scene)
        for label in named.tolist():
            words = "; ".join(filter(None, scene.caption(label)))
            found.append(
                symbol(f"{noun} {label}: {words}", scene.colours[label], f"{{0}} = {label}")
            )
        for colour in range(count + 1):
            if len(rest := np.setdiff1d(np.flatnonzero(scene.colours == colour), named)):
                kind = text.counted(len(rest), f"other {noun.lower()}") + " that may be chance" * (
                    colour == count
                )
                found.append(symbol(kind, colour, f"{{0}} IN ({','.join(map(str, rest))})"))
    if layer == "points":
        words = pages.name_of_rest(noun, is_served)
        found.append(Symbol(words, "cluster", f"{{0}} < 0 AND NOT {_FAR}", colours.NOISE, _NOISE))
        found += [OFF_THE_NETWORK] * has_far
    return found


def of_rates(
    column: str, breaks: Floats, unit: str, *, is_selection: bool, are_dots: bool = False
) -> list[Symbol]:
    """Unless it `is_selection`, what is under the first break is drawn as any road."""
    from netclust.output.pictures import heat

    ends: Sequence[float] = breaks.tolist()
    shades, words = heat.classes(breaks, is_selection)
    found = []
    for at, shade in enumerate(shades):
        limits = [f"{{0}} >= {ends[at]!r}"] * (at > 0 or not is_selection)
        limits += [f"{{0}} < {end!r}" for end in ends[at + 1 : at + 2]]
        size = heat.WIDTHS[shade] * (0.5 if are_dots else 0.25 if is_selection else 0.16)
        found.append(
            Symbol(
                f"{words[at]} {unit}",
                column,
                " AND ".join(limits) or "TRUE",
                heat.RAMP[shade],
                size,
                at + 1,
            )
        )
    rest = Symbol(
        f"under {text.amount(ends[0])}",
        column,
        f"{{0}} < {ends[0]!r}",
        colours.ROAD,
        0.2 + 0.6 * are_dots,
    )
    return found[::-1] + [rest] * (not is_selection)

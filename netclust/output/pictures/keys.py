"""What a map's key says, whether it is drawn on a page, set in a report or beside a web map.

A *scene* is a result laid out on a plane, and a `box` is the part of it that is shown; with None,
it is all. A *label* is a cluster, a site or a corridor. It is *doubtful* if it may be chance, and
the points that have none are *noise*, with the label -1. A label's *centre* is where it is served
from, and is *existing* if it was there before a plan. A *place* is something else that is marked,
such as a junction. `scene.counts_in` counts the rows in a box, the noise first and then by label.
A *scale* is colours that stand for ranges of a rate.

A label's *size* is its number of rows. `scene.ranked` lists the labels that have rows in a box, the
most important first, and `scene.drawn` lists all the rows that have a position. `scene.has_dots` is
False on a map of rates, whose labels are runs of coloured street. `scene.noun` is what a label is
called, and `scene.subject` is the result before it was laid out. `phrasing.counted` counts points
under the user's own name for them, such as "crashes", and `text.counted` keeps the noun as given.
"""

import html
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netclust import phrasing
from netclust.output import text
from netclust.output.pictures import colours
from netclust.output.pictures.boxes import Box
from netclust.output.pictures.scene import Scene, Subject
from netclust_storage.compiling import Ints

# So many places are named in a key that also names labels, and so many in one that does not, where
# they have the labels' room too.
_PLACES_BESIDE_LABELS = 5
_PLACES_ALONE = 12
# Typographic points: the diameter of the key's dot for noise, which maps draw smaller than others.
_NOISE_SIZE = 4.5
#: The character that stands for each shape in HTML, but for a line, which is drawn.
_GLYPHS = {"dot": "●", "star": "★", "square": "■"}


class KeyLine(NamedTuple):
    """A line of a key: a mark and its meaning."""

    words: str
    colour: str = "none"
    #: "dot", "line", "star" or "square"; or with no mark, "none" or "heading".
    shape: str = "none"
    #: A second line, in smaller type.
    detail: str = ""
    #: The diameter of a dot or the thickness of a line, in typographic points, if not the usual.
    size: float | None = None


def listed(scene: Scene, box: Box | None = None) -> Ints:
    """Return the labels that a map numbers and its key names. None of them may be chance.

    All are listed if there are no more than `scene.all_listed`, and otherwise only the first
    `scene.listed`, which is no larger a number.
    """
    ranked = scene.ranked(box)
    # `scene.colours` has each label's index among the fills, of which one is kept for the doubtful.
    ranked = np.compress(scene.colours[ranked] != colours.DOUBTFUL, ranked)
    return ranked if len(ranked) <= scene.all_listed else ranked[: scene.listed]


def name_of_rest(noun: str, is_served: bool) -> str:
    """Return what a key calls the points that have no label.

    `noun` is what a label is called, and `is_served` says whether labels have centres, as sites do.
    """
    return "Not served" if is_served else f"In no {noun.lower()}"


def of_page(scene: Scene, box: Box) -> list[KeyLine]:
    """Return the key of a map that stands alone, and so must also say what its numbers name."""
    return [
        *_scale_lines(scene),
        *_label_lines(scene, box),
        *_mark_lines(scene, box),
        *_place_lines(scene, box),
    ]


def of_marks(scene: Scene, box: Box | None = None) -> list[KeyLine]:
    """Return the key to the colours and the marks alone, for a map that has a list beside it."""
    return [*_scale_lines(scene), *_mark_lines(scene, box)]


def outside(scene: Scene, box: Box) -> list[KeyLine]:
    """Return a line that counts the dots outside the box, if there are any."""
    n_outside = len(scene.drawn) - int(scene.counts_in(box).sum())
    if not scene.has_dots or n_outside == 0:
        return []
    return [KeyLine(f"{phrasing.counted(n_outside, 'point')} outside the frame")]


def as_html(key: Sequence[KeyLine]) -> str:
    """Return a key as a list that wraps to any width. It needs no style sheet, and runs nothing."""
    style = "display:flex;flex-wrap:wrap;gap:.1em 1em;list-style:none;margin:.4em 0;padding:0"
    items = "".join(map(_html_item, key))
    return f'<ul class="key" aria-label="Key" style="{style}">{items}</ul>'


def _html_item(line: KeyLine) -> str:
    """Return one line of a key as an item of a list."""
    words = html.escape(text.printable(line.words))
    colour = html.escape(line.colour)
    if line.shape == "heading":
        # A basis of 100% gives the heading a row of the list to itself.
        return f'<li style="flex-basis:100%;font-weight:600">{words}</li>'
    if line.shape == "none":
        return f"<li>{words}</li>"
    if line.shape == "line":  # a border is printed, where a background would be left out
        style = f"display:inline-block;width:1.6em;vertical-align:middle;color:{colour}"
        mark = f'<span style="{style};border-top:{line.size}pt solid"></span>'
    else:
        mark = f'<span aria-hidden="true" style="color:{colour}">{_GLYPHS[line.shape]}</span>'
    return f"<li>{mark}&nbsp;{words}</li>"


def _scale_lines(scene: Scene) -> list[KeyLine]:
    """Return the unit of any scale, and a line for each of its colours."""
    title, steps = scene.legend()  # a *step* is one colour, with its range in words
    if not steps:
        return []
    lines = [KeyLine(step.words, step.colour, "line", size=step.thickness) for step in steps]
    return [KeyLine(title, shape="heading"), *lines]


def _label_lines(scene: Scene, box: Box) -> list[KeyLine]:
    """Name the first labels, and count the others that are not doubtful."""
    named = listed(scene, box)
    shape = "dot" if scene.has_dots else "none"  # a street's colour is its rate's, and not its own
    lines = []
    for label in named.tolist():
        size, streets = scene.caption(label)  # in words, as "12 points" and the streets' names
        words = f"{scene.title_of(label)}: {size}"
        lines.append(KeyLine(words, scene.colour_of(label), shape, detail=streets))
    if not scene.has_dots:  # only the first runs of street have labels, so the rest are uncounted
        return lines
    n_others = len(scene.ranked(box)) - len(named) - _n_doubtful(scene, box)
    if scene.centres is not None:  # a site that serves nobody has no rank, but is on the map
        n_others += int(np.count_nonzero(box.holds(scene.centres) & (scene.subject.sizes == 0)))
    if n_others:
        # Labels are ranked by size, unless the subject has ranks of its own.
        adjective = "smaller" if scene.subject.ranks is None else "other"
        lines.append(KeyLine(f"and {text.counted(n_others, f'{adjective} {scene.noun.lower()}')}"))
    return lines


def _n_doubtful(scene: Scene, box: Box | None) -> int:
    """Count the labels in the box that may be chance."""
    if scene.subject.doubtful is None:
        return 0
    return int(np.count_nonzero(scene.subject.doubtful[scene.ranked(box)]))


def _mark_lines(scene: Scene, box: Box | None) -> list[KeyLine]:
    """Explain the pale dots, the grey dots, the centres and the kinds of place that the map has."""
    subject = scene.subject
    lines = []
    if n_doubtful := _n_doubtful(scene, box):
        words = f"{text.counted(n_doubtful, 'cluster')} that may be chance"
        lines.append(KeyLine(words, colours.FILLS[colours.DOUBTFUL], "dot"))
    # The first of the counts is the noise's.
    if scene.has_dots and (n_noise := int(scene.counts_in(box)[0])):
        name = name_of_rest(scene.noun, is_served=subject.centres is not None)
        words = f"{name}: {phrasing.counted(n_noise, 'point')}"
        lines.append(KeyLine(words, colours.NOISE, "dot", size=_NOISE_SIZE))
    lines += _centre_lines(subject)
    if subject.places is not None:
        # `scene.places` has only those that have a position. A `kind` is an index in `kinds`.
        present = {footprint.place.kind for footprint in scene.places}
        for number, kind in enumerate(subject.places.kinds):
            if number in present:
                lines.append(KeyLine(kind.words, kind.colour, "dot"))
    return lines


def _centre_lines(subject: Subject) -> list[KeyLine]:
    """Explain the squares, which are existing sites, and the stars, which are any other centre.

    `centres` has a position for each label, or is None. `existing` lists the labels of the existing
    sites, and `centre_name` is what a centre is called if there are none such, as "Medoid".
    """
    if subject.centres is None:
        return []
    lines = []
    if len(subject.existing) < len(subject.centres):
        name = "New site" if subject.existing else subject.centre_name
        lines.append(KeyLine(name, colours.INK, "star"))
    if subject.existing:
        lines.append(KeyLine("Existing site", colours.INK, "square"))
    return lines


def _place_lines(scene: Scene, box: Box) -> list[KeyLine]:
    """Name the first places in the box that have tags, and count the others that have.

    A *tag* is the letter or number that the map writes beside a place. A line has the place's
    `title`, such as "Junction A", and any `finding`, which is a few words on what was found there.
    Its `name` goes underneath. A scene with no rows drawn has no labels, so it names more places.
    """
    tagged = scene.tagged_places(box)
    most = _PLACES_BESIDE_LABELS if len(scene.drawn) else _PLACES_ALONE
    lines = []
    for footprint in tagged[:most]:
        words = ": ".join(filter(None, (footprint.title, footprint.place.finding)))
        lines.append(KeyLine(words, detail=footprint.place.name))
    if len(tagged) > most:
        lines.append(KeyLine(f"and {len(tagged) - most:,} more"))
    return lines

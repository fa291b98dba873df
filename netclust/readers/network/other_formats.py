"""Naming the network formats that are not read, so that a sound file is not called damaged."""

import codecs
import re
from pathlib import Path

from netclust.readers import files, formats

# The remedies.
_EXPORT = "Export its links as a GeoPackage of lines, or as a CSV with from, to and length."
_GRAPH = "Load it with NetworkX or igraph, and save it as GraphML."
_SOURCE = "Give the OpenStreetMap file that it was made from."
#: Whatever may come before the name of an XML file's first element.
_XML = rb"(?:\s*(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>))*+\s*<"
#: Any lines of comment at the start of a text file.
_COMMENTS = rb"(?:\s*(?:%|#|//)[^\n]*+)*+\s*"

#: In bytes: how much of a file is looked at, which allows for a long opening comment.
_HEAD = 1 << 14

#: How a file begins, what it then is, and the remedy.
_BY_CONTENT = (
    (_XML + rb"net[\s>]", "a SUMO network", _EXPORT),
    (_XML + rb"network[\s>]", "a MATSim or Vissim network", _EXPORT),
    (_XML + rb"OpenDRIVE[\s>]", "an OpenDRIVE road description", _EXPORT),
    (_XML + rb"gexf[\s>]", "a GEXF graph", _GRAPH),
    (rb"\$VISION", "a Visum network", _EXPORT),
    (rb"(c [^\n]*\n)*t +nodes\b", "an Emme network", _EXPORT),
    (rb"%%MatrixMarket", "a Matrix Market matrix", _GRAPH),
    (_COMMENTS + rb"(?i:\*(vertices|network)\s)", "a Pajek graph", _GRAPH),
    (_COMMENTS + rb"((Creator|Version)[^\n]*\s+)*graph\s*\[", "a graph in GML", _GRAPH),
    (_COMMENTS + rb'(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{', "a Graphviz graph", _GRAPH),
    (rb'\s*\{\s*"directed"\s*:\s*\w+,\s*"multigraph"', "a NetworkX graph in JSON", _GRAPH),
    (rb"\x80[\x02-\x05].{0,40}networkx", "a pickled NetworkX graph", _GRAPH),
    (rb"osrm_fingerprint|OSRN", "an OSRM routing graph", _SOURCE),
)
#: What a file that is not text is by its suffix, and the remedy.
_BY_SUFFIX = {
    ".ver": ("a Visum version file", _EXPORT),
    ".net": ("a binary network of a transport model, such as Cube's", _EXPORT),
    ".dbd": ("a TransCAD layer", _EXPORT),
    ".ang": ("an Aimsun network", _EXPORT),
    ".gph": ("a Valhalla tile", _SOURCE),
    ".gt": ("a graph-tool graph", "Save it as GraphML."),
}


def refuse(path: Path) -> None:
    """Raise an error that names the file's format, if it is a known one that is not read.

    A folder, or a file that is not recognised, passes. `formats.unread` makes the error from what
    the file is and the remedy.
    """
    if not path.is_file():
        return
    if files.is_zip(path):
        members = {Path(name).name for name in files.zip_members(path)}
        # Every GTFS feed of public transport has these two files.
        if members >= {"stops.txt", "stop_times.txt"}:
            raise formats.unread(path, "a GTFS timetable", _EXPORT)
        # An archive of one file is judged below by that file's content. One of several is not.
        if len(members) != 1:
            return
    start = files.head(path, _HEAD).removeprefix(codecs.BOM_UTF8)
    for pattern, kind, remedy in _BY_CONTENT:
        if re.match(pattern, start, re.DOTALL):
            raise formats.unread(path, kind, remedy)
    # A run of four zero bytes is taken as the sign of a binary file. A suffix alone is not enough,
    # as a text file may have the same one.
    is_binary = b"\0\0\0\0" in start
    if is_binary and files.suffix(path) in _BY_SUFFIX:
        kind, remedy = _BY_SUFFIX[files.suffix(path)]
        raise formats.unread(path, kind, remedy)

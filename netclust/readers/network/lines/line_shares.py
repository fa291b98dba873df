"""Where the edges of a noded layer lie along the rows that they were cut from.

A row has one or more *parts*, each a polyline. Noding may extend a part at either end. A share of a
row is measured along its parts as they were drawn, so that an extension moves no point.

*Noding* gives lines a shared vertex wherever they meet. A *share* is a place on a row, from 0 at
its start to 1 at its end, and a *trace* has each edge's row and the shares at its two ends. A
part's *lead* is the length that noding added before its start.

`Vertices` lists the vertices of all the parts in order, and its `line` is each one's part.
`length_before(group, length)` gives each item the total length of the earlier items in its group.
`Trace.of_parts` lays each row's edges end to end from share 0 to share 1.
"""

import numpy as np

from netclust.model import geodesy
from netclust.model.network import Network
from netclust.model.traces import Trace, length_before
from netclust.readers.network.lines.junctions import Vertices
from netclust_storage.compiling import Floats, Ints

#: A length that differs by less than this share of itself differs only by rounding.
_ROUNDING = 1e-9


def traced(
    drawn: Vertices, noded: Vertices, part: Ints, network: Network, row_of_part: Ints
) -> Trace:
    """Return the trace of a network that is weighted by length.

    `drawn` and `noded` are the parts before and after noding, and `part` is each edge's part.
    `row_of_part` has each part's row. An edge on an extension gets shares below 0 or above 1, or
    shares that overlap those of the row's neighbouring part.
    """
    # Below, `network.weight` is each edge's length, in the same unit as `_steps` gives.
    row = row_of_part[part]
    if noded is drawn or len(noded.id) == len(drawn.id):
        # Noding added no vertex, so it extended nothing.
        return Trace.of_parts(row, network.weight)
    # The lengths below are by part. `length` is the drawn one, but where nothing was added it is
    # exactly the sum of the part's edges.
    n_parts = len(row_of_part)
    noded_length = np.bincount(part, network.weight, minlength=n_parts)
    # Measuring on the ellipsoid is slow, and only a part that gained a vertex can have grown.
    n_drawn = np.bincount(drawn.line, minlength=n_parts)
    has_gained = np.bincount(noded.line, minlength=n_parts) != n_drawn
    measured = drawn.take(has_gained[drawn.line])
    lengths = np.bincount(measured.line, _steps(measured, network.crs), minlength=n_parts)
    drawn_length = np.where(has_gained, lengths, noded_length)
    extension = noded_length - drawn_length
    # A vertex that was inserted inside a part changes its length only by rounding.
    extension[extension <= _ROUNDING * drawn_length] = 0
    length = np.asarray(noded_length - extension, np.float64)

    # A part's lead cannot exceed its whole extension. The margin lets one that equals it pass in
    # spite of rounding.
    lead = _leads(drawn, noded, most=extension + _ROUNDING * drawn_length, crs=network.crs)
    # An edge starts after its row's earlier parts and its part's earlier edges, less the lead.
    # Dividing by the row's drawn length, `total`, makes a share of that.
    start = length_before(row_of_part, length)[part] + length_before(part, network.weight)
    start -= lead[part]
    total = np.bincount(row_of_part, length)[row]
    plain = Trace.of_parts(row, network.weight)  # as if no part had been extended
    is_extended = (np.bincount(row_of_part, extension)[row] > 0) & (total > 0)
    # Only the edges of extended rows are changed. The rest keep their plain shares.
    return plain._replace(
        start=np.divide(start, total, out=plain.start, where=is_extended),
        end=np.divide(start + network.weight, total, out=plain.end, where=is_extended),
    )


def _steps(vertices: Vertices, crs: str | None) -> Floats:
    """Return the length of the step that leaves each vertex, which is 0 at the end of a part."""
    steps = np.append(geodesy.lengths(vertices.xy[:-1], vertices.xy[1:], crs), 0.0)
    _, is_last = vertices.ends()
    return np.where(is_last, 0.0, steps)


def _leads(drawn: Vertices, noded: Vertices, most: Floats, crs: str | None) -> Floats:
    """Return how far each part was extended before its start, given the `most` that it can be.

    An extension may pass through the drawn start on its way between two lines, and a ring comes
    back to it. So the part proper begins at the last visit that is within `most`.
    """
    is_first, _ = drawn.ends()
    # For each part, the place at which it was drawn to start.
    origin = np.full((len(most), 2), np.nan)
    origin[drawn.line[is_first]] = drawn.xy[is_first]
    # Only a part that no longer begins where it was drawn has a lead.
    is_at_origin = (noded.xy == origin[noded.line]).all(axis=1)
    is_noded_first, _ = noded.ends()
    has_lead = np.isin(noded.line, noded.line[is_noded_first & ~is_at_origin])
    lead = np.zeros(len(most))
    if has_lead.any():
        extended = noded.take(has_lead)
        # This is each vertex's distance from the new start of its part. A visit is a vertex at the
        # drawn start, and `maximum.at` keeps each part's furthest.
        along = length_before(extended.line, _steps(extended, crs))
        is_visit = is_at_origin[has_lead] & (along <= most[extended.line])
        np.maximum.at(lead, extended.line[is_visit], along[is_visit])
    return lead

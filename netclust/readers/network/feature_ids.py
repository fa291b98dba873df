"""The feature ids of a GeoPackage, by which a GIS joins a result back to the user's lines.

A `Draft` is a network as its source lists it. The network's *provenance* has a table of the
*lines*, which are the rows of the user's file.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from netclust.readers.gis import datasets
from netclust.readers.network.drafts import Draft


def added(draft: Draft, path: Path, layer_name: str | None) -> Draft:
    """Return the draft with a GeoPackage's feature ids as the first column of its lines.

    `path` and `layer_name` say where the draft was read from. A draft from any other format is
    returned as it is.

    The reader of layers leaves out ids that have GDAL's automatic name and merely count the rows.
    Those are restored here by reading the first and counting on from it.
    """
    known = draft.network.provenance
    # With no table of lines there is nowhere to put the ids.
    if path.suffix.lower() != ".gpkg" or known is None or known.table is None:
        return draft
    import pyogrio

    # GDAL has made its remarks on this file once already.
    with warnings.catch_warnings(action="ignore"):
        # Find the same layer as before: the one named, or else the only one with lines. Then read
        # just its first row, with its id.
        layer = datasets.choose(path, datasets.names(path), layer_name, want="lines")
        _, first = pyogrio.read_arrow(layer.dataset, layer.name, return_fids=True, max_features=1)
    name = first.column_names[0]  # GDAL puts the ids before the other columns
    # Ids that the table has already, or that do not have the automatic name, need no restoring.
    # GDAL, the library that reads the file, calls them fid or ogc_fid by itself.
    if name in known.table or name.lower() not in ("fid", "ogc_fid"):
        return draft
    table = known.table.copy(deep=False)
    table.insert(0, name, first[name][0].as_py() + np.arange(len(table)))
    return draft._replace(network=replace(draft.network, provenance=replace(known, table=table)))

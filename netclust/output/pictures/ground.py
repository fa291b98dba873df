"""The ground that the streets enclose. With no map of land and water, it still shows the shores.

The streets are drawn into a grid of cells, and the gaps between them are closed by widening the
streets and narrowing them again (a morphological closing). Small holes that remain are filled.
Lengths go by the *block*, which is the length of a typical street between two junctions.
"""

import numpy as np
from scipy import ndimage

from netclust.model.lines import Lines
from netclust.output import geometry
from netclust.output.pictures.boxes import Box
from netclust_storage.compiling import Flags, Floats

#: The most cells along the longer side of the grid: about one for each pixel of a whole page's map.
MOST_CELLS = 900
# Blocks. The ground reaches this far past the outermost street.
_VERGE = 0.2
# Blocks. A gap up to twice as wide is ground, so a block is, and a river is not.
_CLOSING_RADIUS = 0.45
# Blocks. An enclosed area is ground if it is smaller than a square with this side.
_LARGEST_HOLE = 7.0
# Cells. On a wide map a block counts as this long, so that the verge is still over one cell.
_LEAST_BLOCK = 7
# Cells. This much blur hides the grid's steps.
_BLUR = 1.3


def built_up(
    roads: Lines, box: Box, block: float, n_cells: int = MOST_CELLS
) -> tuple[Floats, Floats, Floats]:
    """Return the x and y of a grid over the box, and values on it that pass 0.5 on the ground.

    `block` is the length of a block, in the unit of the roads' coordinates. The grid has
    `n_cells` along its longer side. The values have a row for each y and a column for each x. They
    are 1 on the ground and 0 on open land, and are blurred, so that a contour at 0.5 is smooth.
    """
    # The grid is wider than the box, so that the box's edge does not cut an open area small.
    # It gains the side of the largest hole, but no more than the box's longer side, since the same
    # number of cells must cover it and would grow coarse.
    padding = min(_LARGEST_HOLE * block, max(box.width, box.height))
    box = box.resized(box.width + padding, box.height + padding)
    cell = max(box.width, box.height) / n_cells
    x = np.arange(box.west, box.east, cell)
    y = np.arange(box.south, box.north, cell)
    is_street = _rasterised(roads, box, cell, shape=(len(y), len(x)))
    is_ground = _enclosed(is_street, cells_per_block=max(block / cell, _LEAST_BLOCK))
    return x, y, ndimage.gaussian_filter(is_ground.astype(float), _BLUR)


def _rasterised(roads: Lines, box: Box, cell: float, shape: tuple[int, int]) -> Flags:
    """Flag the cells that a road passes through, in a grid that starts at the box's south-west.

    `cell` is a cell's side in the roads' unit, and `shape` is the number of rows and of columns.
    """
    roads_in_box = roads.take(np.flatnonzero(box.meets(roads)))
    # Points along the roads, at most one cell apart, so that they leave no gaps.
    xy, _road_of_point = geometry.sampled(roads_in_box, step=cell)
    column, row = ((xy - box.south_west) / cell).round().T
    n_rows, n_columns = shape
    inside = (column >= 0) & (column < n_columns) & (row >= 0) & (row < n_rows)
    is_street = np.zeros(shape, bool)
    is_street[row[inside].astype(int), column[inside].astype(int)] = True
    return is_street


def _enclosed(is_street: Flags, cells_per_block: float) -> Flags:
    """Flag the cells that are beside a street, in a narrow gap between streets, or in a hole."""
    # The transform of `~flags` gives each cell's distance, in cells, to the nearest flagged one.
    is_far = ndimage.distance_transform_edt(~is_street) > _CLOSING_RADIUS * cells_per_block
    # Open land grows back from the far cells, until it is a verge away from the streets.
    # The *verge* is the strip of ground beside a street. A gap with no far cell stays closed.
    regrowth = (_CLOSING_RADIUS - _VERGE) * cells_per_block
    is_open = ndimage.distance_transform_edt(~is_far) <= regrowth
    # Number the connected areas of open land. A *hole* is one of few cells, and counts as ground.
    component, _ = ndimage.label(is_open)  # each cell's area, or 0 if it is not open
    is_small = np.bincount(component.ravel()) < (_LARGEST_HOLE * cells_per_block) ** 2
    return np.asarray(~is_open | is_small[component])

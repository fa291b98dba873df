"""The windows of Kulldorff's scan statistic, and their likelihood ratios.

A *window* is a ball of network distance: everything within a radius of a centre. The scan scores
each window by how far its count exceeds what the null model expects (`likelihood`). A *replicate*
is a data set drawn from the null model, of which only the best window's score is needed.

There is a family of windows for each kind of null model:

- `along_streets`, where the points are redrawn along the network. `lattice` gives its centres and
  radii, and `rings` counts the points.
- `among_points`, where the points stay and the cases are redrawn among them. `places` first gathers
  the points that are too near to tell apart, and `neighbours` lists the places round each.
- `in_time`, where the points stay and their times are shuffled.

Each family has `ranked`, which yields the data's best windows that do not overlap, and `replicate`,
which is a function that scores replicates followed by the arguments that it needs.
"""

"""The columns of an experiment's table, which has a row for each run.

They are named here, and not found from the rows, so that a grid's plot can be checked before any
run is made.
A *run* is one fit of one method, and a *grid* is all the runs that an experiment's file asks for.
`SECTIONS` names the parts of a store's file, whose pages are counted apart.
"""

from netclust_storage.layout import SECTIONS

#: The columns that tell one run from another, the seed aside. A summary is by these.
AXES = (
    "network",
    "share",
    "nodes",
    "points_from",
    "points",
    "clusters",
    "s_init",
    "magnification",
    "outliers",
    "page_size",
    "order",
    "buffer",
    "method",
)
#: The columns that hold words.
TEXTS = (
    "run",
    "network",
    "points_from",
    "order",
    "method",
    "estimator",
    "parameters",
    "python",
    "netclust",
    "numpy",
    "numba",
    "fingerprint",
)
#: All the others, which hold numbers or are blank.
NUMBERS = (
    *(axis for axis in AXES if axis not in TEXTS),
    "seed",
    "edges",
    "unplaced",
    "eps",
    "seconds",
    "peak_memory",
    "requests",
    "reads",
    *(f"requests_{section}" for section in SECTIONS),
    *(f"reads_{section}" for section in SECTIONS),
    "ari",
    "n_found",
    "inertia",
    "n_iter",
    "n_pairs",
    "assign_seconds",
    "swap_seconds",
    "swap_speedup",
)
#: Columns that every release has written. A file that has them is the table of an experiment.
TELLTALE = ("run", "network", "method", "buffer", "seconds", "requests", "reads", "ari")

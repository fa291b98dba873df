"""How far an approximate spanning forest is from the exact one."""

import math
from typing import NamedTuple

import numpy as np

from netclust.errors import InputError
from netclust.tree_clustering import edges
from netclust.tree_clustering.forest import Forest


class ForestErrors(NamedTuple):
    """The two error rates of Zhong et al., as fractions."""

    edge: float
    weight: float


def forest_errors(approximate: Forest, exact: Forest) -> ForestErrors:
    """Compare two forests over the same rows.

    Returns
    -------
    edge : float
        The share of the exact edges that are missed. Where equal weights allow several minimum
        forests, an edge of another one counts as a miss.
    weight : float
        The excess weight, as a share of the exact weight.

    Examples
    --------
    >>> exact = nc.Forest([0, 1], [1, 2], [1.0, 3.0])
    >>> nc.forest_errors(nc.Forest([0, 0], [1, 2], [1.0, 4.0]), exact)
    ForestErrors(edge=0.5, weight=0.25)
    """
    if not (isinstance(approximate, Forest) and isinstance(exact, Forest)):
        raise InputError("forest_errors compares two Forests, as spanning_forest returns them.")
    # Each edge joins the nodes u and v. Any two spanning forests of a graph have as many edges.
    if (approximate.n_nodes, len(approximate.u)) != (exact.n_nodes, len(exact.u)):
        raise InputError(f"{approximate} and {exact} do not span the same graph.")
    # `pair_ids` gives one number to each pair of nodes, whichever way round they are.
    missed = ~np.isin(
        edges.pair_ids(exact.u, exact.v), edges.pair_ids(approximate.u, approximate.v)
    )
    found = math.fsum(approximate.weight)
    least = math.fsum(exact.weight)
    if least:
        excess = (found - least) / least
    elif found:  # any weight at all is infinitely more than an exact weight of 0
        excess = math.inf
    else:
        excess = 0.0
    # Forests with no edges miss none, and the `max` spares them a division by zero.
    return ForestErrors(edge=int(missed.sum()) / max(len(missed), 1), weight=excess)

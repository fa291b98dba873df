"""A town of square blocks with two classes of road, and points drawn on it in various ways."""

from dataclasses import replace

import numpy as np
import pandas as pd

import netclust as nc

BLOCK = 100.0


def grid(side=10):
    """Every third street that runs east is a main road, with ten times the traffic."""
    nodes = np.arange(side * side).reshape(side, side)
    u = np.append(nodes[:, :-1], nodes[:-1])
    v = np.append(nodes[:, 1:], nodes[1:])
    xy = BLOCK * np.column_stack([nodes.ravel() % side, nodes.ravel() // side])
    is_main = (v == u + 1) & (u // side % 3 == 1)
    columns = pd.DataFrame(
        {"highway": np.where(is_main, "main", "side"), "traffic": np.where(is_main, 10.0, 1.0)}
    )
    network = nc.Network.from_edges(u, v, np.full(len(u), BLOCK), xy)
    return replace(network, columns=columns, unit="m")


def along(network, random, count, rates=None):
    rates = network.weight * (1 if rates is None else np.asarray(rates))
    edge = random.choice(network.n_edges, count, p=rates / rates.sum())
    return edge, random.random(count) * network.weight[edge]


def at_junctions(network, random, count, error=0.0):
    """Each junction is as likely as another. A point is up to `error` along one of its streets."""
    ends = np.column_stack([network.u, network.v]).ravel()
    degree = np.bincount(ends)[ends]
    odds = (degree > 2) / degree
    end = random.choice(len(ends), count, p=odds / odds.sum())
    gap = error * random.random(count)
    return end >> 1, np.where(end & 1, network.weight[end >> 1] - gap, gap)


def joined(*positions):
    return tuple(map(np.concatenate, zip(*positions, strict=True)))


def points(positions, **columns):
    edge, offset = positions
    return nc.Points(edge=edge, offset=offset, table=pd.DataFrame(columns) if columns else None)

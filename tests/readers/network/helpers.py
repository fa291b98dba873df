"""Small inputs, and an independent way to measure the networks read from them."""

import geopandas as gpd
import networkx as nx
import numpy as np
import pyproj
import shapely

GEOD = pyproj.Geod(ellps="WGS84")


def ids(network):
    return list(range(network.n_nodes)) if network.node_ids is None else network.node_ids.tolist()


def edges(network):
    """Sorted (id, id, weight) triples, each with its smaller id first."""
    names = ids(network)
    ends = (sorted((names[u], names[v])) for u, v in zip(network.u, network.v, strict=True))
    return sorted((*pair, weight) for pair, weight in zip(ends, network.weight, strict=True))


def pairs(network):
    return [edge[:2] for edge in edges(network)]


def graph(network):
    found = nx.MultiGraph()
    found.add_weighted_edges_from(edges(network))
    return found


def between(network, a, b):
    """The distance between the nodes at two places."""
    gaps = [np.hypot(*(network.xy - place).T) for place in (a, b)]
    assert max(gap.min() for gap in gaps) < 1e-6
    start, end = (ids(network)[gap.argmin()] for gap in gaps)
    return nx.single_source_dijkstra_path_length(graph(network), start).get(end, np.inf)


def assert_curves_join_nodes(network):
    lines = network.lines()
    np.testing.assert_allclose(lines.vertices[lines.starts[:-1]], network.xy[network.u], atol=1e-6)
    np.testing.assert_allclose(
        lines.vertices[lines.starts[1:] - 1], network.xy[network.v], atol=1e-6
    )


def layer(*lines, crs=None, **columns):
    shapes = [shapely.LineString(line) if isinstance(line, list) else line for line in lines]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=crs)


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def osm_xml(nodes, ways, ways_first=False):
    """`nodes` maps an id to (lon, lat); each way is (node ids, tags)."""
    node_text = [f'<node id="{id}" lon="{x}" lat="{y}"/>' for id, (x, y) in nodes.items()]
    way_text = [
        f'<way id="{id}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for id, (refs, tags) in enumerate(ways, start=1)
    ]
    body = way_text + node_text[::-1] if ways_first else node_text + way_text
    return '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(body) + "\n</osm>\n"

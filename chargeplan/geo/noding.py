"""Turn loose lines into a connected graph: split them where they meet, and close small gaps."""

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from chargeplan.arrays import Ints
from chargeplan.geo.roads import METRES_PER_MILE, Roads, add_nodes, roads_from_lines

_GRID_METRES = 1.0
# A connector runs this far past its target, so that it still crosses it after rounding.
_OVERSHOOT_METRES = 3.0
# A break in a numbered route is far likelier to be a fault of the drawing than of the road.
_SAME_ROUTE_REACH = 10


def noded(lines: gpd.GeoDataFrame) -> Roads:
    """The graph of `lines`, with a junction wherever they cross.

    A road that is drawn twice becomes one, with the `routes` of both and the higher `speed_mph`.
    """
    kinds = lines.groupby(["routes", "speed_mph"], sort=False).indices
    shapes = lines.geometry.to_numpy()
    merged = [shapely.line_merge(shapely.multilinestrings(shapes[own])) for own in kinds.values()]
    sources, kind = shapely.get_parts(merged, return_index=True)
    pieces = shapely.get_parts(shapely.union_all(sources, grid_size=_GRID_METRES))

    def source_pairs(share: float) -> pd.DataFrame:
        points = shapely.line_interpolate_point(pieces, share, normalized=True)
        source, piece = shapely.STRtree(points).query(sources, "dwithin", _GRID_METRES)
        return pd.DataFrame({"piece": piece, "kind": kind[source]}).drop_duplicates()

    routes, speed = [frozenset[str]()] * len(pieces), np.zeros(len(pieces))
    attributes = list(kinds)
    for piece, k in source_pairs(0.3).merge(source_pairs(0.7)).to_numpy():
        routes[piece] |= attributes[k][0]
        speed[piece] = max(speed[piece], attributes[k][1])
    speed[speed == 0] = lines["speed_mph"].min()
    columns = {"routes": routes, "speed_mph": speed}
    return roads_from_lines(gpd.GeoDataFrame(columns, geometry=pieces, crs=lines.crs))


def node_components(edges: pd.DataFrame) -> Ints:
    """For each node up to the highest in `edges`, the number of its connected piece."""
    size = edges[["u", "v"]].to_numpy().max() + 1
    graph = sparse.coo_array((np.ones(len(edges)), (edges["u"], edges["v"])), (size, size))
    return connected_components(graph, directed=False)[1]


def snapped(roads: Roads, metres: float) -> tuple[Roads, int]:
    """Join each loose end to a road within `metres` that it does not already reach close by.

    A road of the same route may be ten times as far. Returns the roads and the number of joins.
    """
    edges = roads.edges
    shapes, ends = edges.geometry.to_numpy(), edges[["u", "v"]].to_numpy()
    loose = np.flatnonzero(np.bincount(ends.ravel()) == 1)
    points = shapely.points(roads.node_xy[loose])
    end, edge = shapely.STRtree(shapes).query(points, "dwithin", _SAME_ROUTE_REACH * metres)
    gaps = shapely.distance(points[end], shapes[edge])
    along = shapely.line_locate_point(shapes[edge], points[end])
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*ends.T, shapely.length(shapes), strict=True))
    own_edge = np.empty(len(roads.node_xy), int)
    own_edge[ends] = np.arange(len(edges))[:, None]
    carried = edges["routes"].to_numpy()[own_edge[loose[end]]]
    shared = carried & edges["routes"].to_numpy()[edge]
    close = np.flatnonzero((gaps <= metres) | shared.astype(bool))

    joins: dict[int, int] = {}
    for k in close[np.argsort(gaps[close], kind="stable")]:
        node, (u, v), rest = loose[end[k]], ends[edge[k]], shapes[edge[k]].length - along[k]
        if end[k] in joins or edge[k] == own_edge[node]:
            continue
        detour = 3 * max(metres, gaps[k])
        near = nx.single_source_dijkstra_path_length(graph, node, detour)
        if min(near.get(u, np.inf) + along[k], near.get(v, np.inf) + rest) > detour:
            joins[end[k]] = k
            graph.add_edge(node, u, weight=gaps[k] + along[k])
            graph.add_edge(node, v, weight=gaps[k] + rest)
    if not joins:
        return roads, 0
    chosen = np.array(list(joins.values()))
    added = connectors(points[end[chosen]], shapes[edge[chosen]], carried[chosen], edges)
    return noded(pd.concat([edges, added], ignore_index=True)), len(joins)


def connectors(
    points: np.ndarray, targets: np.ndarray, routes: np.ndarray, edges: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """A straight road from each of `points` to its line in `targets`, at the usual speed."""
    ends = shapely.get_coordinates(shapely.shortest_line(points, targets)).reshape(-1, 2, 2)
    step = ends[:, 1] - ends[:, 0]
    step *= _OVERSHOOT_METRES / np.hypot(*step.T).clip(1e-9)[:, None]
    # The end of a line is met exactly; only its middle needs crossing.
    inside = shapely.distance(shapely.points(ends[:, 1]), shapely.boundary(targets)) != 0
    ends[inside, 1] += step[inside]
    columns = {"routes": list(routes), "speed_mph": edges["speed_mph"].median()}
    lines = gpd.GeoDataFrame(columns, geometry=shapely.linestrings(ends), crs=edges.crs)
    return lines[lines.length > 0]


def with_short_edges(roads: Roads, miles: float) -> Roads:
    """`roads` with nodes at most `miles` apart, so that a segment can end anywhere."""
    metres = roads.edges.length.to_numpy()
    parts = np.ceil(metres / (miles * METRES_PER_MILE)).astype(int).clip(1)
    edge = np.repeat(np.arange(len(parts)), parts - 1)
    share = np.concatenate([np.arange(1, n) / n for n in parts])
    return add_nodes(roads, edge, share * metres[edge], merge_miles=miles / 4)[0]

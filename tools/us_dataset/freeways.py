"""The freeway graph, with the primary Interstates numbered from their waypoints."""

import json
import tomllib
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from chargeplan.geo.roads import METRES_PER_MILE, Corridor, Roads, add_nodes, roads_from_lines

# Assumed mean speeds. The source marks some divided highways as freeways, hence the lower one.
INTERSTATE_MPH = 68.0
OTHER_FREEWAY_MPH = 60.0
SIMPLIFY_METRES = 20
LONGEST_EDGE_MILES = 20
FARTHEST_WAYPOINT_MILES = 12


def freeways(topology_text: str, towns: pd.DataFrame, crs: str) -> Roads:
    """Decode the arcs, keep those of the contiguous states, and number the Interstates."""
    topology = json.loads(topology_text)
    scale, shift = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [shapely.LineString(np.cumsum(arc, axis=0) * scale + shift) for arc in topology["arcs"]]
    lines = gpd.GeoSeries(arcs, crs=4326).cx[-126:-66, 24:50].to_crs(crs)
    # Some freeways cross with no shared end, as at Breezewood, yet drivers change between them.
    noded = shapely.get_parts(shapely.union_all(lines.to_numpy(), grid_size=1.0))
    roads = roads_from_lines(
        gpd.GeoDataFrame(geometry=noded, crs=crs).assign(speed_mph=OTHER_FREEWAY_MPH)
    )
    roads = replace(roads, edges=roads.edges.set_geometry(roads.edges.simplify(SIMPLIFY_METRES)))
    return _numbered(_with_short_edges(roads), towns)


def _with_short_edges(roads: Roads) -> Roads:
    """Add nodes on long edges, so that a short segment can end anywhere."""
    parts = np.ceil(roads.edges["length_miles"] / LONGEST_EDGE_MILES).astype(int)
    cuts = [(edge, k / n) for edge, n in enumerate(parts) for k in range(1, n)]
    edge, share = (np.array(column) for column in zip(*cuts, strict=True))
    return add_nodes(roads, edge, share * roads.edges.length.to_numpy()[edge])[0]


def _numbered(roads: Roads, towns: pd.DataFrame) -> Roads:
    routes = tomllib.loads(Path(__file__).with_name("interstates.toml").read_text())["routes"]
    labels = [label for _, *waypoints in routes for label in waypoints]
    points = _locate(labels, towns, roads.edges.crs)
    lines = roads.edges.geometry.to_numpy()
    (_, edge), metres = shapely.STRtree(lines).query_nearest(
        points, all_matches=False, return_distance=True
    )
    far = np.array(labels)[metres > FARTHEST_WAYPOINT_MILES * METRES_PER_MILE]
    if len(far):
        raise ValueError(f"waypoints far from any freeway: {far}")
    along = shapely.line_locate_point(lines[edge], points)
    roads, nodes = add_nodes(roads, edge, along, merge_miles=2.0)
    node_of, graph = dict(zip(labels, nodes, strict=True)), roads.graph()
    corridors = [
        _corridor(route, [node_of[label] for label in waypoints], graph)
        for route, *waypoints in routes
    ]
    edges = roads.edges.copy()
    edges.loc[np.concatenate([c.edges for c in corridors]), "speed_mph"] = INTERSTATE_MPH
    return Roads(edges, tuple(corridors))


def _locate(labels: list[str], towns: pd.DataFrame, crs: object) -> np.ndarray:
    named = towns.set_index((towns["name"] + " " + towns["state"]).str.lower())
    project = Transformer.from_crs(4326, crs).transform
    return shapely.points(
        [
            project(*map(float, label.split(",")))
            if "," in label
            else tuple(named.loc[label.lower(), ["x", "y"]])
            for label in labels
        ]
    )


def _corridor(route: str, waypoints: list[int], graph: nx.MultiGraph) -> Corridor:
    """The shortest path through `waypoints`, less any detour to one that lies on a side road."""
    nodes = [waypoints[0]]
    for start, end in pairwise(waypoints):
        for node in nx.shortest_path(graph, start, end, "length_miles")[1:]:
            if node in nodes:
                del nodes[nodes.index(node) :]
            nodes.append(node)
    edges = [
        min(graph[u][v], key=lambda key: graph[u][v][key]["length_miles"])
        for u, v in pairwise(nodes)
    ]
    return Corridor(route, np.array(nodes), np.array(edges))

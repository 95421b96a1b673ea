"""Quickest paths over the freeways and local links together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargeplan.arrays import Floats, Ints
from chargeplan.compiled import kernel
from chargeplan.geo.roads import Roads


class PathTrees(NamedTuple):
    """The quickest paths from some origins: a row an origin.

    `order` lists the nodes reached, nearest first, then -1. By node, `previous` and `edge` give
    the last step, and `miles` the path's length (infinite where there is no path).
    """

    order: Ints
    previous: Ints
    edge: Ints
    miles: Floats


@dataclass(frozen=True)
class TravelGraph:
    """Adjacency lists. Edges are the roads' and then the links'; counties are the last nodes."""

    start: Ints
    neighbour: Ints
    edge: Ints
    hours: Floats
    miles: Floats
    first_county: int

    def trees(self, counties: Ints) -> PathTrees:
        """The quickest paths from each of `counties` to everywhere."""
        shape = (len(counties), len(self.start) - 1)
        order, previous, edge = (np.full(shape, -1, np.int32) for _ in range(3))
        trees = PathTrees(order, previous, edge, np.full(shape, np.inf))
        lists = (self.start, self.neighbour, self.edge, self.hours, self.miles)
        for row, county in enumerate(counties):
            _dijkstra(self.first_county + county, *lists, *(part[row] for part in trees))
        return trees

    def path(self, origin: int, destination: int) -> tuple[list[int], float]:
        """The edges and the miles of the quickest path between two counties."""
        trees, node = self.trees(np.array([origin])), self.first_county + destination
        miles, edges = float(trees.miles[0, node]), []
        while trees.previous[0, node] >= 0:
            edges.append(int(trees.edge[0, node]))
            node = trees.previous[0, node]
        return edges[::-1], miles


def travel_graph(roads: Roads, links: pd.DataFrame, n_counties: int) -> TravelGraph:
    """Join `roads` and `links` into one graph."""
    edges = pd.concat([roads.edges[links.columns], links], ignore_index=True)
    tail = np.r_[edges["u"], edges["v"]]
    order = np.argsort(tail, kind="stable")
    edge = order % len(edges)
    miles = edges["length_miles"].to_numpy()[edge]
    return TravelGraph(
        start=np.searchsorted(tail[order], np.arange(len(roads.node_xy) + n_counties + 1)),
        neighbour=np.r_[edges["v"], edges["u"]][order].astype(np.int32),
        edge=edge.astype(np.int32),
        hours=miles / edges["speed_mph"].to_numpy()[edge],
        miles=miles,
        first_county=len(roads.node_xy),
    )


@kernel
def _dijkstra(
    source: int,
    start: Ints,
    neighbour: Ints,
    arc_edge: Ints,
    arc_hours: Floats,
    arc_miles: Floats,
    order: Ints,
    previous: Ints,
    edge: Ints,
    miles: Floats,
) -> None:
    hours = np.full(len(order), np.inf)
    keys, nodes = np.empty(len(neighbour) + 2), np.empty(len(neighbour) + 2, np.int32)
    hours[source] = miles[source] = keys[0] = 0.0
    nodes[0], size, reached = source, 1, 0
    while size:
        time, node = keys[0], nodes[0]
        size -= 1
        _sift_down(keys, nodes, size)
        if time > hours[node]:
            continue
        order[reached] = node
        reached += 1
        for arc in range(start[node], start[node + 1]):
            other, arrival = neighbour[arc], time + arc_hours[arc]
            if arrival < hours[other]:
                hours[other], miles[other] = arrival, miles[node] + arc_miles[arc]
                previous[other], edge[other] = node, arc_edge[arc]
                _sift_up(keys, nodes, size, arrival, other)
                size += 1


@kernel
def _sift_up(keys: Floats, nodes: Ints, hole: int, key: float, node: int) -> None:
    while hole and keys[(hole - 1) >> 1] > key:
        above = (hole - 1) >> 1
        keys[hole], nodes[hole] = keys[above], nodes[above]
        hole = above
    keys[hole], nodes[hole] = key, node


@kernel
def _sift_down(keys: Floats, nodes: Ints, size: int) -> None:
    """Refill the heap's root: walk the hole to a leaf without branches, then place the last."""
    key, node, hole = keys[size], nodes[size], 0
    keys[size] = np.inf
    while 2 * hole + 1 < size:
        below = 2 * hole + 1
        below += keys[below + 1] < keys[below]
        keys[hole], nodes[hole] = keys[below], nodes[below]
        hole = below
    _sift_up(keys, nodes, hole, key, node)

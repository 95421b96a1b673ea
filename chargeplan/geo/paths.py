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

    `order` lists the nodes reached, each after those on its path, then -1. By node, `previous` and
    `edge` give the last step, and `miles` the path's length (infinite where there is no path).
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
        ring = self._buckets
        for row, county in enumerate(counties):
            _search(self.first_county + county, *ring, *lists, *(part[row] for part in trees))
        return trees

    @property
    def _buckets(self) -> tuple[float, int]:
        """The hours that a bucket spans, and how many buckets the slowest edge can reach over."""
        longest = self.hours.max(initial=1e-9)
        width = max(self.hours.sum() / (len(self.hours) or 1) / 8, longest / 2**14)
        return width, int(longest / width) + 3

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
def _search(
    source: int,
    width: float,
    n_buckets: int,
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
    """Dijkstra's search over a ring of buckets of time, which is quicker than a heap.

    A bucket is not sorted, so a node that is then reached sooner is searched from again. The
    buckets, and the nodes that are done, are circular lists whose heads follow the nodes.
    """
    n = len(order)
    done, hours = n + n_buckets, np.full(n, np.inf)
    after, before = np.arange(done + 1).astype(np.int32), np.arange(done + 1).astype(np.int32)
    waits = np.zeros(n, np.bool_)
    hours[source] = miles[source] = 0.0
    _move(source, n, after, before)
    bucket, head, waiting, waits[source] = 0, n, 1, True
    while waiting:
        node = after[head]
        if node == head:
            bucket, head = bucket + 1, head + 1 if head + 1 < done else n
            continue
        _move(node, done, after, before)
        waiting, waits[node] = waiting - 1, False
        for arc in range(start[node], start[node + 1]):
            other, arrival = neighbour[arc], hours[node] + arc_hours[arc]
            # A gain that rounding hides must still be handed down the path.
            if arrival < hours[other] or (previous[other] == node and edge[other] == arc_edge[arc]):
                hours[other], miles[other] = arrival, miles[node] + arc_miles[arc]
                previous[other], edge[other] = node, arc_edge[arc]
                later = head + int(arrival / width) - bucket
                _move(other, later if later < done else later - n_buckets, after, before)
                waiting, waits[other] = waiting + 1 - waits[other], True
    node, reached = after[done], 0
    while node != done:
        order[reached], node, reached = node, after[node], reached + 1


@kernel
def _move(node: int, head: int, after: Ints, before: Ints) -> None:
    """Take `node` from its list, if any, to the end of the one at `head`."""
    after[before[node]], before[after[node]] = after[node], before[node]
    before[node], after[node] = before[head], head
    after[before[head]] = node
    before[head] = node

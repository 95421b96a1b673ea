"""Routing all county pairs, beside NetworkX."""

from collections.abc import Iterator

import networkx as nx
import numpy as np

import chargeplan
from benchmarks.harness import Row, timed
from chargeplan.geo.routing import route_trips
from chargeplan.geo.trips import Gravity
from tests.geo.test_routing import plain_graph

ORIGINS = 40


def run() -> Iterator[Row]:
    us = chargeplan.load_geography()
    seconds, _ = timed(lambda: route_trips(us.graph, us.segments, us.counties, Gravity()), 3)
    graph = plain_graph(us)
    origins = us.graph.first_county + np.random.default_rng(0).choice(us.n_counties, ORIGINS)
    sample, _ = timed(
        lambda: [len(nx.single_source_dijkstra_path(graph, o, weight="hours")) for o in origins]
    )
    peer = sample / ORIGINS * us.n_counties
    yield Row(
        f"All county pairs into route sets, beside NetworkX's paths from {ORIGINS} origins",
        f"{seconds:.1f} s against {peer:.0f} s: {peer / seconds:.0f} times",
        "20 times",
        peer / seconds >= 20,
    )

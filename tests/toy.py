"""A made-up state pair, small enough to plan in a second and to check by hand."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from chargeplan.geo.geography import build_geography
from chargeplan.geo.roads import METRES_PER_MILE, Corridor, Roads, roads_from_lines

CRS = "EPSG:5070"
SIDE = 60 * METRES_PER_MILE
ORIGIN = np.array([-300_000.0, 1_600_000.0])


def at(column, row):
    """The projected point that lies this many county widths from the south-west corner."""
    return ORIGIN + SIDE * np.array([column, row])


def lon_lat(column, row):
    point = gpd.GeoSeries([shapely.Point(at(column, row))], crs=CRS).to_crs(4326).iloc[0]
    return point.x, point.y


def counties(columns=6, rows=3, seed=0):
    """Square counties, 60 miles wide, in states WE and EA."""
    rng = np.random.default_rng(seed)
    cells = [(i, j) for i in range(columns) for j in range(rows)]
    centres = np.array([at(i + 0.5, j + 0.5) for i, j in cells])
    return gpd.GeoDataFrame(
        {
            "location_id": [f"9{i:02d}{j:02d}" for i, j in cells],
            "name": [f"County {i}-{j}" for i, j in cells],
            "state": ["WE" if i < columns / 2 else "EA" for i, _ in cells],
            "households": rng.lognormal(11.5, 1.0, len(cells)).round(),
            "median_income": rng.uniform(45_000, 95_000, len(cells)).round(),
            "rent_index": rng.uniform(0.6, 1.4, len(cells)).round(2),
            "x": centres[:, 0],
            "y": centres[:, 1],
        },
        geometry=[shapely.box(*at(i, j), *at(i + 1, j + 1)) for i, j in cells],
        crs=CRS,
    )


def roads(routes):
    """Roads from a mapping of route numbers to their points, in county widths."""
    steps = {
        route: [(tuple(at(*a)), tuple(at(*b))) for a, b in itertools.pairwise(points)]
        for route, points in routes.items()
    }
    pairs = list(dict.fromkeys(tuple(sorted(step)) for path in steps.values() for step in path))
    lines = gpd.GeoDataFrame(geometry=shapely.linestrings(pairs), crs=CRS).assign(speed_mph=68.0)
    network = roads_from_lines(lines)
    node = {tuple(xy): number for number, xy in enumerate(network.node_xy)}
    corridors = [
        Corridor(
            route,
            np.array([node[path[0][0]], *(node[end] for _, end in path)]),
            np.array([pairs.index(tuple(sorted(step))) for step in path]),
        )
        for route, path in steps.items()
    ]
    return Roads(network.edges, tuple(corridors))


def geography(columns=6, rows=3, seed=0, segment_miles=120):
    """I-2 runs the whole width along row 1.3, and I-1 crosses it at column 2."""
    zones = counties(columns, rows, seed)
    network = roads(
        {
            "I-2": [(i, 1.3) for i in range(columns + 1)],
            "I-1": [(2, 0), (2, 1.3), (2, rows)],
        }
    )
    places = pd.DataFrame(zones[["name", "x", "y"]]).assign(population=zones["households"])
    return build_geography("Toy", zones, network, places, segment_miles=segment_miles)


def vehicles(year=2026):
    rows = [
        ("Spark", "Tesla", "bev", "nacs", 45_000, 300, 120, 14_000),
        ("Flash", "Tesla", "bev", "nacs", 80_000, 350, 100, 3_000),
        ("Hum", "Motors", "bev", "ccs", 40_000, 250, 110, 6_000),
        ("Whirr", "Works", "bev", "chademo", 32_000, 150, 110, 2_000),
        ("Both", "Works", "phev", "", 38_000, 30, 55, 4_000),
        ("Sedan", "Motors", "gasoline", "", 27_000, 0, 32, 90_000),
        ("Truck", "Motors", "gasoline", "", 46_000, 0, 20, 60_000),
        ("Hatch", "Works", "gasoline", "", 23_000, 0, 36, 70_000),
        ("Van", "Others", "gasoline", "", 36_000, 0, 25, 50_000),
    ]
    columns = ["vehicle", "firm", "fuel", "standard", "price", "range_miles", "mpge", "sales"]
    return pd.DataFrame(rows, columns=columns).assign(year=year)


SCENARIO = """\
name = "Toy rollout"
years = "2027-2029"

[geography]
dataset = "map"

[market]
vehicles = "vehicles.csv"
subsidies = "subsidies.csv"

[limits]
budget = 15_000_000
"""
SUBSIDIES = "program,state,fuel,amount\nnational,,bev,3000\nstate,WE,bev,2000\n"

"""Varland: a made-up country of 480 by 240 km, with its own zones, roads and market."""

import geopandas as gpd
import pandas as pd
import shapely

CRS = "EPSG:32633"
WEST, SOUTH = 260_000, 6_000_000


def at(east_km, north_km):
    return WEST + 1000 * east_km, SOUTH + 1000 * north_km


def lon_lat(east_km, north_km):
    point = gpd.GeoSeries([shapely.Point(at(east_km, north_km))], crs=CRS).to_crs(4326)[0]
    return point.x, point.y


def line(*points):
    return shapely.LineString([at(*point) for point in points])


def zones():
    """Eighteen squares of 80 km, and an island. The region code NE is also Nebraska's."""
    cells = [(i, j) for i in range(6) for j in range(3)] + [(8, 0)]
    return gpd.GeoDataFrame(
        {
            "code": [f"Z{i}{j}" for i, j in cells],
            "name": [f"Bø {i}-{j}" for i, j in cells[:-1]] + ["Ytterøy"],
            "region": ["Vest" if i < 3 else "NE" for i, _ in cells],
            "households": [60_000 + 45_000 * ((3 * i + j) % 5) for i, j in cells],
            "income": [42_000 + 2_500 * i for i, _ in cells],
        },
        geometry=[
            shapely.box(*at(80 * i, 80 * j), *at(80 * i + 80, 80 * j + 80)) for i, j in cells
        ],
        crs=CRS,
    )


def roads():
    """A 1 crosses the country, drawn with a 300 m break, and A 2 stops 200 m short of it."""
    rows = [
        ("A 1", line((0, 110), (250, 110))),
        ("A1", line((480, 110), (250.3, 110))),
        ("A 2", line((130, 240), (130, 110.2))),
        (None, line((380, 10), (380, 230))),
    ]
    return gpd.GeoDataFrame(rows, columns=["ref", "geometry"], crs=CRS)


def vehicles():
    rows = [
        ("Elg", "Nordbil", "Electric", "CCS2", 41_000, 480, 21_000),
        ("Rev", "Sydbil", "Electric", "CCS2", 33_000, 320, 8_000),
        ("Ulv", "Nordbil", "Petrol", "", 29_000, 0, 40_000),
        ("Hare", "Sydbil", "Diesel", "", 26_000, 0, 70_000),
    ]
    columns = ["Model", "Make", "Fuel", "Plug", "Price", "Range (km)", "Sales"]
    return pd.DataFrame(rows, columns=columns).assign(Year=2026)


SCENARIO = """\
name = "Varland"
years = "2027-2028"
operator = { firm = "Nordbil", standard = "ccs" }
limits = { budget = 12_000_000 }
geography = { dataset = "map" }
market = { vehicles = "vehicles.csv" }
stations = { file = "stations.csv", max_gap_km = 60, highway_km = 3 }
"""

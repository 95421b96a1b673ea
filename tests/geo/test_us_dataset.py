import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from chargeplan.geo.dataset import US_DATASET
from chargeplan.geo.roads import METRES_PER_MILE

# Federal Highway Administration, Interstate route log.
OFFICIAL_MILES = {"I-5": 1381, "I-10": 2460, "I-40": 2555, "I-80": 2900, "I-90": 3021, "I-95": 1920}

# Home county, destination county, the usual road distance between their cities, and the main roads.
DRIVES = {
    "Los Angeles to Phoenix": ("06037", "04013", 373, {"I-10"}),
    "Los Angeles to Las Vegas": ("06037", "32003", 270, {"I-15"}),
    "Seattle to Portland": ("53033", "41051", 174, {"I-5"}),
    "New York to Washington": ("36061", "11001", 227, {"I-95"}),
    "Dallas to Houston": ("48113", "48201", 239, {"I-45"}),
    "Chicago to St. Louis": ("17031", "29510", 297, {"I-55"}),
    "Denver to Kansas City": ("08031", "29095", 603, {"I-70"}),
    "Atlanta to Nashville": ("13121", "47037", 250, {"I-75", "I-24"}),
    "Salt Lake City to Reno": ("49035", "32031", 518, {"I-80"}),
    "Albuquerque to Oklahoma City": ("35001", "40109", 543, {"I-40"}),
    "Minneapolis to Des Moines": ("27053", "19153", 244, {"I-35"}),
}


def county(us, fips):
    return int(np.flatnonzero(us.counties["location_id"] == fips)[0])


def test_is_small_and_complete(us):
    assert sum(file.stat().st_size for file in US_DATASET.iterdir()) < 10e6
    assert (us.n_counties, len(us.states)) == (3108, 49)
    assert 100 <= len(us.segments) <= 150
    assert us.locations["location_id"].is_unique
    assert (us.counties[["households", "median_income", "rent_index"]] > 0).all(axis=None)
    assert "I-80, Salt Lake City to Cheyenne" in {segment.name for segment in us.segments}
    assert max(segment.length_miles for segment in us.segments) <= 500


def test_population_centres_lie_in_their_counties(us):
    centres = shapely.points(us.counties[["x", "y"]].to_numpy())
    assert (us.county_at(centres) == np.arange(us.n_counties)).all()


@pytest.mark.parametrize("route", OFFICIAL_MILES)
def test_interstate_is_within_3_percent_of_its_official_length(us, route):
    (corridor,) = (c for c in us.roads.corridors if c.route == route)
    miles = us.roads.edges["length_miles"][corridor.edges].sum()
    assert miles == pytest.approx(OFFICIAL_MILES[route], rel=0.03)


def test_shared_road_belongs_to_exactly_one_segment(us):
    owned = np.concatenate([segment.edges[segment.owned] for segment in us.segments])
    numbered = np.concatenate([corridor.edges for corridor in us.roads.corridors])
    assert len(numbered) > len(owned)
    assert sorted(owned) == sorted(set(numbered))


def test_freeways_are_one_graph(us):
    graph = us.roads.graph()
    assert len(max(nx.connected_components(graph), key=len)) > 0.999 * len(graph)


@pytest.mark.parametrize("drive", DRIVES)
def test_city_pair_takes_the_roads_that_a_driver_would(us, drive):
    origin, destination, road_miles, main_roads = DRIVES[drive]
    edges, miles = us.graph.path(county(us, origin), county(us, destination))
    assert miles == pytest.approx(road_miles, rel=0.10)
    length = us.roads.edges["length_miles"]
    on_main = {e for c in us.roads.corridors if c.route in main_roads for e in c.edges}
    assert length[list(on_main.intersection(edges))].sum() > 0.6 * miles


def test_no_link_crosses_lake_michigan(us):
    _, miles = us.graph.path(county(us, "55079"), county(us, "26121"))
    assert miles > 250  # Milwaukee to Muskegon is 85 miles by ferry


def test_only_islands_have_no_routed_trips(us):
    traffic = us.traffic
    stranded = us.counties.loc[traffic.county_trips == 0, "name"]
    assert set(stranded) == {"Dukes County", "Nantucket County", "San Juan County"}
    made = traffic.county_trips + traffic.unroutable_trips
    assert made == pytest.approx(5.5 * us.counties["households"].to_numpy())
    assert traffic.mean_trip_miles == pytest.approx(300, rel=0.05)


def test_households_and_income_agree_with_the_2019_survey(us, reference):
    survey = pd.read_csv(reference / "counties/county_2019.csv", index_col="fips")
    survey = survey.loc[us.counties["location_id"].astype(int)]
    for ours, theirs, correlation in (
        ("households", "households", 0.998),
        ("median_income", "median_household_income", 0.93),
    ):
        a, b = np.log(us.counties[ours].to_numpy()), np.log(survey[theirs].to_numpy())
        assert np.corrcoef(a, b)[0, 1] > correlation
        assert np.median(np.abs(a - b)) < 0.05
    assert us.counties["households"].sum() == pytest.approx(survey["households"].sum(), rel=0.02)


def test_population_centres_agree_with_the_census(us, reference):
    census = pd.read_csv(reference / "counties/cenpop_county2020.csv", dtype=str)
    census = census.set_index(census["STATEFP"] + census["COUNTYFP"]).loc[
        us.counties["location_id"]
    ]
    points = gpd.points_from_xy(census["LONGITUDE"], census["LATITUDE"], crs=4269).to_crs(us.crs)
    miles = np.hypot(points.x - us.counties["x"], points.y - us.counties["y"]) / METRES_PER_MILE
    assert np.median(miles) < 1.5
    assert np.percentile(miles, 95) < 6


@pytest.mark.parametrize("route", OFFICIAL_MILES)
def test_route_numbers_agree_with_a_labelled_map(us, reference, route):
    atlas = gpd.read_file(reference / "roads/interstates.shp").set_crs(4269).to_crs(us.crs)
    labelled = atlas[atlas["ROUTE"].fillna("").str.contains(rf"I- *{route[2:]}(?!\d)")].union_all()
    lines = [segment.line for segment in us.segments if segment.route == route]
    points = [
        line.interpolate(at, normalized=True) for line in lines for at in np.linspace(0, 1, 30)
    ]
    assert np.mean(shapely.distance(points, labelled) < 1.5 * METRES_PER_MILE) > 0.88

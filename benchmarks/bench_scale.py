"""Ten times the zones and the segments, over twice the years."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import chargeplan
from benchmarks.harness import Row, command, python
from chargeplan.geo.dataset import save_geography
from chargeplan.geo.geography import build_geography

PARTS = 10
SEGMENT_MILES = 29  # cuts fall on nodes, so this gives about 1,200 segments of about 35 miles


def split_counties(counties: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Each county as `PARTS` zones around random points, with equal households."""
    shapes = counties.geometry.to_numpy()
    seeds = counties.sample_points(PARTS, rng=0).to_numpy()
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=shapes, ordered=True))
    zones = counties.loc[counties.index.repeat(PARTS)].reset_index(drop=True)
    centres = shapely.get_coordinates(seeds)
    return zones.assign(
        location_id=zones["location_id"] + np.tile(np.arange(PARTS).astype(str), len(counties)),
        households=np.ceil(zones["households"] / PARTS),
        x=centres[:, 0],
        y=centres[:, 1],
        geometry=zones.intersection(gpd.GeoSeries(cells, crs=zones.crs)),
    )


def build(folder: Path, *, large: bool) -> None:
    us = chargeplan.load_geography()
    zones, miles = (split_counties(us.counties), SEGMENT_MILES) if large else (us.counties, 300)
    geography = build_geography("Benchmark", zones, us.roads, us.places, segment_miles=miles)
    (folder / "map").mkdir()
    save_geography(geography, folder / "map")
    sizes = geography.n_counties, len(geography.segments), geography.traffic.routes.shares.nnz
    (folder / "sizes.json").write_text(json.dumps(sizes))
    # A zone and a segment cost their share of what the county and the longer segment did.
    costs = "[costs]\ncounty_fixed = 349_000\nper_station = 410_000\nper_trip = 0.065\n" * large
    years = "2027-2036" if large else "2027-2031"
    (folder / "scenario.toml").write_text(
        f'years = "{years}"\n[geography]\ndataset = "map"\n{costs}'
    )


def run() -> Iterator[Row]:
    usual: dict[str, float] = {}
    for size in ("usual", "large"):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            usages = {
                "Building the map": python("-m", __name__, folder, size),
                "Planning": command("plan", folder / "scenario.toml", "--out", folder / "plan"),
            }
            zones, segments, entries = json.loads((folder / "sizes.json").read_text())
            gap = json.loads((folder / "plan/summary.json").read_text())["gap"]
        for step, usage in usages.items():
            work = f"{step}: {zones:,} zones, {segments:,} segments, {entries:,} entries"
            measured = f"{usage}, gap {gap:.2%}" if step == "Planning" else str(usage)
            per_entry = usage.seconds / entries
            if size == "usual":
                usual[step] = per_entry
                yield Row(work, measured)
                continue
            ratio = per_entry / usual[step]
            yield Row(
                work + (", 10 years" if step == "Planning" else ""),
                f"{measured}; {ratio:.2f} times the usual time per entry",
                "near linear, 8 GB",
                ratio <= 2.5 and usage.gigabytes < 8,
            )


if __name__ == "__main__":
    build(Path(sys.argv[1]), large=sys.argv[2] == "large")

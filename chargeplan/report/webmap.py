"""A location map as the data that `templates/map.html` draws."""

from typing import Any

import numpy as np

from chargeplan.report import colours
from chargeplan.report.location_map import LocationMap, strokes


def web_map(chart: LocationMap) -> dict[str, Any]:
    """The argument of the template's `location_map` macro. Coordinates are small whole numbers."""
    scale = np.array([2, -2]) / chart.resolution

    def path(*shapes: Any) -> str:
        pieces = []
        for xy in (stroke for shape in shapes for stroke in strokes(shape)):
            steps = np.diff(np.rint(xy * scale).astype(int), axis=0, prepend=0).ravel().tolist()
            pieces.append("M{} {}l".format(*steps[:2]) + " ".join(map(str, steps[2:])))
        return "".join(pieces).replace(" -", "-")

    west, south, east, north = chart.view * np.tile(scale, 2)
    points = chart.dots.assign(x=chart.dots["x"] * scale[0], y=chart.dots["y"] * scale[1])
    columns = ["x", "y", "key", "first_frame", "last_frame"]
    return {
        "view": [west, north, east - west, south - north],
        "counties": chart.geography.n_counties,
        "shapes": [path(shape) for shape in chart.shapes],
        "states": path(*chart.state_outlines),
        "roads": path(*chart.freeways),
        "names": chart.geography.locations["name"].tolist(),
        "details": [list(lines) for lines in chart.details],
        "legend": [key._asdict() for key in chart.legend],
        "frames": [{"label": label, "keys": keys.tolist()} for label, keys in chart.frames.items()],
        "points": points[columns].to_numpy(float).round().astype(int).tolist(),
        "point_labels": points["label"].tolist(),
        "colours": {
            "land": colours.LAND,
            "county": colours.COUNTY_LINE,
            "state": colours.STATE_LINE,
            "road": colours.ROAD,
        },
    }

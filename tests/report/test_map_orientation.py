import numpy as np
import pandas as pd
import pytest
import shapely

from chargeplan.geo.coordinates import projected_points
from chargeplan.report.location_map import LocationMap


@pytest.mark.parametrize("state, longitude, latitude", [("WA", -120.7, 47), ("ME", -69, 45)])
def test_north_is_up_in_the_state_in_focus(us, state, longitude, latitude):
    points = projected_points([longitude] * 2, [latitude, latitude + 1], us.crs)
    frame = pd.DataFrame(shapely.get_coordinates(points), columns=["x", "y"])
    chart = LocationMap(us, [], {}, [], frame, [state])
    across, up = chart.dots.diff().iloc[1]
    assert abs(np.degrees(np.arctan2(across, up))) < 1
    drawn = chart.shapes[us.county_at(points)]
    assert shapely.contains_xy(drawn, chart.dots["x"], chart.dots["y"]).all()

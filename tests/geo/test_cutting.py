import numpy as np
import pytest

from chargeplan.geo.segments import cut_segments
from tests import toy


def cut(toy_map, routes, miles=300):
    return {s.location_id: s for s in cut_segments(toy.roads(routes), toy_map.places, miles)}


def test_a_route_of_500_miles_or_less_stays_whole(toy_map):
    assert list(cut(toy_map, {"I-2": [(i, 0) for i in range(9)]})) == ["I-2:01"]


def test_a_long_route_is_cut_at_a_junction_near_the_target(toy_map):
    segments = cut(toy_map, {"I-2": [(i, 0) for i in range(11)], "I-1": [(6, 0), (6, 1)]})
    lengths = [segments[name].length_miles for name in ("I-2:01", "I-2:02")]
    assert lengths == pytest.approx([360, 240], rel=0.02)


def test_a_segment_runs_through_a_short_shared_stretch_without_owning_it(toy_map):
    routes = {"I-2": [(0, 1), (1, 1), (2, 1), (3, 1)], "I-1": [(1, 0), (1, 1), (2, 1), (2, 2)]}
    segment = cut(toy_map, routes)["I-1:01"]
    assert segment.owned.tolist() == [True, False, True]
    assert (segment.length_miles, segment.mileposts[-1]) == pytest.approx((120, 180), rel=0.02)
    assert {"I-1:01", "I-1:02"} <= set(cut(toy_map, routes, miles=100))


@pytest.mark.parametrize("miles", [35, 150])
def test_length_is_a_setting_and_no_road_is_lost(us, miles):
    lengths = [segment.length_miles for segment in cut_segments(us.roads, us.places, miles)]
    assert np.mean(lengths) == pytest.approx(miles, rel=0.25)
    assert sum(lengths) == pytest.approx(sum(segment.length_miles for segment in us.segments))

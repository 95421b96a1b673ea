"""Settings for the map, the trips on it and the stations that exist."""

from chargeplan.geo.trips import Gravity
from chargeplan.network.coverage import CoverageRule
from chargeplan.scenarios.settings.fields import InputPath, Section, setting


class GeographySettings(Section):
    """The counties and roads."""

    dataset: InputPath | None = setting(
        None, "A dataset folder. Default: the contiguous United States.", example="my-dataset"
    )
    segment_miles: float | None = setting(
        None,
        "The length to cut routes into. Default: the dataset's own, 300 for the US. "
        "Another length routes the trips again, once.",
        example=150,
        ge=5,
    )


class TripSettings(Section):
    """Long-distance trips. With none of these set, the dataset's own routing is used."""

    trips_per_household: float | None = setting(
        None, "One-way long-distance trips a year.", example=Gravity.trips_per_household, gt=0
    )
    distance_decay: float | None = setting(
        None, "Trips fall with this power of distance.", example=Gravity.distance_decay, ge=0, le=10
    )
    shortest_miles: float | None = setting(
        None, "Shorter trips are left out.", example=Gravity.shortest_miles, gt=0
    )


class StationSettings(Section):
    """The stations that exist, and what they cover."""

    file: InputPath | None = setting(
        None, "A table of stations. Default: an empty network.", example="stations.csv"
    )
    existing_until: int | None = setting(
        None,
        "Plan as if stations that opened after this year had not been built. Only the standard "
        "being built is cut, and past sales are still matched to the whole file.",
        example=2016,
    )
    highway_miles: float = setting(
        CoverageRule.highway_miles,
        "A station this close to a segment serves the segment; any other serves its county.",
        gt=0,
        le=50,
    )
    max_gap_miles: float = setting(
        CoverageRule.max_gap_miles,
        "A segment is covered with stations at most this far apart.",
        ge=5,
    )
    highway_stations_cover_counties: bool = setting(
        False, "Whether a station that serves a segment also covers its county."
    )

    @property
    def rule(self) -> CoverageRule:
        """The rule that these settings state."""
        return CoverageRule(
            self.highway_miles, self.max_gap_miles, self.highway_stations_cover_counties
        )

"""A scenario's map and stations: what is covered already, and what the rest would cost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from chargeplan.arrays import Flags, Floats
from chargeplan.geo.dataset import load_geography, reroute
from chargeplan.geo.geography import Geography
from chargeplan.geo.trips import Gravity
from chargeplan.network.costs import CostDrivers, cost_drivers, lifetime_rent
from chargeplan.network.coverage import Coverage, place_stations
from chargeplan.network.standards import STANDARDS
from chargeplan.network.stations import Stations, read_stations
from chargeplan.progress import announce
from chargeplan.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Ground:
    """`history` holds every station in the scenario's file."""

    scenario: Scenario
    geography: Geography
    history: Coverage

    @property
    def standard(self) -> int:
        """The place in `STANDARDS` of the one that is built."""
        return STANDARDS.index(self.scenario.operator.standard)

    @cached_property
    def coverage(self) -> Coverage:
        """The stations that the plan takes as given."""
        until, stations = self.scenario.stations.existing_until, self.history.stations
        if until is None:
            return self.history
        sites, standard = stations.sites, self.scenario.operator.standard
        sites = sites.assign(**{standard: sites[standard] & (sites["opened"] <= until)})
        return replace(self.history, stations=replace(stations, sites=sites))

    @cached_property
    def existing(self) -> Flags:
        """By year and location, whether the standard that is built covers it anyway."""
        return np.array([self.coverage.covered(y)[self.standard] for y in self.scenario.years])

    @cached_property
    def closing(self) -> list[list[Floats]]:
        """By year and segment, the mileposts of the stations that it lacks."""
        standard = self.scenario.operator.standard
        return [self.coverage.closing_mileposts(standard, year) for year in self.scenario.years]

    @cached_property
    def drivers(self) -> list[CostDrivers]:
        """What locations' costs depend on, in each year."""
        costs, discount_factor = self.scenario.costs, self.scenario.operator.discount_factor
        rent = lifetime_rent(costs.rent_per_square_foot, costs.ports_per_station, discount_factor)
        gap = self.coverage.rule.max_gap_miles
        return [cost_drivers(self.geography, closing, gap, rent) for closing in self.closing]

    @cached_property
    def cost(self) -> Floats:
        """Each location's cost in dollars, by the year in which it is built."""
        return np.array([drivers.cost(self.scenario.costs.parameters) for drivers in self.drivers])


def load_ground(scenario: Scenario) -> Ground:
    """Read the scenario's map and stations."""
    announce("Reading the map and the stations")
    geography, file = _geography(scenario), scenario.stations.file
    stations = Stations() if file is None else read_stations(file)
    return Ground(scenario, geography, place_stations(geography, stations, scenario.stations.rule))


def _geography(scenario: Scenario) -> Geography:
    geography = load_geography(scenario.geography.dataset)
    miles = scenario.geography.segment_miles or geography.segment_miles
    gravity = scenario.trips.model_dump(exclude_none=True)
    if miles == geography.segment_miles and not gravity:
        return geography
    return reroute(geography, miles, Gravity(**gravity))

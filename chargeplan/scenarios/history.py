"""A scenario's record of vehicle sales, from which its markets are calibrated."""

from chargeplan.demand.households import income_groups
from chargeplan.demand.projection import MarketHistory
from chargeplan.demand.subsidies import US_SUBSIDIES, read_subsidies
from chargeplan.demand.vehicles import US_VEHICLES, read_vehicles
from chargeplan.errors import InputError
from chargeplan.network.access import network_access
from chargeplan.scenarios.ground import Ground


def load_history(ground: Ground) -> MarketHistory:
    """Read the scenario's vehicles and subsidies, and set up its households."""
    scenario, geography = ground.scenario, ground.geography
    households = income_groups(
        geography.counties["households"].to_numpy(float),
        geography.counties["median_income"].to_numpy(float),
        geography.county_state,
        spread=scenario.demand.income_spread,
    )
    preferences = scenario.demand.preferences
    weakest = preferences.price_sensitivity(households.income).max()
    if weakest >= (limit := -1 if preferences.price_form == "log" else 0):
        raise InputError(
            f"demand.price_intercept: some households' price coefficient is {weakest:.3g}, so "
            f"makers would raise prices without end. It must be below {limit} at every income."
        )
    return MarketHistory(
        vehicles=read_vehicles(scenario.market.vehicles or US_VEHICLES),
        subsidies=read_subsidies(scenario.market.subsidies or US_SUBSIDIES),
        states=geography.states,
        households=households,
        preferences=preferences,
        access_in=lambda year: network_access(
            geography.traffic.routes, ground.history.covered(year)
        ),
    )

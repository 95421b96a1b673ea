"""What a scenario takes as given, in words."""

from chargeplan.network.standards import LABELS
from chargeplan.scenarios.planning import Study
from chargeplan.scenarios.settings.planning import LimitSettings
from chargeplan.tables.wording import counted, dollars, percent, whole


def assumptions(study: Study) -> dict[str, str]:
    """A sentence or two on each topic."""
    scenario, traffic = study.ground.scenario, study.ground.geography.traffic
    operator, costs = scenario.operator, scenario.costs.parameters
    tastes = study.economies[0].market.preferences
    return {
        "Objective": (
            f"{operator.firm}'s profit on vehicles, less the lifetime cost of its "
            f"{LABELS[operator.standard]} stations, discounted at {operator.discount_factor:g} a "
            f"year, with {scenario.years[-1]} going on for ever. Revenue from charging is left out."
        ),
        "Limits": _limits(scenario.limits),
        "Existing stations": _stations(study),
        "Coverage": str(study.ground.coverage.rule),
        "Costs": (
            f"A county costs {dollars(costs.county_fixed)} plus ${costs.per_household:.2f} a "
            f"household; a segment {dollars(costs.per_station)} a station plus "
            f"${costs.per_trip:.2f} a yearly trip; and each station its rent. These are lifetime "
            "costs, operation included."
        ),
        "Market": _market(study),
        "Demand": (
            f"A station in the home county adds {tastes.local_coverage:g} to a vehicle's utility, "
            f"and being able to make every long trip adds {tastes.travel_score:g}."
        ),
        "Trips": (
            f"{whole(traffic.county_trips.sum())} long-distance trips a year, of "
            f"{whole(traffic.mean_trip_miles)} miles on average, on their quickest routes. "
            f"{whole(traffic.unroutable_trips.sum())} more have no route and are left out."
        ),
    }


def _market(study: Study) -> str:
    scenario, vehicles = study.ground.scenario, study.economies[-1].market.vehicles
    market, data_year = scenario.market, vehicles["year"].iloc[0]
    origin = f"from {market.vehicles.name}" if market.vehicles else "calibrated, not estimated"
    text = f"{len(vehicles)} vehicles, {origin}."
    if data_year < scenario.years[-1]:
        text += (
            f" After {data_year}, demand for battery-electric vehicles is assumed to grow "
            f"{percent(market.bev_growth)} a year at unchanged prices."
        )
    if market.subsidies:
        return f"{text} Purchase subsidies are from {market.subsidies.name}."
    return f"{text} Purchase subsidies are the built-in ones, with no federal credit after 2025."


def _limits(limits: LimitSettings) -> str:
    parts = []
    if isinstance(limits.budget, dict):
        parts.append("A budget set year by year.")
    elif limits.budget != "none":
        parts.append(f"A budget of {dollars(limits.budget)} a year.")
    if isinstance(limits.locations_per_year, dict):
        parts.append("A number of locations set year by year.")
    elif limits.locations_per_year is not None:
        parts.append(f"Exactly {counted(limits.locations_per_year, 'location')} a year.")
    named = {
        "Only in": limits.states,
        "Forced": (*limits.force, *limits.force_years),
        "Forbidden": limits.forbid,
    }
    parts += [f"{label}: {', '.join(names)}." for label, names in named.items() if names]
    return " ".join(parts) or "None."


def _stations(study: Study) -> str:
    settings, stations = study.ground.scenario.stations, study.ground.history.stations
    if settings.file is None:
        return "None: the network starts empty."
    skipped = "; ".join(f"{count:,} {reason}" for reason, count in stations.skipped.items())
    text = f"{counted(len(stations.sites), 'site')} from {settings.file.name}."
    if settings.existing_until is not None:
        text += f" Those of this standard count only if open by {settings.existing_until}."
    return f"{text} Rows left out: {skipped}." if skipped else text

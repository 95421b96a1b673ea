"""State a scenario as a problem for the optimiser."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from chargeplan.arrays import Flags, Floats
from chargeplan.demand.welfare import charging_surplus, surplus_change
from chargeplan.errors import InputError, did_you_mean
from chargeplan.network.access import travelable_miles
from chargeplan.optimize.limits import Limits
from chargeplan.optimize.payoff import Payoff, fit_payoff
from chargeplan.optimize.problem import Problem, discount_weights
from chargeplan.scenarios.economy import YearEconomy
from chargeplan.scenarios.ground import Ground
from chargeplan.scenarios.policies.building import PolicyGround, under_policies
from chargeplan.tables.wording import UNIT_NAME, Units, dollars, whole, whole_distance

# Under a public objective, building everything is charged this share of what it would gain, so
# that money is not spent where it does nothing.
_TIE_BREAK = 1e-7


class YearMeasure(NamedTuple):
    """A year's objective: in total under a network at equilibrium prices, and by county at a
    charging utility with prices held."""

    total: Callable[[Flags], float]
    by_county: Callable[[float], Floats]


class Objective(NamedTuple):
    """What is maximised. With `per_mile`, `by_county` is for each mile that a trip can go."""

    measure: Callable[[Ground, YearEconomy], YearMeasure]
    meaning: str
    worded: Callable[[float], str]
    per_mile: bool = False

    def shown_in(self, units: Units) -> "Objective":
        """The same, worded for a map in `units`. Values themselves stay in miles."""
        if not self.per_mile:
            return self
        meaning = self.meaning.replace("mile", UNIT_NAME[units])
        return self._replace(meaning=meaning, worded=partial(whole_distance, units=units))


def _profit(ground: Ground, economy: YearEconomy) -> YearMeasure:
    market = economy.market
    firm = market.firms == ground.scenario.operator.firm
    margin = (market.prices - market.marginal_costs) * firm[market.firm]
    return YearMeasure(
        lambda covered: economy.equilibrium(covered).profits[firm].sum(),
        lambda u: economy.at_rest.under(economy.factor_at(u)).county_totals(margin),
    )


def _sales(ground: Ground, economy: YearEconomy) -> YearMeasure:
    electric = (
        economy.market.vehicles["fuel"].isin(ground.scenario.welfare.ev_fuels).to_numpy(float)
    )
    return YearMeasure(
        lambda covered: economy.choices(covered).sales @ electric,
        lambda u: economy.at_rest.under(economy.factor_at(u)).county_totals(electric),
    )


def _miles(ground: Ground, economy: YearEconomy) -> YearMeasure:
    served, trips = np.isin(economy.market.group, economy.served) * 1.0, trips_per_household(ground)

    def total(covered: Flags) -> float:
        sales = economy.choices(covered).county_totals(served)
        return (sales * trips) @ travelable_miles(economy.routes, covered)

    return YearMeasure(
        total, lambda u: trips * economy.at_rest.under(economy.factor_at(u)).county_totals(served)
    )


def _surplus(_: Ground, economy: YearEconomy) -> YearMeasure:
    return YearMeasure(
        lambda covered: surplus_change(economy.at_rest, economy.choices(covered), nodes=3).sum(),
        lambda u: charging_surplus(economy.at_rest.under(economy.factor_at(u)), economy.served),
    )


OBJECTIVES = {
    "profit": Objective(_profit, "profit, after the stations' cost", dollars),
    "sales": Objective(_sales, "EV sales", lambda value: f"{whole(value)} vehicles"),
    "miles": Objective(_miles, "electric long-distance miles", whole_distance, per_mile=True),
    "surplus": Objective(_surplus, "consumer surplus", dollars),
}


def trips_per_household(ground: Ground) -> Floats:
    """By county, a household's routed long trips in a year."""
    households = ground.geography.counties["households"].to_numpy(float)
    trips = ground.geography.traffic.county_trips
    return np.divide(trips, households, np.zeros_like(trips), where=households > 0)


def build_problem(ground: Ground, economies: Sequence[YearEconomy], limits: Limits) -> Problem:
    """The scenario's objective, discounted. Only profit bears the stations' cost."""
    ground = under_policies(ground)
    operator = ground.scenario.operator
    _check_operator(ground, economies)
    objective = OBJECTIVES[operator.objective]
    weights = discount_weights(len(economies), operator.discount_factor)
    measures = [objective.measure(ground, economy) for economy in economies]

    @lru_cache(maxsize=256 * len(economies))
    def flow(t: int, covered: bytes) -> float:
        return float(weights[t] * measures[t].total(np.frombuffer(covered, bool)))

    def county_values(t: int, utility: float) -> Floats:
        return weights[t] * measures[t].by_county(utility)

    tastes = economies[0].market.preferences
    payoff = fit_payoff(
        ground.geography.traffic.routes,
        [partial(county_values, t) for t in range(len(economies))],
        tastes.local_coverage,
        tastes.travel_score,
        per_mile=objective.per_mile,
    )
    return Problem(
        existing=ground.existing,
        charge=building_charge(ground, payoff),
        limits=limits,
        flow=lambda t, covered: flow(t, covered.tobytes()),
        payoff=payoff,
        importance=_importance(ground, economies),
        region=ground.geography.county_state,
    )


def building_charge(ground: PolicyGround, payoff: Payoff) -> Floats:
    """By year and location, what building takes from the objective."""
    operator = ground.scenario.operator
    discount = operator.discount_factor ** np.arange(len(ground.existing))[:, None]
    if operator.objective == "profit":
        return discount * ground.own_cost
    at_stake = sum(
        abs(payoff.value(t, np.ones_like(covered)) - payoff.value(t, covered))
        for t, covered in enumerate(ground.existing)
    )
    return _TIE_BREAK * at_stake * discount * ground.cost / (ground.cost[0].sum() or 1.0)


def _check_operator(ground: Ground, economies: Sequence[YearEconomy]) -> None:
    operator = ground.scenario.operator
    firm, standard = operator.firm, operator.standard
    makers = {name for economy in economies for name in economy.market.firms}
    served = {
        name
        for economy in economies
        for name in economy.market.vehicles["firm"][np.isin(economy.market.group, economy.served)]
    }
    if operator.objective != "profit":
        if not served:
            raise InputError(f"operator.standard: no {standard} vehicle is sold. Choose another.")
    elif firm not in makers:
        raise InputError(
            f"operator.firm: no maker is named {firm!r}. {did_you_mean(firm, sorted(makers))}"
        )
    elif firm not in served:
        raise InputError(
            f"operator.standard: {firm} sells no {standard} vehicles, so it gains nothing from "
            "building. Choose another standard or firm, or a public objective."
        )


def _importance(ground: Ground, economies: Sequence[YearEconomy]) -> Floats:
    """Zhao's score: a location's percentile in size plus its percentile in the standard's use."""
    traffic, households = ground.geography.traffic, ground.geography.counties["households"]
    sales = sum(e.at_rest.county_totals(np.isin(e.market.group, e.served) * 1.0) for e in economies)
    trips = traffic.routes.through_segments(sales @ traffic.routes.shares)
    counties = (rankdata(households) + rankdata(sales)) / len(households)
    return np.r_[counties, (rankdata(traffic.segment_trips) + rankdata(trips)) / len(trips)]

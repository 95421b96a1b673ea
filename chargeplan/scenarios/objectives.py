"""State a scenario as a problem for the optimiser."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.stats import rankdata

from chargeplan.arrays import Flags, Floats
from chargeplan.errors import InputError, did_you_mean
from chargeplan.optimize.limits import Limits
from chargeplan.optimize.payoff import fit_payoff
from chargeplan.optimize.problem import Problem, discount_weights
from chargeplan.scenarios.economy import YearEconomy
from chargeplan.scenarios.ground import Ground


def build_problem(ground: Ground, economies: Sequence[YearEconomy], limits: Limits) -> Problem:
    """The operator's discounted vehicle profit, less its stations' cost."""
    operator = ground.scenario.operator
    _check_operator(ground, economies)
    weights = discount_weights(len(economies), operator.discount_factor)
    firms = [economy.market.firms == operator.firm for economy in economies]

    def flow(t: int, covered: Flags) -> float:
        return float(weights[t] * economies[t].equilibrium(covered).profits[firms[t]].sum())

    def county_values(t: int) -> Callable[[float], Floats]:
        economy, market = economies[t], economies[t].market
        margin = weights[t] * (market.prices - market.marginal_costs) * firms[t][market.firm]
        return lambda u: economy.at_rest.under(economy.factor_at(u)).county_totals(margin)

    tastes, years = economies[0].market.preferences, np.arange(len(economies))
    return Problem(
        existing=ground.existing,
        charge=operator.discount_factor ** years[:, None] * ground.cost,
        limits=limits,
        flow=flow,
        payoff=fit_payoff(
            ground.geography.traffic.routes,
            [county_values(t) for t in range(len(economies))],
            tastes.local_coverage,
            tastes.travel_score,
        ),
        importance=_importance(ground, economies),
        region=ground.geography.county_state,
    )


def _check_operator(ground: Ground, economies: Sequence[YearEconomy]) -> None:
    firm, standard = ground.scenario.operator.firm, ground.scenario.operator.standard
    sold = {
        pair
        for economy in economies
        for pair in economy.market.vehicles[["firm", "standard"]].itertuples(index=False)
    }
    if firm not in (firms := sorted({name for name, _ in sold})):
        raise InputError(f"operator.firm: no maker is named {firm!r}. {did_you_mean(firm, firms)}")
    if (firm, standard) not in sold:
        raise InputError(
            f"operator.standard: {firm} sells no {standard} vehicles, so it gains nothing from "
            "building. Choose another standard or firm."
        )


def _importance(ground: Ground, economies: Sequence[YearEconomy]) -> Floats:
    """Zhao's score: a location's percentile in size plus its percentile in the standard's use."""
    traffic, households = ground.geography.traffic, ground.geography.counties["households"]
    sales = sum(e.at_rest.county_totals((e.market.group == e.group) * 1.0) for e in economies)
    trips = traffic.routes.through_segments(sales @ traffic.routes.shares)
    counties = (rankdata(households) + rankdata(sales)) / len(households)
    return np.r_[counties, (rankdata(traffic.segment_trips) + rankdata(trips)) / len(trips)]

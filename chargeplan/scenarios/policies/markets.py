"""A year's market under purchase subsidies and ZEV credits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from chargeplan.arrays import Floats
from chargeplan.demand.choice import choose
from chargeplan.demand.market import Incentives, Market
from chargeplan.demand.subsidies import check_affordable
from chargeplan.errors import InputError
from chargeplan.scenarios.policies.scope import among, eligible, rules_in_force, warn_idle
from chargeplan.scenarios.scenario import Scenario
from chargeplan.scenarios.settings.policies import PurchaseSubsidy, ZevCredits


def market_under(
    scenario: Scenario, year: int, market: Market, states: pd.Index, factor: Floats
) -> Market:
    """`market` under the scenario's policies. `factor` is the existing network's."""
    for rule in rules_in_force(scenario, "zev").values():
        if rule.applies_in(year):
            market = with_credits(market, rule, states, factor)
    last_applied = None
    for key, rule in rules_in_force(scenario, "purchase").items():
        if rule.applies_in(year):
            market, last_applied = with_subsidy(market, rule, states), key
            if (rule.income_cap or np.inf) < market.households.income.min():
                warn_idle(key, "has an income cap below every group's mean income")
    if last_applied:
        try:
            check_affordable(year, market.incentives, market.vehicles)
        except InputError as error:
            raise InputError(f"{last_applied}: {error}") from None
    return market


def with_subsidy(market: Market, rule: PurchaseSubsidy, states: pd.Index) -> Market:
    """`market` with its incentives changed by `rule`."""
    income, before = market.households.income, market.incentives
    kinds = income <= rule.income_cap if rule.income_cap else np.ones(1, bool)
    applies = (
        among(states, rule.states)[:, None, None] & kinds[:, None] & eligible(rule, market.vehicles)
    )
    rebate, share = rule.scale * before.rebate, rule.scale * (1 - before.scale)
    if rule.shift:
        # A cut ends at no subsidy, and leaves a tax as it is.
        gone = rebate + share * market.prices + rule.shift < 0
        tax = np.minimum(rebate + share * market.prices, 0)
        floored = gone & (rule.shift < 0)
        rebate, share = np.where(floored, tax, rebate + rule.shift), np.where(floored, 0, share)
    added_rebate, added_share = _schedule(rule, market)
    scale = np.where(applies, 1 - share - added_share, before.scale)
    return replace(
        market,
        incentives=Incentives(
            np.where(applies, rebate + added_rebate, before.rebate),
            before.scale if (scale == before.scale).all() else scale,
        ),
    )


def _schedule(rule: PurchaseSubsidy, market: Market) -> tuple[Floats, Floats]:
    """By vehicle, the dollars and the share of its price that `rule` adds."""
    miles, steps = market.vehicles["range_miles"].to_numpy(float), sorted(rule.range_steps)
    notches = np.array([0.0, *(rule.range_steps[step] for step in steps)])
    dollars = rule.amount + rule.per_mile * miles + notches[np.searchsorted(steps, miles, "right")]
    most = np.inf if rule.max_amount is None else rule.max_amount
    capped = dollars + rule.price_share * market.prices > most
    return np.where(capped, most, dollars), np.where(capped, 0.0, rule.price_share)


def with_credits(market: Market, rule: ZevCredits, states: pd.Index, factor: Floats) -> Market:
    """`market` with costs lowered by what the credits' change in price brings each sale.

    Costs are national, as in Zhao (2022), equation 6, so a vehicle's credits count by the share of
    its sales that the rule's states had before.
    """
    miles = market.vehicles["range_miles"].to_numpy(float)
    credits = np.minimum(rule.base_credits + rule.credits_per_mile * miles, rule.max_credits)
    sales = choose(market, factor).state_sales
    share = sales[among(states, rule.states)].sum(axis=0) / sales.sum(axis=0)
    earned = rule.value_change * credits * share * eligible(rule, market.vehicles)
    return replace(market, marginal_costs=market.marginal_costs - earned)

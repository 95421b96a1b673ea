"""Share out grants whose budgets cannot pay for all that would be built with them.

A budget is no limit on the plan, since an operator may build without a grant. So it is awarded
first, to named locations, and the operator then plans freely with those offers in hand.
"""

from collections.abc import Callable

import numpy as np

from chargeplan.arrays import Flags, Floats, Ints
from chargeplan.errors import InputError
from chargeplan.optimize.greedy import greedy_plan
from chargeplan.optimize.problem import Problem
from chargeplan.scenarios.policies.building import PolicyGround
from chargeplan.scenarios.policies.scope import rules_in_force


def with_awards(
    ground: PolicyGround, problem_on: Callable[[PolicyGround], Problem]
) -> PolicyGround:
    """`ground` with each budgeted grant offered to as many locations as it can pay for.

    The applicants are the greedy plan's locations with the grant open to all, by year and then by
    value for each grant dollar. What they leave is offered to the best of the rest.
    """
    grants = rules_in_force(ground.scenario, "grants")
    for key, grant in grants.items():
        # An award holds in any year, so the most that it could pay is set aside.
        reserve = ground.offers[key].max(axis=0)
        if grant.budget is None or reserve.sum() <= grant.budget:
            continue
        problem = problem_on(ground)
        period = greedy_plan(problem)
        worth = problem.option_values(problem.marginals(period))
        worth = np.where(problem.limits.allowed, worth, -np.inf)[:-1].max(axis=0)
        offered = np.vstack([ground.offers[key], 0 * reserve])[period, np.arange(len(period))]
        ranks = [-worth / np.maximum(reserve, 1), period]
        if grant.award == "additional":
            unaided = _awarded(ground, key, np.zeros(len(period), bool))
            ranks.append(period - _plan_or_nothing(problem_on, unaided))
        order = np.lexsort([*ranks, offered == 0])
        order = order[np.isfinite(worth[order]) & (reserve[order] > 0)]
        ground = _awarded(ground, key, _within_budget(order, reserve, grant.budget))
    return ground


def _awarded(ground: PolicyGround, key: str, locations: Flags) -> PolicyGround:
    return ground.repriced(ground.scenario, {**ground.awards, key: locations})


def _plan_or_nothing(problem_on: Callable[[PolicyGround], Problem], ground: PolicyGround) -> Ints:
    try:
        return greedy_plan(problem_on(ground))
    except InputError:  # the limits can be kept only with the grant
        return np.full(ground.cost.shape[1], len(ground.cost))


def _within_budget(order: Ints, reserve: Floats, budget: float) -> Flags:
    awarded = np.zeros(len(reserve), bool)
    for location in order:
        if reserve[location] <= budget:
            awarded[location], budget = True, budget - reserve[location]
    return awarded

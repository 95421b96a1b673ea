import numpy as np
import pytest

from chargeplan.optimize import bound
from chargeplan.optimize import solve as solving
from chargeplan.optimize.solve import solve
from tests.optimize.instances import random_instance

METHODS = ("greedy", "zhao", "milp", "best")


def optimum(instance, repriced):
    return max(instance.value(period, repriced) for period in instance.plans())


@pytest.mark.parametrize("limit", ["budget", "count", "none"])
@pytest.mark.parametrize("seed", range(15))
def test_no_plan_beats_the_bound_and_best_finds_the_optimum(seed, limit):
    instance = random_instance(seed, limit, boost=-1.0, per_mile=seed % 5 == 4)
    plans, ceiling = set(instance.plans()), optimum(instance, repriced=False)
    tiny = 1e-8 * instance.problem.charge.sum()
    found = {method: solve(instance.problem, method) for method in METHODS}
    for solution in found.values():
        assert tuple(solution.period) in plans
        assert solution.net_value == pytest.approx(instance.value(solution.period, True), abs=tiny)
        assert solution.fixed_price_value == pytest.approx(
            instance.value(solution.period, False), abs=tiny
        )
        assert solution.bound >= ceiling - tiny
    assert found["milp"].fixed_price_value == pytest.approx(ceiling, abs=tiny)
    assert found["best"].net_value == pytest.approx(optimum(instance, repriced=True), abs=tiny)
    assert found["zhao"].net_value >= found["greedy"].net_value - tiny


@pytest.mark.parametrize("heavy_sets", [0, 3])
@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_and_closes_with_few_or_no_route_variables(seed, heavy_sets, monkeypatch):
    monkeypatch.setattr(bound, "HEAVY_SETS", heavy_sets)
    instance = random_instance(seed, "budget", boost=-1.0)
    solution, ceiling = solve(instance.problem, "milp"), optimum(instance, repriced=False)
    assert solution.bound == pytest.approx(ceiling, abs=1e-6 * instance.problem.charge.sum())


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_when_the_search_stops_at_a_wide_gap(seed, monkeypatch):
    monkeypatch.setattr(solving, "FEW_OPTIONS", 0)
    monkeypatch.setattr("chargeplan.optimize.milp.FIRST_CORE", 2)
    instance = random_instance(seed, "budget", boost=-1.0)
    solution = solve(instance.problem, "milp", target_gap=0.05)
    assert solution.bound >= optimum(instance, repriced=False) * (1 - 1e-9)
    assert solution.gap <= 0.05 + 1e-6


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_where_profit_is_concave_in_the_network(seed):
    instance = random_instance(seed, "budget", boost=4.0)
    payoff = instance.problem.payoff
    assert not np.allclose(
        payoff.convex_majorant(instance.problem.existing).coefficients, payoff.coefficients
    )
    ceiling = optimum(instance, repriced=False)
    for method in METHODS:
        assert solve(instance.problem, method).bound >= ceiling - 1e-9 * abs(ceiling)


@pytest.mark.parametrize("limit", ["budget", "count"])
def test_a_time_limit_gives_a_whole_plan_with_a_true_bound(limit):
    instance = random_instance(2, limit)
    solution = solve(instance.problem, time_limit=1e-9)
    assert solution.stopped_early
    assert tuple(solution.period) in set(instance.plans())
    assert optimum(instance, repriced=False) <= solution.bound < np.inf

"""Make scenarios ready to solve, sharing the work that they have in common."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from chargeplan.compiled import repeatable_sums
from chargeplan.demand.choice import Choices
from chargeplan.demand.projection import MarketHistory
from chargeplan.errors import InputError, raise_problems
from chargeplan.network.costs import CostParameters
from chargeplan.optimize.limits import Limits
from chargeplan.optimize.problem import Problem
from chargeplan.scenarios.economy import YearEconomy, yearly_economies
from chargeplan.scenarios.ground import Ground, load_ground
from chargeplan.scenarios.history import load_history
from chargeplan.scenarios.objectives import build_problem, building_charge
from chargeplan.scenarios.policies.awards import with_awards
from chargeplan.scenarios.policies.building import PolicyGround, under_policies
from chargeplan.scenarios.rules import build_limits
from chargeplan.scenarios.scenario import Scenario

Kept = TypeVar("Kept")

# What cannot change a step's result. Any other setting, a new one included, makes it run again.
_NOT_IN_GROUND: dict[str, Any] = {
    **dict.fromkeys(("name", "limits", "solver", "compare", "sweep", "design"), True),
    "costs": {"vertex", *CostParameters._fields},
}
_NOT_IN_MAP = _NOT_IN_GROUND | {"policies": True, "in_force": True}
_NOT_IN_ECONOMIES = _NOT_IN_GROUND | {"costs": True, "policies": {"__all__": {"grants"}}}
_NOT_IN_HISTORY = _NOT_IN_MAP | {"costs": True}


@dataclass(frozen=True)
class Study:
    """A scenario made ready to solve."""

    ground: PolicyGround
    economies: Sequence[YearEconomy]
    problem: Problem


class Preparer:
    """Prepares scenarios one after another, and reuses the last one's markets where it can."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[str, Any]] = {}

    @repeatable_sums()
    def __call__(
        self, scenario: Scenario, limits_on: Callable[[PolicyGround], Limits] = build_limits
    ) -> Study:
        """The study of `scenario`. One `InputError` lists all that is wrong."""
        ground = self.ground(scenario)
        problems: list[str] = []
        try:
            limits = limits_on(ground)
        except InputError as error:
            problems += error.problems
        try:
            economies = self.economies(ground)
        except InputError as error:
            problems += error.problems
        raise_problems(problems)
        shared = self._reused(
            "problem",
            ground.scenario,
            _NOT_IN_ECONOMIES,
            lambda: build_problem(ground, economies, limits),
        )

        def problem_on(offered: PolicyGround) -> Problem:
            return replace(
                shared,
                charge=building_charge(offered, shared.payoff),
                limits=limits if offered is ground else limits_on(offered),
            )

        awarded = with_awards(ground, problem_on)
        return Study(awarded, economies, problem_on(awarded))

    @repeatable_sums()
    def history(self, ground: Ground) -> MarketHistory:
        """The calibration, which no policy changes."""
        return self._reused(
            "history", ground.scenario, _NOT_IN_HISTORY, lambda: load_history(ground)
        )

    @repeatable_sums()
    def economies(self, ground: Ground) -> list[YearEconomy]:
        """Each year's economy under the policies in force."""
        return self._reused(
            "economies",
            ground.scenario,
            _NOT_IN_ECONOMIES,
            lambda: yearly_economies(ground, self.history(ground)),
        )

    def ground(self, scenario: Scenario) -> PolicyGround:
        """The map, stations and costs under the policies in force."""
        scenario = scenario.under()
        plain = self._reused("map", scenario, _NOT_IN_MAP, lambda: load_ground(scenario))
        ground = self._reused(
            "ground",
            scenario,
            _NOT_IN_GROUND,
            lambda: under_policies(replace(plain, scenario=scenario)),
        )
        return ground.repriced(scenario, {})

    def _reused(
        self, step: str, scenario: Scenario, ignored: dict[str, Any], work: Callable[[], Kept]
    ) -> Kept:
        settings = scenario.model_dump(mode="json", exclude=ignored)
        files = [
            (key, content)
            for key, content in scenario.input_hashes().items()
            if ignored.get(key.partition(".")[0]) is not True
        ]
        key = json.dumps([settings, files])
        if step not in self._kept or self._kept[step][0] != key:
            self._kept[step] = key, work()
        return self._kept[step][1]


def prepare(scenario: Scenario) -> Study:
    """Read and calibrate a scenario's inputs. One `InputError` lists all that is wrong."""
    return Preparer()(scenario)


def demand_in(scenario: Scenario, year: int) -> Choices:
    """Demand in one of a scenario's years, in equilibrium on the existing network."""
    years, preparer = list(scenario.years), Preparer()
    if year not in years:
        raise InputError(
            f"{year} is not among the scenario's years, {years[0]} to {years[-1]}. "
            "Choose one of those, or change years."
        )
    return preparer.economies(preparer.ground(scenario))[years.index(year)].at_rest

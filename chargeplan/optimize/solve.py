"""Choose a plan by one of four methods, and say how far from the best it can be."""

import math
from dataclasses import dataclass
from typing import Literal

from chargeplan.arrays import Ints
from chargeplan.optimize.bound import relax
from chargeplan.optimize.deadline import Deadline
from chargeplan.optimize.greedy import greedy_plan
from chargeplan.optimize.milp import milp_plan
from chargeplan.optimize.problem import Problem
from chargeplan.optimize.search import polish
from chargeplan.optimize.zhao import zhao_plan
from chargeplan.progress import announce

Method = Literal["best", "greedy", "zhao", "milp"]
DEFAULT_TARGET_GAP = 0.005
# A problem with no more options than this is solved to the end, whatever the target.
FEW_OPTIONS = 150


@dataclass(frozen=True)
class Solution:
    """A plan's `period` by location, and its net value at equilibrium and at fixed prices.

    No plan within the limits has a fixed-price value above `bound`.
    """

    period: Ints
    net_value: float
    fixed_price_value: float
    bound: float
    stopped_early: bool

    @property
    def gap(self) -> float:
        """How much better the best plan can be, as a share of this one's fixed-price value."""
        room = self.bound - self.fixed_price_value
        if self.fixed_price_value:
            return room / abs(self.fixed_price_value)
        return math.inf if room > 1e-3 else 0.0


def solve(
    problem: Problem,
    method: Method = "best",
    *,
    target_gap: float = DEFAULT_TARGET_GAP,
    time_limit: float | None = None,
    start: Ints | None = None,
) -> Solution:
    """Plan by `method`. `best` runs the other three and polishes the best of their plans.

    The integer program stops at `target_gap`. The greedy plan is finished whatever the
    `time_limit`, in seconds. `start`, if it keeps the limits, replaces the greedy plan as the
    starting point of the other methods.
    """
    deadline = Deadline(time_limit)
    if method == "greedy" or start is None or not problem.limits.admit(start):
        announce("Building the greedy plan")
        start = greedy_plan(problem)
    relaxation = relax(problem, start, deadline)
    period, bound = start, relaxation.bound
    if method in ("milp", "best"):
        few = problem.limits.allowed[:-1].sum() <= FEW_OPTIONS
        period, bound = milp_plan(relaxation, start, 0.0 if few else target_gap, deadline)
    if method in ("zhao", "best"):
        announce("Reassigning years and swapping pairs")
        plans = [period, zhao_plan(problem, start, deadline)]
        period = max(plans, key=problem.value)
    if method == "best":
        announce("Polishing the plan")
        period = polish(problem, period, deadline)
    fixed = problem.fixed_price_value(period)
    return Solution(period, problem.value(period), fixed, max(bound, fixed), deadline.cut_in)

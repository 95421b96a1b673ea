"""Choose a plan by one of four methods, and say how far from the best it can be."""

import math
from dataclasses import dataclass
from typing import Literal

from chargeplan.arrays import Ints
from chargeplan.optimize.bound import Relaxation, relax
from chargeplan.optimize.branching import branch_on_bundles
from chargeplan.optimize.bundles import budget_shares
from chargeplan.optimize.deadline import Deadline
from chargeplan.optimize.greedy import greedy_plan
from chargeplan.optimize.milp import milp_plan
from chargeplan.optimize.presolve import presolved
from chargeplan.optimize.problem import Problem
from chargeplan.optimize.rounding import rounded_plan
from chargeplan.optimize.search import polish
from chargeplan.optimize.zhao import zhao_plan
from chargeplan.progress import announce

Method = Literal["best", "greedy", "zhao", "milp"]
DEFAULT_TARGET_GAP = 0.005
# A problem with no more options than this is solved to the end, whatever the target.
FEW_OPTIONS = 150
# Budgets that buy no more locations a year than this are tight, and are searched by bundles.
FEW_A_YEAR = 10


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
    if problem.limits.allowed[:-1].sum() <= FEW_OPTIONS:
        target_gap = 0.0
    if method == "greedy" or start is None or not problem.limits.admit(start):
        announce("Building the greedy plan")
        start = greedy_plan(problem)
    relaxation = relax(presolved(problem, start), start, max(target_gap / 25, 1e-5), deadline)
    period, bound = start, relaxation.bound
    if method in ("milp", "best"):
        period, bound = _solve_program(relaxation, start, target_gap, deadline)
    if method in ("zhao", "best"):
        announce("Reassigning years and swapping pairs")
        period = max(period, zhao_plan(problem, start, deadline), key=problem.value)
    if method == "best":
        announce("Polishing the plan")
        period = polish(problem, period, deadline)
    fixed = problem.fixed_price_value(period)
    return Solution(period, problem.value(period), fixed, max(bound, fixed), deadline.cut_in)


def _solve_program(
    relaxation: Relaxation, start: Ints, target_gap: float, deadline: Deadline
) -> tuple[Ints, float]:
    """Round the relaxation, and branch only if that leaves too wide a gap."""
    problem, plans = relaxation.formulation.problem, [start]
    if (rounded := rounded_plan(relaxation.standing, problem.limits)) is not None:
        announce("Rounding the relaxation")
        plans.append(polish(problem, rounded, deadline))
    start = max(plans, key=problem.fixed_price_value)
    shares = budget_shares(problem.limits)
    tight = (start < problem.never).sum() <= FEW_A_YEAR * problem.never
    # Bundles narrow a gap quickly, and HiGHS is the quicker to close one altogether.
    if shares is not None and tight and target_gap:
        return branch_on_bundles(relaxation, shares, start, target_gap, deadline)
    return milp_plan(relaxation, start, target_gap, deadline)

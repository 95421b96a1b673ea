"""The two-step algorithm of Zhao (2022), appendix D."""

from chargeplan.arrays import Ints
from chargeplan.optimize.assignment import assign
from chargeplan.optimize.deadline import Deadline
from chargeplan.optimize.problem import Problem
from chargeplan.optimize.search import ranked_swaps

_MOST_ROUNDS = 10


def zhao_plan(problem: Problem, start: Ints, deadline: Deadline) -> Ints:
    """Reassign years by each location's first-order effect, then swap pairs.

    The reassignment can cycle, so it stops at the first plan that it has seen before, and the best
    of those seen goes on to the swaps.
    """
    seen, period = {start.tobytes(): start}, start
    for _ in range(_MOST_ROUNDS):
        if deadline.passed():
            break
        effects = problem.option_values(problem.marginals(period))
        period = assign(effects, problem.limits, period, deadline)
        if period.tobytes() in seen:
            break
        seen[period.tobytes()] = period
    return ranked_swaps(problem, max(seen.values(), key=problem.value), deadline)

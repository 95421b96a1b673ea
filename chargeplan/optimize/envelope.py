"""Linear upper bounds on a year's gain at fixed prices.

A travel score rises only when all of a route's segments are there, and a county's payoff is convex
and increasing in it and in local coverage. So the gain is supermodular in the locations: adding
them one at a time in any order, the gains met on the way bound the gain of every network from
above (Edmonds' inequalities), and are exact for each network on the way.

The busiest route sets get variables of their own, worth the least that each can gain. What is left
is supermodular too, and far smaller, so a few of these cuts bound it closely.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from chargeplan.arrays import Floats, Ints
from chargeplan.optimize.kernels import chain_gains, opening_steps
from chargeplan.optimize.problem import Problem


class Cut(NamedTuple):
    """The rest of `year`'s gain in `region` is at most the sum of `slopes` over what stands."""

    year: int
    region: int
    slopes: Floats


class Envelope:
    """A problem's heavy route `sets`, their `worth` by year, and cuts on the rest of the gain."""

    def __init__(self, problem: Problem, n_sets: int, n_regions: int) -> None:
        self.problem = problem
        self.payoff = payoff = problem.payoff.convex_majorant(problem.existing)
        routes, n_counties = payoff.routes, payoff.n_counties
        slopes = [payoff.least_gains(t, covered) for t, covered in enumerate(problem.existing)]
        closed = ~np.array([routes.open_sets(row[n_counties:]) for row in problem.existing])
        possible = problem.existing[-1] | problem.limits.allowed[:-1].any(axis=0)
        worth = np.array([score @ routes.shares + miles @ routes.miles for score, miles in slopes])
        self.sets = _heaviest(
            routes.parent,
            (worth * closed).sum(axis=0) * routes.open_sets(possible[n_counties:]),
            n_sets,
        )

        stake = sum(score for score, _ in slopes) * np.ones(n_counties)
        self.region = _merge_regions(problem.region, stake, n_regions)
        self.n_regions = int(self.region.max()) + 1
        member = sparse.csr_array((np.ones(n_counties), (self.region, np.arange(n_counties))))
        shares, lengths = routes.shares[:, self.sets], routes.miles[:, self.sets]
        self._regional_worth = closed[:, None, self.sets] * np.array(
            [((member * a) @ shares + (member * b) @ lengths).toarray() for a, b in slopes]
        )
        self.worth: Floats = self._regional_worth.sum(axis=1)

    def cuts(self, t: int, priority: Floats) -> list[Cut]:
        """Year `t`'s cuts, a region each, from adding locations in falling order of `priority`."""
        by_step, by_county, order, opens = self._chain(t, priority)
        for row, worth in zip(by_step, self._regional_worth[t], strict=True):
            row -= np.bincount(opens[self.sets], worth, len(row))
        slopes = np.zeros((self.n_regions, self.problem.n_locations))
        slopes[self.region, np.arange(len(by_county))] = by_county
        slopes[:, order] = by_step[:, 1 : len(order) + 1]
        return [Cut(t, region, row) for region, row in enumerate(slopes)]

    def whole_gains(self, t: int, priority: Floats) -> Floats:
        """By location, a linear bound on all of year `t`'s gain, heavy sets included."""
        by_step, by_county, order, _ = self._chain(t, priority)
        gains = np.r_[by_county, np.zeros(self.payoff.routes.n_segments)]
        gains[order] = by_step.sum(axis=0)[1 : len(order) + 1]
        return gains

    def _chain(self, t: int, priority: Floats) -> tuple[Floats, Floats, Ints, Ints]:
        routes, n_counties = self.payoff.routes, self.payoff.n_counties
        order = np.flatnonzero(~self.problem.existing[t])
        order = order[np.argsort(-priority[order], kind="stable")]
        is_segment = order >= n_counties
        step = np.r_[np.full(n_counties, -1), np.zeros(routes.n_segments, int)]
        step[order] = np.cumsum(is_segment)
        opens = opening_steps(routes.parent, routes.segment, step[n_counties:])
        by_step = np.zeros((self.n_regions, routes.n_segments + 1))
        by_county = chain_gains(
            self.payoff.terms(t), opens, step[:n_counties], self.region, by_step
        )
        return by_step, by_county, order[is_segment], opens


def _heaviest(parent: Ints, worth: Floats, count: int) -> Ints:
    """The sets with the most worth at or below them in the tree, so each comes with its parent."""
    below = worth.copy()
    carried, at = worth[worth > 0], np.flatnonzero(worth > 0)
    while len(at):
        summed = np.bincount(parent[at], carried, len(parent))
        at = np.flatnonzero(summed[1:]) + 1
        carried = summed[at]
        below[at] += carried
    ranked = 1 + np.argsort(-below[1:], kind="stable")[:count]
    return np.sort(ranked[below[ranked] > 0])


def _merge_regions(region: Ints, stake: Floats, count: int) -> Ints:
    """Deal regions into at most `count` groups with similar stakes."""
    totals = np.bincount(region, stake)
    group, load = np.zeros(len(totals), int), np.zeros(count)
    for index in np.argsort(-totals, kind="stable"):
        group[index] = load.argmin()
        load[group[index]] += totals[index]
    return np.unique(group[region], return_inverse=True)[1]

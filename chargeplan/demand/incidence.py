"""Who gains, by tenths of income, from a market that is solved with fewer income groups."""

from dataclasses import replace

import numpy as np

from chargeplan.arrays import Floats, Ints
from chargeplan.demand.choice import Choices, choose
from chargeplan.demand.households import INCOME_PERCENTILES, Households
from chargeplan.demand.market import Incentives
from chargeplan.demand.welfare import surplus_change

FINE_PERCENTILES = tuple(sorted({*map(float, range(10, 100, 10)), *INCOME_PERCENTILES}))


def surplus_by_decile(before: Choices, after: Choices, fine: Households) -> Floats:
    """The dollars that each tenth of households gains, poorest first.

    `fine` is the same counties split at `FINE_PERCENTILES`. Each of the market's income groups
    shares its gain among its parts as they would gain at the same prices, so the total is kept.
    """
    households, starts = before.market.households, np.r_[0, FINE_PERCENTILES]
    group = np.digitize(starts, INCOME_PERCENTILES)
    n_draws = len(households.income) // (len(INCOME_PERCENTILES) + 1)
    if households.draws is not None:
        fine = fine.with_draws(households.draws[:n_draws])
    kinds = (n_draws * group[:, None] + np.arange(n_draws)).ravel()

    def by_income(gain: Floats) -> Floats:
        return gain.sum(axis=0).reshape(-1, n_draws).sum(axis=1)

    gain = by_income(surplus_change(before, after))
    finer = (_among(choices, fine, kinds) for choices in (before, after))
    weight = abs(by_income(surplus_change(*finer, nodes=2))) + 1e-300
    shared = gain[group] * weight / np.bincount(group, weight)[group]
    return np.bincount((starts // 10).astype(int), shared)


def _among(choices: Choices, households: Households, kinds: Ints) -> Choices:
    market = choices.market
    parts = (market.incentives.rebate, market.incentives.scale)
    market = replace(
        market,
        households=households,
        incentives=Incentives(*(part if part.shape[1] == 1 else part[:, kinds] for part in parts)),
        taste=None if market.taste is None else market.taste[kinds],
    )
    return choose(market, choices.factor, choices.prices)

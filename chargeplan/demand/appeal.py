"""The exponentiated utility of vehicles at given prices, before fast charging."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chargeplan.arrays import Floats, Ints
from chargeplan.demand.market import Incentives, Market


class Appeal(NamedTuple):
    """By state, household kind and vehicle: the appeal; utility's slope in the list price; and,
    where there are trims, each trim's share of its model."""

    value: Floats
    slope: Floats
    within_model: Floats | None


@dataclass(frozen=True)
class Lineup:
    """Some of a market's vehicles, with all that does not depend on their prices worked out."""

    market: Market
    utility: Floats
    incentives: Incentives
    firm: Ints
    group: Ints
    same_model: Floats | None

    @classmethod
    def of(cls, market: Market, vehicles: Ints) -> "Lineup":
        """The lineup of `vehicles`, which must hold all of a model's trims or none."""
        utility = market.mean_utility[:, None, vehicles]
        if market.taste is not None:
            utility = utility + market.taste[:, vehicles]
        model = market.model[vehicles]
        return cls(
            market,
            np.ascontiguousarray(utility),
            market.incentives.take(vehicles),
            market.firm[vehicles],
            market.group[vehicles],
            None if market.nesting == 1 else (model[:, None] == model).astype(float),
        )

    def appeal(self, prices: Floats) -> Appeal:
        """With trims, appeal is v·V^(λ-1), where v = exp(u/λ) and V sums v over the model."""
        market = self.market
        utility, slope = market.preferences.price_utility(
            market.households.income, self.incentives.paid(prices)
        )
        utility = utility + self.utility
        slope = np.multiply(slope, self.incentives.scale, out=np.empty(utility.shape))
        if self.same_model is None:
            return Appeal(np.exp(utility, out=utility), slope, None)
        alone = np.exp(utility / market.nesting)
        together = alone @ self.same_model
        within = np.divide(alone, together, np.zeros_like(alone), where=together > 0)
        return Appeal(within * together**market.nesting, slope, within)

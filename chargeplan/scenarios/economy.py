"""Each year's market as it responds to the network that is being built."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from chargeplan.arrays import Flags, Floats
from chargeplan.demand.choice import Choices, choose
from chargeplan.demand.equilibrium import Equilibrium, PriceSetter
from chargeplan.demand.market import N_GROUPS, Market
from chargeplan.demand.projection import MarketHistory
from chargeplan.errors import raise_problems
from chargeplan.geo.routes import RouteSets
from chargeplan.network.access import network_access, travel_scores
from chargeplan.progress import announce
from chargeplan.scenarios.ground import Ground
from chargeplan.scenarios.policies.building import under_policies
from chargeplan.scenarios.policies.markets import market_under
from chargeplan.scenarios.policies.scope import vehicle_problems


class YearEconomy:
    """One year's `market`, whose prices are the equilibrium if nothing new is built.

    `existing` is by standard and location. Methods take the locations that are `covered` by the
    standard being built; the other standards' networks stay as they are, unless `compatible`.
    `served` lists the charging groups that can use what is built.
    """

    def __init__(
        self,
        market: Market,
        routes: RouteSets,
        existing: Flags,
        standard: int,
        free: Flags | None,
        *,
        compatible: bool = False,
    ) -> None:
        self.routes, self.existing, self.group = routes, existing, standard + 1
        self.served = list(range(1, N_GROUPS)) if compatible else [self.group]
        self._factor = market.preferences.charging_factor(network_access(routes, existing))
        self._setter = PriceSetter(market, free)
        self.market = replace(market, prices=self._setter.solve(self._factor).prices)
        self.at_rest = choose(self.market, self._factor)
        # A search revisits networks, and most of its moves leave the segments alone.
        self._solved = lru_cache(maxsize=256)(self._solve)
        self._scored = lru_cache(maxsize=8)(self._score)

    def factor_at(self, utility: Floats | float) -> Floats:
        """The charging factor when the standard being built gives each county `utility`."""
        factor = self._factor.copy()
        factor[self.served] = np.exp(utility)
        return factor

    def factor(self, covered: Flags) -> Floats:
        """The charging factor under a network."""
        tastes, n = self.market.preferences, self._factor.shape[1]
        score = self._scored(covered[n:].tobytes())
        return self.factor_at(tastes.local_coverage * covered[:n] + tastes.travel_score * score)

    def equilibrium(self, covered: Flags) -> Equilibrium:
        """Prices and profits under a network."""
        return self._solved(covered.tobytes())

    def choices(self, covered: Flags) -> Choices:
        """Demand under a network, at its equilibrium prices."""
        return choose(self.market, self.factor(covered), self.equilibrium(covered).prices)

    def networks(self, covered: Flags) -> Flags:
        """By standard and location, what its drivers can use."""
        networks = self.existing.copy()
        networks[np.array(self.served) - 1] = covered
        return networks

    def _solve(self, covered: bytes) -> Equilibrium:
        return self._tuned.solve(self.factor(np.frombuffer(covered, bool)), self.market.prices)

    @cached_property
    def _tuned(self) -> PriceSetter:
        return self._setter.tuned(self._factor, self.market.prices)

    def _score(self, segments: bytes) -> Floats:
        counties = np.zeros(self._factor.shape[1], bool)
        return travel_scores(self.routes, np.r_[counties, np.frombuffer(segments, bool)])


def yearly_markets(ground: Ground, history: MarketHistory) -> list[Market]:
    """The market of each of the scenario's years, under its policies and before makers respond."""
    scenario, geography, markets = ground.scenario, ground.geography, []
    raise_problems(vehicle_problems(scenario, history.vehicles))
    for year in scenario.years:
        announce(f"Calibrating the market: {year}")
        market = history.projected(year, scenario.market.bev_growth)
        access = network_access(geography.traffic.routes, ground.coverage.covered(year))
        factor = market.preferences.charging_factor(access)
        markets.append(market_under(scenario, year, market, geography.states, factor))
    return markets


def yearly_economies(ground: Ground, history: MarketHistory) -> list[YearEconomy]:
    """The economy of each of the scenario's years, under its policies."""
    ground = under_policies(ground)
    scenario, markets = ground.scenario, yearly_markets(ground, history)
    return [
        YearEconomy(
            market,
            ground.geography.traffic.routes,
            ground.coverage.covered(year),
            ground.standard,
            market.fast_charging if scenario.market.reprice == "fast_charging" else None,
            compatible=compatible,
        )
        for year, market, compatible in zip(scenario.years, markets, ground.compatible, strict=True)
    ]

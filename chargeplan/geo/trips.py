"""How many long-distance trips run between each pair of counties."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from chargeplan.arrays import Flags, Floats, Ints


class TripModel(Protocol):
    """Yearly one-way trips by the residents of each county."""

    def trips(self, origins: Ints, miles: Floats, households: Floats) -> Floats:
        """Trips from `origins` (rows) to every county (columns), given the miles between them."""


@dataclass(frozen=True)
class Gravity:
    """Trips in proportion to the destination's households over a power of its distance.

    The defaults are calibrated on the US: `distance_decay` gives a mean trip near 300 miles, and
    `trips_per_household` puts the median segment's cost within Table 6 of Zhao (2022).
    """

    trips_per_household: float = 5.5
    distance_decay: float = 2.65
    shortest_miles: float = 100.0

    def trips(self, origins: Ints, miles: Floats, households: Floats) -> Floats:
        """Share each origin's trips among the counties at least `shortest_miles` away."""
        far = miles >= self.shortest_miles
        pull = households * np.power(miles, -self.distance_decay, np.zeros_like(miles), where=far)
        total = pull.sum(axis=1)
        made = self.trips_per_household * households[origins]
        return pull * np.divide(made, total, np.zeros_like(total), where=total > 0)[:, None]


@dataclass(frozen=True)
class TripTable:
    """Observed trips between `pairs` of counties.

    The table speaks for every pair from one of its `origins` to one of its `destinations`, so
    those that it omits have no trips. `others` models the remaining pairs, if given.
    """

    pairs: sparse.csr_array
    origins: Flags
    destinations: Flags
    others: Gravity | None = None

    def trips(self, origins: Ints, miles: Floats, households: Floats) -> Floats:
        """The table's trips, and the model's where it is silent."""
        observed = self.pairs[origins].toarray()
        if self.others is None:
            return observed
        listed = np.outer(self.origins[origins], self.destinations)
        return np.where(listed, observed, self.others.trips(origins, miles, households))

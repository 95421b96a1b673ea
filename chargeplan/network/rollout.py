"""A multi-year building plan."""

from dataclasses import dataclass

import numpy as np

from chargeplan.arrays import Flags, Ints


@dataclass(frozen=True)
class Rollout:
    """`period[l]` is the place in `years` of location `l`'s building, or `len(years)` for never."""

    years: tuple[int, ...]
    period: Ints

    @property
    def built(self) -> Ints:
        """The locations that are built at some time."""
        return np.flatnonzero(self.period < len(self.years))

    @property
    def build_years(self) -> Ints:
        """The calendar year of each of `built`."""
        return np.array(self.years)[self.period[self.built]]

    @property
    def standing(self) -> Flags:
        """By year and location, whether it has been built by then."""
        return self.period <= np.arange(len(self.years))[:, None]

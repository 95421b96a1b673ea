"""Where each county's long-distance trips go, reduced to the sets of segments that they use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from chargeplan.arrays import Flags, Floats, Ints
from chargeplan.compiled import kernel


@dataclass(frozen=True)
class RouteSets:
    """The sets of segments on trips' routes, and each county's weights over them.

    The sets form a tree: set `r` is set `parent[r]` (a lower number) plus `segment[r]`, and set 0
    is empty. `shares[c, r]` is the share of county `c`'s routed trips that use exactly set `r`.
    `miles` has the same pattern, and holds that share times those trips' mean length.
    """

    parent: Ints
    segment: Ints
    shares: sparse.csr_array
    miles: sparse.csr_array
    n_segments: int

    def open_sets(self, covered: Flags) -> Flags:
        """Which sets have all of their segments `covered`."""
        return _open_sets(self.parent, self.segment, covered)

    def through_segments(self, amount: Floats) -> Floats:
        """For each segment, the sum of `amount` over the sets that hold it."""
        return _through_segments(self.parent, self.segment, amount, self.n_segments)

    def members(self, route_set: int) -> list[int]:
        """The segments of one set."""
        found = []
        while route_set:
            found.append(int(self.segment[route_set]))
            route_set = self.parent[route_set]
        return found[::-1]

    @cached_property
    def by_set(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        """`shares` and `miles`, stored so that a set's counties are quick to reach."""
        return self.shares.tocsc(), self.miles.tocsc()


@kernel
def _open_sets(parent: Ints, segment: Ints, covered: Flags) -> Flags:
    is_open = np.ones(len(parent), np.bool_)
    for r in range(1, len(parent)):
        is_open[r] = is_open[parent[r]] & covered[segment[r]]
    return is_open


@kernel
def _through_segments(parent: Ints, segment: Ints, amount: Floats, n_segments: int) -> Floats:
    below = amount.copy()
    total = np.zeros(n_segments)
    for r in range(len(parent) - 1, 0, -1):
        total[segment[r]] += below[r]
        below[parent[r]] += below[r]
    return total

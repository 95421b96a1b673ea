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

    def open_shares(self, covered: Flags) -> Floats:
        """Each county's share of trips whose segments are all `covered`."""
        by_set = self._shares_by_set
        columns = (by_set.indptr, by_set.indices, by_set.data)
        return _sum_columns(*columns, self.open_sets(covered), by_set.shape[0])

    @cached_property
    def _shares_by_set(self) -> sparse.csc_array:
        """Most sets are closed under most networks, and this order skips them."""
        return self.shares.tocsc()


@kernel
def _sum_columns(pointer: Ints, row: Ints, values: Floats, chosen: Flags, n_rows: int) -> Floats:
    total = np.zeros(n_rows)
    for column in np.flatnonzero(chosen):
        for entry in range(np.uint64(pointer[column]), np.uint64(pointer[column + 1])):
            total[np.uint32(row[entry])] += values[entry]
    return total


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

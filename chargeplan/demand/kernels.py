"""Compiled sums of the demand engine.

A vehicle's *appeal* is its exponentiated utility without fast charging, by state `s`, household
kind `k` and vehicle `j`. The network multiplies it by a factor that depends only on the county `c`
and the charging group `g`, so the work per county does not grow with the number of vehicles.
"""

import numpy as np

from chargeplan.arrays import Floats, Ints
from chargeplan.compiled import kernel


@kernel
def add_by_group(
    appeal: Floats, margin: Floats, firm: Ints, group: Ints, total: Floats, earnings: Floats
) -> None:
    """Add appeal to `total[s, k, g]`, and margin times appeal to `earnings[s, k, firm, g]`."""
    for s in range(appeal.shape[0]):
        for k in range(appeal.shape[1]):
            for j in range(appeal.shape[2]):
                total[s, k, group[j]] += appeal[s, k, j]
                earnings[s, k, firm[j], group[j]] += margin[j] * appeal[s, k, j]


@kernel
def county_sums(
    starts: Ints, counts: Floats, factor: Floats, total: Floats
) -> tuple[Floats, Floats]:
    """Sum over each state's counties, which run from `starts[s]`, with D the logit denominator:

    `reach[s, k, g]` = Σ counts · factor_g / D, which times appeal is sales; and
    `crowding[s, k, g, h]` = Σ counts · factor_g · factor_h / D², which gives its derivatives.
    """
    n_states, n_kinds, n_groups = total.shape
    reach = np.zeros((n_states, n_kinds, n_groups))
    crowding = np.zeros((n_states, n_kinds, n_groups, n_groups))
    inverse, term = np.empty(counts.shape[1]), np.empty(counts.shape[1])
    for s in range(n_states):
        first, last = np.uint64(starts[s]), np.uint64(starts[s + 1])  # unsigned, to vectorise
        for k in range(n_kinds):
            for c in range(first, last):
                inverse[c] = 1.0
            for g in range(n_groups):
                weight = total[s, k, g]
                for c in range(first, last):
                    inverse[c] += weight * factor[g, c]
            for c in range(first, last):
                inverse[c] = 1.0 / inverse[c]
            for g in range(n_groups):
                summed = 0.0
                for c in range(first, last):
                    buyers = counts[k, c] * factor[g, c] * inverse[c]
                    term[c] = buyers * inverse[c]
                    summed += buyers
                reach[s, k, g] = summed
                for h in range(g + 1):
                    summed = 0.0
                    for c in range(first, last):
                        summed += term[c] * factor[h, c]
                    crowding[s, k, g, h] = crowding[s, k, h, g] = summed
    return reach, crowding


@kernel
def pricing_sums(
    appeal: Floats,
    slope: Floats,
    firm: Ints,
    group: Ints,
    reach: Floats,
    crowding: Floats,
    earnings: Floats,
) -> tuple[Floats, Floats, Floats]:
    """By vehicle: sales; sales weighted by utility's `slope` in price; and that weighted again by
    the margin that the vehicle's firm expects from the same household."""
    n = appeal.shape[2]
    sales, response, recaptured = np.zeros(n), np.zeros(n), np.zeros(n)
    for s in range(appeal.shape[0]):
        for k in range(appeal.shape[1]):
            for j in range(n):
                g, expected = group[j], 0.0
                for h in range(reach.shape[2]):
                    expected += crowding[s, k, g, h] * earnings[s, k, firm[j], h]
                sold = appeal[s, k, j] * reach[s, k, g]
                sales[j] += sold
                response[j] += slope[s, k, j] * sold
                recaptured[j] += slope[s, k, j] * appeal[s, k, j] * expected
    return sales, response, recaptured

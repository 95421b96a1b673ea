"""Turn a relaxed solution into a plan."""

import numpy as np

from chargeplan.arrays import Floats, Ints
from chargeplan.optimize.limits import Limits


def rounded_plan(standing: Floats, limits: Limits) -> Ints | None:
    """Take locations in the order that `standing` (by year) builds them, each in the first year
    that has room, but not before the relaxation starts on it. None if that breaks a limit."""
    never, earliness = len(standing), standing.sum(axis=0)
    period, used = np.full(len(earliness), never), np.zeros(len(limits.upper))
    for location in np.argsort(-earliness, kind="stable")[: (earliness > 1e-6).sum()]:
        fits = limits.allowed[:-1, location] & (standing[:, location] > 1e-6)
        fits &= (used + limits.usage[:-1, location] <= limits.upper).all(axis=1)
        if fits.any():
            period[location] = fits.argmax()
            used += limits.usage[period[location], location]
    return period if limits.admit(period) else None

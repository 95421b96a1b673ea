"""Simulation intervals, from independent replicates along an array's last axis."""

from functools import cache

import numpy as np
from scipy.special import stdtrit

from chargeplan.arrays import Floats

CONFIDENCE = 0.95


def total(name: str, parts: Floats) -> dict[str, Floats]:
    """The sum of `parts` as `name`, with `name_low` and `name_high`."""
    return _about(name, parts.sum(axis=-1), parts - parts.mean(axis=-1, keepdims=True), np.inf)


def ratio(name: str, parts: Floats, wholes: Floats, most: float = 1.0) -> dict[str, Floats]:
    """The same for the sum of `parts` over the sum of `wholes`. It is NaN where that is zero."""
    whole = wholes.sum(axis=-1, keepdims=True)
    whole = np.where(whole > 0, whole, np.nan)
    value = parts.sum(axis=-1, keepdims=True) / whole
    return _about(name, value[..., 0], (parts - value * wholes) / whole, most)


def _about(name: str, value: Floats, departures: Floats, most: float) -> dict[str, Floats]:
    count = departures.shape[-1]
    margin = _student(count) * np.sqrt((departures**2).sum(axis=-1) * count / (count - 1))
    low, high = np.maximum(value - margin, 0), np.minimum(value + margin, most)
    return {name: value, f"{name}_low": low, f"{name}_high": high}


@cache
def _student(count: int) -> float:
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))

"""Colours that readers with any common colour blindness can tell apart, in print too."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

# Okabe and Ito's palette.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE = CATEGORIES = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#56b4e9",
    "#cc79a7",
)
INK, MUTED, EXISTING = "#1d2733", "#5b6775", "#9aa3ad"
RIVAL = "#dcc3b0"
LAND, COUNTY_LINE, STATE_LINE, ROAD = "#f4f3ef", "#e2e0d9", "#b5b2a8", "#cfccc3"


def ordered(count: int) -> list[str]:
    """Colours for a sequence, such as years, from dark to light."""
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0.08, 0.95, count))]


def diverging(count: int) -> list[str]:
    """Colours from blue through a pale middle to red."""
    return [to_hex(colour) for colour in colormaps["RdBu_r"](np.linspace(0.08, 0.92, count))]

"""What a map of locations shows, whether it is drawn for the screen or for print."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from chargeplan.arrays import Floats, Ints
from chargeplan.geo.geography import Geography

# Shapes are generalised to this share of the view's width.
_DETAIL = 1 / 8_000


class Key(NamedTuple):
    """An entry of the legend."""

    label: str
    colour: str


def _no_points() -> pd.DataFrame:
    return pd.DataFrame(columns=["x", "y", "key", "first_frame", "last_frame", "label"])


@dataclass(frozen=True)
class LocationMap:
    """Each of `frames`, such as a year, gives every location a place in `legend`, or -1 for none.

    `details` holds each location's lines of hover text. `points` has `x`, `y`, a `key`, a `label`,
    and the `first_frame` and `last_frame` that show it. The view opens on the `focus` states,
    and all that is drawn is turned so that north is up there.
    """

    geography: Geography
    legend: Sequence[Key]
    frames: Mapping[str, Ints]
    details: Sequence[Sequence[str]]
    points: pd.DataFrame = field(default_factory=_no_points)
    focus: Sequence[str] = ()

    @cached_property
    def dots(self) -> pd.DataFrame:
        """`points` where they are drawn."""
        xy = self.points[["x", "y"]].to_numpy(float) @ self._turn
        return self.points.assign(x=xy[:, 0], y=xy[:, 1])

    @cached_property
    def _in_focus(self) -> np.ndarray:
        counties = self.geography.counties
        chosen = counties[counties["state"].str.casefold().isin([s.casefold() for s in self.focus])]
        return (chosen if len(chosen) else counties).geometry.to_numpy()

    @cached_property
    def _turn(self) -> Floats:
        """The rotation that puts north at the top, in the middle of the view."""
        middle = shapely.total_bounds(self._in_focus).reshape(2, 2).mean(axis=0)
        degrees = Transformer.from_crs(self.geography.crs, 4326, always_xy=True)
        longitude, latitude = degrees.transform(*middle)
        north = degrees.transform(longitude, latitude + 0.01, direction="INVERSE") - middle
        sine, cosine = north / np.hypot(*north)
        return np.array([[cosine, sine], [-sine, cosine]])

    @cached_property
    def view(self) -> Floats:
        """The opening view's west, south, east and north edges."""
        xy = shapely.get_coordinates(self._in_focus) @ self._turn
        bounds = np.r_[xy.min(axis=0), xy.max(axis=0)]
        return bounds + 0.02 * (bounds[2:] - bounds[:2]).max() * np.array([-1, -1, 1, 1])

    @property
    def resolution(self) -> float:
        """The size of the smallest detail that is drawn, in metres."""
        whole = np.ptp(self.geography.counties.total_bounds[::2])
        return max(self.view[2] - self.view[0], whole / 3) * _DETAIL

    @cached_property
    def shapes(self) -> np.ndarray:
        """Each location's generalised shape."""
        return self._generalised(self.geography.locations.geometry.to_numpy())

    @cached_property
    def state_outlines(self) -> np.ndarray:
        """Each state's generalised outline."""
        by_state = self.geography.counties.groupby("state").geometry
        return self._generalised(np.array([_merged(part.to_numpy()) for _, part in by_state]))

    @cached_property
    def freeways(self) -> np.ndarray:
        """The generalised roads, segments or not."""
        lines = shapely.multilinestrings(self.geography.roads.edges.geometry.to_numpy())
        return self._generalised(shapely.get_parts(shapely.line_merge(lines)))

    def _generalised(self, shapes: np.ndarray) -> np.ndarray:
        plain = shapely.simplify(shapes, self.resolution, preserve_topology=False)
        plain = np.where(shapely.is_empty(plain), shapes, plain)
        return shapely.transform(plain, lambda xy: xy @ self._turn)


def _merged(shapes: np.ndarray) -> shapely.Geometry:
    try:
        return shapely.coverage_union_all(shapes)
    except shapely.errors.GEOSException:  # shapes that overlap need the slow union
        return shapely.union_all(shapely.make_valid(shapes))


def strokes(shape: shapely.Geometry) -> list[Floats]:
    """The coordinates of each ring or line of `shape`."""
    outline = shape.boundary if shapely.get_dimensions(shape) == 2 else shape
    return [shapely.get_coordinates(part) for part in shapely.get_parts(outline)]

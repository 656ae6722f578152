"""The robot's own outline, as its sensors meet it."""

from __future__ import annotations

import json
import math

import numpy as np
import shapely

from prs_ros.core.errors import PrsError
from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Mask
from prs_ros.safety.sensing.poses import Places, to_places, to_points

_DISC_CORNERS = 24  # reaches under 1% beyond the disc
_ROUND = 0.95  # of the reach: an outline that comes no nearer sweeps nothing new in a turn
_FOREIGN = 0.1  # m outside the footprint that no part of the robot reaches
_LINK = 0.05  # m between neighbouring returns that always lie on one surface


def parse_footprint(text: str) -> Array:
    """The corners in Nav2's spelling, `[[x, y], [x, y], ...]`."""
    try:
        rows = text.strip().removeprefix("[").removesuffix("]").split("]")[:-1]
        corners = np.array([[float(n) for n in row.split("[")[1].split(",")] for row in rows])
    except (ValueError, IndexError):
        corners = np.empty(0)
    if corners.shape[1:] != (2,) or text.count("[") != len(corners) + 1 or not _closed(text):
        raise PrsError(
            f"the footprint is {json.dumps(text[:80])}; list its corners in metres, "
            'as in "[[0.4, 0.3], [0.4, -0.3], [-0.4, -0.3], [-0.4, 0.3]]".'
        )
    return corners


def disc_footprint(radius: float) -> Array:
    """The corners of a polygon that holds the disc."""
    angles = (np.arange(_DISC_CORNERS) + 0.5) * math.tau / _DISC_CORNERS
    reach = radius / math.cos(math.pi / _DISC_CORNERS)
    return to_points(reach * np.exp(1j * angles))


def padded(corners: Array, padding: float) -> Array:
    """A valid footprint, grown by at least `padding` on every side."""
    grown = shapely.Polygon(corners).buffer(padding, join_style="mitre", mitre_limit=2.0)
    return np.asarray(grown.exterior.coords)[:-1]


class Body:
    """A valid footprint (corners, 2), in the robot's frame."""

    def __init__(self, corners: Array) -> None:
        self.corners = to_places(corners)
        self.reach = float(np.abs(self.corners).max())
        nearest = shapely.Polygon(corners).exterior.distance(shapely.Point(0, 0))
        self.round = bool(nearest >= _ROUND * self.reach)

    def holds(self, places: Places, margin: float = 0.0) -> Mask:
        """Which places lie in the footprint, grown by `margin`. NaN lies nowhere."""
        return _within(self.corners, np.ascontiguousarray(places, complex), margin + 1e-6)

    def exits(self, origin: complex, bearings: Array) -> Array:
        """How far each ray runs until it has left the footprint for good; 0 from outside."""
        if not self.holds(np.array([origin]))[0]:
            return np.zeros(len(bearings))
        # In a ray's own frame, an edge crosses it where its y changes sign.
        starts = (self.corners - origin) * np.exp(-1j * bearings)[:, None]
        ends = np.roll(starts, -1, axis=1)
        crosses = (starts.imag > 0) != (ends.imag > 0)
        shares = starts.imag / np.where(crosses, starts.imag - ends.imag, 1.0)
        along = starts.real + shares * (ends.real - starts.real)
        return np.asarray(np.where(crosses, along, 0.0).max(axis=1, initial=0.0))

    def own(self, returns: Places, spacings: Array) -> Mask:
        """Which returns, in the order of their rays, come from the robot itself.

        Those in the footprint do, unless their surface runs on outside it: that is a wall which
        the robot has come up against. `spacings` are the rays' distances from each other there.
        """
        return _own(returns, spacings, self.holds(returns), self.holds(returns, _FOREIGN))


@jit
def _within(corners: Places, places: Places, margin: float) -> Mask:
    held, reach = np.zeros(len(places), np.bool_), np.abs(corners).max() + max(margin, 0.0)
    for index, place in enumerate(places):
        if place.real**2 + place.imag**2 <= reach**2:
            inside, nearest, start = False, math.inf, corners[-1]
            for end in corners:
                edge, offset = end - start, place - start
                turned, length = offset * edge.conjugate(), edge.real**2 + edge.imag**2
                gap = offset - edge * min(max(turned.real / max(length, 1e-300), 0.0), 1.0)
                nearest = min(nearest, gap.real**2 + gap.imag**2)
                if (start.imag > place.imag) != (end.imag > place.imag):
                    inside ^= (turned.imag > 0) == (edge.imag > 0)
                start = end
            held[index] = math.sqrt(nearest) * (-1 if inside else 1) <= margin
    return held


@jit
def _own(returns: Places, spacings: Array, inside: Mask, near: Mask) -> Mask:
    own, first, foreign = inside.copy(), 0, False
    for index in range(len(returns)):
        foreign |= math.isfinite(returns[index].real) and not near[index]
        after = min(index + 1, len(returns) - 1)
        linked = abs(returns[after] - returns[index]) <= max(_LINK, 3 * spacings[after])
        if not linked or after == index:
            if foreign:
                own[first : index + 1] = False
            first, foreign = index + 1, False
    return own


def _closed(text: str) -> bool:
    return "".join(text.split()).endswith("]]")

"""What one sensor shows: its returns in the odometry's frame, and those it has lost sight of."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from prs_ros.core.types import Array, Mask
from prs_ros.safety.faults import Cause, FaultError
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.coverage import sight
from prs_ros.safety.sensing.poses import Places, PoseBuffer, to_points
from prs_ros.safety.sensing.rays import NARROW, Rays, bridged

_TOUCHING = 0.001  # m from the footprint, where a thing too close to measure is put
_NEIGHBOUR = 0.1  # m within which another return vouches for one; more where rays are far apart
_SAME_ECHO = 0.3  # m between two readings of one ranger that vouch for each other
_FLICKER = 0.25  # s for which a thin thing may slip between the rays
_BRISK = 0.5  # m/s, below which memory fades more slowly, since the odometry drifts less
_RESTING = 0.1  # of the full pace
_OVERRUN = 0.05  # m inside the footprint, where a remembered thing cannot be any more
_CELL = 0.02  # m: one remembered point stands for all in a cell
_ON_RAY = 1e-3  # rad
_MEMORY = np.dtype([("place", complex), ("height", float), ("age", float), ("until", float)])


class ObstacleMemory:
    """Follows one sensor through one unbroken run of the odometry."""

    def __init__(self) -> None:
        self.sight: Places | None = None
        """How far it sees in each direction, as `coverage.sight` gives it."""
        self.own_returns = self.strays = 0
        """How many returns of the newest reading were dropped, for each reason."""
        self._known = np.empty(0, _MEMORY)
        self._touching: Places = np.empty(0, complex)
        self._previous: Places | None = None
        self._stamp, self.sees = math.nan, False

    @property
    def places(self) -> Places:
        """All that counts as an obstacle."""
        return np.concatenate([self._known["place"], self._touching])

    def take(
        self,
        rays: Rays,
        stamp: float,
        poses: PoseBuffer,
        body: Body,
        memory_time: float,
    ) -> None:
        """Add a reading. Raises `PrsError` if it shows nothing beyond the robot itself."""
        own, touching = _sort(rays, body)
        valid = ~np.isnan(rays.ranges) & ~own
        if own.any() and not valid.any():
            message = "it is blind: every valid ray ends on the robot; uncover the sensor"
            raise FaultError(Cause.BLIND, message)
        ranges = np.where(valid, rays.ranges, np.nan)
        ranges[touching] = body.exits(rays.origin, rays.bearings[touching]) + _TOUCHING
        hit = np.isfinite(ranges)
        places = poses.to_world(rays.places(ranges)[hit], stamp + rays.delays[hit])
        lone, counted = self._vouch(places, ranges[hit] * rays.step, rays.single)

        clearing = valid & ~touching
        clearing[hit] &= counted
        self._fade(rays, clearing, stamp, poses, body, memory_time)
        new = np.zeros(len(places), _MEMORY)
        new["place"], new["height"] = places, rays.height + rays.slopes[hit] * ranges[hit]
        new["until"] = np.where(lone, stamp + _FLICKER, -np.inf)
        # A thing too close to measure has no place to be remembered at.
        self._known = np.concatenate([new[counted & ~touching[hit]], self._known])
        self._touching = places[counted & touching[hit]]
        self._previous, self._stamp, self.sight = places, stamp, sight(rays, valid)
        self.sees = bool(valid.any())
        self.own_returns, self.strays = int(own.sum()) + rays.dropped, int((~counted).sum())

    def _vouch(self, places: Places, spacings: Array, single: bool) -> tuple[Mask, Mask]:
        """Which returns stand alone, and which count: a lone one must have been there before."""
        reach = np.maximum(_SAME_ECHO if single else _NEIGHBOUR, 3 * spacings)
        lone = single | (_distances(places, places, rank=2) > reach)
        if self._previous is None:
            return lone, np.ones(len(places), dtype=bool)
        counted = ~lone
        if lone.any():
            before = np.concatenate([self._previous, self._known["place"]])
            counted[lone] = _distances(places[lone], before) <= reach[lone]
        return lone, counted

    def _fade(
        self,
        rays: Rays,
        clearing: Mask,
        stamp: float,
        poses: PoseBuffer,
        body: Body,
        seconds: float,
    ) -> None:
        """Keep only the known points that this reading could not have shown."""
        known = self._known
        speed = math.hypot(*poses.twist[:2]) + body.reach * abs(poses.twist[2])
        # Most of an arc was never occupied, so it fades at rest too.
        pace = 1.0 if rays.single else min(max(speed / _BRISK, _RESTING), 1.0)
        known["age"] += pace * abs(stamp - self._stamp)
        local = poses.to_robot(known["place"], stamp + float(rays.delays.mean()))
        hidden = ~_in_view(rays, clearing, local, known["height"]) & (known["age"] < seconds)
        known = known[(hidden | (stamp < known["until"])) & ~body.holds(local, -_OVERRUN)]
        _, newest = np.unique(np.round(known["place"] / _CELL), return_index=True)
        self._known = known[np.sort(newest)]


def _sort(rays: Rays, body: Body) -> tuple[Mask, Mask]:
    """Which rays end on the robot, and which on something that is as good as touching it."""
    returns, too_close = rays.places(rays.ranges), rays.ranges == -np.inf
    own = body.own(returns, rays.step * rays.ranges)
    if too_close.any() and not rays.single:
        # A narrow sector that is too close within the footprint is a post of the robot's.
        narrow = too_close & bridged(~too_close, int(NARROW / max(rays.step, 1e-6)))
        own |= narrow & body.holds(rays.places(np.full(len(returns), rays.near)))
    return own, (too_close | body.holds(returns)) & ~own


def _in_view(rays: Rays, clearing: Mask, local: Places, heights: Array) -> Mask:
    """Whether each place lies on a clearing ray, or between two neighbouring ones."""
    offsets = local - rays.origin
    distances, bearings = np.maximum(np.abs(offsets), 1e-6), np.angle(offsets) % math.tau
    slopes, order = (heights - rays.height) / distances, np.argsort(rays.bearings % math.tau)
    after = np.searchsorted(rays.bearings[order] % math.tau, bearings)
    sides = order[np.stack([after - 1, after % len(order)])]
    low, high = rays.window[0][sides], rays.window[1][sides]
    # A level ray that returns from farther off has passed through even the nearest places.
    near = np.where(np.isinf(low) & np.isfinite(rays.ranges[sides]), 0.0, rays.near)
    sees = clearing[sides] & (low <= slopes) & (slopes <= high)
    sees &= (near <= distances) & (distances <= rays.far[sides])
    off = np.abs(np.angle(offsets * np.exp(-1j * rays.bearings[sides])))
    between = sees.all(axis=0) & (off.sum(axis=0) <= 2.5 * rays.step)
    return np.asarray(between | (sees & (off <= _ON_RAY)).any(axis=0))


def _distances(places: Places, others: Places, rank: int = 1) -> Array:
    """From each place to the nearest of `others`, or to the second nearest."""
    return np.asarray(KDTree(to_points(others)).query(to_points(places), [rank])[0][:, 0])

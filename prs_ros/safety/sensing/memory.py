"""What one sensor shows: its returns in the odometry's frame, and those it has lost sight of."""

from __future__ import annotations

import cmath
import math
from functools import cache

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.safety.faults import Cause, FaultError
from prs_ros.safety.sensing.body import Body, disc_footprint
from prs_ros.safety.sensing.coverage import sight
from prs_ros.safety.sensing.open_space import OpenSpace
from prs_ros.safety.sensing.poses import Places, PoseBuffer
from prs_ros.safety.sensing.rays import NARROW, Mount, Rays, blind_zone, bridged, scan_rays

_THIN = 0.04  # m: a table's leg, the thinnest thing that must count
_TOUCHING = 0.001  # m from the footprint, where a thing too close to measure is put
_NEIGHBOUR = 0.1  # m within which another return vouches for one; more where rays are far apart
_SAME_ECHO = 0.3  # m between two readings of one ranger that vouch for each other
_FLICKER = 0.25  # s for which a thin thing outlasts a miss: one sweep of the slowest lidars
_ELUSIVE = 6 * _FLICKER  # s for which it does where it fits between two rays
_BRISK = 0.5  # m/s, below which memory fades more slowly, since the odometry drifts less
_RESTING = 0.1  # of the full pace
_CELL = _THIN / 2  # m: one remembered point stands for all in a cell
# A remembered point's place, height and age; when it was seen; whether it stood alone; and
# whether it counts, or only waits for a second sighting.
_X, _Y, _HEIGHT, _AGE, _SEEN, _LONE, _COUNTS = range(7)


class ObstacleMemory:
    """Follows one sensor through one unbroken run of the odometry."""

    def __init__(self, open_space: OpenSpace | None = None) -> None:
        self.places: Places = np.empty(0, complex)
        """All that counts as an obstacle."""
        self.sight: Places | None = None
        """How far it sees in each direction, as `coverage.sight` gives it."""
        self.sees = False
        self.own_returns = self.strays = 0
        """How many returns of the newest reading were dropped, for each reason."""
        self._open_space = open_space or OpenSpace()
        self._known: Array = np.empty((0, _COUNTS + 1))
        self._stamp = math.nan

    def take(
        self, rays: Rays, stamp: float, poses: PoseBuffer, body: Body, memory_time: float
    ) -> None:
        """Add a reading. Raises `FaultError` if it shows nothing beyond the robot itself."""
        ends, known = rays.places(rays.ranges), self._known
        own, touching = _sort(rays, ends, body)
        valid = ~(np.isnan(rays.ranges) | own)
        local = poses.to_robot(known[:, _X] + 1j * known[:, _Y], stamp + float(rays.delays.mean()))
        counts = known[:, _COUNTS] > 0
        returns, fresh = valid & np.isfinite(rays.ranges), known[counts, _SEEN] == self._stamp
        opened = self._open_space(rays, returns, local[counts], fresh)
        if own.any() and not valid.any():
            message = "it is blind: every valid ray ends on the robot; uncover the sensor"
            raise FaultError(Cause.BLIND, message)
        ranges = np.where(valid, rays.ranges, np.nan)
        if touching.any():
            ranges[touching] = body.exits(rays.origin, rays.bearings[touching]) + _TOUCHING
            ends = rays.places(ranges)
        hit = np.isfinite(ranges)
        places = poses.to_world(ends[hit], stamp + rays.delays[hit])
        least = _SAME_ECHO if rays.single else _NEIGHBOUR
        lone, counted = _vouch(
            places, np.maximum(least, 3 * rays.step * ranges[hit]), known, rays.single
        )
        counted |= math.isnan(self._stamp)  # Nothing says that the first reading is noise.

        clearing = valid & ~touching
        clearing[hit] &= counted
        kept = self._fade(rays, clearing, opened, local, stamp, poses, body, memory_time)
        new = np.zeros((len(places), _COUNTS + 1))
        new[:, _X], new[:, _Y], new[:, _SEEN], new[:, _LONE] = places.real, places.imag, stamp, lone
        new[:, _HEIGHT] = rays.height + rays.slopes[hit] * ranges[hit]
        # A thing too close to measure has no place to be remembered at.
        new[:, _COUNTS] = counted & ~touching[hit]
        self._known, self.places = _merge(new, counted, known[kept])
        far = np.where(opened, np.minimum(rays.far, self._open_space.reach), rays.far)
        self._stamp, self.sight = stamp, sight(rays, valid | opened, far)
        self.own_returns, self.strays = int(own.sum()) + rays.dropped, int((~counted).sum())
        self.sees = bool(valid.any())

    def _fade(
        self,
        rays: Rays,
        clearing: Mask,
        opened: Mask,
        local: Places,
        stamp: float,
        poses: PoseBuffer,
        body: Body,
        seconds: float,
    ) -> Mask:
        """Age the known points, and tell which this reading could not have shown."""
        known, offsets = self._known, local - rays.origin
        order = np.argsort(rays.bearings % math.tau, kind="stable")
        fan = rays.bearings, rays.ranges, *rays.window, rays.far
        slopes = (known[:, _HEIGHT] - rays.height) / np.maximum(np.abs(offsets), 1e-6)
        on_ray, between, sides = _in_view(
            fan, order, clearing, rays.step, rays.near, offsets, slopes
        )
        speed = math.hypot(*poses.twist[:2]) + body.reach * abs(poses.twist[2])
        pace = np.full(len(known), min(max(speed / _BRISK, _RESTING), 1.0))
        distances, unseen = np.abs(offsets), stamp - known[:, _SEEN]
        if rays.single:
            pace[:] = 1.0  # Most of an arc was never occupied, so it fades at rest too.
        else:
            pace[opened[sides] & (sides >= 0)] = 1.0
            # A wall that has come too near to measure stays for as long as the robot does.
            pace[
                (distances < blind_zone(rays)) & (sides >= 0) & np.isinf(rays.window[0][sides])
            ] = 0
        known[:, _AGE] += pace * abs(stamp - self._stamp)
        counts, lone = known[:, _COUNTS] > 0, known[:, _LONE] > 0
        elusive = lone & (distances * rays.step > _THIN) & ~on_ray & (not rays.single)
        spared = unseen < np.where(elusive, _ELUSIVE, _FLICKER * (lone & counts))
        hidden = ~(on_ray | between) & np.where(counts, known[:, _AGE] < seconds, unseen < _ELUSIVE)
        # The robot cannot have driven deep into what stands still.
        return np.asarray((hidden | spared) & ~body.holds(local, -_NEIGHBOUR / 2))


@cache
def warm_up() -> None:
    """Load the compiled code, so that the first reading is on time."""
    memory, poses, body = ObstacleMemory(), PoseBuffer(), Body(disc_footprint(0.5))
    poses.push(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    ranges = np.array([0.1, np.nan, 2.0, 2.0])
    memory.take(scan_rays(Mount(), np.arange(4.0), ranges, (0, 9), (0, 1)), 0.0, poses, body, 1.0)


def _sort(rays: Rays, ends: Places, body: Body) -> tuple[Mask, Mask]:
    """Which rays end on the robot, and which on something that is as good as touching it."""
    too_close, inside = rays.ranges == -np.inf, body.holds(ends)
    own = body.own(ends, rays.step * rays.ranges) if inside.any() else inside.copy()
    if too_close.any() and not rays.single:
        # A narrow sector that is too close within the footprint is a post of the robot's.
        narrow = too_close & bridged(~too_close, int(NARROW / max(rays.step, 1e-6)))
        own |= narrow & body.holds(rays.places(np.full(len(ends), rays.near)))
    return own, (too_close | inside) & ~own


@jit
def _vouch(places: Places, reach: Array, known: Array, single: bool) -> tuple[Mask, Mask]:
    """Which returns stand alone, and which count: a lone one must have been there before."""
    count = len(places)
    lone, counted = np.ones(count, np.bool_), np.zeros(count, np.bool_)
    for index in range(count):
        place, square = places[index], reach[index] ** 2
        for other in (index - 1, index + 1, index - 2, index + 2, index - 3, index + 3):
            gap = places[other % count] - place
            if not single and other % count != index and gap.real**2 + gap.imag**2 <= square:
                lone[index], counted[index] = False, True
                break
        for row in range(len(known) if lone[index] else 0):
            if (known[row, _X] - place.real) ** 2 + (known[row, _Y] - place.imag) ** 2 <= square:
                counted[index] = True
                break
    return lone, counted


@jit
def _in_view(
    fan: tuple[Array, Array, Array, Array, Array],
    order: Indices,
    clearing: Mask,
    step: float,
    near: float,
    offsets: Places,
    slopes: Array,
) -> tuple[Mask, Mask, Indices]:
    """Whether each offset lies on a clearing ray, or between two; and a ray beside it, or -1."""
    bearings, ranges, low, high, far = fan
    rising = bearings[order] % math.tau
    on_ray, between = np.zeros(len(offsets), np.bool_), np.zeros(len(offsets), np.bool_)
    sides = np.full(len(offsets), -1)
    for point in range(len(offsets)):
        distance, bearing = abs(offsets[point]), cmath.phase(offsets[point]) % math.tau
        after, both, apart = np.searchsorted(rising, bearing), True, 0.0
        for side in (after - 1, after):
            ray, off = order[side % len(order)], abs(bearing - rising[side % len(order)])
            off = min(off, math.tau - off)
            # A level ray that returns from farther off has passed through even the nearest places.
            nearest = 0.0 if math.isinf(low[ray]) and math.isfinite(ranges[ray]) else near
            sees = clearing[ray] and low[ray] <= slopes[point] <= high[ray]
            sees = sees and nearest <= distance <= far[ray]
            on_ray[point] |= sees and off <= step / 16  # As good as on it.
            both, apart = both and sees, apart + off
            if off <= step:
                sides[point] = ray
        between[point] = both and apart <= 2.5 * step
    return on_ray, between, sides


@jit
def _merge(new: Array, counted: Mask, old: Array) -> tuple[Array, Places]:
    """The new points and the old, and the places that count. Crowded points are thinned out."""
    size = 4 * (len(new) + len(old)) + 1
    known, places = np.empty((size // 4, _COUNTS + 1)), np.empty(size // 4, np.complex128)
    cells, rows, found = np.full(size, -1), 0, 0
    for index in range(size // 4):
        is_new = index < len(new)
        point = new[index] if is_new else old[index - len(new)]
        counts = counted[index] if is_new else point[_COUNTS] > 0
        place = complex(point[_X], point[_Y])
        if counts and is_new and found and abs(place - places[found - 1]) < _CELL / 4:
            continue
        if point[_COUNTS]:
            column, row = math.floor(place.real / _CELL), math.floor(place.imag / _CELL)
            cell = (column & 0x7FFFFFFF) << 31 | (row & 0x7FFFFFFF)
            slot = (column * 73856093 + row * 19349663) % size
            while cells[slot] not in (-1, cell):
                slot = (slot + 1) % size
            if cells[slot] == cell and not is_new:
                continue
            cells[slot] = cell
        known[rows], rows = point, rows + 1
        if counts:
            places[found], found = place, found + 1
    return known[:rows], places[:found]

"""Scans, ranges and clouds in one form: a fan of rays seen from above, in the robot's frame."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array, Mask
from prs_ros.safety.faults import Cause, FaultError

if TYPE_CHECKING:  # The monitor loads no compiled code.
    from prs_ros.safety.sensing.body import Body
    from prs_ros.safety.sensing.poses import Places

NARROW = math.radians(15)
"""The widest sector that counts as a post or a few lost rays, and not as a hole in the view."""

_LEVEL = math.tan(math.radians(5))  # the steepest ray that counts at any height
_ARC_STEP = math.radians(1)  # between the points of a ranger's arc: under 2 cm at 1 m
_CLOUD_RAYS = 720  # into which a cloud is sorted: a table's leg fills one at 4.5 m
_ROUNDING = 1e-3  # m that single precision may cost a height or a range
_BLIND = 0.25  # m: triangulating lidars lose things at 0.12 to 0.2 m


@dataclass(frozen=True, eq=False)
class Mount:
    """A sensor's pose on the robot."""

    rotation: Array = field(default_factory=lambda: np.eye(3))
    position: Array = field(default_factory=lambda: np.zeros(3))

    def apply(self, points: Array) -> Array:
        """Points (n, 3) of the sensor's frame, in the robot's."""
        return np.asarray(points @ self.rotation.T + self.position)


@dataclass(frozen=True, eq=False)
class Rays:
    """One reading. Distances are in the plane, and each array has an entry for each ray."""

    origin: complex
    height: float
    bearings: Array
    step: float
    """The angle between neighbours."""
    ranges: Array
    """As REP 117 has them: -inf is too close, +inf is no return, and NaN is invalid."""
    slopes: Array
    """The rise of each ray for each metre."""
    window: tuple[Array, Array]
    """The least and the greatest slope at which a ray would have noticed something."""
    near: float
    far: Array
    delays: Array
    """Seconds after the reading's time, which for a scan is that of its newest ray."""
    single: bool = False
    """Whether all rays repeat one measurement, so that none vouches for another."""
    dropped: int = 0
    """Returns from the robot itself that were left out already."""

    def places(self, ranges: Array) -> Places:
        """Where the rays end at these ranges; NaN for a range that is not finite."""
        finite = np.where(np.isfinite(ranges), ranges, np.nan)
        return np.asarray(self.origin + finite * np.exp(1j * self.bearings))


def standard_ranges(ranges: ArrayLike, near: float, far: float) -> Array:
    """A driver's ranges as REP 117 has them. What lies outside the limits is invalid.

    Drivers and filters put error codes and masks there. `far` itself is no return.
    """
    # The limits are single precision on the wire, and a reading at a limit must equal it.
    values = np.array(ranges, np.float32).astype(float)
    near, far = float(np.float32(near)), float(np.float32(far))
    if near == far and np.isinf(values).all():  # A ranger that only tells near from clear.
        return values
    if not 0 <= near < far:
        raise PrsError(f"its limits are {near:g} to {far:g} m; have the driver set them")
    values[np.isfinite(values) & ((values <= 0) | (values < near) | (values > far))] = np.nan
    values[values == far] = np.inf
    return values


def blind_zone(rays: Rays) -> float:
    """How near (m) a thing may be without a return, whatever `range_min` the driver states."""
    return max(rays.near, _BLIND)


def scan_rays(
    mount: Mount,
    angles: Array,
    ranges: Array,
    limits: tuple[float, float],
    band: tuple[float, float],
    ray_time: float = 0.0,
) -> Rays:
    """A scan in the sensor's x-y plane. A tilted ray sees only as far as it stays in `band`."""
    x, y, z = mount.rotation[:, :2] @ np.stack([np.cos(angles), np.sin(angles)])
    flat, height = np.maximum(np.hypot(x, y), 1e-9), float(mount.position[2])
    slopes, ranges, far = z / flat, ranges * flat, limits[1] * flat
    tilted = np.abs(slopes) > _LEVEL
    ends = (np.array(band)[:, None] - height) / np.where(tilted, slopes, 1.0)
    far = np.where(tilted, np.clip(ends.max(axis=0), 0.0, far), far)
    outside = tilted & np.isfinite(ranges) & ((ranges < ends.min(axis=0)) | (ranges > far))
    spread = np.where(tilted, _ROUNDING, np.inf)
    return Rays(
        origin=complex(*mount.position[:2]),
        height=height,
        bearings=np.arctan2(y, x),
        step=float(abs(angles[1] - angles[0])) if len(angles) > 1 else _ARC_STEP,
        ranges=np.where(outside, np.inf, ranges),
        slopes=slopes,
        window=(slopes - spread, slopes + spread),
        near=float(limits[0]),
        far=far,
        delays=ray_time * np.arange(len(angles)) - max(ray_time * (len(angles) - 1), 0.0),
    )


def arc_rays(
    mount: Mount,
    opening: float,
    distance: float,
    limits: tuple[float, float],
    band: tuple[float, float],
) -> Rays:
    """One range, which may come from anywhere on the arc across the sensor's `opening`."""
    angles = np.linspace(-opening / 2, opening / 2, 1 + math.ceil(opening / _ARC_STEP))
    rays = scan_rays(mount, angles, np.full(len(angles), distance), limits, band)
    return replace(rays, single=True)


class CloudRays:
    """Turns one sensor's clouds into rays: the nearest point in the height band, by bearing.

    A cloud does not say where its sensor looks, so that is learned from all that it has returned.
    """

    def __init__(self) -> None:
        self._seen = np.zeros(_CLOUD_RAYS, dtype=bool)
        self._low, self._high, self._near = math.inf, -math.inf, math.inf
        self._unfiltered = False

    def __call__(
        self,
        points: Array,
        origin: Array,
        band: tuple[float, float],
        body: Body,
        delays: Array | None = None,
    ) -> Rays:
        """The rays for finite `points` (n, 3) and the sensor at `origin`, in the robot's frame."""
        if self._unfiltered and not len(points):
            message = "it is blind: it used to see the floor or the ceiling, and is empty"
            raise FaultError(Cause.BLIND, message)
        step, places, sensor = (
            math.tau / _CLOUD_RAYS,
            points[:, 0] + 1j * points[:, 1],
            complex(*origin[:2]),
        )
        distances = np.maximum(np.abs(places - sensor), 1e-6)
        rays = np.round(np.angle(places - sensor) / step).astype(int) % _CLOUD_RAYS
        slopes = (points[:, 2] - origin[2]) / distances
        counts, outer = (points[:, 2] >= band[0]) & (points[:, 2] <= band[1]), ~body.holds(places)
        self._unfiltered |= not counts.all()
        self._seen[rays[outer]] = True
        self._low = slopes[outer].min(initial=self._low)
        self._high = slopes[outer].max(initial=self._high)
        self._near = distances[outer].min(initial=self._near)

        def nearest(chosen: Mask) -> Array:
            ranges = np.full(_CLOUD_RAYS, np.inf)
            np.minimum.at(ranges, rays[chosen], distances[chosen])
            return ranges

        ones = np.ones(_CLOUD_RAYS)
        fan = Rays(
            origin=sensor,
            height=float(origin[2]),
            bearings=step * np.arange(_CLOUD_RAYS),
            step=step,
            ranges=nearest(counts),
            slopes=np.zeros(_CLOUD_RAYS),
            window=((self._low - _ROUNDING) * ones, (self._high + _ROUNDING) * ones),
            near=float(self._near - _ROUNDING),
            far=np.inf * ones,
            delays=np.zeros(_CLOUD_RAYS),
        )
        # A cloud also sees past the robot's own parts, above and below them.
        own = body.own(fan.places(fan.ranges), step * fan.ranges)
        ranges = np.where(own, nearest(counts & outer), fan.ranges)
        hits = counts & (distances == ranges[rays])
        fan.slopes[rays[hits]] = slopes[hits]
        if delays is not None and len(delays):
            fan.delays[:] = delays.mean()
            fan.delays[rays[hits]] = delays[hits]
        ranges[np.isinf(ranges) & ~bridged(self._seen, round(NARROW / step))] = np.nan
        return replace(fan, ranges=ranges, dropped=int((counts & ~outer & own[rays]).sum()))


def bridged(ring: Mask, width: int) -> Mask:
    """A circular mask with its false runs of up to `width` entries made true."""
    true = np.flatnonzero(ring)
    if not true.size:
        return ring
    marks = np.concatenate([true[-1:] - len(ring), true, true[:1] + len(ring)])
    after = np.searchsorted(marks, np.arange(len(ring)))
    return np.asarray(ring | (marks[after] - marks[after - 1] <= width + 1))

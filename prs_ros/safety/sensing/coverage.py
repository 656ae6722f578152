"""The directions that the sensors cover, and how far."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from prs_ros.core.types import Array, Indices, Mask
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.poses import Places
from prs_ros.safety.sensing.rays import NARROW, Rays, bridged

_SECTORS = 72
_WIDTH = math.tau / _SECTORS
_ENOUGH = 20.0  # m of sight that no ground robot outruns
_SHORT = 0.3  # m beyond the footprint: a sensor that sees no farther covers nothing


def sight(rays: Rays, valid: Mask) -> Places:
    """For each sector of bearings, the farthest place that a valid ray can see, or NaN."""
    ends = np.full(_SECTORS, np.nan, dtype=complex)
    far = np.minimum(rays.far, 2 * _ENOUGH)
    order = np.flatnonzero(valid)[np.argsort(far[valid])]
    ends[_sector(rays.bearings[order])] = rays.places(far)[order]
    return ends


class Coverage:
    """What the sensors, whose `sight` is given, cover together."""

    def __init__(self, sights: Sequence[Places], body: Body) -> None:
        self._body = body
        ends = np.array([np.full(_SECTORS, np.nan), *sights], dtype=complex)
        ends = ends[np.nan_to_num(np.abs(ends)).argmax(axis=0), np.arange(_SECTORS)]
        seen = np.isfinite(ends) & ~body.holds(ends, _SHORT)
        self.horizon: Places = ends[seen & (np.abs(ends) < _ENOUGH)]
        """Where sight ends. Taken as obstacles, they keep the robot from outrunning it."""
        wide = bridged(seen, round(NARROW / _WIDTH))
        # Along the very edge of the view, half of the robot would drive unseen.
        self._covered = wide & np.roll(wide, 1) & np.roll(wide, -1)

    @property
    def share(self) -> float:
        """The share of all directions that is covered."""
        return float(self._covered.mean())

    def blind_speed(self, twist: Array) -> float:
        """The speed (m/s) of the fastest part of the robot that moves where no sensor looks."""
        vx, vy, turn = twist
        corners = np.zeros(1) if self._body.round else self._body.corners
        velocities = complex(vx, vy) + 1j * turn * corners
        return float(
            np.abs(velocities)[~self._covered[_sector(np.angle(velocities))]].max(initial=0)
        )


def _sector(bearings: Array) -> Indices:
    return np.asarray(np.round(bearings / _WIDTH).astype(int) % _SECTORS)

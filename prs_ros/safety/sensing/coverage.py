"""The directions that the sensors cover, and how far."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.poses import Places
from prs_ros.safety.sensing.rays import NARROW, Rays, bridged

_SECTORS = 72  # of 5°, so that the narrowest blind sector that counts spans three
_WIDTH = math.tau / _SECTORS
_ENOUGH = 20.0  # m of sight that no ground robot outruns
_SHORT = 0.3  # m beyond the footprint: a sensor that sees no farther covers nothing


def sight(rays: Rays, valid: Mask, far: Array) -> Places:
    """For each sector of bearings, the farthest place that a valid ray can see, or NaN."""
    return np.asarray(rays.origin + _farthest(rays.bearings, valid, far))


@jit
def _farthest(bearings: Array, valid: Mask, far: Array) -> Places:
    best, ends = np.full(_SECTORS, -1), np.full(_SECTORS, complex(np.nan, np.nan))
    for ray in np.flatnonzero(valid):
        sector = int(np.rint(bearings[ray] / _WIDTH)) % _SECTORS
        if best[sector] < 0 or far[ray] >= far[best[sector]]:
            best[sector] = ray
    for sector, ray in enumerate(best):
        if ray >= 0:
            ends[sector] = cmath.rect(min(far[ray], 2 * _ENOUGH), bearings[ray])
    return ends


class Coverage:
    """What the sensors, whose `sight` is given, cover together."""

    def __init__(self, sights: Sequence[Places], body: Body) -> None:
        self._body = body
        ends: Places = sights[0] if sights else np.full(_SECTORS, np.nan, complex)
        for other in sights[1:]:
            ends = np.where(np.isnan(ends) | (np.abs(other) > np.abs(ends)), other, ends)
        seen = np.isfinite(ends) & ~body.holds(ends, _SHORT)
        self.horizon: Places = ends[seen & (np.abs(ends) < _ENOUGH)]
        """Where sight ends. Taken as obstacles, they keep the robot from outrunning it."""
        self._covered, self._whole = seen, bool(seen.all())
        if not self._whole:
            wide = bridged(seen, round(NARROW / _WIDTH))
            # Along the very edge of the view, half of the robot would drive unseen.
            self._covered = wide & np.roll(wide, 1) & np.roll(wide, -1)

    @property
    def share(self) -> float:
        """The share of all directions that is covered."""
        return float(self._covered.mean())

    def blind_speed(self, twist: Array) -> float:
        """The speed (m/s) of the fastest part of the robot that moves where no sensor looks."""
        if self._whole:
            return 0.0
        vx, vy, turn = twist
        corners = np.zeros(1) if self._body.round else self._body.corners
        velocities = complex(vx, vy) + 1j * turn * corners
        return float(
            np.abs(velocities)[~self._covered[_sector(np.angle(velocities))]].max(initial=0)
        )


def _sector(bearings: Array) -> Indices:
    return np.asarray(np.round(bearings / _WIDTH).astype(int) % _SECTORS)

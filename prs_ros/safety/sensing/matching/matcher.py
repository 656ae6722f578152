"""The odometry, corrected by scans. `kalman` holds the equations."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.sensing.matching import kalman
from prs_ros.safety.sensing.matching import surfels as map_
from prs_ros.safety.sensing.rays import Rays
from prs_ros.safety.stopping.drive import LEVER, STEP, STILL

WAIT = 0.4
"""s for which a pose waits for a scan to confirm it: two periods of the slowest lidar."""
_TIME, _TWIST, _POSE = kalman.TIME, slice(kalman.TWIST, kalman.POSE), slice(kalman.POSE, None)


class Motion(NamedTuple):
    """The pose in the matched frame and the body's twist. `seen`: a scan confirmed all of it."""

    time: float
    pose: Array
    twist: Array
    seen: bool
    wheels: Sequence[float]
    """The odometry's own pose and twist."""


class ScanMatcher:
    """Follows one unbroken run. Its frame is the odometry's at first, and then stays with the room.

    Wheels tell nothing of a slide, so `settled` holds each pose back until a scan has covered it.
    Along a direction that the scans do not show, as in a bare corridor, the wheels stand.
    """

    def __init__(self) -> None:
        self._cells: Array | None = None
        self._rows: list[list[float]] = []
        self._waiting: Array = np.empty((0, map_.TIME + 1))
        self._covariance = np.zeros((6, 6))
        self._slip = 0j, 0.0
        self._matched = self._fixed = self._released = -math.inf
        self.seen = self.ever_seen = False
        """Whether a recent match fixed the motion along every direction, and whether any has."""

    @property
    def offset(self) -> tuple[float, float, float]:
        """The x, y and yaw of the odometry's frame in the matched one, at the newest pose."""
        if not self._rows:
            return 0.0, 0.0, 0.0
        _, wx, wy, wyaw, _, _, _, x, y, yaw = self._rows[-1]
        origin = complex(x, y) - complex(wx, wy) * cmath.rect(1, yaw - wyaw)
        return origin.real, origin.imag, yaw - wyaw

    def push(self, time: float, pose: Sequence[float], twist: Sequence[float]) -> list[float]:
        """Take the odometry at a later time, with its yaw unwrapped. Returns the likely pose."""
        if time - self._matched > 2 * WAIT:
            self._slip, self.seen = (0j, 0.0), False
        row = [time, *pose, *twist, *pose]
        if self._rows and self._cells is not None:
            row[_POSE] = self._reckoned(self._rows[-1], row)
        self._rows.append(row)
        while len(self._rows) > 2 and self._rows[1][_TIME] < min(time - 3 * WAIT, self._released):
            del self._rows[0]
        return row[_POSE]

    def scan(self, rays: Rays, stamp: float, reach: float = 0.0) -> bool:
        """Take a scan, and tell whether the recent poses have changed.

        What the odometry has not reached yet waits for the next scan. What lies within `reach` (m)
        may be the robot's own, and is left out.
        """
        # What a tilted ray meets, such as the floor, moves along with the robot.
        kept = np.isfinite(rays.ranges) & np.isinf(rays.window[0])
        places, sensor = rays.places(rays.ranges)[kept], complex(rays.origin)
        xs, ys, times = places.real.copy(), places.imag.copy(), stamp + rays.delays[kept]
        found = map_.surfels_of(xs, ys, times, sensor.real, sensor.imag)
        found = found[np.hypot(found[:, map_.X], found[:, map_.Y]) > reach]
        if len(self._rows) < 2:
            return False
        pieces, now = np.concatenate([self._waiting, found]), self._rows[-1][_TIME]
        oldest = max(self._rows[0][_TIME], self._matched - WAIT / 2, now - 2 * WAIT)
        pieces = pieces[(pieces[:, map_.TIME] >= oldest) & (pieces[:, map_.TIME] < now + WAIT)]
        covered = pieces[:, map_.TIME] <= now
        end = float(pieces[covered, map_.TIME].max(initial=-math.inf))
        # Fast lidars, and several, share a match.
        if not end - self._matched >= 0.7 * STEP:
            self._waiting = pieces[-10_000:]
            return False
        self._waiting = pieces[~covered]
        self._match(pieces[covered], end)
        return True

    def recent(self) -> Array:
        """Rows of the time and the likely pose, for the last second."""
        return np.array([(row[_TIME], *row[_POSE]) for row in self._rows])

    def settled(self, flush: bool = False) -> list[Motion]:
        """The motion that is now confirmed, or has waited long enough. Each time comes once."""
        if not (rows := self._rows):
            return []
        now = rows[-1][_TIME]
        until = max(self._matched, now - WAIT) if self.seen and not flush else now
        first = last = len(rows)
        while first and rows[first - 1][_TIME] > self._released:
            first -= 1
            last -= rows[first][_TIME] > until
        if first < last:
            self._released = rows[last - 1][_TIME]
        return [self._motion(index) for index in range(first, last)]

    def _reckoned(self, before: list[float], row: list[float]) -> tuple[float, float, float]:
        """A row's pose, from the one before, the wheels and the slip."""
        then, wx, wy, wyaw, _, _, _, x, y, yaw = before
        span, (velocity, turn) = row[_TIME] - then, self._slip
        move = complex(row[1] - wx, row[2] - wy) * cmath.rect(1, yaw - wyaw + turn * span / 2)
        move += velocity * span
        return x + move.real, y + move.imag, yaw + row[3] - wyaw + turn * span

    def _motion(self, index: int) -> Motion:
        rows, row = self._rows, self._rows[index]
        time, twist, confirmed = row[_TIME], row[_TWIST], row[_TIME] <= self._matched
        if confirmed:
            before, after = max(index - 1, 0), min(index + 1, len(rows) - 1)
            while before and time - rows[before - 1][_TIME] < STEP / 2:
                before -= 1
            while after < len(rows) - 1 and rows[after + 1][_TIME] - time < STEP / 2:
                after += 1
            span = rows[after][_TIME] - rows[before][_TIME]
            x, y, turn = ((rows[after][i] - rows[before][i]) / span for i in (7, 8, 9))
            ahead = complex(x, y) * cmath.rect(1, -row[9])
            # The odometry's own twist is the less noisy, and stands unless it is clearly off.
            gaps = ahead.real - twist[0], ahead.imag - twist[1], turn - twist[2]
            size = gaps[0] ** 2 + gaps[1] ** 2 + (LEVER * gaps[2]) ** 2
            share = size / (size + STILL**2)
            twist = [own + share * gap for own, gap in zip(twist, gaps, strict=True)]
        return Motion(
            time,
            np.array(row[_POSE]),
            np.array(twist),
            confirmed and self.seen,
            row[_TIME + 1 : kalman.POSE],
        )

    def _match(self, pieces: Array, end: float) -> None:
        if self._cells is None:
            self._cells = map_.empty_map()
        track, lost = np.array(self._rows), self._fixed != self._matched
        start, stop = (max(bisect_left(track[:, _TIME], t), 1) for t in (self._matched, end))
        sliding = abs(self._slip[0]) + LEVER * abs(self._slip[1]) > 2 * STILL
        given = track, start, stop, pieces, self._cells, self._covariance
        shown = kalman.correct(*given, lost, kalman.SLIDING if sliding else kalman.PRIORS)
        self._rows, self._matched = track.tolist(), end
        # The scan vouches for the slip up to `stop`. From there on it is taken to be steady.
        span, wx, wy, wyaw, _, _, _, x, y, yaw = (track[stop] - track[stop - 1]).tolist()
        turned = self._rows[stop][9] - self._rows[stop][3] - (yaw - wyaw) / 2
        slid = complex(x, y) - complex(wx, wy) * cmath.rect(1, turned)
        x, y, turn = (shown @ (slid.real, slid.imag, yaw - wyaw) / span).tolist()
        self._slip = complex(x, y), turn
        for before, row in pairwise(self._rows[stop:]):
            row[_POSE] = self._reckoned(before, row)
        if shown.trace() > 2.5:
            self._fixed, self.ever_seen = end, True
        self.seen = end - self._fixed < WAIT


def warm_up() -> None:
    """Load the compiled code, so that the first scan is on time."""
    way, track = np.zeros(1), np.outer([0.0, 1.0], np.ones(kalman.POSE + 3))
    pieces = map_.surfels_of(way, way, way, 0.0, 0.0)
    kalman.correct(track, 1, 1, pieces, map_.empty_map(), np.zeros((6, 6)), True, kalman.PRIORS)

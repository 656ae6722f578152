"""Which rays without a reading look into open space, for a lidar that never says so.

Many drivers send 0 or NaN both for no return and for a ray that is masked, covered or dead. Open
space moves with the world, and a mask moves with the robot.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices, Mask
from prs_ros.safety.sensing.poses import Places
from prs_ros.safety.sensing.rays import NARROW, Rays, blind_zone

_BINS = 360  # of 1°, the spacing of a cheap lidar's rays
_UNKNOWN, _WORKS, _DARK = 0, 1, -1
_FADING = 0.85  # of the range: a surface that ends beyond it has run out of reach
_WIDE = round(2 * NARROW / math.tau * _BINS)  # bins: more than a passer-by clears in one sweep
_EDGE = 3  # bins. So many lost rays seldom lie side by side.


class OpenSpace:
    """What one sensor has shown of each bearing. That is of the robot, and outlasts a run."""

    def __init__(self) -> None:
        self.reach = 0.0
        """The farthest return so far (m). Open space is vouched for no farther."""
        self._state: Indices = np.full(_BINS, _UNKNOWN)
        self._explicit = False

    def __call__(self, rays: Rays, returns: Mask, remembered: Places, fresh: Mask) -> Mask:
        """The open rays, given those with `returns` from the world.

        `remembered` are the known obstacles in the robot's frame, and `fresh` the last reading's.
        """
        self._explicit = self._explicit or rays.single or bool((rays.ranges == np.inf).any())
        if self._explicit or not returns.any():
            return np.zeros(len(returns), dtype=bool)
        self.reach = max(self.reach, float(rays.ranges[returns].max()))
        limits = blind_zone(rays), _FADING * self.reach, _FADING * float(rays.far.max())
        offsets = remembered - rays.origin
        return _open(self._state, rays.bearings, rays.ranges, returns, offsets, fresh, limits)


@jit
def _bin(bearing: float) -> int:
    return math.floor(bearing / math.tau * _BINS + 0.5) % _BINS


@jit
def _open(
    state: Indices,
    bearings: Array,
    ranges: Array,
    returns: Mask,
    offsets: Places,
    fresh: Mask,
    limits: tuple[float, float, float],
) -> Mask:
    blind, within, fading = limits
    lit, dark = np.zeros(_BINS), np.zeros(_BINS, np.bool_)
    for ray in range(len(ranges)):
        each = _bin(bearings[ray])
        dark[each] |= math.isnan(ranges[ray])
        if returns[ray]:
            lit[each], state[each] = max(lit[each], ranges[ray]), _WORKS
    # A ray that shows nothing where something is known to be does not see.
    vanished = np.zeros(_BINS, np.bool_)
    for point in range(len(offsets)):
        each, distance = _bin(np.angle(offsets[point])), abs(offsets[point])
        if dark[each] and not lit[each] and distance < within:
            vanished[each] |= fresh[point]
            if state[each] == _UNKNOWN or distance < blind:
                state[each] = _DARK

    # A leg in the midst of open space is no edge of it.
    for each in range(_BINS):
        around = 0
        for other in range(each - _WIDE // 4, each + _WIDE // 4 + 1):
            around += lit[other % _BINS] != 0
        lit[each] *= 1 if around > _EDGE else -1
    opened, start = np.zeros(_BINS, np.bool_), int(np.argmax(lit))
    first = start + 1
    for end in range(start + 1, start + _BINS + 1):
        if lit[end % _BINS] > 0:
            if end > first:
                edges = lit[(first - 1) % _BINS] >= fading, lit[end % _BINS] >= fading
                _judge_run(state, dark, vanished, opened, first, end, edges)
            first = end + 1
    found = np.zeros(len(ranges), np.bool_)
    for ray in range(len(ranges)):
        found[ray] = math.isnan(ranges[ray]) and opened[_bin(bearings[ray])]
    return found


@jit
def _judge_run(
    state: Indices,
    dark: Mask,
    vanished: Mask,
    opened: Mask,
    first: int,
    end: int,
    faded: tuple[bool, bool],
) -> None:
    """The bins from `first` to `end` have no return. `faded`: the walls beside ran out of reach."""
    lost, since, last = 0, first, -_BINS
    moved_first = moved_last = end - first > 2 * _EDGE
    for index in range(first, end):
        each = index % _BINS
        if vanished[each]:  # Returns are sparser than bins on a coarse lidar.
            since, last = since if index - last <= _EDGE else index, index
            lost = max(lost, last - since)
        if dark[each] and state[each] != _WORKS:
            moved_first &= index >= first + _EDGE
            moved_last &= index < end - _EDGE
    bounded = (faded[0] or moved_first) and (faded[1] or moved_last)
    for index in range(first, end):
        each = index % _BINS
        if lost > _WIDE:
            state[each] = _DARK
        opened[each] = state[each] == _WORKS or (bounded and state[each] == _UNKNOWN)

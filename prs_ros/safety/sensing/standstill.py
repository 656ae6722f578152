"""Whether a robot that is told to move stands still, by two readings of one sensor."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from prs_ros.core.types import Array
from prs_ros.safety.sensing.rays import Rays
from prs_ros.safety.watchdog import Witness

_NOISE = 0.04  # m by which two readings of one thing may differ: twice a cheap lidar's deviation
_FEWEST = 10  # rays; fewer may all be on one passer-by


def compare_scans(first: Rays, newest: Rays, twist: Sequence[float]) -> Witness:
    """Only rays that such a `twist` would change have a say: a corridor's walls have none."""
    seen = np.isfinite(first.ranges)
    if first.single or seen.sum() < _FEWEST:
        return Witness.UNKNOWN
    # Long enough to move things a metre away by several times the noise.
    seconds = 4 * _NOISE / max(math.hypot(*twist[:2]), abs(twist[2]))
    moved = first.places(first.ranges)[seen] - complex(*twist[:2]) * seconds
    moved = moved * np.exp(-1j * twist[2] * seconds) - first.origin
    before, bearings = first.ranges[seen], first.bearings[seen]
    expected = _along(bearings, np.angle(moved), np.abs(moved), first.step)
    now = _along(bearings, newest.bearings, newest.ranges, first.step)
    telling = (np.abs(expected - before) > 2 * _NOISE) & np.isfinite(now)
    if telling.sum() < _FEWEST:
        return Witness.UNKNOWN
    unchanged = float(np.mean(np.abs(now - before)[telling] <= _NOISE))
    return (
        Witness.STILL
        if unchanged > 1 / 2
        else Witness.MOVING
        if unchanged < 1 / 4
        else Witness.UNKNOWN
    )


def _along(bearings: Array, known: Array, ranges: Array, step: float) -> Array:
    """The ranges at `bearings`, between the `known` ones; NaN where none is near."""
    finite = np.isfinite(ranges)
    if not finite.any():
        return np.full(len(bearings), np.nan)
    known, ranges = known[finite], ranges[finite]
    order = np.argsort(known)
    after = np.searchsorted(known[order], bearings)
    sides = known[order][np.stack([after - 1, after % len(known)])]
    gaps = np.abs(np.angle(np.exp(1j * (sides - bearings))))
    near = (gaps.max(axis=0) <= 2 * step) | (gaps.min(axis=0) <= step / 10)
    # A straight wall's inverse range is nearly linear in the bearing, even at a grazing angle.
    inverse = np.interp(bearings, known, 1 / np.maximum(ranges, 1e-6), period=math.tau)
    return np.where(near, 1 / inverse, np.nan)

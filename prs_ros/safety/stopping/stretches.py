"""The stretches of a drive that do not show how the robot obeys, and are left out of the fit."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from prs_ros.core.types import Array, Mask
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping.coverage import obeys_sideways
from prs_ros.safety.stopping.drive import LEVER, MOVING, STEP, STILL, Drive, pace
from prs_ros.safety.stopping.identification import SPAN

_MEMORY = round(c.TABLE[c.DELAY].high / STEP)
"""Steps for which a command may still act."""
_OVERSHOOT = 1.5
"""Times the command: no usable controller goes further past it."""


UNEXPLAINED = 0.5
"""Commands that explain less than half of the motion are not those that the motors obey."""


def usable(drive: Drive) -> tuple[Drive, tuple[str, ...]]:
    """The drive less the stretches that do not show how the robot obeys, and their names."""
    names, moving = [], drive.times[pace(drive.twists) > STILL]
    pushed = uncommanded(drive)
    if np.diff(np.searchsorted(moving, pushed)).sum() > UNEXPLAINED * len(moving):
        pushed = pushed[:0]  # Then the commands are at fault, as the fit will say.
    drive = drive.without(pushed)
    blind = unseen(drive)
    for why, spans in (
        ("it moved without a command", pushed),
        ("no scan showed its motion", blind),
    ):
        for first, last in spans.tolist():
            number = max(int(np.searchsorted(drive.starts, last)), 1)
            start, which = drive.starts[number - 1], f" of drive {number}" * (len(drive.starts) > 1)
            names.append(f"{max(first - start, 0):.1f} to {last - start:.1f} s{which}: {why}")
    return drive.without(blind), tuple(names)


def unseen(drive: Drive) -> Array:
    """The first and last time (stretches, 2) of each long stretch that scans did not confirm.

    The wheels would pass a slide there for a good stop. They must do if most is unseen, and will
    do if they never slipped.
    """
    if (
        drive.seen is None
        or drive.seen_share < 0.5
        or drive.slips(SPAN).max(initial=0) < MOVING * SPAN
    ):
        return np.empty((0, 2))
    edges = np.flatnonzero(np.diff(drive.seen, prepend=True, append=True)).reshape(-1, 2)
    spans = np.asarray(drive.times[edges - (0, 1)])
    moved = np.diff(np.append(0, np.cumsum(pace(drive.twists) > STILL))[edges])[:, 0] > 0
    return np.asarray(spans[moved & (np.diff(spans)[:, 0] > SPAN)])


def uncommanded(drive: Drive) -> Array:
    """The first and last time (stretches, 2) of each stretch in which commands did not rule.

    The robot was carried then, or ran into a wall. A slide must stay in the drive, so a stretch
    only starts where the robot gains speed that no command asked for, which no slide can give it.
    """
    times = np.unique(STEP * np.floor(drive.times / STEP))
    # From the poses, since twists can be noisy.
    before, after = drive.at(times - STEP), drive.at(times + STEP)
    move = after[:, :3] - before[:, :3]
    ahead = (move[:, 0] + 1j * move[:, 1]) * np.exp(-0.5j * (before[:, 2] + after[:, 2]))
    seen = np.column_stack([ahead.real, ahead.imag, move[:, 2]]) / (2 * STEP)
    rows = (np.searchsorted(drive.times, times - STEP, side="right") - 1).clip(0)
    whole = times + STEP <= drive.ends[rows]

    asked = drive.commands_at(times)
    gains = np.array([_gain(*axis) for axis in zip(asked.T, seen.T, strict=True)])
    least, most = _recent(asked)
    if obeys_sideways(drive):  # It may fly, and then a gust is part of how it obeys.
        seen[:, :2] = least[:, :2] = most[:, :2] = 0
    # A base that usually falls short of its commands may still reach them, as on a slick floor.
    allowed = _OVERSHOOT * pace(np.maximum(-least, most) * np.maximum(gains, 1))
    speeds = pace(seen) * whole
    gained = speeds > np.maximum(np.hypot(allowed, MOVING), _recent(speeds)[0] + MOVING)
    gained &= ndimage.minimum_filter1d(whole, _MEMORY, origin=(_MEMORY - 1) // 2)
    astray = pace(seen - seen.clip(gains * least, gains * most)) > STILL
    labels = ndimage.label(_widened((astray | gained) & whole) & whole)[0]
    found = ndimage.find_objects(labels)
    spans = [times[found[label - 1][0]][[0, -1]] for label in np.unique(labels[gained])]
    return np.reshape(spans, (-1, 2))


def _gain(asked: Array, seen: Array) -> float:
    """The usual twist for each unit of a command."""
    moving = (abs(seen) > STILL / LEVER) & (asked * seen > 0)
    return float(np.median(seen[moving] / asked[moving])) if moving.any() else 1.0


def _recent(values: Array) -> tuple[Array, Array]:
    """The least and the greatest of the last steps."""
    window = {"size": _MEMORY, "axis": 0, "origin": (_MEMORY - 1) // 2, "mode": "nearest"}
    return ndimage.minimum_filter1d(values, **window), ndimage.maximum_filter1d(values, **window)


def _widened(mask: Mask) -> Mask:
    """A robot that is swung to and fro matches its command now and then."""
    return np.asarray(ndimage.maximum_filter1d(mask, _MEMORY))

"""A drive's true motion, from the scans in its bag. They are matched as the live guard does."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.bags.topics import Bag
from prs_ros.logs.bags.transforms import FrameTree
from prs_ros.logs.clocks import OTHER_EPOCH, steady_lags
from prs_ros.logs.drive_topics import TRANSFORMS, topics_of
from prs_ros.logs.samples import ray_time, seconds
from prs_ros.safety.sensing.matching.matcher import Motion, ScanMatcher
from prs_ros.safety.sensing.rays import Mount, Rays, scan_rays, standard_ranges
from prs_ros.safety.stopping.drive import Drive

SCANS = ("sensor_msgs/msg/LaserScan",)
_GLANCE = 2000
"""Messages of TF that are read for a mount which is not on `tf_static`, as in ROS 1."""

Scan = tuple[float, float, Rays]
"""Its arrival, its stamp and its rays."""


def with_scans(drive: Drive, bag: Bag, robot: str, arrivals: Array, stamps: Array) -> Drive:
    """The drive with the motion that the scans show. `arrivals` and `stamps` are its rows'."""
    if not (topics := topics_of(bag, SCANS)):
        return drive
    unplaced: set[str] = set()
    motion = _matched(drive, _scans(bag, topics, robot, unplaced), arrivals, stamps)
    table = np.fromiter(((*m.pose, *m.twist, m.seen) for m in motion), (float, 7), len(stamps))
    seen = table[:, 6] > 0
    notes = [*drive.notes]
    notes += [
        f"warning: no fixed transform leads from {robot} to {frame}; record /tf_static"
        for frame in sorted(unplaced)
    ]
    if not seen.any():
        return replace(drive, notes=[*notes, f"could not match the scans on {', '.join(topics)}"])
    notes.append(f"matched the scans on {', '.join(topics)}")
    wheels = np.hstack([drive.poses, drive.twists])
    return replace(
        drive, poses=table[:, :3], twists=table[:, 3:6], wheels=wheels, seen=seen, notes=notes
    )


def _matched(
    drive: Drive, scans: Iterator[Scan], arrivals: Array, stamps: Array
) -> Iterable[Motion]:
    """Gives both to the matcher in the order of their arrival."""
    matcher, scan = ScanMatcher(), next(scans, None)
    lags = steady_lags(arrivals, stamps)
    ahead = np.where(abs(lags) < OTHER_EPOCH, np.minimum(lags, 0), lags)
    for row, time in enumerate(drive.times):
        if row and drive.fresh[row]:
            yield from matcher.settled(flush=True)
            matcher = ScanMatcher()
        matcher.push(float(time), drive.poses[row].tolist(), drive.twists[row].tolist())
        yield from matcher.settled()
        while scan and row + 1 < len(arrivals) and scan[0] < arrivals[row + 1]:
            arrival, stamp, rays = scan
            # No ray was measured after it arrived: such a driver stamps the end of its sweep.
            stamp = min(stamp, arrival - ahead[row] - rays.delays.max(initial=0.0))
            matcher.scan(rays, float(stamp + time - stamps[row]))
            yield from matcher.settled()
            scan = next(scans, None)
    yield from matcher.settled(flush=True)


def _scans(bag: Bag, topics: list[str], robot: str, unplaced: set[str]) -> Iterator[Scan]:
    """A scan that is malformed is passed over: the wheels then stand."""
    frames, read = FrameTree(), set[bool]()

    @cache
    def mount(frame: str) -> Mount | None:
        for static in (True, False):
            if not frames.mount(frame, robot) and static not in read:
                read.add(static)
                _read_links(bag, frames, static)
        if not (found := frames.mount(frame, robot)):
            unplaced.add(frame)
        return found and Mount(*found)

    for _, arrival, message in bag.messages(topics):
        with suppress(PrsError, AttributeError, TypeError):
            if placed := mount(message.header.frame_id.lstrip("/")):
                rays = _rays(message, placed)
                yield arrival, seconds(message.header.stamp) - rays.delays[:1].sum(), rays


def _read_links(bag: Bag, frames: FrameTree, static: bool) -> None:
    topics = [t for t in topics_of(bag, TRANSFORMS) if t.endswith("_static") == static]
    for place, (_, arrival, message) in enumerate(bag.messages(topics) if topics else ()):
        frames.push(place, arrival, message.transforms, static)
        if place >= _GLANCE:
            break


def _rays(message: Any, mount: Mount) -> Rays:
    limits = message.range_min, message.range_max
    ranges = standard_ranges(message.ranges, *limits)
    angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
    return scan_rays(mount, angles, ranges, limits, (-math.inf, math.inf), ray_time(message))

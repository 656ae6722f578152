"""The ground that a stop may sweep, and how deep things reach into it. Compiled.

Each step of each convex part is one *piece*: a polygon given by how far it reaches in each of the
footprint's directions `n`. A corner `r` of a pose with covariance `P` reaches

    n · (position + r) + limit · sqrt(gᵀ P g),    g = (n_x, n_y, cross(r, n)),

and a piece takes the farthest over its corners, its two ends and the possible floors.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Mask
from prs_ros.safety.filter.footprint import Footprint

RESOLUTION = 0.01
"""m that cover the gaps between an edge's points, and the path's bend within a step."""
SIDES = 32
"""Depths are kept apart for so many compass directions, and once more for what touches already."""
_ANGLES = 2 * np.pi * np.arange(SIDES) / SIDES
_LEANING = np.cos(np.maximum(abs(np.angle(np.exp(1j * _ANGLES))) - 1.5 * _ANGLES[1], 0)).clip(0)
_FACING = np.cos(_ANGLES[:, None] - _ANGLES) > 0.3


class SweptRegion(NamedTuple):
    """Unit `normals` (steps, parts, k, 2), `offsets` along them, and a box around each piece."""

    normals: Array
    offsets: Array
    boxes: Array


@jit
def sweep(
    paths: Array, spreads: Array, limit: float, padding: float, body: Footprint, joined: bool
) -> SweptRegion:
    """The region of paths (floors, steps + 1, state) with pose covariances (steps + 1, 3, 3).

    Unless `joined`, a piece holds the end of its step alone.
    """
    steps, (parts, count, _) = len(spreads) - 1, body.normals.shape
    normals, offsets = np.empty((steps, parts, count, 2)), np.full((steps, parts, count), -np.inf)
    boxes = np.empty((steps, parts, 4))
    for step in range(steps):
        cos, sin = math.cos(paths[0, step + 1, 2]), math.sin(paths[0, step + 1, 2])
        for part in range(parts):
            n, reach = normals[step, part], offsets[step, part]
            for k in range(count):
                x, y = body.normals[part, k, 0], body.normals[part, k, 1]
                n[k, 0], n[k, 1] = cos * x - sin * y, sin * x + cos * y
            left, low, right, high = np.inf, np.inf, -np.inf, -np.inf
            for floor in range(len(paths)):
                for end in range(step + 1 - joined, step + 2):
                    px, py, yaw = paths[floor, end, 0], paths[floor, end, 1], paths[floor, end, 2]
                    if floor and px == paths[0, end, 0] and yaw == paths[0, end, 2]:
                        continue
                    c, s, p = math.cos(yaw), math.sin(yaw), spreads[end]
                    for corner in body.corners[part]:
                        rx, ry = c * corner[0] - s * corner[1], s * corner[0] + c * corner[1]
                        # The corner's own covariance.
                        xx = p[0, 0] - 2 * ry * p[0, 2] + ry * ry * p[2, 2]
                        yy = p[1, 1] + 2 * rx * p[1, 2] + rx * rx * p[2, 2]
                        xy = p[0, 1] + rx * p[0, 2] - ry * p[1, 2] - rx * ry * p[2, 2]
                        x, y = px + rx, py + ry
                        for k in range(count):
                            a, b = n[k, 0], n[k, 1]
                            spread = math.sqrt(max(a * a * xx + 2 * a * b * xy + b * b * yy, 0.0))
                            reach[k] = max(reach[k], a * x + b * y + limit * spread + padding)
                        most = limit * math.sqrt(max(xx + yy, 0.0)) + padding
                        left, low = min(left, x - most), min(low, y - most)
                        right, high = max(right, x + most), max(high, y + most)
            box = boxes[step, part]
            box[0], box[1], box[2], box[3] = left, low, right, high
    return SweptRegion(normals, offsets, boxes)


@jit
def _depth(normals: Array, offsets: Array, x: float, y: float) -> tuple[float, int]:
    """How far a point lies inside a piece, and behind which side. At most 0 if it is outside."""
    depth, side = np.inf, 0
    for k in range(len(offsets)):
        inside = offsets[k] - normals[k, 0] * x - normals[k, 1] * y
        if inside < depth:
            depth, side = inside, k
            if inside <= 0:
                break
    return depth, side


@jit
def inside(region: SweptRegion, points: Array) -> Mask:
    """Whether each point lies in the region's first step."""
    found = np.zeros(len(points), np.bool_)
    for part in range(region.offsets.shape[1]):
        normals, offsets = region.normals[0, part], region.offsets[0, part]
        for i in range(len(points)):
            found[i] |= _depth(normals, offsets, points[i, 0], points[i, 1])[0] > 0
    return found


@jit
def depths(region: SweptRegion, points: Array, touching: Mask) -> tuple[Array, int]:
    """The deepest that points reach in, by side, and the first point to be reached (or -1)."""
    deepest, first, first_step, first_depth = np.zeros(SIDES + 1), -1, 0, 0.0
    for step in range(region.offsets.shape[0]):
        for part in range(region.offsets.shape[1]):
            normals, offsets = region.normals[step, part], region.offsets[step, part]
            left, low, right, high = region.boxes[step, part]
            for i in range(len(points)):
                x, y = points[i, 0], points[i, 1]
                if x < left or x > right or y < low or y > high:
                    continue
                depth, k = _depth(normals, offsets, x, y)
                if depth <= 0:
                    continue
                angle = math.atan2(normals[k, 1], normals[k, 0]) / (2 * math.pi)
                side = SIDES if touching[i] else round((angle + 1) * SIDES) % SIDES
                deepest[side] = max(deepest[side], depth)
                if first < 0 or (step == first_step and depth > first_depth):
                    first, first_step, first_depth = i, step, depth
    return deepest, first


@jit
def padded_depths(
    paths: Array, padding: float, body: Footprint, points: Array, touching: Mask
) -> tuple[Array, int]:
    """`depths` in the region of the paths alone, with the same margin all along."""
    region = sweep(paths, np.zeros((paths.shape[1], 3, 3)), 0.0, padding, body, True)
    return depths(region, points, touching)


@jit
def arc(pose: Array, twist: Array, steps: int) -> Array:
    """Poses (1, steps + 1, 3) from `pose` on, each one more `twist` along."""
    poses, place = np.empty((1, steps + 1, 3)), complex(pose[0], pose[1])
    for step in range(steps + 1):
        yaw = pose[2] + step * twist[2]
        poses[0, step, 0], poses[0, step, 1], poses[0, step, 2] = place.real, place.imag, yaw
        place += complex(twist[0], twist[1]) * cmath.exp(1j * (yaw + twist[2] / 2))
    return poses


@jit
def no_deeper(new: Array, old: Array, padding: float) -> Mask:
    """For each side, whether `new` depths are within what the `old` ones imply there.

    A wall at a gap `g` is also `g / cos θ` away at an angle `θ`, which a corner sees as it slides
    along. That takes the region's `padding`; with a huge one, only neighbouring sides compare.
    """
    within = new <= 0
    for side in range(SIDES):
        for other in range(SIDES if new[side] > 0 else 0):
            gap, leaning = padding - old[other], _LEANING[(side - other) % SIDES]
            within[side] |= (
                old[other] > 0 < leaning and (padding - new[side]) * leaning >= gap - 1e-9
            )
    within[SIDES] = new[SIDES] <= old[SIDES] + 1e-9
    return within


def around(sides: Mask) -> Mask:
    """These sides with all that face much the same way, and what touches."""
    return np.append((_FACING & sides[:SIDES]).any(axis=1), True)


def outlines(region: SweptRegion) -> Array:
    """The corners (pieces, k, 2) of the pieces: where neighbouring sides meet."""
    normals = region.normals.reshape(-1, *region.normals.shape[2:])
    offsets = region.offsets.reshape(len(normals), -1)
    after, further = np.roll(normals, -1, axis=1), np.roll(offsets, -1, axis=1)
    sine = normals[..., 0] * after[..., 1] - normals[..., 1] * after[..., 0]
    x = offsets * after[..., 1] - further * normals[..., 1]
    y = further * normals[..., 0] - offsets * after[..., 0]
    # A padding normal repeats its neighbour; the part's first corner stands in.
    real = sine > 1e-6
    corners = np.stack([x, y], axis=-1) / np.where(real, sine, 1)[..., None]
    return np.where(real[..., None], corners, corners[:, :1])

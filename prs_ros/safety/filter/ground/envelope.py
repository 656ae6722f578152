"""The envelope: the ground that a stop may sweep, and how far things are from it. Compiled.

Each step of each convex part is one *piece*: a polygon given by how far it reaches in each of the
footprint's directions `n`. A corner `r` of a pose with covariance `P` reaches

    n · (position + r) + limit · sqrt(gᵀ P g),    g = (n_x, n_y, cross(r, n)),

and a piece takes the farthest over its corners, its two ends and the possible floors.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.safety.filter.footprint import Footprint


class Envelope(NamedTuple):
    """Unit `normals` (steps, parts, k, 2), `offsets` along them, and a box around each piece."""

    normals: Array
    offsets: Array
    boxes: Array


@jit
def sweep(
    paths: Array, spreads: Array, limit: float, padding: float, body: Footprint, joined: bool
) -> Envelope:
    """The envelope of paths (floors, steps + 1, state) with pose covariances (steps + 1, 3, 3).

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
                    first = paths[0, end]
                    if floor and px == first[0] and py == first[1] and yaw == first[2]:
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
    return Envelope(normals, offsets, boxes)


@jit
def intrusion(envelope: Envelope, points: Array, radius: float) -> tuple[float, int]:
    """How deep (m) discs reach into the first step that any reaches, and which; or 0 and -1."""
    boxes = envelope.boxes.reshape(-1, 4)
    left, low, right, high = np.inf, np.inf, -np.inf, -np.inf
    for box in boxes:
        left, low = min(left, box[0] - radius), min(low, box[1] - radius)
        right, high = max(right, box[2] + radius), max(high, box[3] + radius)
    parts, last, deepest, found = envelope.boxes.shape[1], len(envelope.boxes) - 1, 0.0, -1
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        if x < left or x > right or y < low or y > high:
            continue
        for piece in range((last + 1) * parts):
            step, part = piece // parts, piece % parts
            if step > last:
                break
            beside = max(boxes[piece, 0] - x, x - boxes[piece, 2])
            if max(beside, boxes[piece, 1] - y, y - boxes[piece, 3]) > radius:
                continue
            depth = np.inf
            for k in range(envelope.offsets.shape[2]):
                along = (
                    envelope.normals[step, part, k, 0] * x + envelope.normals[step, part, k, 1] * y
                )
                depth = min(depth, envelope.offsets[step, part, k] + radius - along)
                if depth <= 0:
                    break
            if depth > 0 and (step < last or depth > deepest):
                last, deepest, found = step, depth, i
    return deepest, found


@jit
def gaps(poses: Array, body: Footprint, points: Array, radius: float, most: float) -> Array:
    """From the bare footprint at each pose to the nearest disc, in signed m up to `most`.

    A disc that the first pose does not touch and a later one does counts as infinitely deep: it
    must not hide behind a deeper one. A round body is the circle about its corners.
    """
    found, reach = np.full(len(poses), most), body.radius + radius + most
    cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
    circle = np.hypot(body.outline[:, 0], body.outline[:, 1]).max()
    # Out of order, so that a near disc is found early and spares the work on the others.
    rounds = (len(points) + 31) // 32
    for turn in range(32 * rounds):
        i, touched = min(turn % rounds * 32 + turn // rounds, len(points) - 1), False
        for step in range(len(poses)):
            x, y = points[i, 0] - poses[step, 0], points[i, 1] - poses[step, 1]
            if x * x + y * y < reach * reach and found[step] > -np.inf:
                gap = math.sqrt(x * x + y * y) - circle - radius
                if gap >= found[step] and (gap > 0 or touched):
                    continue  # Even the footprint's circle shows that another disc is nearer.
                if not body.round:
                    ahead, left = cos[step] * x + sin[step] * y, cos[step] * y - sin[step] * x
                    gap = _signed_distance(body.outline, ahead, left) - radius
                touched |= step == 0 and gap <= 0
                found[step] = min(found[step], gap if gap > 0 or touched else -np.inf)
    return found


@jit
def _signed_distance(outline: Array, x: float, y: float) -> float:
    nearest, inside = np.inf, False
    for i in range(len(outline)):
        ax, ay = outline[i - 1, 0] - x, outline[i - 1, 1] - y
        dx, dy = outline[i, 0] - outline[i - 1, 0], outline[i, 1] - outline[i - 1, 1]
        share = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
        nearest = min(nearest, (ax + share * dx) ** 2 + (ay + share * dy) ** 2)
        if (ay > 0) != (outline[i, 1] > y) and ax - ay * dx / dy > 0:
            inside = not inside
    return -math.sqrt(nearest) if inside else math.sqrt(nearest)


@jit
def nearest(points: Array, x: float, y: float) -> float:
    """The distance from a place to the nearest point."""
    least = np.inf
    for i in range(len(points)):
        least = min(least, (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2)
    return math.sqrt(least)


def outlines(envelope: Envelope) -> Array:
    """The corners (pieces, k, 2) of the pieces: where neighbouring sides meet."""
    normals = envelope.normals.reshape(-1, *envelope.normals.shape[2:])
    offsets = envelope.offsets.reshape(len(normals), -1)
    after, further = np.roll(normals, -1, axis=1), np.roll(offsets, -1, axis=1)
    sine = normals[..., 0] * after[..., 1] - normals[..., 1] * after[..., 0]
    x = offsets * after[..., 1] - further * normals[..., 1]
    y = further * normals[..., 0] - offsets * after[..., 0]
    # A padding normal repeats its neighbour; the part's first corner stands in.
    real = sine > 1e-6
    corners = np.stack([x, y], axis=-1) / np.where(real, sine, 1)[..., None]
    return np.where(real[..., None], corners, corners[:, :1])

"""Short straight pieces of what a lidar sees, and a map of those that stand still. Compiled.

A piece averages its rays, so a match costs the same for 360 rays and for 3,600.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array

LENGTH = 0.25
"""m of a piece and of a cell: long enough for a direction, and short enough for a crate."""
TOLERANCE = 0.03
"""m within which two things are one surface: twice the noise of a cheap lidar."""
SETTLING = 0.5
"""s for which a surface must stay in place before it counts. No walker's does."""
MEMORY = 60.0
"""s. What was last seen earlier may have been moved, or the estimate may have drifted."""
_ALIGNED = math.cos(0.4)
"""Normals within 0.4 rad are of one surface: noise turns a piece by less, a corner by more."""
_SIDE = 256
"""Cells. The map wraps around, so it follows the robot in constant memory."""
_FEWEST_RAYS, _AVERAGED = 4, 20
"""Rays that show a piece to be straight, and scans in a cell's mean, so that it follows a drift."""

X, Y, NORMAL_X, NORMAL_Y, TIME = range(5)
_FIRST, _COUNT = 5, 6


def empty_map() -> Array:
    """For each cell a piece, when it was last and first seen, and how often."""
    return np.zeros((_SIDE, _SIDE, _COUNT + 1))


@jit
def surfels_of(xs: Array, ys: Array, times: Array, sensor_x: float, sensor_y: float) -> Array:
    """The pieces (n, 5) among returns in the order of their rays. Normals face the sensor."""
    found, count, first = np.empty((len(xs) // _FEWEST_RAYS + 1, TIME + 1)), 0, 0
    widest = 0.0
    for last in range(1, len(xs)):
        step = math.hypot(xs[last] - xs[last - 1], ys[last] - ys[last - 1])
        if not step < 2 * LENGTH:
            first, widest = last, 0.0
        if last == first:
            continue
        widest, n = max(widest, step), last - first + 1
        extent = math.hypot(xs[last] - xs[first], ys[last] - ys[first])
        # Near things are met by many rays, and in a tight place there is little else.
        distance = math.hypot(xs[last] - sensor_x, ys[last] - sensor_y)
        if extent < LENGTH * min(max(distance / 2, 0.4), 1.0) or n < _FEWEST_RAYS:
            continue
        x = y = xx = xy = yy = 0.0
        for i in range(first, last + 1):
            dx, dy = xs[i] - xs[first], ys[i] - ys[first]
            x, y = x + dx / n, y + dy / n
            xx, xy, yy = xx + dx * dx / n, xy + dx * dy / n, yy + dy * dy / n
        xx, xy, yy = xx - x * x, xy - x * y, yy - y * y
        across = (xx + yy - math.hypot(xx - yy, 2 * xy)) / 2
        # A leg and the wall behind it are in line too, but with one wide step between them.
        if across < (TOLERANCE / 1.5) ** 2 and widest < 0.55 * extent:
            x, y, angle = x + xs[first], y + ys[first], math.atan2(2 * xy, xx - yy) / 2
            nx, ny = -math.sin(angle), math.cos(angle)
            side = 1.0 if nx * (sensor_x - x) + ny * (sensor_y - y) > 0 else -1.0
            found[count, X], found[count, Y] = x, y
            found[count, NORMAL_X], found[count, NORMAL_Y] = side * nx, side * ny
            found[count, TIME] = (times[first] + times[last]) / 2
            count += 1
        first, widest = last + 1, 0.0
    return found[:count]


@jit
def _placed(surfels: Array, poses: Array, i: int) -> tuple[float, float, float, float]:
    cos, sin = math.cos(poses[i, 2]), math.sin(poses[i, 2])
    x, y, nx, ny = surfels[i, X], surfels[i, Y], surfels[i, NORMAL_X], surfels[i, NORMAL_Y]
    x, y = poses[i, 0] + cos * x - sin * y, poses[i, 1] + sin * x + cos * y
    return x, y, cos * nx - sin * ny, sin * nx + cos * ny


@jit
def compare(
    cells: Array, surfels: Array, poses: Array, scales: Array, narrowing: float, lost: bool
) -> Array:
    """For each piece, seen from its own pose, how it lies against the nearest mapped surface.

    A row holds the slopes of its distance by x, y and yaw, that distance, and a weight, which
    falls off beyond its scale (Geman-McClure) and is 0 without a partner. A robot that is `lost`
    along some direction may have drifted from what it saw earlier, and uses only fresh surfaces.
    """
    rows, memory = np.zeros((len(surfels), 5)), 2 * SETTLING if lost else MEMORY
    for i in range(len(surfels)):
        x, y, nx, ny = _placed(surfels, poses, i)
        column, row, best = math.floor(x / LENGTH), math.floor(y / LENGTH), math.inf
        for a in range(column - 2, column + 3):
            for b in range(row - 2, row + 3):
                cell = cells[a % _SIDE, b % _SIDE]
                if cell[TIME] - cell[_FIRST] < SETTLING or surfels[i, TIME] - cell[TIME] > memory:
                    continue
                dx, dy, mx, my = x - cell[X], y - cell[Y], cell[NORMAL_X], cell[NORMAL_Y]
                off, along = dx * mx + dy * my, dx * my - dy * mx
                near = abs(along) < 1.5 * LENGTH and abs(off) < 3 * LENGTH
                if near and mx * nx + my * ny > _ALIGNED and dx * dx + dy * dy < best:
                    best = dx * dx + dy * dy
                    # Half of each normal: their errors are independent.
                    mx, my = (mx + nx) / 2, (my + ny) / 2
                    rows[i, 0], rows[i, 1] = mx, my
                    rows[i, 2] = (x - poses[i, 0]) * my - (y - poses[i, 1]) * mx
                    rows[i, 3] = off = dx * mx + dy * my
                    rows[i, 4] = 1 / (1 + (off / max(narrowing * scales[i], TOLERANCE)) ** 2) ** 2
    return rows


@jit
def remember(cells: Array, surfels: Array, poses: Array, lost: bool) -> None:
    """Let each piece confirm its cell's, or take the place of one that is not confirmed.

    A cell follows its pieces, since a cheap lidar's ranges are off by a few percent. It does so
    at once while the robot is `lost`, or finding the way again would look like a slide.
    """
    for i in range(len(surfels)):
        x, y, nx, ny = _placed(surfels, poses, i)
        cell = cells[math.floor(x / LENGTH) % _SIDE, math.floor(y / LENGTH) % _SIDE]
        dx, dy, mx, my = x - cell[X], y - cell[Y], cell[NORMAL_X], cell[NORMAL_Y]
        time, settled = surfels[i, TIME], cell[TIME] - cell[_FIRST] >= SETTLING
        same = abs(dx * mx + dy * my) < TOLERANCE and mx * nx + my * ny > _ALIGNED
        # Two walkers may pass one spot, but with a pause between them.
        unbroken = time - cell[TIME] < (MEMORY if settled else 2 * SETTLING)
        if same and unbroken and abs(dx) + abs(dy) < 2 * LENGTH:
            cell[TIME], cell[_COUNT] = max(time, cell[TIME]), cell[_COUNT] + 1
            share = 0.5 if lost and settled else 1 / min(cell[_COUNT], _AVERAGED)
            mx, my = mx + share * (nx - mx), my + share * (ny - my)
            cell[X], cell[Y] = cell[X] + share * dx, cell[Y] + share * dy
            cell[NORMAL_X], cell[NORMAL_Y] = mx / math.hypot(mx, my), my / math.hypot(mx, my)
        elif not settled or time - cell[TIME] > 4 * SETTLING:
            cell[X], cell[Y], cell[NORMAL_X], cell[NORMAL_Y] = x, y, nx, ny
            cell[TIME], cell[_FIRST], cell[_COUNT] = time, time, 1

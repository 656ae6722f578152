"""Obstacles as planes that an envelope must stay in front of: one for each face and step.

A row holds the step, which may lie between two, the plane's unit normal, the obstacle's nearest
point and the gap. A positive gap proves that the envelope misses that face, as each is convex.
Once the ball has touched a face, its plane stays as it is, so the gap goes on to say how deep.
"""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array, Indices
from prs_ros.safety.filter.air.envelope import margin

AT, NORMAL, POINT, GAP, COLUMNS = 0, 1, 4, 7, 8
SECTORS = 27
"""Of directions. At each step only the worst point in each is kept."""
CHECKS = 4
"""Places within one radius of path. Between them a ball misses under 1% of its radius."""


@jit
def gap(centres: Array, shapes: Array, radius: float, row: Array) -> float:
    """How far an envelope stays in front of the plane in `row`."""
    step = min(int(row[AT]), len(centres) - 2)
    share, ahead = row[AT] - step, 0.0
    for i in range(3):
        centre = centres[step, i] + share * (centres[step + 1, i] - centres[step, i])
        ahead += row[NORMAL + i] * (centre - row[POINT + i])
    return ahead - radius - margin(shapes, row[AT], row[NORMAL], row[NORMAL + 1], row[NORMAL + 2])


@jit
def gaps(centres: Array, shapes: Array, radius: float, rows: Array) -> Array:
    found = np.empty(len(rows))
    for index in range(len(rows)):
        found[index] = gap(centres, shapes, radius, rows[index])
    return found


@jit
def _face(row: Array, x: float, y: float, z: float, sign: float) -> float:
    """Turn the plane through the row's point toward (x, y, z), and give the distance."""
    dx, dy, dz = x - row[POINT], y - row[POINT + 1], z - row[POINT + 2]
    distance = math.sqrt(dx * dx + dy * dy + dz * dz)
    if distance < 1e-9:
        dx, dy, dz, distance = 0.0, 0.0, 1e-9, 1e-9
    scale = sign / distance
    row[NORMAL], row[NORMAL + 1], row[NORMAL + 2] = scale * dx, scale * dy, scale * dz
    return sign * distance


@jit
def _keep(best: Array, row: Array) -> None:
    if row[GAP] < best[GAP]:
        for i in range(COLUMNS):
            best[i] = row[i]


@jit
def _foot(edge: Array, x: float, y: float) -> tuple[float, float]:
    dx, dy = edge[2] - edge[0], edge[3] - edge[1]
    share = ((x - edge[0]) * dx + (y - edge[1]) * dy) / (dx * dx + dy * dy + 1e-30)
    share = min(max(share, 0.0), 1.0)
    return edge[0] + share * dx, edge[1] + share * dy


@jit
def _locate(edges: Array, x: float, y: float) -> tuple[bool, int, float]:
    """Whether a polygon holds the point, its nearest edge, and the distance to that."""
    inside, nearest, least = False, 0, np.inf
    for index in range(len(edges)):
        e = edges[index]
        if (e[1] > y) != (e[3] > y) and x < e[0] + (y - e[1]) * (e[2] - e[0]) / (e[3] - e[1]):
            inside = not inside
        a, b = _foot(e, x, y)
        square = (x - a) ** 2 + (y - b) ** 2
        if square < least:
            nearest, least = index, square
    return inside, nearest, math.sqrt(least)


@jit
def of_prisms(
    centres: Array, shapes: Array, radius: float, edges: Array, firsts: Indices, spans: Array
) -> Array:
    """Prism `p` has the edges from `firsts[p]` on, and the span (min_z, max_z, is a fence)."""
    steps, row = len(centres) - 1, np.zeros(COLUMNS)
    best = np.full((len(edges) + len(spans), steps, COLUMNS), np.inf)
    for p in range(len(spans)):
        own, low, high = edges[firsts[p] : firsts[p + 1]], spans[p, 0], spans[p, 1]
        found, frozen = best[firsts[p] + p :], np.zeros((len(own) + 1, COLUMNS))
        stuck = np.zeros(len(own) + 1, np.bool_)
        for step in range(steps):
            a, b = centres[step], centres[step + 1]
            length = math.sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2 + (b[2] - a[2]) ** 2)
            count = min(int(CHECKS * length / radius) + 1, 100)
            for part in range(0 if step == 0 else 1, count + 1):
                t = part / count
                x, y, z = (
                    a[0] + t * (b[0] - a[0]),
                    a[1] + t * (b[1] - a[1]),
                    a[2] + t * (b[2] - a[2]),
                )
                inside, nearest, depth = _locate(own, x, y)
                under = inside != (spans[p, 2] > 0)  # Over, under or in what is unsafe.
                sideways = under and depth < min(z - low, high - z)
                for face in range(len(own) + 1):
                    if stuck[face]:
                        for i in range(COLUMNS):
                            row[i] = frozen[face, i]
                    elif face < len(own) and (not under or (sideways and face == nearest)):
                        row[POINT], row[POINT + 1] = _foot(own[face], x, y)
                        row[POINT + 2] = min(max(z, low), high)
                        stuck[face] = _face(row, x, y, z, -1.0 if under else 1.0) < radius / 2
                    elif face == len(own) and under and not sideways:
                        up = high - z < z - low
                        row[POINT], row[POINT + 1], row[POINT + 2] = x, y, high if up else low
                        row[NORMAL], row[NORMAL + 1], row[NORMAL + 2] = (
                            0.0,
                            0.0,
                            1.0 if up else -1.0,
                        )
                        stuck[face] = (z - high if up else low - z) < radius / 2
                    else:
                        continue
                    row[AT] = step + t
                    row[GAP] = gap(centres, shapes, radius, row)
                    _keep(found[face, step], row)
                    for i in range(COLUMNS if stuck[face] else 0):
                        frozen[face, i] = row[i]
    return best.reshape(-1, COLUMNS)


@jit
def of_levels(centres: Array, shapes: Array, radius: float, floor: float, ceiling: float) -> Array:
    """A floor and a ceiling without end. Either may be infinitely far."""
    rows = np.zeros((2 * len(centres), COLUMNS))
    for index in range(len(rows)):
        row, step, up = rows[index], index // 2, index % 2 == 0
        row[AT], row[NORMAL + 2] = step, 1.0 if up else -1.0
        row[POINT], row[POINT + 1] = centres[step, 0], centres[step, 1]
        row[POINT + 2] = floor if up else ceiling
        row[GAP] = gap(centres, shapes, radius, row)
    return rows


@jit
def of_points(centres: Array, shapes: Array, radius: float, points: Array, within: float) -> Array:
    """The points (n, 3) whose gap may be under `within`."""
    steps, row = len(centres) - 1, np.zeros(COLUMNS)
    best = np.full((steps, SECTORS, COLUMNS), np.inf)
    stuck = np.zeros(len(points), np.bool_)
    for step in range(steps):
        a, b = centres[step], centres[step + 1]
        dx, dy, dz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
        scale, widest = 1 / (dx * dx + dy * dy + dz * dz + 1e-30), 0.0
        for p in (shapes[step], shapes[step + 1]):  # Gershgorin's bound on the longest axis.
            for i in range(3):
                widest = max(widest, abs(p[i, 0]) + abs(p[i, 1]) + abs(p[i, 2]))
        reach = radius + math.sqrt(widest)
        for index in range(len(points)):
            x, y, z = points[index, 0] - a[0], points[index, 1] - a[1], points[index, 2] - a[2]
            t = min(max((x * dx + y * dy + z * dz) * scale, 0.0), 1.0)
            x, y, z = x - t * dx, y - t * dy, z - t * dz
            square = x * x + y * y + z * z
            if square > (reach + within) ** 2 or stuck[index]:
                continue
            sector = 13 + _side(x, square) + 3 * _side(y, square) + 9 * _side(z, square)
            if square > max(reach + best[step, sector, GAP], radius) ** 2:
                continue
            for i in range(3):
                row[POINT + i] = points[index, i]
            if square < radius * radius / 4:  # Face it from where the path came.
                stuck[index], t = True, 0.0
            _face(row, a[0] + t * dx, a[1] + t * dy, a[2] + t * dz, 1.0)
            for later in range(step, steps if stuck[index] else step + 1):
                row[AT] = later + (1.0 if stuck[index] else t)
                row[GAP] = gap(centres, shapes, radius, row)
                _keep(best[later, sector], row)
                if stuck[index] and later == step:
                    row[AT] = step
                    row[GAP] = gap(centres, shapes, radius, row)
                    _keep(best[later, 13], row)
    return best.reshape(-1, COLUMNS)


@jit
def _side(part: float, square: float) -> int:
    """-1, 0 or 1: whether a vector leans along an axis by over 22.5°."""
    return 0 if part * part < 0.146 * square else 1 if part > 0 else -1

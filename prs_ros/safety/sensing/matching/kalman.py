"""One match: an iterated Kalman update on point-to-line distances. Compiled.

Since the last match, at `τ = 0`, the true pose has left the estimated one by

    δ(τ) = e + s τ + a τ² / 2 - β (d(τ) - d'(0) τ),

where `d` is the way that the wheels counted. `e` and `s` are the errors of pose and velocity that
the last match left, `a` is a change of the slip, and `β` is the share of the wheels' change of
speed that the robot did not follow, as when they lock. Each piece of a scan is placed at its own
`τ`, so a sweep is straightened by the true motion.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from prs_ros.core.jit import jit
from prs_ros.core.types import Array
from prs_ros.safety.sensing.matching import surfels as map_
from prs_ros.safety.stopping.drive import LEVER, STEP

TIME, WHEELS, TWIST, POSE = 0, 1, 4, 7
"""The columns of a track: the odometry's pose and twist, and the estimated pose."""
SUPPORT = 3.0
"""Pieces that must face a direction before the scan is believed along it."""
_GRIPS = np.array([[0.03, 0.05, 0.0], [0.5, 0.5, 5.0], [2.0, 0.5, 8.0]])
"""Wheels that hold, that slip, and that lose or regain their grip: the standard deviations of `a`
(m/s²) and `β`, and the log of the odds against each. The likeliest is taken, so that the noise of a
poor scan does not spoil good wheels.
"""
_DRIFT = 5e-4
"""m and m/s that the wheels' usual error adds to `e` and `s` at each match."""
_NOISE = map_.TOLERANCE / 3  # m: a piece's standard deviation, if the tolerance is three of them
_ROUNDS, _UNKNOWNS = 5, 11  # the most steps of one match, which bounds its time; its variables


def _prior(change: float, unfollowed: float, swerve: float) -> Array:
    # A slip may have begun unnoticed a step before the last match.
    sizes = np.outer([STEP**2 / 2, STEP, 1], [change, change, swerve]) + _DRIFT
    return np.diag(np.append(sizes / (1, 1, LEVER), [unfollowed] * 2) ** 2)


PRIORS = np.array([_prior(change, unfollowed, change) for change, unfollowed, _ in _GRIPS])
SLIDING = np.array([_prior(_GRIPS[2, 0], _GRIPS[2, 1], swerve) for swerve in _GRIPS[1:, 0]])
"""The priors during a slide, which slows the robot or ends, and never stays as it is."""


@jit
def correct(
    track: Array,
    start: int,
    stop: int,
    pieces: Array,
    cells: Array,
    covariance: Array,
    lost: bool,
    grips: Array,
) -> Array:
    """Update the track's poses, the map, and the covariance of `e` and `s` from `start` to `stop`.

    Returns the projection (3, 3) of a motion onto the directions that the pieces show.
    """
    basis, count = _basis(track, start), len(pieces)
    poses, effects = np.empty((count, 3)), np.empty((count, 3, _UNKNOWNS))
    for n in range(count):
        row, time = 0, pieces[n, map_.TIME]
        while row < len(track) - 2 and track[row + 1, TIME] < time:
            row += 1
        share = (time - track[row, TIME]) / (track[row + 1, TIME] - track[row, TIME])
        for i in range(3):
            poses[n, i] = (1 - share) * track[row, POSE + i] + share * track[row + 1, POSE + i]
            for j in range(_UNKNOWNS):
                effects[n, i, j] = (1 - share) * basis[row, i, j] + share * basis[row + 1, i, j]
    priors = grips.copy()
    for k, i, j in np.ndindex(len(priors), 6, 6):
        priors[k, i, j] += covariance[i, j]
    solution, doubt, shown = _solve(cells, pieces, poses, effects, priors, lost)
    map_.remember(cells, pieces, poses, shown[0, 0] + shown[1, 1] + shown[2, 2] < 2.5)

    for row, i, j in np.ndindex(len(track), 3, _UNKNOWNS):
        track[row, POSE + i] += basis[row, i, j] * solution[j]
    onward, span = np.zeros((6, _UNKNOWNS)), track[stop, TIME] - track[stop - 1, TIME]
    for i, j, k in np.ndindex(3, _UNKNOWNS, 3):
        onward[i, j] = basis[stop, i, j]
        onward[3 + i, j] += shown[i, k] * (basis[stop, k, j] - basis[stop - 1, k, j]) / span
    covariance.fill(0.0)
    for i, j, k, n in np.ndindex(6, 6, _UNKNOWNS, _UNKNOWNS):
        covariance[i, j] += onward[i, k] * doubt[k, n] * onward[j, n]
    return shown


@jit
def _basis(track: Array, start: int) -> Array:
    """For each row, the effect (3, 11) on its pose of `e`, `s`, `a`, and `β` for speed and turn."""
    basis, first, before = np.zeros((len(track), 3, _UNKNOWNS)), track[start], track[start - 1]
    into_matched = cmath.rect(1.0, first[POSE + 2] - first[WHEELS + 2])
    for row in range(len(track)):
        span, here = track[row, TIME] - first[TIME], basis[row]
        for i in range(3):
            here[i, i], here[i, 3 + i], here[i, 6 + i] = 1.0, span, span * span / 2
        way = into_matched * complex(track[row, 1] - first[1], track[row, 2] - first[2])
        here[0, 2], here[1, 2] = -way.imag, way.real
        if span > 0:
            steps = span / (first[TIME] - before[TIME])
            steady = into_matched * complex(first[1] - before[1], first[2] - before[2]) * steps
            here[0, 9], here[1, 9] = (steady - way).real, (steady - way).imag
            here[2, 10] = (first[3] - before[3]) * steps - (track[row, 3] - first[3])
    return basis


@jit
def _solve(
    cells: Array, pieces: Array, poses: Array, effects: Array, priors: Array, lost: bool
) -> tuple[Array, Array, Array]:
    """The unknowns, their covariance and the directions shown. `poses` are moved by them."""
    count, solution, doubt = len(pieces), np.zeros(_UNKNOWNS), priors[0]
    shown: Array = np.zeros((3, 3))
    # No piece is drawn to a surface further off than a slip could have taken it.
    scales, loosest, jacobian = np.empty(count), priors[-1], np.empty(_UNKNOWNS)
    for n in range(count):
        variance, reach = 0.0, math.hypot(pieces[n, 0], pieces[n, 1])
        for j in range(_UNKNOWNS):
            effect = effects[n, 0, j] ** 2 + effects[n, 1, j] ** 2 + (reach * effects[n, 2, j]) ** 2
            variance += effect * loosest[j, j]
        scales[n] = map_.TOLERANCE + math.sqrt(variance)
    costs, certainties, narrowing = np.empty(len(priors)), priors.copy(), 1.0
    for k in range(len(priors)):
        costs[k] = _GRIPS[k, 2] + _invert(certainties[k]) / 2
    for _ in range(_ROUNDS):
        rows = map_.compare(cells, pieces, poses, scales, narrowing, lost)
        shown, reach = _shown(rows, pieces)
        informations, pull = certainties.copy(), np.zeros(_UNKNOWNS)
        for n in range(count):
            weight = rows[n, 4] / _NOISE**2
            if weight > 0:
                jacobian.fill(0.0)
                off = -rows[n, 3]
                for i in range(3):
                    slope = rows[n, 0] * shown[0, i] + rows[n, 1] * shown[1, i]
                    slope += rows[n, 2] * shown[2, i]
                    for j in range(_UNKNOWNS):
                        jacobian[j] += slope * effects[n, i, j]
                        off += slope * effects[n, i, j] * solution[j]
                for i in range(_UNKNOWNS):
                    pull[i] += weight * jacobian[i] * off
                    for k in range(len(priors)):
                        for j in range(_UNKNOWNS):
                            informations[k, i, j] += weight * jacobian[i] * jacobian[j]
        least, before = math.inf, solution
        for k in range(len(priors)):
            cost, found = costs[k] + _invert(informations[k]) / 2, np.zeros(_UNKNOWNS)
            for i, j in np.ndindex(_UNKNOWNS, _UNKNOWNS):
                found[i] += informations[k, i, j] * pull[j]
                cost -= pull[i] * informations[k, i, j] * pull[j] / 2
            if cost < least:
                least, solution, doubt = cost, found, informations[k]
        step = 0.0
        for n, i in np.ndindex(count, 3):
            move = 0.0
            for j in range(_UNKNOWNS):
                move += effects[n, i, j] * (solution[j] - before[j])
            poses[n, i] += move
            step = max(step, abs(move) * (reach if i == 2 else 1.0))
        if step < _NOISE and narrowing == 0:
            break
        narrowing *= 0.5 * (step > map_.TOLERANCE)
    return solution, doubt, shown


@jit
def _shown(rows: Array, pieces: Array) -> tuple[Array, float]:
    """The projection onto the directions with support, and the pieces' usual distance (m)."""
    weight, moment, support, shown = 1e-9, 1e-9, np.zeros((3, 3)), np.zeros((3, 3))
    for n in range(len(rows)):
        weight += rows[n, 4]
        moment += rows[n, 4] * (pieces[n, 0] ** 2 + pieces[n, 1] ** 2)
    # A turn is weighed by how far it moves the pieces.
    units = 1.0, 1.0, math.sqrt(weight / moment)
    for n, i, j in np.ndindex(len(rows), 3, 3):
        support[i, j] += rows[n, 4] * rows[n, i] * units[i] * rows[n, j] * units[j]
    # This takes each eigenvalue to 1 or 0. LAPACK would take many seconds to compile.
    for i in range(3):
        support[i, i] += SUPPORT
    _invert(support)
    for i, j in np.ndindex(3, 3):
        shown[i, j] = (i == j) - SUPPORT * support[i, j]
    for _ in range(20):
        support.fill(0.0)
        for i, j, k, n in np.ndindex(3, 3, 3, 3):  # 3 P² - 2 P³
            support[i, j] += shown[i, k] * shown[k, n] * (3 * (n == j) - 2 * shown[n, j])
        shown, support = support, shown
    for i, j in np.ndindex(3, 3):
        shown[i, j] *= units[i] / units[j]
    return shown, 1 / units[2]


@jit
def _invert(matrix: Array) -> float:
    """Invert a positive definite matrix in place, and return the log of its determinant."""
    size, logs = len(matrix), 0.0
    for k in range(size):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        logs += math.log(pivot)
        for j in range(size):
            matrix[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return logs

"""The clear command nearest to a request, in any direction: it slides, and it backs away.

Gaps are nearly linear in the command, so each round solves a least-distance problem about the last
answer. Where no command is clear, one shared slack makes the answer that of the most clearance.

Answers lie within `BACKING` of the ball whose diameter runs from zero to the request. That ball
holds every slide, so the guard adds at most `BACKING` to the speed, and reverses no faster.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from prs_ros.core.types import Array
from prs_ros.safety.filter.air import planes
from prs_ros.safety.filter.air.envelope import AirRollouts
from prs_ros.safety.filter.air.obstacles import SpaceConstraint

BACKING = 0.5
"""m/s."""
NUDGE = 0.1
"""m/s by which a command is varied to find the gaps' slopes."""
SPARE = 0.005
"""m of gap that is aimed at, so that an answer is still clear after the linearisation's error."""
SLACK = 0.005
"""m of overlap that weigh as much as 1 m/s of the request."""
DEAF = 0.02
"""m for each m/s. A gap that answers less lies before the command takes effect."""
ROUNDS, SETTLED = 5, 0.02


def approaches(
    rollouts: AirRollouts, constraint: SpaceConstraint, request: Array, bounds: Array
) -> Iterator[Array]:
    """Ever better commands, which need not be clear. `bounds` are rows (n, b) of `n · u ≥ b`."""
    gains = rollouts.model.gains[:3]
    centre, reach = (
        request[:3] / 2,
        np.linalg.norm(request[:3]) / 2 + BACKING / max(*gains, 1) * 0.999,
    )
    command, limits = request * (0, 0, 0, 1), list(bounds)
    for _ in range(ROUNDS):
        rows = constraint.planes(rollouts.envelope(command))
        gaps, slopes = rows[:, planes.GAP], np.empty((len(rows), 3))
        for axis in range(3 if len(rows) else 0):
            nudged, step = command.copy(), NUDGE / gains[axis]
            nudged[axis] += step
            other = rollouts.envelope(nudged)
            slopes[:, axis] = (
                planes.gaps(other.centres, other.shapes, other.radius, rows) - gaps
            ) / step
        heard = ((slopes / gains) ** 2).sum(axis=1) > DEAF**2
        soft = np.column_stack([slopes, SPARE - gaps + slopes @ command[:3]])[heard]
        for _ in range(3):  # The ball enters by its tangents, as they are needed.
            found = _nearest(request[:3], soft, np.reshape(limits, (-1, 4)))
            if (distance := np.linalg.norm(found - centre)) <= reach:
                break
            inward = (centre - found) / distance
            limits.append(np.append(inward, inward @ centre - reach))
            found = centre - reach * inward
            if distance < reach + SETTLED:
                break
        moved, command = np.linalg.norm((found - command[:3]) * gains), np.append(found, request[3])
        yield command
        if moved < SETTLED and constraint.clearance(command) >= 0:
            return


def _nearest(target: Array, soft: Array, hard: Array) -> Array:
    """Lawson and Hanson's least-distance programming, with the slack as a fourth unknown."""
    rows = np.vstack([soft, hard])
    needs = rows[:, 3] - rows[:, :3] @ target
    if not (needs > 0).any():
        return target
    matrix = np.vstack([rows[:, :3].T, SLACK * (np.arange(len(rows)) < len(soft)), needs])
    wanted = np.eye(5)[4]
    try:
        residual = matrix @ nnls(matrix, wanted)[0] - wanted
    except (RuntimeError, np.linalg.LinAlgError):  # Rounding kept it from converging.
        return np.zeros(3)
    return np.asarray(target - residual[:3] / residual[4]) if residual[4] < -1e-13 else np.zeros(3)

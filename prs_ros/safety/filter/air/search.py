"""The clear command nearest to a request, in any direction: it slides, and it backs away.

Gaps are nearly linear in the command, so each round solves a least-distance problem about the last
answer. Where no command is clear, one shared slack makes the answer that of the most clearance.

Answers lie within `BACKING` of the ball whose diameter runs from zero to the request. That ball
holds every slide, so the guard adds at most `BACKING` to the speed, and reverses no faster.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy

from prs_ros.core.types import Array
from prs_ros.safety.filter.air import planes
from prs_ros.safety.filter.air.envelope import AirRollouts
from prs_ros.safety.filter.air.obstacles import SpaceConstraint

BACKING = 0.5
"""m/s that the guard may add to a request to back away: twice what gusts leave of a hover."""
NUDGE = 0.1
"""m/s by which a command is varied to find the gaps' slopes."""
SPARE = 0.005
"""m of gap that is aimed at, so that an answer is still clear after the linearisation's error."""
SLACK = 0.005
"""m of overlap that weigh as much as 1 m/s of the request."""
DEAF = 0.02
"""m for each m/s. A gap that answers less lies before the command takes effect."""
LINEAR = 0.3
"""m/s from where they were found, within which the slopes are used again."""
ROUNDS, SETTLED = 5, 0.05
"""A clear answer that moved by under `SETTLED` m/s ends the search."""


def approaches(
    rollouts: AirRollouts, constraint: SpaceConstraint, request: Array, start: Array, bounds: Array
) -> Iterator[Array]:
    """Ever better commands, which need not be clear. `bounds` are rows (n, b) of `n · u ≥ b`."""
    gains, centre = rollouts.model.gains[:3], request[:3] / 2
    reach = math.hypot(*centre) + 0.999 * BACKING / max(*gains, 1)
    command, limits = np.append(start[:3], request[3]), list(bounds)
    nudges, base = np.eye(4)[:3] * NUDGE / gains[:, None], command
    for _ in range(ROUNDS):
        rows = constraint.planes(rollouts.envelope(command))
        if math.hypot(*((command - base)[:3] * gains)) > LINEAR:
            base = command
        varied = map(rollouts.envelope, [base, *(base + nudges)])
        table = np.array([planes.gaps(e.centres, e.shapes, e.radius, rows) for e in varied])
        gaps, slopes = rows[:, planes.GAP], (table[1:] - table[0]).T * (gains / NUDGE)
        heard = ((slopes / gains) ** 2).sum(axis=1) > DEAF**2
        soft = np.column_stack([slopes, SPARE - gaps + slopes @ command[:3]])[heard]
        for _ in range(3):  # The ball enters by its tangents, as they are needed.
            found = _nearest(request[:3], soft, np.reshape(limits, (-1, 4)))
            if (distance := math.dist(found, centre)) <= reach:
                break
            inward = (centre - found) / distance
            limits.append(np.append(inward, inward @ centre - reach))
            found = centre - reach * inward
            if distance < reach + SETTLED:
                break
        moved, command = math.hypot(*((found - command[:3]) * gains)), np.append(found, request[3])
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
        residual = matrix @ scipy.optimize.nnls(matrix, wanted)[0] - wanted
    except (RuntimeError, np.linalg.LinAlgError):  # Rounding kept it from converging.
        return np.zeros(3)
    return np.asarray(target - residual[:3] / residual[4]) if residual[4] < -1e-13 else np.zeros(3)

"""How models fare on motion that none of them was fitted on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from prs_ros.core.types import Indices
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.drive import LEVER, STILL, Drive, pace
from prs_ros.safety.stopping.identification import SPAN, commands_of, states_of
from prs_ros.safety.stopping.model import GuardModel

SPACING = 0.5
"""s between predictions."""
FEWEST = 20
"""Predictions before anything is decided: ten seconds of motion."""
TOLERATED = 0.15
"""The share of misses that so few overlapping predictions may have by chance: one stretch."""
ALIEN = 0.5
"""A model that misses this share of its predictions is of another robot."""
BOLDER = 0.95
"""A model whose stops take less than this share of another's credits the robot with more."""


def starts(drive: Drive, since: float) -> Indices:
    """The rows in motion from which a prediction ends after `since`, and within its run."""
    times = drive.times
    rows = np.flatnonzero(np.diff(times // SPACING, prepend=times[0] // SPACING))
    ends = times[rows] + SPAN
    return rows[(since < ends) & (ends <= drive.ends[rows]) & (pace(drive.twists[rows]) > STILL)]


@dataclass
class Score:
    """Sums over predictions: their number, the errors (m) of their paths, and their misses."""

    count: int = 0
    error: float = 0.0
    misses: int = 0

    def add(self, model: GuardModel, fixed_frame: bool, drive: Drive, rows: Indices) -> None:
        plant, dt, limit = model.plant(fixed_frame), model.dt, model.limit(model.usual_alpha)
        states, commands, steps = (
            states_of(drive, plant),
            commands_of(drive),
            int(SPAN / dt + 0.01),
        )
        for row in rows.tolist():
            time = drive.times[row]
            paths, effects = spread.look_ahead(states[row], time, dt, steps, commands, plant, 1.0)
            paths, poses = paths[:, 1:, :3], drive.at(time + dt * np.arange(1, steps + 1))[:, :3]
            # The path on the best floor: a model gains nothing here by being vague.
            errors = (paths[min(1, len(paths) - 1)] - poses) * (1, 1, LEVER)
            scores = spread.scores(spread.departures(paths, poses), effects[1:], model.sizes)
            self.count += 1
            self.error += float(np.linalg.norm(errors, axis=1).mean())
            self.misses += bool(scores.max() > limit)

    @property
    def alien(self) -> bool:
        return self.count >= FEWEST and self.misses >= ALIEN * self.count

    def matches(self, other: Score) -> bool:
        """Whether these predictions were at least as good as the `other`'s of the same motion."""
        honest = self.misses <= max(other.misses, TOLERATED * self.count)
        return self.count >= FEWEST and self.error <= other.error and honest


def reach(model: GuardModel, speed: float) -> float:
    """How far (m) the envelope of a stop from `speed` reaches, on the worst floor and loaded."""
    _, distance, deviation = model.stop(np.array([speed, 0, 0]), model.worst_floor, model.loads[0])
    return distance + model.limit(model.usual_alpha) * deviation


def longer_by(new: GuardModel, old: GuardModel) -> float:
    """The ratio of their reaches, at the speed that is allowed."""
    speed = float(old.speeds[0])
    return reach(new, speed) / reach(old, speed)

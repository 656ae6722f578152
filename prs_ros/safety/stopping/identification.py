"""Fits the constants of `motion` to a drive, by the errors of predictions about a second long."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from prs_ros.core.types import Array, Indices
from prs_ros.density.rows import thin
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping.drive import LEVER, STEP, STILL, Drive, pace
from prs_ros.safety.stopping.motion import STATE_SIZE, Commands, Plant, roll_each
from prs_ros.safety.stopping.observer import follow

SPAN, SPACING = 1.0, 2 * STEP
"""s that a prediction lasts, which is about a stop, and s between its comparisons with the log."""
STEPS = round(SPAN / SPACING)
MOST_STARTS = 1200
"""Predictions in a fit. That is some forty for each constant, and more would only cost time."""
TYPICAL_ERROR = 0.02
"""m and m/s. Errors far past it count less, so that a bump or an unknown floor bends no fit."""
_WEIGHTS = np.array([1, 1, LEVER, 0.5, 0.5, 0.5 * LEVER]) / TYPICAL_ERROR
"""Of a pose and a twist. A speed counts as the way that it goes in half a prediction."""
_LOW, _HIGH, _START = (np.array([getattr(k, n) for k in c.TABLE]) for n in ("low", "high", "start"))
_IN_LOGS = _LOW > 0


def states_of(drive: Drive, plant: Plant) -> Array:
    """What the observer knew at each row."""
    return follow(drive.times, drive.poses, drive.twists, drive.fresh, commands_of(drive), plant)


def commands_of(drive: Drive) -> Commands:
    return Commands(drive.command_times, drive.commands)


@dataclass(frozen=True, eq=False)
class Excerpts:
    """The predictions from some rows of a drive."""

    drive: Drive
    rows: Indices

    @classmethod
    def among(cls, drive: Drive, rows: Indices, most: int = MOST_STARTS) -> Excerpts:
        """From those of `rows` that have a whole future with some motion in it."""
        times = drive.times[rows]
        moving = pace(drive.at(times + np.array([[0], [SPACING * STEPS]]))[..., 3:]) > STILL
        usable = (times + SPACING * STEPS <= drive.ends[rows]) & moving.any(axis=0)
        return cls(drive, thin(rows[usable], most))

    def errors(self, plant: Plant) -> Array:
        """(rows, steps, 6), in typical errors."""
        drive, rows = self.drive, self.rows
        states = states_of(drive, plant)[rows]
        paths = roll_each(states, drive.times[rows], SPACING, STEPS, commands_of(drive), plant)
        return np.asarray(np.nan_to_num(paths - self._truth, nan=1e3) * _WEIGHTS)

    def cost(self, plant: Plant) -> float:
        return float(np.mean(_softened(self.errors(plant)) ** 2))

    def unexplained(self, plant: Plant) -> float:
        """The share of the motion that is missed when a robot at rest replays the commands.

        Predictions from the measured twist would hide wrong commands under a smooth driver.
        """
        drive, times = self.drive, self.drive.times[self.rows]
        # Commands go by time alone, so the replay may start before a run does.
        lead = STEPS * SPACING + 2 * c.TABLE[c.DELAY].high
        rest = np.zeros((len(times), STATE_SIZE))
        replayed = roll_each(rest, times - lead, lead, 1, commands_of(drive), plant)[:, 0, 3:]
        seen = drive.twists[self.rows]
        return float(pace(replayed - seen).sum() / pace(seen).sum())

    def fit(self, plant: Plant, effort: int) -> Plant:
        """Improve the plant's constants, in at most `effort` rounds."""
        free = c.free(int(plant.constants[c.BASE]), int(plant.floors.max()) + 1)
        low, high = _encoded(_LOW)[free], _encoded(_HIGH)[free]
        usual = _encoded(c.starting_values(int(plant.constants[c.BASE])))[free]
        units = np.where(_IN_LOGS, 1.0, np.minimum((_HIGH - _LOW) / 5, 2.0))[free]

        def changed(numbers: Array) -> Plant:
            constants = plant.constants.copy()
            constants[free] = np.exp(numbers, out=numbers.copy(), where=_IN_LOGS[free])
            return plant._replace(constants=constants)

        def residuals(numbers: Array) -> Array:
            errors = _softened(self.errors(changed(numbers))).ravel()
            # A factor e from the start costs one typical error, which decides what is not shown.
            return np.concatenate([errors, (numbers - usual) / units])

        def slopes(numbers: Array) -> Array:
            # Wide differences step over the kinks that limits and a change of floor leave.
            here, steps = residuals(numbers), np.where(numbers > high - units / 50, -1, 1) * units
            moved = np.array([residuals(each) for each in numbers + np.diag(steps / 100)])
            return np.asarray((moved - here).T / (steps / 100))

        first = np.clip(_encoded(plant.constants)[free], low + units / 100, high - units / 100)
        found = scipy.optimize.least_squares(
            residuals, first, slopes, (low, high), x_scale=units, ftol=2e-3, max_nfev=effort
        )
        return changed(found.x)

    @cached_property
    def _truth(self) -> Array:
        return self.drive.at(self.drive.times[self.rows, None] + SPACING * np.arange(1, STEPS + 1))


def _encoded(constants: Array) -> Array:
    return np.asarray(np.log(constants, out=constants.astype(float), where=_IN_LOGS))


def _softened(errors: Array) -> Array:
    """Squares of these grow as the errors' own at first, and later only as their size."""
    return np.asarray(errors / np.sqrt(np.sqrt(1 + errors * errors)))

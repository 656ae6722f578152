"""How the model's paths fared against a drive: the errors that are calibrated, and evaluated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from prs_ros.core.types import Array, Indices, Mask
from prs_ros.safety.stopping import constants as c
from prs_ros.safety.stopping import spread
from prs_ros.safety.stopping.drive import MOVING, Drive, pace
from prs_ros.safety.stopping.identification import commands_of, states_of
from prs_ros.safety.stopping.motion import Commands, Plant

STANDING = 1.5
"""s for which a robot at rest is kept clear of what it may drift into."""


def stop_rows(drive: Drive, dt: float) -> Indices:
    """The rows one step before the command drops to zero on a moving robot."""
    idle = np.asarray(~drive.commands.any(axis=1))
    times = drive.command_times[1:][idle[1:] & ~idle[:-1]]
    rows = (np.searchsorted(drive.times, times - dt, side="right") - 1).clip(0)
    moving = pace(drive.at(times)[:, 3:]) > MOVING
    return np.unique(rows[moving & (drive.times[rows] <= times) & (times < drive.ends[rows])])


@dataclass(frozen=True, eq=False)
class Record:
    """One entry for each step of each prediction, with the commands that were really given.

    A prediction lasts as long as a stop from its row would, or as the robot then stays idle.
    """

    rows: Indices
    steps: Indices
    errors: Array
    effects: Array
    braking: Mask
    """Whether the step comes before a stop would have ended."""
    idle: Mask
    """Whether the command has been zero since the first step."""
    certain: Mask
    """Whether the map left no doubt about the floor."""

    @classmethod
    def of(cls, drive: Drive, plant: Plant, rows: Indices, dt: float, horizon: int) -> Record:
        states, commands, parts = states_of(drive, plant), commands_of(drive), []
        idle_for = drive.idle_for(drive.times[rows] + 1.5 * dt) + dt + plant.constants[c.DELAY]
        for row, idle in zip(rows.tolist(), idle_for.tolist(), strict=True):
            state, time = states[row], drive.times[row]
            stopping = until(commands, time + dt, plant.constants[c.DELAY] + 2 * dt)
            rest = spread.steps_to_rest(state, time, dt, horizon, stopping, plant, 1.0)
            wanted = max(rest, min(idle / dt, rest + STANDING / dt))
            count = int(min(wanted, horizon, (drive.ends[row] - time) / dt))
            paths, effects = spread.look_ahead(state, time, dt, count, commands, plant, 1.0)
            steps, paths = np.arange(1, count + 1), paths[:, 1:, :3]
            errors = spread.departures(paths, drive.at(time + dt * steps)[:, :3])
            flags = steps <= rest, steps * dt <= idle, np.ptp(paths, axis=0).max(axis=1) < 0.01
            parts.append((np.full(count, row), steps, errors, effects[1:], *flags))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def joined(cls, records: list[Record]) -> Record:
        names = cls.__dataclass_fields__
        return cls(*(np.concatenate([getattr(each, n) for each in records]) for n in names))

    def kept(self, entries: Mask | Indices) -> Record:
        return Record(*(getattr(self, name)[entries] for name in self.__dataclass_fields__))

    def ended(self, stops: Indices) -> Indices:
        """Those of `stops` in which no new command came before the robot was at rest."""
        return np.setdiff1d(np.intersect1d(stops, self.rows), self.rows[self.braking & ~self.idle])

    def worst_scores(self, sizes: Array) -> tuple[Indices, Array]:
        """The rows, and for each how far out the robot came before a stop would have ended."""
        part = self.kept(self.braking)
        rows, owner = np.unique(part.rows, return_inverse=True)
        worst = np.zeros(len(rows))
        np.maximum.at(worst, owner, spread.scores(part.errors, part.effects, sizes))
        return rows, worst


def until(commands: Commands, end: float, memory: float) -> Commands:
    """The commands of the `memory` seconds before `end`, and then zero."""
    first, last = np.searchsorted(commands.times, [end - memory, end])
    kept = slice(max(first - 1, 0), last)
    return Commands(
        np.append(commands.times[kept], end), np.vstack([commands.values[kept], np.zeros(3)])
    )

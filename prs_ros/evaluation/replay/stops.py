"""Collects the recorded robot's stops while a bag is replayed, in bounded memory."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from prs_ros.evaluation.report.stop_pictures import MOST_STOPS, Stop, stops_of
from prs_ros.logs.drives import GAP
from prs_ros.runtime.supervisor import Supervisor
from prs_ros.safety.sensing.odometry import Estimate
from prs_ros.safety.stopping.drive import Drive
from prs_ros.safety.stopping.model import GuardModel

_PIECE = 6.0
"""s that are searched for stops at a time. As much is kept before them, and waited for after."""


class StopCollector:
    """Listens to a supervisor's odometry. `stops` are the fastest so far."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self.stops: list[Stop] = []
        self._origin = 0.0
        self._motion: list[tuple[float, ...]] = []
        self._wheels: list[tuple[float, ...]] = []
        self._commands: list[tuple[float, ...]] = []
        self._searched = -math.inf

    def attach(self) -> None:
        """Call it after each reset, which makes a new odometry."""
        odometry = self._supervisor.inputs.odometry
        on_state, on_jump = odometry.on_state, odometry.on_jump

        def hear(time: float, estimate: Estimate) -> None:
            on_state(time, estimate)
            if self._motion and time - self._motion[-1][0] > GAP:  # It may have lasted for years.
                self.finish()
            self._motion.append((time, *estimate.pose, *estimate.twist, odometry.matcher.seen))
            if time - max(self._searched, self._motion[0][0]) > 2 * _PIECE:
                self._search(time - _PIECE)

        def jump() -> None:
            on_jump()
            self.finish()

        odometry.on_state, odometry.on_jump = hear, jump

    def note(self, command: list[float] | None, elapsed: float) -> None:
        """Take the newest odometry, or the `command` that has just reached the base."""
        inputs = self._supervisor.inputs
        odometry, now = inputs.odometry, inputs.context.clock.robot
        # While the odometry is dead, nothing would drain the commands.
        if not odometry.poses or now - odometry.poses.time > _PIECE:
            return
        self._origin = now - elapsed
        if command is None:
            self._wheels.append((odometry.poses.time, *odometry.pose))
        elif math.isfinite(sum(command)):
            self._commands.append((now, *command))

    def finish(self) -> None:
        """End a run."""
        self._search(math.inf)
        self._searched = -math.inf

    def _search(self, until: float) -> None:
        model = self._supervisor.model
        lists = self._motion, self._wheels, self._commands
        if isinstance(model, GuardModel) and min(map(len, lists)) > 1:
            motion, wheels, commands = (np.array(sorted(each)) for each in lists)
            counted = np.column_stack([np.interp(motion[:, 0], wheels[:, 0], c) for c in wheels.T])
            given = motion[:, 0], motion[:, 1:4], motion[:, 4:7], commands[:, 0], commands[:, 1:]
            drive = replace(Drive(*given), wheels=counted[:, 1:], seen=motion[:, 7] > 0)
            found = [each for each in stops_of(model, drive) if self._searched < each.time <= until]
            self.stops += [each._replace(time=each.time - self._origin) for each in found]
            self.stops = sorted(self.stops, key=lambda stop: -stop.speed)[:MOST_STOPS]
        for rows in lists:
            # The last of the older rows may be a command that still holds.
            older = sum(row[0] < until - _PIECE for row in rows)
            del rows[: older - (older > 0 and until < math.inf)]
        self._searched = until

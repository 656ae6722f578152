"""The replay's answers against those that a live guard gave to the same requests."""

from __future__ import annotations

import math

import numpy as np

from prs_ros.core.types import Array

TOLERANCE = np.repeat([0.05, 0.1], 3)
"""m/s and rad/s. The recorder and the node hear a message at slightly different times."""
ANSWER_TIME = 0.1
"""s after a request in which a command counts as its answer."""
OVERTAKING = 0.01
"""s by which an answer may reach the recorder before its request."""


class Comparison:
    """Call `request` and `command` in the bag's order, and `settle` before the next request."""

    def __init__(self) -> None:
        self.compared = self.agreed = 0
        self.first_difference = math.nan
        """Its time."""
        self._newest: Array = np.zeros(6)
        self._answer: Array = np.zeros(6)
        self._heard = self._asked = -math.inf
        self._distance = ANSWER_TIME

    def request(self, time: float) -> None:
        """Note a request. Unless an answer comes, the command in force stands for one."""
        overtaken = time - self._heard < OVERTAKING
        self._distance = time - self._heard if overtaken else ANSWER_TIME
        self._asked, self._answer = time, self._newest

    def command(self, time: float, command: Array) -> None:
        """Note a recorded command. The one that is nearest to a request in time is its answer."""
        self._newest, self._heard = command, time
        if time - self._asked <= self._distance:
            self._answer, self._distance = command, -math.inf
            self._heard = -math.inf  # It cannot answer the next request too.

    def settle(self, request: Array, ours: Array) -> Array:
        """The recorded answer to the newest request, which counts if that asked for motion."""
        if request.any():
            self.compared += 1
            if (abs(ours - self._answer) <= TOLERANCE).all():
                self.agreed += 1
            elif math.isnan(self.first_difference):
                self.first_difference = self._asked
        return self._answer

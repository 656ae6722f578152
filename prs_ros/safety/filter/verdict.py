"""What the guard answers to one request."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import shapely

from prs_ros.core.types import Array

if TYPE_CHECKING:
    from prs_ros.safety.filter.air.envelope import AirEnvelope


@dataclass(frozen=True, eq=False)
class Verdict:
    """A command, and why."""

    command: Array
    """(vx, vy, yaw rate), each between zero and the request; in the air, (vx, vy, vz, yaw rate)."""
    reason: str
    limited: bool
    """Whether the command differs from the request."""
    contact: tuple[float, ...] | None = None
    """What the request would have come too near, first."""
    notes: tuple[str, ...] = ()
    """Warnings that outlast one request."""
    miss_rate: float = math.nan
    agent_miss_rate: float = math.nan
    checked: int = 0
    """Predictions that were held against what the robot then did, since the start."""
    missed: int = 0
    _swept: Callable[[], shapely.Geometry] = field(default=shapely.Polygon, repr=False)
    _agents: Callable[[], dict[str, list[Array]]] = field(default=dict, repr=False)
    envelope: AirEnvelope | None = field(default=None, repr=False)
    """An aircraft's, in space."""

    def swept(self) -> shapely.Geometry:
        """The ground that the robot may cover if it obeys the command for a period, and brakes."""
        return self._swept()

    def agents(self) -> dict[str, list[Array]]:
        """For each agent within reach, an outline (n, 2) of its set at each step."""
        return self._agents()

"""The moments that the report shows, each from above, and an aircraft's also from the side."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from prs_ros.core.types import Array
from prs_ros.evaluation.replay.table import AXES, printable
from prs_ros.runtime.decision import Action, Decision
from prs_ros.safety.filter.air.envelope import AirEnvelope

MOST_MOMENTS, MOST_POINTS = 1200, 300
_GRAVITY = {Action.PASS: 0, Action.SLOW: 1, Action.FAULT: 2, Action.STOP: 3}
_SMOOTH = 0.003  # m


@dataclass(frozen=True, eq=False)
class Moment:
    """A decision with all that it saw. Places are in the odometry's frame."""

    time: float
    """Since the bag began (s)."""
    decision: Decision
    pose: Array
    footprint: Array
    points: Array

    @property
    def driving(self) -> bool:
        """Whether the request asks for motion."""
        return bool(self.decision.request.any())

    @property
    def gravity(self) -> int:
        """How much the guard held back, as a rank."""
        return _GRAVITY[self.decision.action] if self.driving else -1


class Reel:
    """The gravest moment of each `period`, which doubles whenever there would be too many."""

    def __init__(self) -> None:
        self.period = 0.05
        self.moments: list[Moment] = []

    def add(self, moment: Moment) -> None:
        """Take the next moment."""
        self._keep(moment)
        while len(self.moments) > MOST_MOMENTS:
            self.period, earlier, self.moments = 2 * self.period, self.moments, []
            for each in earlier:
                self._keep(each)

    def _keep(self, moment: Moment) -> None:
        if not self.moments or self.moments[-1].time // self.period != moment.time // self.period:
            self.moments.append(moment)
        elif moment.gravity > self.moments[-1].gravity:
            self.moments[-1] = moment


def shown_points(points: Array, pose: Array) -> Array:
    """A copy of at most `MOST_POINTS`: the nearest, and an even choice of the others."""
    if len(points) <= MOST_POINTS:
        return points.copy()
    half = MOST_POINTS // 2
    order = np.argpartition(np.hypot(*(points[:, :2] - pose[:2]).T), half)
    far = np.sort(order[half:])
    return points[np.append(order[:half], far[:: math.ceil(len(far) / half)])]


def scene(moment: Moment) -> dict[str, Any]:
    """What the page's script draws. Places are whole mm from the robot, as x, y, x, y, ..."""
    decision, verdict = moment.decision, moment.decision.verdict
    x, y, yaw = np.nan_to_num(moment.pose).tolist()

    def placed(points: Any) -> list[int]:
        offsets = np.nan_to_num(1000 * (np.asarray(points)[:, :2] - (x, y)))
        return list(offsets.clip(-1e9, 1e9).round().astype(int).ravel().tolist())

    cos, sin = math.cos(yaw), math.sin(yaw)
    drawn: dict[str, Any] = {
        "t": round(moment.time, 3),
        "action": decision.action.value,
        "reason": printable(decision.reason),
        "request": _speeds(decision.request),
        "command": _speeds(decision.command),
        "pose": [round(each, 3) for each in (x, y, yaw)],
        "footprint": placed(moment.footprint @ [[cos, sin], [-sin, cos]] + (x, y)),
        "points": placed(moment.points),
    }
    if verdict:
        rings = shapely.get_rings(shapely.get_parts(verdict.swept().simplify(_SMOOTH)))
        drawn["region"] = [placed(shapely.get_coordinates(ring)) for ring in rings]
        drawn["agents"] = [placed(steps[-1]) for steps in verdict.agents().values() if steps]
        drawn["contact"] = placed([verdict.contact]) if verdict.contact else []
    if verdict and verdict.envelope:
        drawn |= {
            "height": round(verdict.envelope.centres[0, 2], 3),
            "side": _side(moment, verdict.envelope, verdict.contact),
        }
    return drawn


def _side(
    moment: Moment, envelope: AirEnvelope, contact: tuple[float, ...] | None
) -> dict[str, Any]:
    """The upright plane through the envelope's way, with the points that lie near to it."""
    start, (x, y, _) = envelope.centres[0], envelope.centres[-1] - envelope.centres[0]
    heading = math.atan2(y, x) if math.hypot(x, y) > envelope.radius else moment.pose[2]
    cos, sin = math.cos(heading), math.sin(heading)
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    turned = replace(
        envelope,
        centres=(envelope.centres - start) @ turn.T,
        shapes=turn @ envelope.shapes @ turn.T,
    )
    points = (moment.points - start) @ turn.T
    near = abs(points[:, 1]) < 2 * envelope.radius + envelope.margin

    def whole(pairs: Any) -> list[int]:
        return list((1000 * np.asarray(pairs)).clip(-1e9, 1e9).round().astype(int).ravel().tolist())

    rings = shapely.get_rings(shapely.get_parts(turned.swept((0, 2)).simplify(_SMOOTH)))
    return {
        "footprint": whole(
            shapely.get_coordinates(shapely.Point(0, 0).buffer(envelope.radius, quad_segs=4))
        ),
        "region": [whole(shapely.get_coordinates(ring)) for ring in rings],
        "points": whole(points[near, ::2]),
        "contact": whole((turn @ (contact - start))[::2]) if contact else [],
    }


def _speeds(command: Array) -> list[float]:
    speeds = np.nan_to_num(command[list(AXES.values())], posinf=0.0, neginf=0.0)
    return list(speeds.clip(-1e6, 1e6).round(3).tolist())

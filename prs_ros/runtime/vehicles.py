"""All in which a ground robot and an aircraft differ for the supervisor."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.logs.storage.model_file import load_model
from prs_ros.runtime.aircraft import limits as air_limits
from prs_ros.runtime.aircraft.inputs import FLOWN, AirInputs
from prs_ros.runtime.aircraft.surroundings import AirPlacement, AirSurroundings
from prs_ros.runtime.gate import PLANAR
from prs_ros.runtime.inputs import Inputs
from prs_ros.runtime.limits import cap
from prs_ros.runtime.settings import GuardSettings
from prs_ros.runtime.sources.matched import MatchedOdometry
from prs_ros.runtime.sources.placement import Placement
from prs_ros.runtime.sources.regions import Framed
from prs_ros.runtime.sources.source import Context
from prs_ros.runtime.sources.surroundings import Surroundings
from prs_ros.safety.filter.air.air_filter import AirFilter
from prs_ros.safety.filter.safety_filter import SafetyFilter
from prs_ros.safety.filter.verdict import Verdict
from prs_ros.safety.sensing.body import Body
from prs_ros.safety.sensing.open_space import OpenSpace
from prs_ros.safety.stopping.air.model import AirModel
from prs_ros.safety.stopping.spread import WEAKER

Filtered = tuple[Array, str, Verdict]
"""What is left of a request after the limits, why it is less, and the filter's verdict on it."""


def open_model(path: str) -> Any:
    """The model file that a parameter names."""
    return load_model(Path(path).expanduser())


class GroundRobot:
    """`axes` are those of a command that are checked. The others pass."""

    axes, passes_others, docking = PLANAR, True, "docking at a crawl"

    def __init__(self, model: Any, alpha: float, settings: GuardSettings) -> None:
        self.filter = SafetyFilter(
            model,
            settings.corners,
            alpha=alpha,
            fixed_frame=settings.fixed_frame,
            agents=open_model(settings.agents_model) if settings.agents_model else None,
            agent_radius=settings.agent_radius,
            agent_alpha=settings.agent_alpha,
            extrapolate=settings.extrapolate,
        )
        self._open_space: defaultdict[tuple[str, str], OpenSpace] = defaultdict(OpenSpace)

    def wire(self, context: Context, regions: Framed, body: Callable[[], Body]) -> Placement:
        """Make a new run's `inputs` and `surroundings`."""
        self.inputs = inputs = Inputs(context, regions, lambda: body().reach, MatchedOdometry)
        odometry, self._body = inputs.odometry, body
        odometry.on_state = lambda stamp, seen: self.filter.observe(stamp, seen.pose, seen.twist)
        placement = Placement(context, odometry)
        self.surroundings = Surroundings(
            context, inputs.sensors, odometry, placement, body, self._open_space
        )
        return placement

    def decide(self, model: Any, asked: Array, docking: bool) -> Filtered:
        inputs, coverage = self.inputs, self.surroundings.coverage
        settings, matcher = inputs.context.settings, inputs.odometry.matcher
        share, why = cap(asked, settings, self._body(), coverage, docking, inputs.retry_speed())
        # The margins widen while the wheels must do, where scans used to help.
        blind = max(float(model.blind_factor), matcher.ever_seen / WEAKER)
        self.filter.doubt = 1.0 if matcher.seen or settings.fixed_frame else blind
        wanted = np.asarray(share * asked)
        return wanted, why, self.filter.filter(inputs.context.clock.robot, wanted, touch=docking)


class Aircraft:
    """As `GroundRobot`. The axes that are not checked are zero."""

    axes, passes_others, docking = FLOWN, False, "landing"

    def __init__(self, model: AirModel, alpha: float, settings: GuardSettings) -> None:
        if settings.agents_model:
            raise PrsError("an aircraft takes people to stand still; leave agents_model out.")
        self._command_frame = model.command_frame
        self.filter = AirFilter(
            model,
            settings.corners,
            alpha=alpha,
            agent_radius=settings.agent_radius,
            extrapolate=settings.extrapolate,
        )

    def wire(self, context: Context, regions: Framed, body: Callable[[], Body]) -> Placement:
        self.inputs = inputs = AirInputs(
            context, regions, lambda: body().reach, self._command_frame
        )
        placement = AirPlacement(context, inputs.odometry)
        inputs.odometry.on_reading = self.filter.observe
        self.surroundings = AirSurroundings(
            context, inputs.sensors, inputs.odometry, placement, body
        )
        return placement

    def decide(self, model: Any, asked: Array, docking: bool) -> Filtered:
        inputs, settings = self.inputs, self.inputs.context.settings

        def blind_speed(command: Array) -> Any:
            return self.surroundings.blind_speed(inputs.in_world(command))

        given = settings, blind_speed, docking, inputs.retry_speed()
        wanted, why = air_limits.capped(asked, settings, *air_limits.cap(asked, *given))
        verdict = self.filter.filter(
            inputs.context.clock.robot,
            wanted,
            touch=docking,
            permitted=lambda command: air_limits.cap(command, *given)[0],
        )
        return wanted, why, verdict

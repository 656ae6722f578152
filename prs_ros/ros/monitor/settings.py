"""The parameters of `safety_monitor_node`."""

from __future__ import annotations

from dataclasses import dataclass

from prs_ros.runtime.parameters import parameter
from prs_ros.runtime.shared_settings import SafetySettings
from prs_ros.safety.monitor.rule import Policy, Severity


@dataclass(frozen=True)
class MonitorSettings(SafetySettings):
    """The parameters of `safety_monitor_node`."""

    robot_radius: float = parameter(
        0.25,
        "Radius of a disc or ball that holds the robot, with any margin (m).",
        live=True,
        low=0,
    )
    rate: float = parameter(20.0, "Rate of the heartbeat (Hz).", live=True, low=10, high=200)
    stop_time: float = parameter(
        Policy.stop_time, "A contact this soon stops; a later one slows (s).", live=True, low=0
    )
    slow_margin: float = parameter(
        Policy.slow_margin, "A tube this near to a contact slows (m).", live=True, low=0
    )
    slow_scale: float = parameter(
        Policy.slow_scale, "Factor for a slowed command.", live=True, low=0.01, high=1
    )
    release_time: float = parameter(
        Policy.release_time, "How long an action outlasts its cause (s).", live=True, low=0
    )
    ramp_time: float = parameter(
        Policy.ramp_time, "How long a command takes to rise after a stop (s).", live=True, low=0
    )
    landing_speed: float = parameter(
        Policy.landing_speed,
        "A straight descent may pass the fence's `min_z` this fast (m/s); 0 for never.",
        live=True,
        low=0,
    )
    command_frame: str = parameter(
        "body", "Frame of the commands' linear part.", live=True, choices=("body", "world")
    )
    unfamiliar: str = parameter(
        Policy.unfamiliar.name.lower(),
        "Severity when the context lies outside the training data.",
        live=True,
        choices=("slow", "stop"),
    )
    miss_rate_excess: float = parameter(
        Policy.miss_rate_excess,
        "Stop when the miss rate exceeds alpha by more than this.",
        live=True,
        low=0,
        high=1,
    )
    sets_timeout: float = parameter(
        0.4, "Stop when no new sets arrive for this long (s of wall time).", live=True, low=0.01
    )
    odometry_timeout: float = parameter(
        0.5, "Stop when the sets start from odometry older than this (s).", live=True, low=0.01
    )

    @property
    def policy(self) -> Policy:
        """The part that the decision needs."""
        return Policy(
            stop_time=self.stop_time,
            slow_margin=self.slow_margin,
            slow_scale=self.slow_scale,
            release_time=self.release_time,
            miss_rate_excess=self.miss_rate_excess,
            unfamiliar=Severity[self.unfamiliar.upper()],
            ramp_time=self.ramp_time,
            crawl_speed=self.crawl_speed,
            landing_speed=self.landing_speed,
            world_commands=self.command_frame == "world",
        )

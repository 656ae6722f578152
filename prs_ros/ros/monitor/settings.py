"""The parameters of `safety_monitor_node`."""

from __future__ import annotations

from dataclasses import dataclass

from prs_ros.ros.managed_node import NodeSettings
from prs_ros.ros.parameters import parameter
from prs_ros.safety.monitor.rule import Action, Policy


@dataclass(frozen=True)
class MonitorSettings(NodeSettings):
    """The parameters of `safety_monitor_node`."""

    regions: str = parameter("", "YAML file of keep-out polygons and a keep-in fence.")
    robot_radius: float = parameter(
        0.25, "Radius of a disc that holds the robot, with any margin (m).", live=True, low=0
    )
    stamped_cmd_vel: bool = parameter(False, "Commands are `TwistStamped`, not `Twist`.")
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
    unfamiliar: str = parameter(
        Policy.unfamiliar.name.lower(),
        "Action when the context lies outside the training data.",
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
    transform_timeout: float = parameter(
        2.0, "Stop when a needed transform is older than this (s).", live=True, low=0.01
    )
    costmap_timeout: float = parameter(
        2.0, "Stop when the costmap is older than this (s). 0 reads a latched map.", low=0
    )
    require_costmap: bool = parameter(False, "Stop until the first costmap arrives.", live=True)
    occupied_threshold: int = parameter(65, "Lowest unsafe value of a cell.", low=1, high=100)
    unknown_is_unsafe: bool = parameter(True, "Avoid unknown cells and all beyond the costmap.")

    @property
    def policy(self) -> Policy:
        """The part that the decision needs."""
        return Policy(
            stop_time=self.stop_time,
            slow_margin=self.slow_margin,
            slow_scale=self.slow_scale,
            release_time=self.release_time,
            miss_rate_excess=self.miss_rate_excess,
            unfamiliar=Action[self.unfamiliar.upper()],
        )

"""The parameters that the guard and the monitor share."""

from __future__ import annotations

from dataclasses import dataclass

from prs_ros.runtime.parameters import NodeSettings, parameter
from prs_ros.safety.monitor.rule import Policy


@dataclass(frozen=True)
class SafetySettings(NodeSettings):
    """The parameters of the nodes that stand between a commander and the motors."""

    stamped_cmd_vel: bool = parameter(
        False, "Commands are `TwistStamped`, not `Twist`. Unless it is set, the neighbours decide."
    )
    command_timeout: float = parameter(
        0.0, "Brake when the command is this old, then fall silent (s); 0 for never.", low=0
    )
    crawl_speed: float = parameter(Policy.crawl_speed, "A crawl (m/s).", live=True, low=0)
    scans: tuple[str, ...] = parameter((), "`LaserScan` topics to watch, such as the costmap's.")
    clouds: tuple[str, ...] = parameter((), "`PointCloud2` topics.")
    ranges: tuple[str, ...] = parameter((), "`Range` topics.")
    source_timeout: float = parameter(
        0.25,
        "Stop when a source is silent for this long (s of wall time). Unless it is set, it grows "
        "for a slow or bursty source.",
        live=True,
        low=0.01,
    )
    max_age: float = parameter(
        0.5,
        "Stop when data is this late, or its clock is this far off (s).",
        live=True,
        low=0.01,
        high=3,
    )
    frozen_timeout: float = parameter(
        0.45,
        "Stop when a reading stays the same through this much driving (s); 0 for never.",
        live=True,
        low=0,
    )
    transform_timeout: float = parameter(
        2.0, "Stop when a needed transform is older than this (s).", live=True, low=0.01
    )
    regions: str = parameter("", "YAML file of keep-out polygons and a keep-in fence.")
    costmap_timeout: float = parameter(
        2.0, "Stop when the costmap is older than this (s). 0 reads a latched map.", low=0
    )
    require_costmap: bool = parameter(False, "Stop until the first costmap arrives.", live=True)
    occupied_threshold: int = parameter(65, "Lowest unsafe value of a cell.", low=1, high=100)
    unknown_is_unsafe: bool = parameter(True, "Avoid unknown cells and all beyond the costmap.")

    @property
    def measured_timeout(self) -> bool:
        """Whether each source's timeout follows its own rate."""
        return "source_timeout" not in self.given

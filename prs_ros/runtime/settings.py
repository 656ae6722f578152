"""The parameters of the guard."""

from __future__ import annotations

from dataclasses import dataclass

from prs_ros.core.errors import PrsError
from prs_ros.core.types import Array
from prs_ros.runtime.parameters import parameter
from prs_ros.runtime.shared_settings import SafetySettings
from prs_ros.runtime.transforms import parse_mounts
from prs_ros.safety.filter.safety_filter import AGENT_RISK
from prs_ros.safety.sensing.body import disc_footprint, parse_footprint


@dataclass(frozen=True)
class GuardSettings(SafetySettings):
    """The parameters of `guard_node`."""

    command_timeout: float = parameter(
        0.4, "Brake when the command is this old, then fall silent (s).", low=0.05
    )
    scans: tuple[str, ...] = parameter(("scan",), "`LaserScan` topics.")
    applied_topic: str = parameter(
        "", "Topic of the commands that reach the base, if something after the guard changes them."
    )
    model: str = parameter("", "Model file from `prs fit --guard`.")
    learn: bool = parameter(
        False, "Learn while driving: from `model`, or else from a cautious start."
    )
    state_file: str = parameter(
        "", "Where `learn` keeps its model. The node's default is `$ROS_HOME/prs_ros/NODE.npz`."
    )
    footprint: str = parameter("", "The robot's outline, as `[[x, y], ...]` (m).", live=True)
    robot_radius: float = parameter(
        0.0, "Radius of a round robot (m), if there is no `footprint`.", live=True, low=0
    )
    footprint_padding: float = parameter(
        0.02, "Room for the sensors' noise and the gaps between rays (m).", low=0, high=1
    )
    alpha: float = parameter(
        0.0, "Risk that a stop leaves its region; 0 for the model's.", live=True, low=0, high=1
    )
    extrapolate: bool = parameter(False, "Allow a smaller `alpha` than the test drive supports.")
    fixed_frame: bool = parameter(False, "The odometry's frame is the test drive's own.")
    twist_frame: str = parameter(
        "body", "Frame of the odometry's twist.", choices=("body", "world")
    )
    max_speed: float = parameter(0.0, "Speed limit (m/s); 0 for none.", live=True, low=0)
    max_turn_rate: float = parameter(0.0, "Turn limit (rad/s); 0 for none.", live=True, low=0)
    uncovered: str = parameter(
        "crawl", "Motion where no sensor looks.", live=True, choices=("crawl", "stop", "pass")
    )
    dock_time: float = parameter(
        20.0, "How long `prs/dock` lets the robot touch things (s).", live=True, low=0, high=600
    )
    sensor_poses: tuple[str, ...] = parameter(
        (), "Poses on the robot that TF lacks, each `FRAME=x y z` or `FRAME=x y z roll pitch yaw`."
    )
    min_height: float = parameter(0.05, "Lowest point that counts, over the base (m).", live=True)
    max_height: float = parameter(1.5, "Highest point that counts (m).", live=True)
    memory_time: float = parameter(
        3.0, "How long a point in a blind spot counts, at speed (s).", live=True, low=0, high=60
    )
    agents_model: str = parameter("", "Model file of how agents move. It makes `agents` required.")
    agent_alpha: float = parameter(AGENT_RISK, "Risk that an agent leaves its sets.", low=0, high=1)
    agent_radius: float = parameter(0.25, "Radius of an agent (m).", low=0)

    def __post_init__(self) -> None:
        parse_mounts(self.sensor_poses)
        if self.min_height >= self.max_height:
            raise PrsError("min_height is not below max_height, so no point would count; lower it.")

    @property
    def corners(self) -> Array:
        """The footprint that the parameters give."""
        if "".join(self.footprint.split()) not in ("", "[]"):  # Nav2 writes none as [].
            return parse_footprint(self.footprint)
        if not self.robot_radius:
            raise PrsError("the robot has no size; set the parameter footprint or robot_radius.")
        return disc_footprint(self.robot_radius)

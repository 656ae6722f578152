"""A bare rclpy node on the guard's topics: what ROS itself costs, in CPU time and in delay.

It relays each request, or zero while the first range of the newest scan is under half a metre.
"""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan

from prs_ros.ros.entry import end_with_parent

if TYPE_CHECKING:
    from prs_ros.ros.demo.session import Session


def start_relay(session: Session, output: str) -> subprocess.Popen[bytes]:
    """Run it in another process, until the session ends."""
    environment = {**os.environ, "ROS_DOMAIN_ID": str(session.domain)}
    command = [sys.executable, "-m", "benchmarks.relay", output]
    root = Path(__file__).parents[1]
    return session.enter_context(
        subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, cwd=root)
    )


def main(output: str) -> None:
    """Spin until the parent ends."""
    end_with_parent()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, blocked = rclpy.create_node("bare"), False
    commands = node.create_publisher(Twist, output, 10)

    def see(scan: LaserScan) -> None:
        nonlocal blocked
        if blocked := scan.ranges[0] < 0.5:
            commands.publish(Twist())

    def relay(request: Twist) -> None:
        commands.publish(Twist() if blocked else request)

    node.create_subscription(Odometry, "odom", lambda _: None, qos_profile_sensor_data)
    node.create_subscription(LaserScan, "scan", see, qos_profile_sensor_data)
    node.create_subscription(Twist, "cmd_vel_in", relay, 10)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    executor.spin()


if __name__ == "__main__":
    main(sys.argv[1])

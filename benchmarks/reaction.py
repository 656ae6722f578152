"""The time from publishing a reading with an obstacle to hearing the guard's zero.

Run with `python -m benchmarks.reaction [READINGS]`. The guard is another process, and every second
reading is clear, so that the robot is told to move again.
"""

from __future__ import annotations

import array
import itertools
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from benchmarks.learning import fitting_at_once
from benchmarks.relay import start_relay
from benchmarks.timing import TIME_COLUMNS, print_table, time_cells
from prs_ros import fit_guard, save_model
from prs_ros.ros.demo.session import Session
from prs_ros.ros.room.link import odometry_message, scan_message
from prs_ros.sim.driver import guard_drive
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.rover import Rover, RoverConfig

FLOOR = RoverConfig(dt=0.05, solid=False)
RADIUS, TOUCHING, CLEAR = 0.3, 0.315, 5.0  # m
PATIENCE = 900.0

Reading = LaserScan | PointCloud2


def scan(rays: int, distance: float) -> LaserScan:
    """A ring about the robot."""
    return scan_message(Header(frame_id="base_link"), Lidar(rays), np.full(rays, distance))


def cloud(count: int, distance: float) -> PointCloud2:
    """A cylinder about the robot."""
    angles, heights = np.random.default_rng(0).uniform((-np.pi, 0), (np.pi, 2), (count, 2)).T
    points = np.column_stack([distance * np.cos(angles), distance * np.sin(angles), heights])
    fields = [
        PointField(name=axis, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, axis in enumerate("xyz")
    ]
    data = array.array("B", points.astype("<f4").tobytes())
    header = Header(frame_id="base_link")
    return PointCloud2(
        header=header, height=1, width=count, fields=fields, point_step=12, data=data
    )


def reactions(
    model: Path | None,
    make: Callable[[float], Reading],
    count: int,
    drawn: bool,
    fitting: bool = False,
) -> list[float]:
    """Seconds for each reading that stopped a moving robot. With `fitting`, only during a fit.

    Without a model, the bare relay answers.
    """
    readings = make(CLEAR), make(TOUCHING)
    sources: dict[str, object] = (
        {"scans": [], "clouds": ["scan"]} if isinstance(readings[0], PointCloud2) else {}
    )
    sources |= fitting_at_once(model, guard_drive(FLOOR)) if model and fitting else {"model": model}
    with Session() as session:
        if model:
            # No memory: the ring moves with the robot, and would pile up in a blind spot.
            session.start("guard_node", robot_radius=RADIUS, memory_time=0, **sources)
        else:
            start_relay(session, "cmd_vel")
        node, rover, turns = session.node, Rover(FLOOR), itertools.cycle((False, True))
        speed, sent_at, delays = 0.0, None, list[float]()

        def drive() -> None:
            rover.step(speed, 0.0)
            header = Header(stamp=node.get_clock().now().to_msg(), frame_id="odom")
            poses.publish(odometry_message(header, rover.pose, rover.twist))
            requests.publish(Twist(linear=Vector3(x=0.5)))

        def sense() -> None:
            nonlocal sent_at
            reading = readings[blocked := next(turns)]
            reading.header.stamp = node.get_clock().now().to_msg()
            status = session.statuses.get("/guard_node")
            busy = status and status.values.get("fitting") == "True"
            if blocked and speed and sent_at is None and (busy or not fitting):
                sent_at = time.perf_counter()
            sensor.publish(reading)

        def obey(command: Twist) -> None:
            nonlocal speed, sent_at
            if not (speed := command.linear.x) and sent_at is not None:
                delays.append(time.perf_counter() - sent_at)
                sent_at = None

        def fitted() -> bool:
            status = session.statuses.get("/guard_node")
            return bool(status and status.values.get("fits") == "1")

        poses = node.create_publisher(Odometry, "odom", 10)
        requests = node.create_publisher(Twist, "cmd_vel_in", 10)
        sensor = node.create_publisher(type(readings[0]), "scan", 1)
        node.create_subscription(Twist, "cmd_vel", obey, 10)
        if drawn:  # Raw, since unpacking markers here would delay the measurement and not the node.
            node.create_subscription(MarkerArray, "prs/markers", lambda _: None, 1, raw=True)
        node.create_timer(FLOOR.dt, drive)
        # Just off 10 Hz, so that readings meet the node's own timers in every phase.
        node.create_timer(0.1013, sense)
        session.wait(lambda: len(delays) >= count or fitted(), "the zeros", PATIENCE)
        return delays


def main(count: int = 100) -> None:
    """Print the table."""
    loads = {
        "Scan of 360 rays": (partial(scan, 360), False),
        "The same, with markers": (partial(scan, 360), True),
        "Scan of 3,600 rays": (partial(scan, 3600), False),
        "Cloud of 30,000 points": (partial(cloud, 30_000), False),
    }
    with tempfile.TemporaryDirectory() as folder:
        save_model(fit_guard(guard_drive(FLOOR, 300)), model := Path(folder) / "rover.npz")
        times = {"A bare relay, 360 rays": reactions(None, partial(scan, 360), count, False)}
        times |= {
            name: reactions(model, make, count, drawn) for name, (make, drawn) in loads.items()
        }
        times["Scan of 360 rays, while a fit runs"] = reactions(
            model, partial(scan, 360), count, False, fitting=True
        )
    rows = [[name, *time_cells(each)] for name, each in times.items()]
    print_table("A reading to `cmd_vel` at another process", ["Reading", *TIME_COLUMNS], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

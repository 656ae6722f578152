"""Short recorded drives whose right replay is known."""

import csv
import io
from pathlib import Path

import numpy as np
from safety.tubes import box

from examples.room_bag import START
from prs_ros.evaluation.replay.run import replay_bag
from prs_ros.sim.lidar import Lidar
from prs_ros.sim.messages import odometry, scan, transform, twist
from prs_ros.sim.rover import Rover, RoverConfig

MODEL = Path(__file__).parents[2] / "released/2/guard.npz"
PARAMETERS = {"model": str(MODEL), "robot_radius": 0.2}
LIDAR, SPEED, MOUNT = Lidar(rays=180), 0.6, 0.1


def approach(seconds=4.0, wall=50.0, go=(0.5, 3.0), frame="laser", start=START, every=2):
    """Messages of a rover that is told to drive along x during `go`, whatever is in its way."""
    rover = Rover(RoverConfig(dt=0.05, solid=False, patch_grip=3.0))
    rover.reset((0.0, 0.0, 0.0))
    walls = np.array([box(-3, -3, 60, -2), box(wall, -3, wall + 0.1, 3)])
    rng = np.random.default_rng(0)
    made = [("/tf_static", start, transform(0, "base_link", frame, (MOUNT, 0.0, 0.2)))]
    speed = 0.0
    for step in range(round(seconds / 0.05)):
        time, (x, y, yaw) = start + step / 20, rover.pose
        made.append(("/odom", time, odometry(time, rover.pose, rover.twist)))
        if not step % 2:
            ranges = LIDAR.scan((x + MOUNT, y, yaw), walls, rng)
            made.append(("/scan", time, scan(time, LIDAR, ranges, frame)))
        if not step % every:
            speed = SPEED * (go[0] <= step / 20 < go[1])
            made.append(("/cmd_vel", time, twist(speed)))
        rover.step(speed, 0.0)
    return made


def without(made, topic, begin=-np.inf, end=np.inf):
    return [m for m in made if not (m[0] == topic and begin < m[1] - START < end)]


def renamed(made, names):
    return [(names.get(topic, topic), *rest) for topic, *rest in made]


def replayed(path, remaps=None, **parameters):
    """The replay, and the rows of its table."""
    table = io.BytesIO()
    replay = replay_bag(path, PARAMETERS | parameters, remaps, table, pictures=True)
    return replay, list(csv.DictReader(io.StringIO(table.getvalue().decode())))

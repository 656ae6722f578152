"""A run of the real node, recorded over DDS, is reproduced without ROS."""

import time

import pytest
from evaluation.replay.drives import replayed
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from ros.guard.rig import Rig
from rosbags.rosbag2 import Writer
from runtime.rig import FOOTPRINT, wall
from sensor_msgs.msg import LaserScan

from prs_ros.sim.messages import STORE

TOPICS = {"odom": Odometry, "scan": LaserScan, "cmd_vel_in": Twist, "cmd_vel": Twist}


@pytest.mark.slow
def test_the_replay_gives_the_live_guard_s_answers(ros, guard_model, tmp_path):
    rig, heard = Rig(ros, guard_model, "/robot"), []
    for topic, kind in TOPICS.items():

        def note(data, topic=topic):
            heard.append((topic, time.time_ns(), data))

        ros.node.create_subscription(kind, f"/robot/{topic}", note, 100, raw=True)
    rig.ready()
    rig.wait(lambda: {each[0] for each in heard} == set(TOPICS), "the recorder")
    rig.reset(wall(2.5))
    heard.clear()
    rig.run(0.5)
    rig.request = 0.8, 0.0
    rig.wait(lambda: rig.x > 1.5, "the approach")
    rig.rests()

    with Writer(tmp_path / "run", version=8) as bag:
        names = {t: f"{k.__module__.split('.')[0]}/msg/{k.__name__}" for t, k in TOPICS.items()}
        ports = {t: bag.add_connection(f"/robot/{t}", n, typestore=STORE) for t, n in names.items()}
        for topic, received, data in heard:
            bag.write(ports[topic], received, data)
    parameters = {"model": str(guard_model), "footprint": str(FOOTPRINT)}
    replay, rows = replayed(tmp_path / "run", **parameters)
    asked = [row for row in rows if float(row["request_x"])]
    assert replay.comparison.compared == len(asked) > 40
    assert replay.comparison.agreed >= 0.85 * len(asked)
    # The incident is the same: both begin to brake at one request, and end at rest.
    ours, live = (
        max(n for n, row in enumerate(asked) if float(row[column]) == 0.8)
        for column in ("command_x", "recorded_x")
    )
    assert abs(ours - live) <= 2
    assert (asked[-1]["action"], asked[-1]["recorded_x"]) == ("stop", "0.0")
    # The comparison can fail: a guard with other parameters does not agree.
    other, _ = replayed(tmp_path / "run", **parameters, max_speed=0.4)
    assert other.comparison.agreed < 0.6 * len(asked)

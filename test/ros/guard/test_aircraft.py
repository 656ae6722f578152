"""A guard process with the shipped MAVROS config, between stand-ins for MAVROS's two topics."""

import json
import time

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from ros.monitor.rig import shipped_parameters
from safety.aircraft import box, model
from visualization_msgs.msg import MarkerArray

from prs_ros import save_model
from prs_ros.ros.messages import to_stamp

ODOMETRY, SETPOINTS = "mavros/local_position/odom", "mavros/setpoint_velocity/cmd_vel"


def test_a_descent_becomes_a_slide_over_the_floor_and_is_drawn_in_space(ros, tmp_path):
    save_model(model(), tmp_path / "drone.npz")
    fence = tmp_path / "fence.yaml"
    fence.write_text(json.dumps({"frame_id": "map", "keep_in": box(-9, -9, 9, 9, min_z=0)}))
    remaps = "-r", f"odom:={ODOMETRY}", "-r", f"cmd_vel:={SETPOINTS}"
    given = {"model": tmp_path / "drone.npz", "regions": fence}
    ros.start("guard_node", *shipped_parameters("mavros"), *remaps, **given)
    poses = ros.publisher(Odometry, ODOMETRY, qos_profile_sensor_data)
    sent = ros.listen(TwistStamped, SETPOINTS, qos_profile_sensor_data)
    requests, drawn = (
        ros.publisher(TwistStamped, "cmd_vel_in"),
        ros.listen(MarkerArray, "prs/markers"),
    )
    odometry, request, rng = (
        Odometry(child_frame_id="base_link"),
        TwistStamped(),
        np.random.default_rng(0),
    )
    odometry.header.frame_id, request.twist.linear.x, request.twist.linear.z = "map", 0.2, -1.0

    def step():
        odometry.header.stamp = request.header.stamp = to_stamp(time.time())
        odometry.pose.pose.position.z = 0.8 + 1e-3 * rng.random()
        poses.publish(odometry)
        requests.publish(request)

    ros.every(0.05, step)
    ros.wait(lambda: any(each.twist.linear.x > 0.1 for each in sent), "a slide", 240)
    assert min(each.twist.linear.z for each in sent) > -1

    def balls():
        return [m for each in drawn for m in each.markers if m.ns == "swept" and m.scale.z]

    ros.wait(balls, "the envelope")
    assert all(m.scale.z > 1 and 0.3 < m.pose.position.z < 1.2 for m in balls()[:5])

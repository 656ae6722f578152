"""`quadrotor3d` through the simulator's and the logger's processes."""

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from prs_ros.logs.storage.shipped import shipped_file
from prs_ros.ros.simulator.node import transform_of
from prs_ros.sim.hall.vehicle import Quadrotor3d, Quadrotor3dConfig


@pytest.mark.slow
def test_the_logger_logs_the_library_s_flight_and_a_stop_ends_it(ros, tmp_path):
    path, constants = tmp_path / "log.csv", tmp_path / "constants.yaml"
    constants.write_text("leg_time: [4, 4]\ncareless: 0\n")
    config = "--params-file", str(shipped_file("config/hall_demo.yaml"))
    odometry, goals = ros.listen(Odometry, "odom", 1000), ros.listen(PointStamped, "goal", 1000)
    ros.start("logger_node", *config, dataset=path)
    # The third reader of odom is the word to start.
    ros.start("simulator_node", *config, fast_steps=0, constants=constants, wait_for_subscribers=3)
    stops = ros.publisher(Bool, "prs/stop", subscribers=1)
    ros.wait(lambda: ros.node.count_subscribers("wind"))
    ros.listen(Odometry, "odom")
    stop = Bool(data=True)
    ros.every(0.05, lambda: stops.publish(stop))  # No monitor has said go, so this is not obeyed.
    ros.wait(lambda: len(path.read_text().splitlines()) > 2)
    ros.set_parameters("/simulator_node", speed=5.0)
    ros.wait(lambda: min(len(odometry), len(path.read_text().splitlines())) > 60)

    vehicle = Quadrotor3d(Quadrotor3dConfig(leg_time=(4, 4), careless=0))
    vehicle.reset()
    flown = [(vehicle.body, vehicle.environment)]
    for _ in range(59):
        vehicle.step()
        flown.append((vehicle.body, vehicle.environment))
    bodies, environment = map(np.array, zip(*flown, strict=True))
    logged = np.loadtxt(path.read_text().splitlines()[1:50], delimiter=",")[:, 2:]
    first = np.linalg.norm(bodies[:, :3] - logged[0, :3], axis=1).argmin()
    expected = np.hstack([bodies[:, :6], environment])[first:][: len(logged)]
    np.testing.assert_allclose(logged[: len(expected)], expected, atol=1e-6)
    assert np.ptp(expected[:, 6]) > 0
    turn = transform_of(odometry[55]).transform.rotation
    np.testing.assert_allclose([turn.x, turn.y, turn.z, turn.w], bodies[55, 6:10])

    stop.data, said = False, len(odometry)
    ros.wait(lambda: len(odometry) > said + 20)
    stop.data = True
    ros.wait(lambda: ros.newest("/simulator_node", "aborted") not in ("", "0"))

    def holds_its_place():
        return {g.point.z for g in goals} & {each.pose.pose.position.z for each in odometry[1:]}

    ros.wait(holds_its_place, "a goal where it was", timeout=30)

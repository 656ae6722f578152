import signal

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sim.planned.worlds import short_model
from visualization_msgs.msg import MarkerArray

from prs_ros import PrsError, save_model
from prs_ros.logs.samples import sample_from_message, seconds
from prs_ros.ros.simulator.node import SimulatorSettings
from prs_ros.sim.quadrotor import QuadrotorConfig, fly


def test_the_quadrotor_flies_the_library_s_flights_on_its_own_clock(ros, tmp_path):
    constants = tmp_path / "constants.yaml"
    constants.write_text("episode_steps: 10\ngoal: [9, 10.5]\n")
    odometry, clock = ros.listen(Odometry, "odom", 1000), ros.listen(Clock, "/clock")
    node = ros.start(
        "simulator_node",
        publish_clock=True,
        speed=20,
        seed=3,
        constants=constants,
        wait_for_subscribers=1,
    )
    ros.wait(lambda: len(odometry) >= 33 and clock)

    samples = [sample_from_message(message) for message in odometry[:33]]
    flights = fly(QuadrotorConfig(episode_steps=10, goal=(9.0, 10.5)), 30, seed=3).episodes
    states = [(s.x, s.y, s.vx, s.vy) for s in samples]
    np.testing.assert_allclose(states, np.vstack([flight.states for flight in flights]), atol=1e-9)
    steps = np.diff([sample.time for sample in samples])
    np.testing.assert_allclose(steps, ([0.1] * 10 + [2.1]) * 2 + [0.1] * 10, atol=1e-6)
    assert seconds(clock[-1].clock) < 1e5

    late = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    inbox = ros.listen(MarkerArray, "world/markers", late)
    world = {(marker.ns, marker.id): marker for marker in ros.wait(lambda: inbox)[0].markers}
    assert set(world) == {("goal", 0), ("obstacles", 0), ("obstacles", 1)}
    assert world["goal", 0].pose.position.y == 10.5
    assert "mpc_fallbacks" in ros.status("/simulator_node", "simulating").values
    assert node.stop(signal.SIGTERM) == 0


def test_the_rover_obeys_in_real_time_and_brakes_when_commands_stop(ros):
    odometry = ros.listen(Odometry, "odom")
    ros.start("simulator_node", vehicle="rover", stamped_cmd_vel=True, command_timeout=0.2)
    commands, command = ros.publisher(TwistStamped, "cmd_vel"), TwistStamped()
    command.twist.linear.x, command.twist.angular.z = 0.2, 1.5
    sending = ros.every(0.05, lambda: commands.publish(command))

    twist = ros.wait(lambda: odometry and odometry[-1].twist.twist.angular.z > 1.3 and odometry[-1])
    # Forward in the child frame, whichever way the rover faces.
    assert twist.twist.twist.linear.x == pytest.approx(0.2, abs=0.08)
    assert seconds(twist.header.stamp) == pytest.approx(seconds(ros.now()), abs=30)
    sending.cancel()
    ros.wait(lambda: abs(odometry[-1].twist.twist.angular.z) < 0.1, "the rover to brake")

    refusal = ros.set_parameters("/simulator_node", speed=5)
    assert not refusal.successful
    assert "publish_clock" in refusal.reason


def first_plan(ros, folder, goal):
    """The markers, by name, of a node that learns a risk on flights of two steps."""
    constants, model = folder / "constants.yaml", folder / "errors.npz"
    constants.write_text(f"{{goal: {goal}, mpc_horizon: 6, longest_flight: 2}}")
    save_model(short_model(), model)
    plans = ros.listen(MarkerArray, "plan/markers")
    ros.start("simulator_node", risk=0.05, model=model, constants=constants, pause=0)
    return {each.ns: each for each in ros.wait(lambda: plans, "a plan")[0].markers}


@pytest.mark.slow
def test_with_a_risk_it_shows_its_plan_and_the_sets(ros, tmp_path):
    shown = first_plan(ros, tmp_path, goal=[10, 10])
    assert set(shown) == {"plan", "sets"}
    path, rims = (np.array([(p.x, p.y) for p in shown[name].points]) for name in ("plan", "sets"))
    assert len(path) == 7
    assert np.linalg.norm(path[-1] - path[0]) > 1
    assert np.linalg.norm(path[1:, None] - rims, axis=2).min(axis=1).max() < 0.5
    assert ros.status("/simulator_node", "simulating").values["braked_steps"] == "0"


@pytest.mark.slow
def test_with_its_goal_in_an_obstacle_it_brakes_and_says_so(ros, tmp_path):
    assert "no plan" in first_plan(ros, tmp_path, goal=[6, 4])["reason"].text
    assert int(ros.status("/simulator_node", "no plan keeps the risk").values["braked_steps"]) > 0


@pytest.mark.parametrize("values", [{"vehicle": "rover", "risk": 0.1}, {"model": "errors.npz"}])
def test_the_planner_s_parameters_are_not_ignored(values):
    with pytest.raises(PrsError, match="risk"):
        SimulatorSettings(**values)

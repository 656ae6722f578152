import itertools
import re
import signal

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import PolygonStamped, TwistStamped
from nav_msgs.msg import Odometry
from ros.harness import children, is_running, odometry, stalled
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from prs_ros.core.dataset import Dataset, Episode
from prs_ros.fitting.pipeline import FitOptions, fit
from prs_ros.logs.storage.dataset_writer import write_dataset
from prs_ros.logs.storage.model_file import load_model, save_model
from prs_ros.prediction.streaming import Predictor
from prs_ros.ros.managed_node import ERROR, OK, WARN
from prs_ros.ros.messages import decode_sets
from prs_ros.sets.outlines import outlines

NODE = "/reachability_node"
EPOCH = 1_700_000_000
CHOICES = FitOptions(
    estimator="stepwise",
    position=False,
    frame="world",
    history=0,
    environment=("cmd_vel_linear_x",),
    degree=1,
)


def cart(episodes, rows=40):
    """A cart whose speed along x follows its command."""
    rng, runs = np.random.default_rng(0), []
    for name in range(episodes):
        commands = np.repeat(rng.choice([-1.0, 0.0, 1.0], rows // 4), 4)
        states = [np.zeros(4)]
        for command in commands[:-1]:
            velocity = (states[-1][2:] + np.array([command, 0])) / 2 + rng.normal(0, 0.05, 2)
            states.append(np.concatenate([states[-1][:2] + 0.1 * velocity, velocity]))
        runs.append(Episode(np.array(states), commands[:, None], str(name)))
    return Dataset(runs, 0.1, ("x", "y", "vx", "vy"), ("cmd_vel_linear_x",))


class Robot:
    """Sends odometry on a clock of its own, and hears the sets."""

    def __init__(self, ros):
        self.ros, self.steps = ros, itertools.count()
        self.sets = ros.listen(PointCloud2, "prs/sets")
        self.odom = ros.publisher(Odometry, "odom", subscribers=1)

    def send(self, *state):
        message = odometry(EPOCH + 0.1 * next(self.steps), *state, frame="field")
        self.odom.publish(message)
        return message.header

    def ask(self, *state):
        """The prediction from this state, which must bear the odometry's own header."""
        header = self.send(*state)
        self.ros.wait(lambda: self.sets and self.sets[-1].header == header, "the sets")
        return decode_sets(self.sets[-1])

    def connect(self):
        """Send until sets come back: each side of a topic finds the other in its own time."""
        sending = self.ros.every(0.05, self.send)
        self.ros.wait(lambda: self.sets, "the first sets")
        sending.cancel()
        self.ask()
        return self


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "cart.npz"
    save_model(fit(cart(30), 6, CHOICES), path)
    return path


@pytest.fixture(scope="module")
def robot(module_ros, model_file):
    module_ros.start("reachability_node", model=model_file)
    return Robot(module_ros).connect()


def test_a_model_and_odometry_give_the_library_s_sets(robot, model_file):
    predictor = Predictor(load_model(model_file))
    for step in range(12):
        state = 40 + 0.1 * step, -7.0, 1.0, 0.0  # The jump to here starts an episode.
        predictor.observe(0.1 * step, state, [0.0])
        heard = robot.ask(*state)
    expected = predictor.predict()

    assert (heard.alpha, heard.axes, len(heard.sets)) == (0.1, ("x", "y"), 6)
    np.testing.assert_allclose(heard.origin, state[:2])
    np.testing.assert_allclose(heard.sets.centers, expected.sets.centers, atol=0.01)
    assert heard.sets.values(expected.sets.centers[:, None]).max() < 1
    assert (heard.tube().volumes() >= heard.sets.volumes()).all()
    assert "miss_rate" in robot.ros.status(NODE).values


def test_what_was_adapted_outlives_a_restart(ros, model_file, tmp_path):
    def start():
        node = ros.start("reachability_node", model=model_file, adaptation_file=tmp_path / "a.json")
        robot = Robot(ros).connect()
        return node, robot, robot.ask().sets.volumes()[-1]

    node, robot, cold = start()
    for step in range(40):  # It drives on without a command, which the model does not expect.
        robot.ask(0.1 * step, 0.0, 1.0, 0.0)
    assert node.stop() == 0
    assert start()[2] > 2 * cold


def test_an_extrapolated_risk_is_marked_on_the_wire_and_in_the_diagnostics(ros, model_file):
    ros.start("reachability_node", model=model_file, alpha=0.001, extrapolate=True)
    assert Robot(ros).connect().ask().extrapolated
    assert ros.status(NODE).values["extrapolated"] == "True"


def test_risk_horizon_and_rate_change_live_and_bad_values_are_refused(robot):
    ros, before = robot.ros, robot.ask()
    assert ros.set_parameters(NODE, alpha=0.4, horizon=3).successful
    after = robot.ask()
    assert (after.alpha, len(after.sets)) == (0.4, 3)
    assert after.sets.volumes()[2] < before.sets.volumes()[2]

    refused = {"alpha": (1, "between 0 and 1"), "horizon": (7, "6"), "samples": (99, "restart")}
    for name, (value, reason) in refused.items():
        assert reason in ros.set_parameters(NODE, **{name: value}).reason
    assert not ros.set_parameters(NODE, alpha=1e-6, horizon=5).successful
    assert len(robot.ask().sets) == 3

    assert ros.set_parameters(NODE, alpha=0.1, horizon=0, rate=2).successful
    count = len(robot.sets)
    for _ in range(2):
        for _ in range(4):
            robot.send()
        robot.ask()
    assert len(robot.sets) == count + 2
    assert ros.set_parameters(NODE, rate=0).successful
    assert not ros.call(Trigger, "prs/refit").success


def test_the_sets_follow_the_requested_command(robot):
    ros, request = robot.ros, TwistStamped()
    requests = ros.publisher(TwistStamped, "cmd_vel_in", subscribers=1)

    def reach(speed):
        request.twist.linear.x = speed
        ros.wait(lambda: requests.publish(request) or robot.ask().command[0] == speed)
        return robot.ask().sets.centers[-1, 0]

    # From rest, with half the gap closed each step: 0.1 * sum(1 - 2^-k), k = 0..5.
    assert reach(1.0) == pytest.approx(0.4, abs=0.07)
    assert reach(-1.0) == pytest.approx(-0.4, abs=0.07)
    assert ros.set_parameters(NODE, command_hold=0.2).successful
    assert reach(1.0) == pytest.approx(0.2, abs=0.08)
    assert np.isnan(robot.ask().command[1:]).all()
    assert reach(0.0) == pytest.approx(0.0, abs=0.05)


def test_a_stalled_node_skips_to_the_newest_state_and_says_so(robot):
    process, count = robot.ros.processes[0].process, len(robot.sets)
    with stalled(process):
        newest = [robot.send() for _ in range(60)][-1]
    robot.ros.wait(lambda: robot.sets[-1].header == newest)
    assert len(robot.sets) - count < 30
    assert int(robot.ros.status(NODE, "skipping old states", WARN).values["skipped"]) >= 30


def test_strange_and_absurd_states_and_silence_are_reported(robot):
    ros = robot.ros
    assert not robot.ask(0, 0, 30).familiar
    assert ros.status(NODE).values["familiar"] == "False"
    robot.send(0, 0, 1e15)
    ros.status(NODE, "numbers past", ERROR)
    assert robot.ask().familiar
    ros.status(NODE, "no odometry on /odom", WARN)


def test_markers_and_the_footprint_are_made_for_listeners_only(robot):
    ros = robot.ros
    assert not children(ros.processes[0].process.pid)
    markers = ros.listen(MarkerArray, "prs/markers")
    footprints = ros.listen(PolygonStamped, "prs/footprint")
    ros.wait(lambda: robot.ask() and markers and footprints)
    assert {m.ns for m in markers[0].markers} == {"sets", "outlines", "trail", "vehicle"}
    assert {m.header.frame_id for m in markers[0].markers} == {"field"}

    prediction = robot.ask()
    ros.wait(lambda: footprints[-1].header == robot.sets[-1].header)
    zone = shapely.Polygon([(p.x, p.y) for p in footprints[-1].polygon.points])
    shells = [island.shell for region in prediction.tube() for island in outlines(region)]
    body = shapely.MultiPoint(np.vstack([prediction.origin, *shells])).convex_hull.buffer(0.249)
    assert zone.contains(body)
    assert zone.area < 2 * body.area


def test_deactivation_ends_the_sets_and_the_drawing_until_the_next_activation(robot):
    ros = robot.ros
    assert ros.transition(NODE, "deactivate")
    assert not children(ros.processes[0].process.pid)
    ros.wait(lambda: not robot.odom.get_subscription_count())
    robot.sets.clear()
    assert ros.transition(NODE, "activate")
    assert len(robot.connect().ask().sets) == 6


def test_a_dataset_is_awaited_fitted_and_refitted_while_the_sets_flow(ros, tmp_path, root):
    path = tmp_path / "dataset.csv"
    node = ros.start("reachability_node", dataset=path, method="sca", horizon=4, min_rows=600)
    ros.status(NODE, "start logger_node on it", WARN)
    write_dataset(path, cart(2))
    ros.status(NODE, "520 more are needed", WARN)
    write_dataset(path, cart(15))
    robot = Robot(ros).connect()
    assert "sca" in node.output

    write_dataset(path, cart(25))  # Grown by more than half.
    # `ask` fails if even one state gets no sets.
    ros.wait(lambda: len(robot.ask().sets) == 4 and ros.newest(NODE, "fits") == "2")
    figures = ros.status(NODE, "ready", OK).values
    assert figures["fit_stage"] == "none"
    listed = (
        (root / "docs/reference/ros.md").read_text().split("| Diagnostic |")[1].split("\n\n")[0]
    )
    assert set(figures) == set(re.findall(r"`(\w+)`(?=, `| \| )", listed))

    assert ros.call(Trigger, "prs/refit").success
    (worker,) = ros.wait(lambda: children(node.process.pid))
    node.stop(signal.SIGKILL)
    ros.wait(lambda: not is_running(worker), "the worker to end")


def test_a_missing_or_damaged_model_ends_in_one_message(ros, tmp_path):
    (tmp_path / "bad.npz").write_text("no model")
    nodes = {
        "give either the parameter model": ros.start("reachability_node"),
        "bad.npz": ros.start("reachability_node", model=tmp_path / "bad.npz"),
    }
    for said, node in nodes.items():
        assert node.stop(None, timeout=60) == 1
        assert said in node.output

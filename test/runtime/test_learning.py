"""A supervisor that learns: from its first second, through restarts, and on a hostile disk."""

import errno
import os
import subprocess
import sys
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from safety.robots import BOX, PLAIN, TICK, Robot, model, varied, wall

from prs_ros import Supervisor, load_model, save_model
from prs_ros.logs.storage.state_file import load_state, save_state
from prs_ros.runtime import learning
from prs_ros.runtime.decision import Action
from prs_ros.safety.stopping.learning import prior
from prs_ros.safety.stopping.learning.experience import Experience
from prs_ros.safety.stopping.learning.prior import FIRST_SPEED, allowing, cautious_model
from prs_ros.sim import messages
from prs_ros.sim.lidar import Lidar

LIDAR, START = Lidar(rays=120, far=30.0), 1000.0


def learns(worker=None, **parameters):
    given = {"footprint": str([list(each) for each in BOX]), "learn": True} | parameters
    return Supervisor(
        {k: os.fspath(v) if k in ("model", "state_file") else v for k, v in given.items()},
        worker=worker,
    )


def drive(supervisor, robot, speed, seconds, ahead=20.0):
    """Ask for `speed` in a hall whose end is at `ahead`. Returns the commands and the least gap."""
    walls = np.array(
        [
            wall(ahead, -9, high=9),
            wall(-9, -9, high=9),
            wall(-9, 4, 30, 4.1),
            wall(-9, -4, 30, -3.9),
        ]
    )
    rng, sent, gap = np.random.default_rng(0), [], np.inf
    for tick in range(round(seconds / TICK)):
        time = START + robot.time
        if not tick % 2:
            supervisor.receive("odom", messages.odometry(time, *robot.odometry()), time)
        if not tick % 5:
            ranges = LIDAR.scan(robot.pose, walls, rng)
            supervisor.receive("scan", messages.scan(time, LIDAR, ranges), time)
            supervisor.receive("cmd_vel_in", messages.twist(speed), time)
        supervisor.tick(time)
        robot.tick(supervisor.command[[0, 1, 5]])
        sent.append(supervisor.command[0])
        gap = min(gap, ahead - robot.pose[0] - BOX[1][0])
    return np.array(sent), gap


def one_stop(supervisor, robot):
    sent, _ = drive(supervisor, robot, 1.0, 1.5)
    drive(supervisor, robot, 0.0, 5.0)
    return sent.max()


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state.npz"


@pytest.mark.parametrize("allowed", [FIRST_SPEED, 1.2])
def test_the_worst_robot_that_is_assumed_touches_nothing(state, allowed):
    save_state(Experience(allowing(cautious_model(), np.full(4, allowed))), state)
    worst = varied(delay=prior.LONGEST_DELAY - 0.04, lag=0.04, brake=prior.WEAKEST_BRAKES)
    sent, gap = drive(learns(state_file=state), Robot(worst), 2.0, 8.0, ahead=0.8 + 3 * allowed)
    assert sent.max() == pytest.approx(allowed)
    assert 0 < gap < 0.5


def test_earned_speed_outlasts_a_reset_and_a_restart(state):
    supervisor, robot = learns(state_file=state), Robot()
    assert one_stop(supervisor, robot) == pytest.approx(FIRST_SPEED)
    supervisor.reset()
    figures = supervisor.figures()
    assert (figures["stops_seen"], round(figures["allowed_speed"], 1)) in ((1, 0.5), (1, 0.6))
    assert load_model(state).speeds[0] == figures["allowed_speed"]
    for each in (learns(state_file=state), learns(model=state, learn=False), supervisor):
        assert drive(each, Robot(), 1.0, 1.5)[0].max() == pytest.approx(figures["allowed_speed"])


def test_without_a_state_file_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "ROS_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    one_stop(supervisor := learns(), Robot())
    supervisor.save()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", ["cut", "text", "empty", "another size", "another model"])
def test_a_file_that_cannot_be_trusted_is_set_aside(state, tmp_path, fault):
    fast = allowing(cautious_model(), np.ones(4))
    save_state(Experience(fast, radius=0.2 if fault == "another size" else 0.47), state)
    content = state.read_bytes()
    state.write_bytes(
        content := {"cut": content[:-40], "text": b"hi", "empty": b""}.get(fault, content)
    )
    save_model(cautious_model(), given := tmp_path / "given.npz")
    supervisor = learns(state_file=state, model=given if fault == "another model" else "")
    assert supervisor.model.speeds[0] == FIRST_SPEED
    assert "set aside" in supervisor.notes[0]
    assert (tmp_path / "state.aside-1.npz").read_bytes() == content


@pytest.mark.slow
def test_a_file_of_a_nimbler_robot_is_set_aside_once_that_shows(state, tmp_path):
    save_model(model(), state)
    supervisor, robot = learns(state_file=state), Robot(varied(delay=0.4, lag=0.4))
    for speed in (1.0, 0.0) * 5:
        drive(supervisor, robot, speed, 1.6)
    assert not supervisor.model.seconds
    assert any("does not move as it predicts" in note for note in supervisor.notes)
    assert load_model(tmp_path / "state.aside-1.npz").seconds


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_fails_loses_nothing_and_stops_nothing(state, monkeypatch, number):
    def fail(_):
        raise OSError(number, os.strerror(number))

    save_state(Experience(), state)
    supervisor, robot, before = learns(state_file=state), Robot(), state.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        one_stop(supervisor, robot)
    assert any(os.strerror(number) in note for note in supervisor.notes)
    assert (list(state.parent.iterdir()), state.read_bytes()) == ([state], before)
    supervisor.save()
    assert load_state(state).stops == 1
    assert drive(supervisor, robot, 1.0, 1.5)[0].max() > FIRST_SPEED
    assert not supervisor.notes


@pytest.mark.slow
def test_a_kill_during_a_write_loses_nothing_and_leaves_no_litter(state):
    save_state(Experience(stops=7), state)
    killed = (
        "import os, sys; from prs_ros.logs.storage.atomic import replace_atomically\n"
        "with replace_atomically(sys.argv[1]) as file: file.write(b'PK'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", killed, state]).returncode == -9
    assert len(list(state.parent.iterdir())) == 2
    assert learns(state_file=state).figures()["stops_seen"] == 7
    assert list(state.parent.iterdir()) == [state]


def test_weak_brakes_are_remembered(state):
    save_state(replace(Experience.of(model()), brakes=0.5), state)
    _, gap = drive(learns(state_file=state), Robot(varied(brake=1.0)), 1.5, 4.5, ahead=4.0)
    assert gap > 0
    _, forgetful = drive(learns(model=state, learn=False), Robot(varied(brake=1.0)), 1.5, 4.5, 4.0)
    assert forgetful < gap - 0.1


def test_decisions_go_on_while_a_fit_runs_and_after_it_fails(state):
    class Slow(learning.InStep):
        def fit(self, *_):
            return pending

    pending, robot = Future(), Robot(PLAIN)
    save_state(Experience(driven=100.0), state)
    supervisor = learns(Slow(), state_file=state)
    assert drive(supervisor, robot, 0.2, 1.0)[0][-1] == 0.2
    assert supervisor.figures()["fitting"]
    pending.set_exception(learning.PrsError("too little"))
    assert drive(supervisor, robot, 0.2, 0.5)[0].min() == 0.2
    assert supervisor.notes == ["the last fit failed: too little"]


def test_an_alpha_that_nothing_vouches_for_yet_is_named():
    supervisor = learns(alpha=0.001)
    assert supervisor.figures()["alpha"] == pytest.approx(0.01)
    assert "vouches for no smaller" in supervisor.notes[0]


@pytest.mark.parametrize(("height", "lasts"), [(0.0, False), (1.5, True)])
def test_an_aircraft_is_refused(height, lasts):
    supervisor, robot = learns(), Robot()
    drive(supervisor, robot, 0.0, 1.0)
    time, climb = START + robot.time, messages.twist(0.2)
    odometry = messages.odometry(time, *robot.odometry())
    odometry.pose.pose.position.z, climb.linear.z = height, 0.5
    supervisor.receive("odom", odometry, time)
    supervisor.receive("cmd_vel_in", climb, time)
    assert supervisor.decision.action is Action.FAULT
    assert "aircraft" in supervisor.decision.reason
    assert not supervisor.command.any()
    assert drive(supervisor, robot, 0.2, 1.0)[0].any() != lasts

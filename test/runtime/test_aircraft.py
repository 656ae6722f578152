"""The supervisor in closed loop with a simulated quadrotor."""

from dataclasses import replace

import numpy as np
import pytest
from safety.aircraft import RADIUS, Rig, box, model
from scipy.spatial.transform import Rotation

from prs_ros import PrsError
from prs_ros.runtime.decision import Action
from prs_ros.safety.faults import Cause
from prs_ros.safety.stopping.air import constants as c
from prs_ros.sim import messages
from prs_ros.sim.hall.autopilot import LEGS, setpoint

pytestmark = pytest.mark.slow  # The model is fitted once.
ROOM = {"keep_in": box(-30, -30, 4, 30, min_z=0, max_z=4)}


@pytest.mark.parametrize(
    ("asked", "axis", "face", "name"),
    [((2, 0, 0), 0, 4, "an obstacle"), ((0, 0, -1), 2, 0, "floor"), ((0, 0, 1), 2, 4, "ceiling")],
)
def test_it_flies_up_to_a_wall_the_floor_and_the_ceiling(tmp_path, asked, axis, face, name):
    rig = Rig(tmp_path, (0, 0, 2), ROOM)
    gaps = abs(rig.fly(asked, 5)[:, axis] - face) - RADIUS
    assert gaps.min() > 0
    assert gaps[-1] < 0.3
    assert name in rig.supervisor.decision.reason
    assert rig.supervisor.decision.verdict.contact[axis] == pytest.approx(face)


@pytest.mark.parametrize("frame", ["world", "heading"])
def test_it_slides_along_a_wall_in_either_frame_of_commands(tmp_path, frame):
    constants = model().constants.copy()
    constants[c.TURNS_WITH_HEADING] = frame == "heading"
    rig = Rig(tmp_path, (2, 0, 2), ROOM, fitted=replace(model(), constants=constants))
    rig.craft.yaw = np.pi / 4
    rows = rig.fly((1.4, 0, 0) if frame == "heading" else (1, 1, 0), 5)
    assert 3.4 < rows[-1, 0] <= rows[:, 0].max() < 4 - RADIUS
    assert rows[-1, 1] > 3.3


def test_it_holds_off_a_wall_that_a_rising_wind_would_push_it_into(tmp_path):
    def nearest(regions):
        rig, rows = Rig(tmp_path, (3.3, 0, 2), regions), []
        for wind in np.linspace(0, 4, 12):
            rig.craft.wind[0] = wind
            rows.append(rig.fly((0, 0, 0), 0.5))
        return np.vstack(rows)

    guarded, free = nearest(ROOM), nearest({"keep_out": [box(50, 50, 51, 51)]})
    assert guarded[:, 0].max() < 4 - RADIUS < free[:, 0].max()
    assert not free[:, 3:].any()
    assert 0.1 < np.linalg.norm(guarded[:, 3:6], axis=1).max() <= 0.5


def test_a_good_pilot_passes_a_window_untouched(tmp_path):
    sides = box(3, -9, 3.2, -0.7), box(3, 0.7, 3.2, 9)
    sills = box(3, -9, 3.2, 9, max_z=1.3), box(3, -9, 3.2, 9, min_z=2.7)
    rig = Rig(tmp_path, (0, 0, 2), {"keep_out": [*sides, *sills]})
    rig.fly((0, 0, 0), 1)
    rows = rig.fly((1, 0, 0), 5)
    assert rows[-1, 0] > 3.5
    assert (rows[:, 3:] == (1, 0, 0, 0)).all()


def test_it_waits_on_the_floor_takes_off_and_lands_only_when_allowed(tmp_path):
    rig = Rig(tmp_path, (0, 0, LEGS), ROOM)
    for asked in ((0, 0, 0), (0, 0, -1)):
        assert not rig.fly(asked, 1)[:, 3:].any()  # It does not back away from the floor.
    assert "climb to take off" in rig.supervisor.decision.reason
    assert rig.fly((0, 0, 1), 2.5)[-1, 2] > 1.2
    assert rig.fly((0, 0, -1), 4)[:, 2].min() > RADIUS
    rig.supervisor.dock(True)
    rows = rig.fly((0, 0, -1), 2)
    assert rows[-1, 2] == LEGS
    assert (rows[:, 5] == -0.5).all()
    rig.supervisor.dock(False)
    assert not rig.fly((0, 0, 0), 1)[:, 3:].any()
    assert rig.fly((0, 0, 1), 2)[-1, 2] > 0.8


def test_walls_still_count_in_a_landing(tmp_path):
    rig = Rig(tmp_path, (3.2, 0, 2), ROOM)
    rig.supervisor.dock(True)
    rows = rig.fly((1, 0, -0.5), 6)
    assert rows[-1, 2] == LEGS
    assert rows[:, 0].max() < 4 - RADIUS


def test_a_fault_asks_for_a_hover_and_no_commander_for_silence(tmp_path):
    rig = Rig(tmp_path, (3.72, 0, 2), ROOM)
    gate = rig.supervisor.inputs.gate
    assert not rig.fly(None, 0.5)[:, 3:].any()
    assert not gate.due
    assert rig.fly((-1, 0, 0.5), 1)[-1, 3:].any()
    assert not rig.fly((-1, 0, 0.5), 0.5, odometry=False)[-1, 3:].any()
    assert rig.supervisor.decision.action is Action.FAULT
    assert gate.due
    rig.fly(None, 3)
    assert not gate.due


def test_frozen_odometry_stops_a_pure_climb(tmp_path):
    rig = Rig(tmp_path, (0, 0, 1), ROOM)
    rig.fly((0, 0, 0.5), 1)
    last = rig.craft.odometry(0)
    rig.craft.odometry = lambda time: replace(last, header=messages.header(time, "odom"))
    assert not rig.fly((0, 0, 0.5), 0.8)[-1, 3:].any()
    assert rig.supervisor.decision.fault.cause is Cause.FROZEN


def test_a_command_in_the_bodys_frame_is_not_read_as_one_in_the_worlds(tmp_path):
    rig = Rig(tmp_path, (0, 0, 2), ROOM)
    rig.fly((0, 0, 0), 0.2)
    for frame, passes in (("map", True), ("", True), ("base_link", False)):
        header = messages.header(rig.time, frame)
        stamped = messages.make("geometry_msgs/TwistStamped", header, setpoint((0.3, 0, 0, 0)))
        rig.supervisor.receive("cmd_vel_in", stamped, rig.time)
        assert rig.supervisor.command.any() == passes


def test_it_keeps_off_people_at_any_height_and_predicts_none(tmp_path):
    rig = Rig(tmp_path, (0, 0, 5), sense=lambda _, t: [("agents", messages.people(t, [2 + 0j]))])
    rows = rig.fly((1, 0, 0), 4)
    assert 0 < np.hypot(rows[:, 0] - 2, rows[:, 1]).min() - RADIUS - 0.25 < 0.4
    with pytest.raises(PrsError, match="leave agents_model out"):
        Rig(tmp_path, (0, 0, 5), agents_model="people.npz")


def camera(craft, time, nearest=0.0, frame="base_link"):
    """A wall at x = 4, seen within 40° of the nose."""
    a, b = (each.ravel() for each in np.meshgrid(*[np.linspace(-0.8, 0.8, 41)] * 2))
    body = np.column_stack([1 + 0 * a, a, b])
    world = Rotation.from_quat(craft.attitude).apply(body)
    depths = (4 - craft.place[0]) / world[:, 0]
    points = (
        body * depths[:, None] if frame == "base_link" else craft.place + world * depths[:, None]
    )
    return [("cloud", messages.cloud(time, points[(depths > nearest) & (depths < 20)], frame))]


@pytest.mark.parametrize("frame", ["base_link", "odom"])
def test_a_cloud_is_placed_by_the_full_attitude(tmp_path, frame):
    rig = Rig(tmp_path, (0, 0, 2), sense=lambda *a: camera(*a, frame=frame), clouds=["cloud"])
    rig.craft.yaw = 0.3
    rig.fly((2, 0, 0), 0.7)
    assert abs(Rotation.from_quat(rig.craft.attitude).as_euler("ZYX")[1]) > 0.15
    assert rig.supervisor.points[:, 0] == pytest.approx(4, abs=0.02)
    assert 3.4 < rig.fly((2, 0, 0), 4)[:, 0].max() < 4 - RADIUS


def test_a_wall_is_remembered_when_it_comes_too_near_to_see(tmp_path):
    rig = Rig(tmp_path, (1, 0, 2), sense=lambda *a: camera(*a, nearest=0.8), clouds=["cloud"])
    assert 3.3 < rig.fly((1, 0, 0), 8)[:, 0].max() < 4 - RADIUS


@pytest.mark.parametrize(("uncovered", "climb"), [("crawl", 0.25), ("stop", 0), ("pass", 1)])
def test_flying_up_where_no_sensor_looks_follows_uncovered(tmp_path, uncovered, climb):
    options = {"clouds": ["cloud"], "uncovered": uncovered, "crawl_speed": 0.25}
    rig = Rig(tmp_path, (-2, 0, 2), sense=camera, **options)
    assert rig.fly((0, 0, 1), 0.5)[-1, 5] == pytest.approx(climb, rel=0.45)
    assert list(rig.fly((1, 0, 0.2), 0.5)[-1, 3:6]) == [1, 0, 0.2]


def test_a_ranger_that_looks_down_shows_the_floor_and_lets_it_take_off(tmp_path):
    def ranger(craft, time):
        down = Rotation.from_quat(craft.attitude).apply([0, 0, 1])[2]
        fields = 0, 0.3, 0.05, 6.0, craft.place[2] / down + 1e-4 * np.sin(time), 0.0
        return [("down", messages.make("sensor_msgs/Range", messages.header(time, "d"), *fields))]

    options = {"ranges": ["down"], "sensor_poses": ["d=0 0 0 0 1.5708 0"], "uncovered": "pass"}
    rig = Rig(tmp_path, (0, 0, LEGS), sense=ranger, **options)
    assert not rig.fly((0, 0, 0), 1)[:, 3:].any()
    assert rig.fly((0, 0, 1), 2.5)[-1, 2] > 1.2
    assert RADIUS < rig.fly((0, 0, -1), 4)[:, 2].min() < RADIUS + 0.3

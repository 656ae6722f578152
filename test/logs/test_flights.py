"""One flight as a bag, a ULog and a DataFlash log, and the commands that take them."""

import numpy as np
import pytest
from logs.recordings import START, local_position, write_ulog
from rosbags.rosbag2 import Writer
from safety.aircraft import flight, recorded
from scipy.spatial.transform import Rotation

from prs_ros import PrsError
from prs_ros.logs.autopilots.setpoints import LINK
from prs_ros.logs.flights import may_fly, read_flight
from prs_ros.sim.messages import STORE

pytestmark = pytest.mark.slow
SWAP = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
SHORT = 30, 1


def write_bag(path, messages):
    with Writer(path, version=8) as bag:
        known = {}
        for topic, time, message in messages:
            kind = message.__msgtype__
            known[topic] = known.get(topic) or bag.add_connection(
                f"/{topic}", kind, typestore=STORE
            )
            bag.write(known[topic], round((START + time) * 1e9), STORE.serialize_cdr(message, kind))
    return path


def as_an_autopilot_has_it():
    """Times, places, velocities and attitudes in north-east-down, then times and setpoints."""
    log = flight(*SHORT)
    turns = [m.pose.pose.orientation for topic, _, m in recorded(*SHORT) if topic == "odom"]
    bodies = Rotation.from_quat([(q.x, q.y, q.z, q.w) for q in turns]).as_matrix()
    attitudes = Rotation.from_matrix(SWAP @ bodies @ np.diag([1, -1, -1]))
    states = (
        np.round((5 + log.times) * 1e6),
        log.readings[:, :3] @ SWAP,
        log.readings[:, 3:6] @ SWAP,
    )
    return *states, attitudes, np.round((5 + log.sent.times) * 1e6), log.sent.values[:, :3] @ SWAP


def px4(path, names=("velocity[0]", "velocity[1]", "velocity[2]"), **others):
    times, places, velocities, attitudes, moments, asked = as_an_autopilot_has_it()
    columns = *places.T, *velocities.T, attitudes.as_euler("ZYX")[:, 0]
    states = dict(zip(("x", "y", "z", "vx", "vy", "vz", "heading"), columns, strict=True))
    turns = dict(zip(("q[1]", "q[2]", "q[3]", "q[0]"), attitudes.as_quat().T, strict=True))
    others = {
        name: value + 0 * moments for name, value in ({"position[0]": np.nan} | others).items()
    }
    return write_ulog(
        path,
        vehicle_local_position=local_position(len(times), timestamp=times, **states),
        vehicle_attitude={"timestamp": times, **turns},
        trajectory_setpoint={
            "timestamp": moments,
            **dict(zip(names, asked.T, strict=True)),
            **others,
        },
    )


def ardupilot(path, scale=(1, 1, 1), place=0):
    times, places, velocities, attitudes, moments, asked = as_an_autopilot_has_it()
    angles = attitudes.as_euler("ZYX", degrees=True)[:, ::-1]
    lines = [
        "FMT, 0, 0, XKF1, QBfffffffff, TimeUS,C,Roll,Pitch,Yaw,VN,VE,VD,PN,PE,PD",
        "FMT, 1, 0, GUIP, QBfffbffffff, TimeUS,Type,pX,pY,pZ,Terrain,vX,vY,vZ,aX,aY,aZ",
        *(
            ("XKF1", t, 0, *row)
            for t, row in zip(times, np.c_[angles, velocities, places], strict=True)
        ),
        *(
            ("GUIP", t, 4, place, 0, 0, 0, *v, 0, 0, 0)
            for t, v in zip(moments, asked * scale, strict=True)
        ),
    ]
    path.write_text(
        "".join((x if isinstance(x, str) else ", ".join(map(str, x))) + "\n" for x in lines)
    )
    return path


@pytest.mark.parametrize(
    ("write", "early"),
    [
        (lambda path: write_bag(path, recorded(*SHORT)), 0),
        (px4, LINK + 0.05),
        (lambda path: px4(path, ("vx", "vy", "vz")), LINK + 0.05),
        (ardupilot, LINK),
        (lambda path: ardupilot(path, (100, 100, -100)), LINK),
    ],
    ids=["bag", "PX4", "older PX4", "ArduPilot", "ArduPilot in cm/s and up"],
)
def test_each_kind_of_log_gives_the_same_flight(tmp_path, write, early):
    found, true = read_flight(write(tmp_path / "log")), flight(*SHORT)
    assert may_fly(tmp_path / "log")
    assert not found.breaks
    rows = len(found.times)  # A stamp of 0 is none, so a bag's first row may be left out.
    assert rows >= len(true.times) - 1
    assert found.readings[:, :8] == pytest.approx(true.readings[-rows:, :8], abs=1e-4)
    assert found.sent.values[:, :3] == pytest.approx(true.sent.values[:, :3], abs=1e-4)
    assert found.sent.times == pytest.approx(true.sent.times - early - true.times[-rows], abs=1e-3)


def test_an_autopilots_setpoints_can_be_taken_as_sent_in_the_headings_frame(tmp_path):
    found = read_flight(px4(tmp_path / "log"), command_frame="heading")
    assert found.turns_with_heading()
    assert found.command_frame == "heading"


@pytest.mark.parametrize(
    "write",
    [
        lambda path: write_ulog(path, vehicle_local_position=local_position()),
        lambda path: px4(path, **{"position[0]": 1.0}),
        lambda path: px4(path, **{"acceleration[0]": 0.0}),
        lambda path: ardupilot(path, place=300),
        lambda path: path.write_text("FMT, 0, 0, BAT, Qf, TimeUS,Volt\nBAT, 1, 12\n") and path,
    ],
)
def test_a_log_without_velocity_setpoints_is_refused(tmp_path, write):
    with pytest.raises(PrsError, match=r"no velocity setpoints.*fly it by velocity commands"):
        read_flight(write(tmp_path / "log"))

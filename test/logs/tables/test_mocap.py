import numpy as np
import pytest
from logs.recordings import START, advice, drive, flat, follow, said, same
from scipy.spatial.transform import Rotation

from prs_ros.core.errors import PrsError
from prs_ros.logs.reading import read_log

POSES = drive(120)[:, [0, 1, 2, 3, 7]] + [-START, 0, 0, 0.2, 0]
T, X, Y, Z, YAW = POSES.T
FRAMES = np.arange(120)
TURNS = Rotation.from_euler("ZYX", np.c_[YAW, 0 * T + 0.2, 0 * T - 0.3])
MILLIMETRES = POSES[:, 1:4] * 1000


def lines(*rows):
    return "".join(
        ",".join("" if c != c else str(c) for c in row).rstrip(",") + "\n" for row in rows
    )


def vicon(title, names, units, bodies):
    labels = [cell for label in bodies for cell in (label, *[""] * (len(names) - 1))]
    head = (
        ["", "", *labels],
        ["Frame", "Sub Frame", *names * len(bodies)],
        ["", "", *units * len(bodies)],
    )
    return lines([title], [10], *head, *np.c_[FRAMES, 0 * T, np.hstack([*bodies.values()])], [])


def tracker(**bodies):
    named = {f"Global Angle {n}:{n}": np.c_[TURNS.as_rotvec(), p] for n, p in bodies.items()}
    return vicon("Objects", ["RX", "RY", "RZ", "TX", "TY", "TZ"], ["rad"] * 3 + ["mm"] * 3, named)


def motive(bodies, unit="Millimeters", rate=10):
    """Each body, given with Y up, is followed by one of its markers."""
    kinds = (["Rigid Body"] * 8 + ["Rigid Body Marker"] * 3) * len(bodies)
    names = [name for body in bodies for name in [body] * 8 + [f"{body}:Marker1"] * 3]
    quantities = ["Rotation"] * 4 + ["Position"] * 3 + ["Mean Marker Error"] + ["Position"] * 3
    x, y, z, w = TURNS.as_quat().T
    values = [np.c_[x, z, -y, w, body, 0 * T, body + 7] for body in bodies.values()]
    return lines(
        ["Format Version", 1.23, "Take Notes", "", "Export Frame Rate", rate, "Length Units", unit],
        *([], ["", "Type", *kinds], ["", "Name", *names], ["", "ID", *["1"] * len(kinds)]),
        ["", "", *quantities * len(bodies)],
        ["Frame", "Time (Seconds)", *[*"XYZWXYZ", "", *"XYZ"] * len(bodies)],
        *np.c_[FRAMES, (FRAMES / rate).round(3), np.hstack(values)],
    )


Y_UP = np.c_[X, Z, -Y]


@pytest.mark.parametrize(
    "text",
    [
        tracker(cart=MILLIMETRES),
        vicon(
            "Objects",
            ["RX", "RY", "RZ", "RW", "TX", "TY", "TZ"],
            [""] * 4 + ["mm"] * 3,
            {"Global Angle (Quaternion) cart:cart": np.c_[TURNS.as_quat(), MILLIMETRES]},
        ),
        vicon("Devices", ["Fx"], ["N"], {"plate": np.c_[T]})
        + tracker(cart=MILLIMETRES)
        + vicon("Trajectories", [*"XYZ"], ["mm"] * 3, {"cart:a": MILLIMETRES + 7}),
        motive({"cart": Y_UP * 1000}),
        motive({"cart": Y_UP}, "Meters"),
        "Hall 2\n\n" + tracker(cart=MILLIMETRES).upper(),
        "Hall 2\n\n" + motive({"cart": Y_UP * 1000}).replace(" ", "\xa0"),
    ],
    ids=["helical", "quaternion", "sections", "motive mm", "motive m", "titled", "motive titled"],
)
@pytest.mark.parametrize("german", [False, True])
def test_an_export_gives_metres_with_z_up(read_text, text, german):
    log = read_text(text.translate(str.maketrans(",.", ";,")) if german else text)
    same(flat(log), POSES)
    assert len(log.notes) == 1


def test_of_several_bodies_one_is_asked_for(save):
    same(flat(follow(save(tracker(cart=MILLIMETRES, wand=MILLIMETRES + 500)))), POSES)
    same(flat(follow(save(motive({"cart": Y_UP * 1000, "wand": Y_UP})))), POSES)


def test_a_marker_can_be_chosen(read_text):
    log = read_text(motive({"cart": Y_UP * 1000}), topic="cart:Marker1")
    same(flat(log), POSES[:, :4] + [0, 0.007, -0.007, 0.007])


def test_frames_in_which_the_body_is_hidden_are_dropped(read_text):
    hidden = np.where((FRAMES >= 50)[:, None] & (FRAMES < 90)[:, None], np.nan, MILLIMETRES)
    log = read_text(vicon("Trajectories", [*"XYZ"], ["mm"] * 3, {"cart:a": hidden}))
    same(flat(log), np.delete(POSES[:, :4], range(50, 90), axis=0))


def test_times_rounded_to_milliseconds_are_restored(read_text):
    same(flat(read_text(motive({"cart": Y_UP * 1000}, rate=360)))[:, 0], FRAMES / 360)


def test_motive_with_z_up_gets_a_warning_that_leads_to_the_ground_plane(save):
    path = save(motive({"cart": MILLIMETRES}))
    log = read_log(path)
    assert said(log, "warning: the body moves in X and Y alone")
    same(flat(read_log(path, advice(" ".join(log.notes)))), POSES[:, :4])


def test_an_export_without_positions_is_refused(read_text):
    with pytest.raises(PrsError, match="has no positions"):
        read_text(vicon("Devices", ["Fx"], ["N"], {"plate": np.c_[T]}))

"""Each case runs on a ULog, and on the tables that ulog2csv and PlotJuggler make of one."""

import numpy as np
import pytest
from logs.recordings import (
    drive,
    flat,
    lengths,
    local_position,
    read,
    said,
    same,
    table,
    write_ulog,
)

from prs_ros.core.errors import PrsError

ROW = np.arange(30)


@pytest.fixture(params=["ulog", "ulog2csv", "plotjuggler"])
def flight(request, tmp_path, read_text):
    def run(fields):
        if request.param == "ulog":
            return read(write_ulog(tmp_path / "flight", vehicle_local_position=fields))
        if request.param == "plotjuggler":
            seconds = fields.pop("timestamp") / 1e6
            named = {f"vehicle_local_position/{name}": values for name, values in fields.items()}
            fields = {"__time": seconds, "vehicle_local_position_setpoint/x": ROW, **named}
        return read_text(table(",".join(fields), zip(*fields.values(), strict=True)))

    return run


@pytest.mark.parametrize("heading", ["heading", "yaw"])
def test_north_east_down_becomes_east_north_up(flight, heading):
    fields = local_position()
    fields[heading] = fields.pop("heading")
    expected = drive()
    expected[:, 0], expected[:, 3], expected[:, 6] = 5 + ROW / 10, ROW / 20, 0.5
    same(flat(flight(fields)), expected)


@pytest.mark.parametrize("counter", ["xy", "z", "heading"])
def test_a_reset_starts_an_episode_even_without_a_jump(flight, counter):
    log = flight(local_position(**{f"{counter}_reset_counter": 1.0 * (ROW >= 12)}))
    assert lengths(log) == [12, 18]
    assert said(log, "split at 1 reset(s)")


def test_one_invalid_sample_is_dropped_and_never_bridged(flight):
    log = flight(local_position(xy_valid=1.0 * (ROW != 10)))
    assert lengths(log) == [10, 19]
    assert said(log, "xy_valid is false in 1 of 30 samples")


def test_invalid_heights_and_velocities_are_left_out(flight):
    assert flight(local_position(z_valid=0 * ROW)).names == ("x", "y", "vx", "vy", "yaw")
    assert flight(local_position(v_xy_valid=0 * ROW)).names == ("x", "y", "z", "yaw")


def test_a_flight_with_no_position_estimate_is_refused(flight):
    with pytest.raises(PrsError, match="xy_valid is never true"):
        flight(local_position(xy_valid=0 * ROW))


def with_resets(size, count=1, turn=0.0):
    """A flight whose estimate steps north by `size` at row 10, and back by half of it at row 20."""
    fields, before = local_position(), 1.0 * (ROW < 10) - (ROW < 20) / 2
    fields["x"] = fields["x"] - size * before
    fields["heading"] = fields["heading"] - turn * before
    last = np.select([ROW >= 20, ROW >= 10], [-0.5, 1.0])
    counter = (255 + count * (ROW // 10)) % 256
    fields |= {"delta_xy[0]": size * last, "delta_xy[1]": 0 * last, "delta_heading": turn * last}
    return fields | {"xy_reset_counter": counter, "heading_reset_counter": counter}


def test_small_resets_are_undone_and_the_last_sample_stays(flight):
    log = flight(with_resets(0.8, turn=0.2))
    same(flat(log), flat(flight(local_position())))
    assert lengths(log) == [30]
    assert said(log, "bridged 2 small reset(s)")


@pytest.mark.parametrize(
    ("resets", "expected"),
    [((1.5,), [10, 20]), ((0.02, 2), [10, 10, 10]), ((0.02, 1, 3.0), [10, 10, 10])],
)
def test_a_reset_that_is_large_or_not_logged_in_full_still_splits(flight, resets, expected):
    fields = with_resets(*resets)
    log = flight(dict(fields))
    assert lengths(log) == expected
    same(log.runs[0].values[:, 1], fields["x"][:10])


@pytest.mark.parametrize("body", [False, True])
def test_the_odometry_is_read_like_the_local_position(tmp_path, read_text, body):
    local = local_position()
    half, zero = local["heading"] / 2, 0 * ROW
    velocity = (zero + 1, zero, local["vz"]) if body else (local["vx"], local["vy"], local["vz"])
    fields = {"timestamp": local["timestamp"], "velocity_frame": zero + 1 + 2 * body}
    for name, parts in (
        ("position", (local["x"], local["y"], local["z"])),
        ("q", (np.cos(half), zero, zero, np.sin(half))),
        ("velocity", velocity),
    ):
        fields |= {f"{name}[{i}]": part for i, part in enumerate(parts)}
    log = read_text(table(",".join(fields), zip(*fields.values(), strict=True)))
    same(flat(log), flat(read(write_ulog(tmp_path / "flight", vehicle_local_position=local))))

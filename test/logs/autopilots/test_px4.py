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

import struct
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import START, degrees, drive, flat, lengths, read, said, same

from prs_ros.core.errors import PrsError

ROWS = drive(100) - np.eye(8)[0] * (START - 5)
GOOD, NO_POSITION = 831, 167
PACKED = {"c": ("h", 100), "C": ("H", 100), "L": ("i", 1e7)}
TYPES = {
    "XKF1": ("QBCffffff", "TimeUS,C,Yaw,VN,VE,VD,PN,PE,PD"),
    "XKF4": ("QBIb", "TimeUS,C,SS,PI"),
    "EKF1": ("ICffffff", "TimeMS,Yaw,VN,VE,VD,PN,PE,PD"),
    "GPS": ("QBBLL", "TimeUS,I,Status,Lat,Lng"),
    "BAT": ("QBc", "TimeUS,Instance,Volt"),
}


def flight(primary=0, status=lambda row: GOOD):
    """Two cores, of which the one that is not primary is 3 m off, and two GPS receivers."""
    fixes = np.column_stack(degrees(ROWS[:, 1], ROWS[:, 2]))
    for row, (time, x, y, z, vx, vy, vz, yaw) in enumerate(ROWS):
        time, heading = round(time * 1e6), (90 - np.degrees(yaw)) % 360
        yield "EKF1", time // 1000, heading, vy, vx, -vz, y, x, -z
        for core in (0, 1):
            yield "XKF1", time, core, heading, vy, vx, -vz, y + 3 * (core != primary), x, -z
            yield "XKF4", time, core, status(row) if core == primary else GOOD, primary
            yield "GPS", time, core, 3 * (row > 0), *(fixes[row] + core)
            yield "BAT", time, core, 12.5 + core


def binary(messages, kinds=TYPES):
    parts, layouts = [], {}
    for number, name in enumerate(kinds):
        types, fields = TYPES[name]
        layout = struct.Struct("<" + "".join(PACKED.get(t, t)[0] for t in types))
        layouts[name] = number, layout
        texts = (text.encode() for text in (name, types, fields))
        parts.append(struct.pack("<BBB4s16s64s", 0x80, number, layout.size + 3, *texts))
    for name, *values in (message for message in messages if message[0] in kinds):
        pairs = zip(TYPES[name][0], values, strict=True)
        numbers = [round(v * PACKED[t][1]) if t in PACKED else v for t, v in pairs]
        parts.append(bytes([layouts[name][0]]) + layouts[name][1].pack(*numbers))
    return b"".join(b"\xa3\x95" + part for part in parts)


def text(messages):
    lines = [("FMT", 0, 0, name, *layout) for name, layout in TYPES.items()]
    return "".join(", ".join(map(str, line)) + "\r\n" for line in [*lines, *messages])


WHOLE = binary(flight())


@pytest.mark.parametrize("write", [binary, text])
@pytest.mark.parametrize("primary", [0, 1])
def test_the_primary_core_is_read_as_east_north_up(read_text, write, primary):
    log = read_text(write(flight(primary)), environment=["volts=BAT:Volt"])
    same(flat(log), np.c_[ROWS, [12.5] * 100], 1e-4)
    assert not said(log, "warning")


def test_pymavlink_reads_the_test_log_alike(save):
    from pymavlink.DFReader import DFReader_binary

    reader = DFReader_binary(str(path := save(WHOLE)))
    theirs = [(m.PE, m.PN) for m in iter(lambda: reader.recv_match(type="XKF1"), None) if not m.C]
    reader.close()
    same(flat(read(path))[:, 1:3], theirs, 0)


def test_an_old_log_has_one_core_and_milliseconds(read_text):
    same(flat(read_text(binary(flight(), ["EKF1"]))), ROWS, 1e-4)


def test_without_an_estimator_the_first_receiver_serves(read_text):
    for log in read_text(binary(flight(), ["GPS"])), read_text(WHOLE, topic="gps"):
        same(flat(log), ROWS[1:, :3] - [0, *ROWS[1, 1:3]], 0.02)


def test_samples_without_a_position_estimate_are_left_out(read_text):
    log = read_text(binary(flight(status=lambda row: NO_POSITION if row in (0, 50) else GOOD)))
    assert lengths(log) == [49, 49]
    with pytest.raises(PrsError, match="never has a horizontal position"):
        read_text(binary(flight(status=lambda row: NO_POSITION)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"topic": "BAT"}, "no position in BAT messages; leave --topic out"),
        ({"environment": ["WIND:speed"]}, "no WIND messages"),
        ({"environment": ["BAT:Amps"]}, "choose from TimeUS, Instance, Volt"),
    ],
)
def test_a_wrong_message_or_field_is_refused(read_text, options, message):
    with pytest.raises(PrsError, match=message):
        read_text(WHOLE, **options)


def test_reading_goes_on_after_damage(read_text):
    log = read_text(WHOLE[:5000] + b"\xa3\x95\x77" + bytes(200) + WHOLE[5203:-5])
    assert log.rows >= 98
    same(flat(log), ROWS[np.isin(ROWS[:, 0].round(2), flat(log)[:, 0].round(2))], 1e-4)
    assert said(log, "warning: the log is cut short or damaged")
    assert not said(read_text(WHOLE + b"\xff" * 200), "warning")  # a flash chip's last page


@given(st.lists(st.tuples(st.integers(3, 1500), st.binary(max_size=4)), max_size=6))
def test_any_damage_gives_finite_rows_or_a_message(read_text, edits):
    data = WHOLE[:3000]
    for place, new in edits:
        data = data[:place] + new + data[place + 2 :]
    with suppress(PrsError):
        assert np.isfinite(flat(read_text(data))).all()


def test_without_pymavlink_the_error_says_how_to_get_it(read_text, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymavlink.DFReader", None)
    with pytest.raises(PrsError, match="pip install pymavlink"):
        read_text(WHOLE)

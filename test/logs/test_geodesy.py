import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import advice, degrees, drive, flat, follow, said, same, table

from prs_ros.core.errors import PrsError
from prs_ros.logs.geodesy import to_local
from prs_ros.logs.reading import read_log

T, X, Y = drive(60)[:, :3].T
LAT, LON = degrees(X, Y)
EXPECTED = np.c_[T, X - X[0], Y - Y[0]]


@given(st.floats(-80, 80).filter(abs), st.floats(-180, 180))
def test_anywhere_on_earth_a_fix_is_metres_from_the_first(latitude, longitude):
    found = to_local(*degrees(X, Y, (latitude, longitude)), 400 + 0 * X, [])
    same(np.c_[found["x"], found["y"], found["z"]], np.c_[EXPECTED[:, 1:], 0 * X], 1e-3)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("time,latitude,longitude", {}),
        ("time,Lat (deg),Lng (deg)", {}),
        ("time,gps_lat,gps_lon", {}),
        ("__time,/fix/latitude,/fix/longitude", {}),
        ("time,lat,lon", {"columns": {"x": "lon", "y": "lat"}}),
        ("time,Breite,Länge", {"columns": {"lat": "Breite", "lon": "Länge"}}),
    ],
)
def test_columns_of_degrees(read_text, header, options):
    same(flat(read_text(table(header, np.c_[T, LAT, LON]), **options)), EXPECTED, 1e-5)


def test_a_compass_and_velocities_of_unknown_frame_are_left_out(read_text):
    log = read_text(table("t,lat,lon,alt (ft),yaw,vx,vy", np.c_[T, LAT, LON, X, T, X, Y]))
    same(flat(log), np.c_[EXPECTED, 0.3048 * (X - X[0])], 1e-5)


def test_metres_come_before_degrees(read_text):
    same(
        flat(read_text(table("time,lat,lon,pos_x,pos_y", np.c_[T, LAT, LON, X, Y]))), np.c_[T, X, Y]
    )


def test_mavlink_counts_in_whole_numbers(read_text):
    log = read_text(table("time,lat,lon,alt", np.c_[T, np.round(np.c_[LAT, LON] * 1e7), T]))
    same(flat(log), EXPECTED, 0.01)
    assert said(log, "left out the altitude")
    same(flat(read_log(log.source, advice(" ".join(log.notes))))[:, 3], (T - T[0]) / 1000)


def test_rows_without_a_fix_are_dropped(read_text):
    rows = np.c_[T, LAT, LON, 0 * T + 3]
    rows = np.r_[[[T[0] - 0.2, 0, 0, 3], [T[0] - 0.1, 12, 34, 0]], rows]
    same(flat(read_text(table("time,lat,lon,fix_type", rows))), EXPECTED, 1e-5)
    with pytest.raises(PrsError, match="no sample has a satellite fix"):
        read_text(table("time,lat,lon", np.c_[T, 0 * LAT, 0 * LON]))


def test_degrees_and_minutes_are_refused(read_text):
    with pytest.raises(PrsError, match="is no place; save decimal degrees"):
        read_text(table("time,lat,lon", np.c_[T, LAT * 100, LON * 100]))


def test_of_several_receivers_one_is_asked_for(save):
    path = save(
        table("time,gps.lat,gps.lon,home.lat,home.lon", np.c_[T, LAT, LON, 0 * T + 1, 0 * T])
    )
    same(flat(follow(path)), EXPECTED, 1e-5)

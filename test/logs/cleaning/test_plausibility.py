import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs.recordings import advice, degrees, drive, flat, follow, said, same, table

from prs_ros.core.errors import PrsError
from prs_ros.logs.cleaning.plausibility import summary
from prs_ros.logs.reading import read_log
from prs_ros.logs.storage.dataset_writer import write_dataset

T, X, Y, _, VX, VY, *_ = drive(300).T
LAT, LON = degrees(X, Y)


def test_the_summary_gives_the_rate_the_extent_and_the_speed(read_text):
    assert summary(read_text(table("t,x,y", np.c_[T, X, Y]))) == (
        "300 samples in 1 episode(s), 29.9 s at 10 Hz, across 4.00 x 4.00 m, at 1 m/s on average"
    )
    assert summary(read_text("t,x,y\n0,1,2\n")).endswith("0.0 s, across 0.00 x 0.00 m")


@pytest.mark.parametrize(("choice", "x", "y"), [(0, LON, LAT), (1, LAT, LON)])
def test_degrees_as_x_and_y_are_refused_with_the_way_out(save, choice, x, y):
    log = follow(save(table("t,x,y", np.c_[T, x, y])), choice)
    same(flat(log), np.c_[T, X - X[0], Y - Y[0]], 1e-5)


def test_a_robot_that_does_creep_is_read_once_its_unit_is_given(save, tmp_path):
    log = follow(save(table("t,x,y", np.c_[T, LON, LAT])), 2)
    same(flat(log), np.c_[T, LON, LAT], 1e-12)
    write_dataset(tmp_path / "dataset.csv", log)
    same(flat(read_log(tmp_path / "dataset.csv")), flat(log))


def test_degrees_are_noticed_through_noise_and_beside_velocities(read_text):
    t, noise = np.arange(1500) / 5, np.random.default_rng(0).normal(0, 0.5, (2, 1500))
    walk = degrees(40 * np.sin(t / 30) + noise[0], 40 * np.cos(t / 30) + noise[1], (-33.9, 151.2))
    for text in (
        table("t,x,y", np.c_[t, walk[0], walk[1]]),
        table("t,x,y,vx,vy", np.c_[T, LON, LAT, VX, VY]),
    ):
        with pytest.raises(PrsError, match="look like degrees"):
            read_text(text)


@given(
    st.tuples(st.floats(-100, 100), st.floats(-100, 100)),
    st.sampled_from([0, 1e-7, 1e-6, 1e-5, 1e-4, 1e-2]),
    st.booleans(),
    st.sampled_from([None, 0, 0.05]),
    st.integers(0, 99),
)
def test_a_parked_robot_is_not_refused(read_text, place, noise, drifts, velocity_noise, seed):
    errors = np.random.default_rng(seed).normal(size=(300, 4))
    rows = np.c_[T, place + noise * (np.cumsum(errors, axis=0) if drifts else errors)[:, :2]]
    if velocity_noise is not None:
        rows = np.c_[rows, velocity_noise * errors[:, 2:]]
    log = read_text(table("t,x,y" + ",vx,vy" * (velocity_noise is not None), rows))
    assert log.rows == 300
    assert noise > 1e-5 or said(log, "unless it is parked")


def test_a_smooth_hover_and_a_pendulum_are_plausible(read_text):
    assert not read_text(table("t,x,y", np.c_[T, 8 + X / 100, 47 + Y / 100])).notes
    assert not read_text(table("t,x,y", np.c_[T, np.sin(3 * T), 3 * np.cos(3 * T)])).notes


def test_the_warning_about_millimetres_leads_to_metres(save):
    path = save(table("t,x,y", np.c_[T, X * 1000, Y * 1000]))
    log = read_log(path, advice(read_log(path).notes[0]))
    same(flat(log), np.c_[T, X, Y])
    assert not log.notes


def test_an_odd_rate_and_a_lone_far_sample_get_warnings(read_text):
    slow = table("time,x,y", np.c_[np.arange(300) * 100, X, Y])
    assert said(read_text(slow, time_unit="s"), "warning: the samples are 100 s apart")
    stray = table("t,x,y", [*np.c_[T, X, Y], (T[-1] + 0.1, 500, 7)])
    assert said(read_text(stray), "warning: 1 lone sample(s) lie far")

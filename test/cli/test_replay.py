"""`prs replay` as a user types it."""

import csv

import pytest
from evaluation.replay.drives import MODEL, approach
from typer.testing import CliRunner

from examples.room_bag import record
from prs_ros import PrsError, load_model
from prs_ros.cli.main import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "drive", approach())
    (tmp_path / "robot.npz").write_bytes(MODEL.read_bytes())
    return lambda line: CliRunner().invoke(app, f"replay {line}", catch_exceptions=False)


def test_a_flag_outranks_a_line_which_outranks_the_file(run, tmp_path):
    (tmp_path / "guard.yaml").write_text(
        "/**/guard_node:\n  ros__parameters:\n    model: robot.npz\n    max_speed: 0.1\n"
        '    use_sim_time: true\n    footprint: "[[3, 3], [3, -3], [-3, -3], [-3, 3]]"\n'
    )
    done = run(
        "drive --params-file guard.yaml -p max_speed:=0.3 --robot-radius 0.2 --out d.csv "
        "--report r.html"
    )
    assert "slowed    100.0%" in done.stdout
    with (tmp_path / "d.csv").open() as file:
        assert max(float(row["command_x"]) for row in csv.DictReader(file)) == pytest.approx(0.3)
    assert "Interventions" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("drive", "give --robot-radius or --footprint"),
        ("drive --robot-radius 1 --footprint []", "leave one out"),
        ("drive --robot-radius 0.2 -p max_age:=soon", "max_age"),
        ("drive --robot-radius 0.2 -p max_ag:=1", "max_age"),
        ("drive --robot-radius 0.2 -p scans:=[lidar]", "lidar is no LaserScan topic.* /scan"),
        ("drive --robot-radius 0.2 -r odom", "not NAME:=TOPIC"),
        ("drive --robot-radius 0.2 -r wheels:=odom", "no topic wheels"),
        ("drive --robot-radius 0.2 --report drive/metadata.yaml", "overwrite the input"),
        ("drive --robot-radius 0.2 --report d.csv", "give each its own file"),
        ("robot.npz --robot-radius 0.2", "no ROS bag"),
        ("drive --robot-radius 0.2 --save-model new.npz", "learn:=true"),
    ],
)
def test_a_refusal_names_the_cause_and_leaves_the_last_table(run, tmp_path, line, cause):
    (tmp_path / "d.csv").write_text("t,request_x,old")
    with pytest.raises(PrsError, match=cause):
        run(f"{line} --model robot.npz --out d.csv")
    assert (tmp_path / "d.csv").read_text() == "t,request_x,old"


def test_without_a_model_it_learns_and_leaves_the_robots_state_alone(run, tmp_path):
    record(tmp_path / "longer", approach(seconds=6.0))
    done = run("longer --robot-radius 0.2 -p state_file:=own.npz --save-model new.npz")
    assert "m/s allowed after 1 stop" in done.stdout
    assert "assumes that the robot obeys within 0.5 s" in done.stdout
    assert load_model(tmp_path / "new.npz").speeds[0] == pytest.approx(0.6 + 0.25, abs=0.05)
    assert not (tmp_path / "own.npz").exists()

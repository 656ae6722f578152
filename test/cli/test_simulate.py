import csv
import math

import numpy as np
import pytest
import shapely

from prs_ros import load_model
from prs_ros.sim.quadrotor_config import WORLDS


def test_the_seed_decides_the_flights(command, tmp_path):
    def log(seed):
        printed = command(f"simulate --steps 40 --seed {seed} --out new/log.csv")
        assert not printed.out
        assert "40 steps in 2 flights" in printed.err
        return (tmp_path / "new/log.csv").read_text()

    first = log(0)
    assert first == log(0) != log(1)
    rows = list(csv.DictReader(first.splitlines()))
    assert len(rows) == 40 + 2
    assert {"episode", "t", "x", "y", "vx", "vy"} <= set(rows[0])


@pytest.mark.parametrize(("steps", "said"), [(0, "give 1 or more"), (10**12, "outside the limits")])
def test_impossible_counts_are_refused(refusal, tmp_path, steps, said):
    assert said in refusal(f"simulate --steps {steps} --out log.csv")
    assert not list(tmp_path.iterdir())


def test_a_model_is_not_replaced_by_a_log(refusal, files):
    assert "another kind of file" in refusal("simulate --steps 30 --out model.npz")


def test_the_paper_s_flights_stay_as_they_were_released(command, tmp_path):
    command("simulate --steps 60 --seed 2 --out log.csv")
    last = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))[-1]
    assert [float(last["x"]), float(last["y"])] == pytest.approx([8.552, 8.020], abs=0.01)
    assert "wind" not in last


def test_the_windy_world_logs_its_wind(command, tmp_path):
    command("simulate --world windy --steps 60 --out log.csv")
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert len({row["wind"] for row in rows[:31]}) == 1
    assert len({row["wind"] for row in rows}) == 2


@pytest.mark.slow
def test_planned_flights_keep_their_risk_and_arrive(command, tmp_path):
    printed = command("simulate --risk 0.05 --steps 3000 --out log.csv --save-model errors.npz").err
    rows = np.genfromtxt(tmp_path / "log.csv", delimiter=",", names=True)
    paths = [rows[rows["episode"] == each][["x", "y"]].tolist() for each in set(rows["episode"])]
    solid = shapely.MultiPolygon([shapely.Polygon(each) for each in WORLDS["paper"].obstacles])
    touched = sum(solid.intersects(shapely.LineString(path)) for path in paths)
    steps = [len(path) - 1 for path in paths if math.dist(path[-1], (10, 10)) <= 2]
    assert touched <= 0.08 * len(paths)
    assert len(steps) >= 0.95 * len(paths)
    assert np.median(steps) <= 45
    assert f"; {touched} (" in printed
    assert "fresh flights" in printed
    assert load_model(tmp_path / "errors.npz").environment_names == ("planned_speed", "wind")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        *((f"--risk {risk}", "from 0.001 to below 1") for risk in (0, 1, 5, "nan", 1e-6)),
        ("--risk 0.05 --steps 0", "give 1 or more"),
        ("--risk 0.05 --model model.npz", "not one of the error about a plan"),
        ("--risk 0.05 --save-model log.csv", "another kind of file"),
        ("--risk 0.05 --save-model new.csv", "its own file"),
        ("--model model.npz", "add --risk"),
    ],
)
def test_the_planner_refuses_before_it_flies(refusal, files, flags, said):
    assert said in refusal(f"simulate --out new.csv {flags}")
    assert not (files / "new.csv").exists()


def test_the_vehicle_in_space_logs_its_height_its_goal_and_the_wind(command, refusal, tmp_path):
    assert (
        "5 steps in 1 flights"
        in command("simulate --vehicle quadrotor3d --steps 5 --out a.csv").err
    )
    row = next(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert {"z", "vz", "goal_z", "wind_x"} <= set(row)
    assert "planar" in refusal("simulate --vehicle quadrotor3d --risk 0.1 --out b.csv")

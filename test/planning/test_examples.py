import re
import runpy

import numpy as np
import pytest

from examples import window_quadrotor as window

pytestmark = pytest.mark.slow


@pytest.fixture
def figures(root, capsys):
    """Runs an example, and returns the numbers with decimals that it prints."""

    def run(name):
        path = root / "examples" / name
        assert len(path.read_text().splitlines()) < 60
        runpy.run_path(str(path))
        return map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))

    return run


def test_the_boat_keeps_its_risk_and_arrives(figures):
    percent, distance = figures("boat_casadi.py")
    assert percent <= 10
    assert distance < 0.5


def test_the_truck_keeps_its_risk_with_a_margin_that_follows_the_wind(figures):
    percent, calm, windy = figures("lane_cvxpy.py")
    assert percent <= 10
    assert 0 < 1.5 * calm < windy < 0.4


def test_the_quadrotor_passes_the_window():
    drone, wind = window.vehicle.Quadrotor3d(window.CONFIG), np.array([0.3, 0])
    plan = window.planned(window.learn(drone, np.random.default_rng(0)), wind)
    assert window.clearance(np.array([window.START, window.GOAL])) < 0 < window.clearance(plan) < 1
    assert all(window.clearance(plan + window.fly(drone, plan, wind)) > 0 for _ in range(3))

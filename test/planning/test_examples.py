import re
import runpy

import pytest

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
